"""Reading text as people save it, and writing files whole or not at all."""

import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.progress import ctrl_c_deferred
from sordor_nmr.support.protected import check_unprotected, is_input, looking_at_output, note_input

COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")
"""This matches the start of a comment in a table, but not a spreadsheet's #DIV/0! or #N/A."""
Files = Mapping[str, str | bytes]
"""This maps each path within an output folder to the content of its file."""

_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com[1-9]|lpt[1-9])(\..*)?")
_ENCODINGS = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
_DOS_END = b"\x1a"


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file")
        if path.stat().st_size > limit:
            raise InputError(f"{path}: is larger than the limit of {limit / 2**20:g} MiB")
        note_input(path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def readable(text: str) -> str:
    """Make text fit for any file. A name that is not UTF-8 reaches us with its bytes escaped."""
    escaped = "[\udc80-\udcff]+"
    return re.sub(escaped, lambda found: os.fsencode(found[0]).decode("cp1252", "replace"), text)


def _encoded(content: str | bytes) -> bytes:
    return readable(content).encode(errors="replace") if isinstance(content, str) else content


def read_text(path: Path, limit: int) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252, and turn all line ends into newlines."""
    import chardet  # slow to import

    data = read_bytes(path, limit).rstrip(_DOS_END)
    encoding = chardet.detect(data, max_bytes=limit, include_encodings=_ENCODINGS)["encoding"]
    if encoding is None or "\0" in (text := data.decode(encoding, "replace")):
        raise InputError(f"{path}: is a binary file, not text")
    text = re.sub("\r{1,2}\n|\r", "\n", text)
    return text.replace("\xa0", " ").replace("\ufeff", "").rstrip(_DOS_END.decode())


def is_version(stated: Any, version: int) -> bool:
    """Tell whether a file states this format version, as a number or in quotes."""
    return bool(stated == version or re.fullmatch(rf"\s*{version}(\.0*)?\s*", str(stated)))


def to_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def one_line(text: str) -> str:
    """Make a user's text safe for a header or a comment: printable ASCII, with no comment marks."""
    return re.sub(r"\*/|/\*|[^ -~]|[#$<>;\\\"?]", "_", text).strip()[:120]


def safe_name(text: str) -> str:
    """Return a file name that TopSpin, VnmrJ and a C compiler all accept."""
    return re.sub(r"[^A-Za-z0-9_]+", "_", text.replace(".", "p")).strip("_")[:56] or "unnamed"


def checksum(content: str | bytes) -> str:
    """Hash a file without the date in a shape's header, so that a rerun counts as the same."""
    data = _encoded(content)
    return hashlib.sha256(re.sub(rb"\n##DATE=[^\n]*", b"", data, count=1)).hexdigest()


def checksum_of(path: Path) -> str:
    with looking_at_output():
        return checksum(read_bytes(path, 2**33))


def check_folder(out: Path, names: Iterable[str] = (), option: str = "out") -> None:
    """Refuse, without making anything, a folder in which these files could not be written."""
    names = list(names)
    if sys.platform == "win32":
        _check_windows_names(
            [*out.parts, *(part for name in names for part in name.split("/"))], option
        )
    with _naming_the_folder(out, option):
        # An installation lets its users write only to their own folders, deep within it.
        for folder in {(out / name).parent for name in names} or {out}:
            nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
            if not nearest.is_dir():
                raise InputError(f"{arg(option)}: {nearest} is a file, not a folder")
            folder.exists()  # raises for a name that is too long
            _try_writing(nearest)
        for name in names:
            if (out / name).is_dir():
                raise InputError(f"{arg(option)}: {out / name} is a folder, where a file should go")


def _check_windows_names(names: list[str], option: str) -> None:
    """Refuse the names under which Windows writes to a device, such as that of a CON experiment."""
    if name := next(filter(_DEVICE.fullmatch, names), None):
        raise InputError(f"{arg(option)}: Windows allows no file called {name}; give another name")
    if max(map(len, names), default=0) > 255:  # which Windows itself tells only on writing
        raise InputError(f"{arg(option)}: cannot write there, since a name is too long")


def _try_writing(folder: Path) -> None:
    """Make a file and remove it. On Windows, `tempfile` would try on and on where it may not."""
    trial = folder / f".sordor-nmr-{uuid.uuid4().hex[:12]}"
    trial.touch(exist_ok=False)
    trial.unlink()


def check_replaceable(out: Path, allowed: Mapping[str, set[str]]) -> None:
    """Refuse if one of these files exists with a checksum that is not allowed for it."""
    for name, sums in allowed.items():
        path = out / name
        if path.exists() and checksum_of(path) not in sums:
            raise InputError(
                f"{path} exists with other content; give {arg('force', True)} to replace it"
            )


def check_files(
    out: Path, files: Files, force: bool, option: str = "out", own_data: bool = False
) -> None:
    """Refuse to replace other content without `force`, and inputs or measured data even with it.

    With `own_data`, the data in the folder is known to have been computed here.
    """
    check_folder(out, list(files), option)
    sums = {name: checksum(files[name]) for name in files if (out / name).exists()}
    changed = [name for name in sums if checksum_of(out / name) != sums[name]]
    for name in changed:
        check_unprotected(out / name, option, own_data)
    if not force:
        check_replaceable(out, {name: set() for name in changed})


@contextmanager
def writing_to(out: Path, option: str = "out", names: Iterable[str] = ()) -> Iterator[None]:
    """Hold other runs off, from the look at what a folder holds until all is written.

    `option` is the argument that named the folder, and `names` are files that will go there.
    Writing is brief, so one lock serves all folders, and none of them gets a file for it.
    """
    from filelock import FileLock  # slow to import

    check_folder(out, names, option)
    lock = FileLock(Path(tempfile.gettempdir(), "sordor-nmr.lock"), mode=0o666, is_singleton=True)
    with _naming_the_folder(out, option), lock:
        yield


def write_files(out: Path, files: Files, force: bool = False, own_data: bool = False) -> list[Path]:
    """Write all of them or none, after `check_files`."""
    return write_together({"out": (out, files)}, force, own_data)


def write_together(
    folders: Mapping[str, tuple[Path, Files]], force: bool = False, own_data: bool = False
) -> list[Path]:
    """Write to all of these folders or to none. They are given by the argument that names each.

    Every file is staged beside its place, and only then are they all renamed.
    """
    with ExitStack() as stack:
        for option, (out, files) in folders.items():
            stack.enter_context(writing_to(out, option, files))
        for option, (out, files) in folders.items():
            check_files(out, files, force, option, own_data)
        with ctrl_c_deferred(), ExitStack() as undo:
            staged = {}
            for option, (out, files) in folders.items():
                with _naming_the_folder(out, option):
                    new = {
                        n: content for n, content in files.items() if not is_input(out / n)
                    }  # or equal
                    staged[option] = _staged(out, new, option, undo)
            for option, (out, _) in folders.items():
                with _naming_the_folder(out, option):
                    for place, part in staged[option].items():
                        _put_in_place(part, place, undo)
            undo.pop_all()
    return [out / name for out, files in folders.values() for name in files]


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def _staged(out: Path, files: Files, option: str, undo: ExitStack) -> dict[Path, Path]:
    """Write the files under hidden names, and give those by the place that each is for.

    A new folder is staged whole, so that a kill leaves no part of it under its name.
    """
    parts: dict[Path, Path] = {}
    for name, content in files.items():
        path = out / name
        place = next(each for each in (path, *path.parents) if each.parent.exists())
        if place not in parts:
            parts[place] = place.with_name(f".{place.name}.{os.getpid()}{option}.part")
            undo.callback(_remove, parts[place])
        part = parts[place] / path.relative_to(place)
        part.parent.mkdir(parents=True, exist_ok=True)
        part.write_bytes(_encoded(content))
    return parts


def _put_in_place(part: Path, place: Path, undo: ExitStack) -> None:
    if part.is_dir() and place.is_dir():  # another of the folders to write has brought it along
        for each in list(part.iterdir()):
            _put_in_place(each, place / each.name, undo)
        part.rmdir()
        return
    if not os.path.lexists(place):
        undo.callback(_remove, place)
    part.replace(place)


@contextmanager
def _naming_the_folder(out: Path, option: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{arg(option)}: cannot write to {out}: {error.strerror}") from None
