"""Putting an experiment, and the command `sordor`, into a TopSpin installation.

Nothing that is installed is replaced, or hidden by a file in a user folder. A file that is there
already is left, and one whose name is taken gets a number.
"""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from sordor_nmr.consoles.console import TOPSPIN, user_folder
from sordor_nmr.consoles.parameters import JcampParameters
from sordor_nmr.consoles.topspin.copies import PROCESSED, copy_files
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.jcamp import parameter_file
from sordor_nmr.consoles.topspin.library import PLACES, SCRIPTS, SETS, files_in, topspin_top
from sordor_nmr.consoles.topspin.parse.preprocessor import stand_in
from sordor_nmr.consoles.topspin.source_edits import with_its_source
from sordor_nmr.model.editor import Installation
from sordor_nmr.model.reading import ECHO_ANTIECHO, QF, STATES, STATES_TPPI
from sordor_nmr.model.result import Summarised
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import (
    check_folder,
    checksum,
    one_line,
    read_bytes,
    read_text,
    readable,
    safe_name,
)
from sordor_nmr.support.names import LONGEST
from sordor_nmr.support.protected import looking_at_output

MARK = b"$$ Installed by sordor-nmr"
"""This line tells our sets from the user's. TopSpin drops it when it saves a set anew."""

_OUTPUT = {"CURPLOT": "<>", "CURPRIN": "<>", "DFORMAT": "<normdp>", "LAYOUT": "<>"}
_OUTPUT |= {"LFORMAT": "<normlp>", "PFORMAT": "<normpl>"}
_NO_WINDOW, _SQUARED_SINE = 0, 4  # of WDW

_MAX_BYTES = 2**24
_MADE_FOR_EACH_RUN = "automatic"  # as the name of a NUS list
_IDLE = re.compile(
    r"(?m)^[ \t]*(##(?!\$SHAPE_(INTEGFAC|BWFAC|TOTROT))|\$\$).*"  # relations read those
    r"|;(?![ \t]*[-+.0-9]).*"
)

SCRIPT = f"{SCRIPTS}/sordor.py"
_TEMPLATE = Path(__file__).with_name("sordor.jy")
_SEAL = "# By this checksum, setup sees whether you have edited the lines above: "
_UNSEALED = "80d44eda4805be5221ee36f558bdc3354d661f591733ee9668e4ddaa90e99e87"
"""This is the checksum of the first release's script, which had none, less its three paths."""


def set_files(experiment: TopSpinExperiment, values: Mapping[str, str | float]) -> dict[str, bytes]:
    """Make the set of an experiment that has been read, with other `values` for some parameters.

    The experiment's own processing parameters stay. Where it has none, it gets plain ones.
    """
    files = {name: text.encode() for name, text in _usual_files(experiment)}
    for name, content in copy_files(experiment, {**values, "date": 0}).items():
        if isinstance(content, bytes) and name.startswith(PROCESSED):
            files[name.removeprefix(PROCESSED)] = content
        elif isinstance(content, bytes) and name.rstrip("2345678") in ("acqu", "nuslist"):
            files[name] = content
    head, first, rest = files["acqu"].replace(MARK + b"\n", b"").partition(b"##$")
    return files | {"acqu": head + MARK + b"\n" + first + rest}


def _usual_files(experiment: TopSpinExperiment) -> Iterator[tuple[str, str]]:
    parameters = experiment.parameters
    yield "title", f"{one_line(experiment.name)}\n"
    yield "outd", parameter_file(_OUTPUT)
    for place, dimension in enumerate([parameters.direct, *parameters.indirect[::-1]], 1):
        values = _processing(dimension, parameters.field_ratio, is_acquired=place == 1)
        yield (
            f"proc{place}".replace("1", ""),
            parameter_file(values | {"PPARMOD": len(parameters.indirect)}),
        )


def _processing(
    dimension: JcampParameters, field_ratio: float, is_acquired: bool
) -> dict[str, object]:
    """Give a dimension a squared cosine and one zero filling, unless it is only a series."""
    mode = round(dimension.number("FnMODE", default=0))
    is_series = not is_acquired and mode not in (STATES, STATES_TPPI, ECHO_ANTIECHO)
    points = max(round(dimension.number("TD", default=1)), 1)
    return {
        "MC2": max(mode, QF) - QF,
        "PH_mod": int(not is_series),
        "PKNL": "yes",
        "REVERSE": "no",
        "SF": f"{field_ratio * dimension.number('BF1', default=0):.12g}",
        "SI": 1 << (points - 1).bit_length(),
        "SSB": 2,
        "WDW": _NO_WINDOW if is_series else _SQUARED_SINE,
    }


def sets_place(folder: Path) -> str:
    return SETS.removesuffix("/user") if TOPSPIN.is_xwinnmr(folder) else SETS


def check_topspin(folder: Path, name: str | None = None) -> None:
    """Refuse a `folder` from `user_folder` that cannot take a set, or a `name` of the user's."""
    top = topspin_top(folder)
    if not folder.exists() and any(top.iterdir()):
        raise InputError(
            f"{arg('user_folder(given)')}: {top} is no TopSpin; it has no exp/stan/nmr"
        )
    places = [sets_place(folder), *(_place(folder, kind) for kind in ("program", "shape"))]
    check_folder(folder, [f"{place}/{name or 'sordor'}.trial" for place in places], "install_to")
    if name is None:
        return
    taken = _set_named(folder, name) or _file_named(folder, "program", name)
    ours = (_set_named(folder, name) or folder) / "acqu"
    with looking_at_output():
        if taken and not (ours.is_file() and MARK in read_bytes(ours, _MAX_BYTES)):
            raise InputError(f"{arg('name')}: {taken} exists already; choose another name")


def placed(experiment: TopSpinExperiment, folder: Path) -> Installation:
    """Plan how an experiment goes into a `folder` from `user_folder`, and write nothing."""
    with with_its_source(experiment, folder) as ready:
        ready.sampled_rows()
        with looking_at_output():
            return _Placer(ready, folder).installation()


class _Placer:
    def __init__(self, experiment: TopSpinExperiment, folder: Path) -> None:
        self._experiment, self._folder = experiment, folder
        self._files: dict[str, str | bytes] = {}
        self._renamed: dict[str, str] = {}

    def installation(self) -> Installation:
        experiment, values, missing = self._experiment, {}, []
        for (kind, name, parameter), path in list(experiment.named_files.items()):
            if name == _MADE_FOR_EACH_RUN or name == "difflist":
                continue
            if path is None:
                missing += [] if not name or _file_named(self._folder, kind, name) else [name]
                continue
            # TopSpin's copy of a list may be all that is left of it, under its parameter's name.
            installed = self._put(kind, _plain(name or path.name), _content(path), bool(parameter))
            if parameter and installed != experiment.text(parameter):
                values[parameter] = installed
        for name, path in experiment.library.includes.items():
            if stand_in(name) is None:  # the others come with TopSpin
                below = "/".join(map(_plain, name.split("/")))
                self._put("program", below, _content(path), may_rename=False)
        program = experiment.program_text
        for old, new in self._renamed.items():
            program = re.sub(rf"(?m)^(;.*[ \t]){re.escape(old)}$", rf"\g<1>{new}", program)
        wanted = _plain(experiment.name)
        values["pulprog"] = self._put("program", wanted, program, may_rename=True)
        name = self._put_set(wanted, set_files(experiment, values))
        return Installation(
            self._folder,
            name,
            self._files,
            self._renamed,
            missing=tuple(dict.fromkeys(missing)),
            parameter_set=self._folder / sets_place(self._folder) / name,
            how_to_load=f"Make a new experiment in TopSpin, and type: rpar {name} all",
        )

    def _put(self, kind: str, name: str, content: str | bytes, may_rename: bool) -> str:
        """Find the name under which TopSpin will play this content, and add the file if need be."""
        for numbered in _numbered(name):
            path = f"{_place(self._folder, kind)}/{numbered}"
            if (present := _file_named(self._folder, kind, numbered)) is None:
                if self._files.setdefault(path, content) == content:
                    break
            elif present.name == Path(numbered).name and _plays_alike(kind, present, content):
                break
            if not may_rename:
                raise InputError(
                    f"{arg('install_to')}: the program names {name} itself, and {present} differs "
                    "from the experiment's file; rename one of them"
                )
        if numbered != name:
            self._renamed[name] = numbered
        return numbered

    def _put_set(self, name: str, files: Mapping[str, bytes]) -> str:
        for numbered in _numbered(name):
            if (present := _set_named(self._folder, numbered)) is None:
                place = f"{sets_place(self._folder)}/{numbered}"
                self._files |= {f"{place}/{each}": content for each, content in files.items()}
                break
            stored = {path.name: path for path in files_in(present).values()}
            if present.name == numbered and {n: _content(p) for n, p in stored.items()} == files:
                break
        if numbered != name:
            self._renamed[f"set {name}"] = numbered
        return numbered


def _place(folder: Path, kind: str) -> str:
    return TOPSPIN.list_place(folder, PLACES[kind])


def _file_named(folder: Path, kind: str, name: str) -> Path | None:
    return _entry(folder / "lists" / PLACES[kind], name)


def _set_named(folder: Path, name: str) -> Path | None:
    return _entry(folder / "par", name)


def _entry(place: Path, name: str) -> Path | None:
    """Find what has a name in a folder or its user folder. Windows tells no cases apart."""
    below, _, name = name.rpartition("/")
    found = (
        path / entry
        for path in (place / "user" / below, place / below)
        if path.is_dir()
        for entry in sorted(os.listdir(path), key=lambda entry: entry != name)
        if entry.lower() == name.lower()
    )
    return next(found, None)


def _plain(name: str) -> str:
    """Keep a name from a parameter or a program within the folder that it is for."""
    name = re.split(r"[/\\]", name)[-1]
    return name if re.fullmatch(r'(?!\.+$)[^<>:"|?*\x00-\x1f]+', name) else safe_name(name)


def _numbered(name: str) -> Iterator[str]:
    yield name
    for number in count(2):
        yield f"{name[: LONGEST - len(str(number)) - 1]}_{number}"


def _content(path: Path) -> bytes:
    return read_bytes(path, _MAX_BYTES)


def _plays_alike(kind: str, present: Path, content: str | bytes) -> bool:
    """Compare two files less their comments, dates and blanks, in which TopSpin's copies differ."""
    try:
        text = read_text(present, _MAX_BYTES)
    except InputError:
        return False
    wanted = content if isinstance(content, str) else content.decode("latin-1")
    if kind in ("program", "cpd"):
        return _statements(text) == _statements(wanted)
    return _IDLE.sub("", text).split() == _IDLE.sub("", wanted).split()


def _statements(program: str) -> list[list[str]]:
    """Give the words of each line that has any. Within quotes, a semicolon starts no comment."""
    code = re.sub(r'(?m)^# *[0-9]+ ".*|("[^"]*")|;.*', lambda found: found[1] or "", program)
    return [words for line in code.splitlines() if (words := line.split())]


def topspin_folder(given: str | Path | None, name: str | None = None) -> Path:
    """Find the TopSpin to install to, and refuse it if a set of that `name` cannot go there."""
    folder = user_folder("topspin", None if given is None else _nearest(Path(given)))
    check_topspin(folder, name)
    return folder


def _nearest(folder: Path) -> Path:
    """Accept what `user_folder` gave for an empty installation, though it does not exist yet."""
    return folder if folder.exists() else topspin_top(folder)


def script_text(folder: Path) -> str:
    """Write the script for a `folder` from `user_folder`. It will call the Python that runs now."""
    paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    values = {
        "PYTHON": os.path.abspath(sys.executable),  # not resolved, which would leave its venv
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, paths)),
        "INSTALLATION": os.path.abspath(folder),
    }
    template = _TEMPLATE.read_text(encoding="ascii")
    text = re.sub("@([A-Z]+)@", lambda found: _literal(values[found[1]]), template)
    return f"{text}{_SEAL}{checksum(text)}\n"


def _literal(text: str) -> str:
    """Spell text for Python 2 in ASCII, so that no encoding of the file can change it."""
    return 'u"' + readable(text).encode("unicode_escape").decode().replace('"', '\\"') + '"'


def is_ours(path: Path) -> bool:
    """Tell whether a script is just as we wrote it, and so may be brought up to date."""
    with looking_at_output():
        text, _, seal = read_text(path, _MAX_BYTES).partition(_SEAL)
    without_paths = re.sub(r"(?m)^(PYTHON|PYTHONPATH|INSTALLATION) = .*\n", "", text)
    return seal.strip() == checksum(text) if seal else checksum(without_paths) == _UNSEALED


def proton_mhz(folder: Path) -> float | None:
    """Read the 1H frequency from the configuration of the TopSpin that has this user `folder`."""
    found = set()
    for path in Path(os.path.abspath(folder / "../../..")).glob("conf/instr/*/uxnmr.info"):
        text = read_text(path, _MAX_BYTES)
        found |= set(map(float, re.findall(r"(?m)^1H-frequency *: *([0-9]+\.?[0-9]*) *MHz", text)))
    return found.pop() if len(found) == 1 else None


@dataclass(frozen=True, repr=False)
class TopSpinSetup(Summarised):
    """This tells where the `script` is, and the set of the `first_check`.

    That set is for `proton_mhz`, which is only a guess unless the field `is_known`.
    """

    REPORT = "installation"

    script: Path
    first_check: Installation
    proton_mhz: float
    is_known: bool

    @property
    def warnings(self) -> list[str]:
        return list(self.view().warnings)
