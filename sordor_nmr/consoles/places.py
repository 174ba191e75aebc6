"""Finding the experiment's folder from a path that may lead into pdata or a zip."""

import atexit
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

from sordor_nmr.formats import manifest
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.protected import RAW_DATA
from sordor_nmr.support.shipped import archive_of

MAX_BYTES, MAX_FILES = 2**30, 20_000
"""These limits hold for a zip archive once it is unpacked."""

PARAMETER_FILES = ("acqus", "acqu", "procpar")
"""The parameter files count in this order."""

_MOST_LISTED = 8
_unpacked: dict[tuple[Path, int], Path] = {}

MOST_FOLDERS = 20_000
STUDY = "dirinfo"
"""A study of VnmrJ keeps its shapes, and copies of its parameters, in this folder."""
_NO_EXPERIMENTS = STUDY, "scoutfids"
_REMAINS = (*RAW_DATA, "pulseprogram", "pdata")  # of an experiment that has lost its parameters


def located(given: str | Path) -> Path:
    """Return the place on disk that a path means. A pdata folder means its experiment."""
    path = Path(given)
    if archive_of(path):
        path = _only_experiment(unpacked(path))
    if not os.path.isdir(path) or _has_parameters(path):
        return path
    inside = (path, *path.parents[:1], Path(os.path.abspath(path)), path.absolute().parent)
    return next((each.parent for each in inside if each.name.lower() == "pdata"), path)


def unpacked(path: Path) -> Path:
    """Return the place on disk of a path that may lead into a zip archive."""
    archive = archive_of(path)
    return _unpack(archive) / path.relative_to(archive) if archive else path


def as_given(text: str) -> str:
    """Put the archive's path into a message, in place of the folder that it was unpacked to."""
    for (archive, _), folder in list(_unpacked.items()):
        text = text.replace(str(folder), str(archive))
    return text


def given_folders(given: Iterable[str | Path]) -> list[Path]:
    """Check the further folders in which a program's files are to be looked for."""
    for path in (folders := list(map(Path, given))):
        if not path.is_dir():
            raise InputError(f"{arg('shapes')}: {path} is not a folder")
    return folders


def files_in(folder: Path) -> dict[str, Path]:
    """List files by name, and by name in lower case, since Windows does not tell them apart."""
    try:
        paths = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError:
        return {}
    return {path.name.lower(): path for path in paths} | {path.name: path for path in paths}


def _has_parameters(folder: Path) -> bool:
    try:
        return any(entry.name.lower() in PARAMETER_FILES for entry in folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def _only_experiment(path: Path) -> Path:
    if not path.exists():
        raise InputError(as_given(f"{path}: is not in that archive"))
    if path.is_file() or _has_parameters(path) or "pdata" in path.parts[-2:]:
        return path
    found = sorted({p.parent for p in path.rglob("*") if p.name.lower() in PARAMETER_FILES})
    if len(found) == 1:
        return found[0]
    if not found:
        raise InputError(
            as_given(f"{path}: holds no experiment; there is no acqus, acqu or procpar in it")
        )
    names = ", ".join(each.relative_to(path).as_posix() for each in found[:_MOST_LISTED])
    raise InputError(
        as_given(
            f"{path}: holds {len(found)} experiments ({names}"
            f"{', …' if len(found) > _MOST_LISTED else ''}); name one, as in {found[0]}"
        )
    )


def _unpack(archive: Path) -> Path:
    """Unpack an archive once, into a temporary folder that goes when the program ends."""
    key = archive.absolute(), archive.stat().st_mtime_ns
    if key not in _unpacked:
        scratch = Path(tempfile.mkdtemp(prefix="sordor-nmr-"))
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        try:
            _extract(archive, scratch / archive.name)
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{archive}: cannot be unpacked: {error}") from None
        _unpacked[key] = scratch / archive.name
    return _unpacked[key]


def _extract(archive: Path, folder: Path) -> None:
    with zipfile.ZipFile(archive) as opened:
        members = opened.infolist()
        if len(members) > MAX_FILES or sum(each.file_size for each in members) > MAX_BYTES:
            raise InputError(
                f"{archive}: passes the limit of {MAX_FILES:,} files or {MAX_BYTES // 2**30} GiB "
                "when unpacked; unpack the experiment yourself"
            )
        folder.mkdir()
        for member in members:
            member.filename = member.filename.replace("\\", "/")  # as some Windows tools write it
            if "__MACOSX" not in PurePosixPath(member.filename).parts:
                opened.extract(member, folder)  # which keeps every name within the folder


def experiments_of(folder: str | Path) -> list[Path]:
    """List the experiments below a folder, by number. One that is an experiment itself gives none.

    What may be a broken experiment is listed too, so that it is not passed over.
    """
    folder, seen = Path(folder), set[str]()
    if archive_of(folder):
        found = _in_archive(folder, seen)
        return found if len(found) > 1 else []
    names = _names(folder) or []
    if folder.name.lower() == "pdata" or _holds(names, manifest.NAME, *PARAMETER_FILES):
        return []
    return list(_below(folder, seen))


def _in_archive(path: Path, seen: set[str]) -> list[Path]:
    """List what a zip holds, by paths that lead through it. A broken one stands for itself."""
    try:
        place = unpacked(path)
    except InputError:
        return [path]
    if _holds(_names(place) or [], *PARAMETER_FILES):
        return [path]
    found = _below(place, seen, opens_archives=False)
    return [path / each.relative_to(place) for each in found]


def _below(folder: Path, seen: set[str], opens_archives: bool = True) -> Iterator[Path]:
    if (real := os.path.realpath(folder)) in seen:  # links may run in a circle
        return
    seen.add(real)
    if len(seen) > MOST_FOLDERS:
        raise InputError(f"{folder}: a queue may have up to {MOST_FOLDERS:,} folders; give fewer")
    names = _names(folder) or []
    entries = [folder / name for name in names if name[0] != "." and name not in _NO_EXPERIMENTS]
    contents = {each: _names(each) for each in entries if os.path.isdir(each)}
    is_sample = any(_holds(names or [], *PARAMETER_FILES) for names in contents.values())
    for entry in sorted(entries, key=_by_number):
        held = contents.get(entry, [])
        is_lost = os.path.islink(entry) and not os.path.exists(entry)
        if is_lost or held is None or _holds(held, *PARAMETER_FILES, *_REMAINS):
            yield entry
        elif entry in contents and not _holds(held, manifest.NAME):
            found = list(_below(entry, seen, opens_archives))
            yield from found or ([entry] if is_sample and entry.name.isdecimal() else [])
        elif entry.suffix.lower() == ".zip" and entry not in contents:
            yield from _in_archive(entry, seen) if opens_archives else [entry]


def _names(folder: Path) -> list[str] | None:
    """List what a folder holds, or give None if it cannot be read."""
    try:
        return os.listdir(folder)
    except (OSError, ValueError):
        return None


def _holds(names: list[str], *wanted: str) -> bool:
    return any(name.lower() in wanted for name in names)


def _by_number(folder: Path) -> tuple[float, str]:
    return int(folder.name) if folder.name.isdecimal() else float("inf"), folder.name
