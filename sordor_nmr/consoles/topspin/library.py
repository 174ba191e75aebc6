"""Where TopSpin keeps parameter sets, programs, shapes and lists."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from sordor_nmr.consoles.console import BELOW_TOPSPIN, TOPSPIN
from sordor_nmr.consoles.places import files_in, given_folders
from sordor_nmr.support.files import read_text

MAX_BYTES = 2**20
SETS, SCRIPTS = "par/user", "py/user"

PLACES = {
    "program": "pp",
    "shape": "wave",
    "gradient": "gp",
    "cpd": "cpd",
    "delay": "vd",
    "pulse": "vp",
    "loopcounter": "vc",
    "power": "va",
    "frequency": "f1",
}
"""TopSpin keeps each kind of file in this folder of its `lists`."""


def installations() -> list[Path]:
    """List every TopSpin in the usual places, the newest first."""
    return TOPSPIN.installations()[::-1]


def topspin_top(folder: Path) -> Path:
    """Go up from a TopSpin's exp/stan/nmr to its top, and leave any other folder as it is."""
    return folder.parents[2] if folder.parts[-3:] == Path(BELOW_TOPSPIN).parts else folder


def installation_of(folder: Path) -> Path | None:
    """Find the TopSpin that holds a parameter set's folder, or None for any other folder."""
    parents = Path(os.path.abspath(folder)).parents[:2]
    return next((p.parent for p in parents if p.name == "par" and _has_lists(p.parent)), None)


def parameter_set(name: str | Path, given: Path | None = None) -> Path | None:
    """Find the set that `rpar` loads under a name, in the TopSpin `given` or the usual ones."""
    if Path(name).name != str(name) or os.path.lexists(name):
        return None
    tops = installations() if given is None else [given]
    sets = (TOPSPIN.within(top) / place / name for top in tops for place in (SETS, "par"))
    return next((folder for folder in sets if os.path.isfile(folder / "acqu")), None)


def _has_lists(folder: Path) -> bool:
    return os.path.isdir(folder / "lists")


def lists_folder(folder: Path) -> Path:
    """Find TopSpin's `lists`, from an installation or any folder on the way down to it."""
    return TOPSPIN.within(folder) / "lists"


class Library:
    """A library searches the experiment's folder, then the folders given, then TopSpin's own.

    A parameter set is played by the TopSpin that holds it, so no other is searched for it.

    What a program or a parameter names stays in these. So only a file's name counts, but for an
    include, which may name a subfolder.
    """

    def __init__(self, folder: Path, given: Iterable[str | Path] = ()) -> None:
        self.folder, self._given = folder, given_folders(given)
        installation = installation_of(folder)
        self._installed = [installation] if installation else installations()
        self._entries: dict[Path, dict[str, Path]] = {}
        self.found: dict[Path, None] = {}
        """This holds every file that was asked for and found."""
        self.includes: dict[str, Path] = {}

    def own(self, name: str, kind: str = "") -> Path | None:
        """Find a file in the experiment's folder alone."""
        return self._first(name, self._below(self.folder, kind) if kind else [self.folder])

    def find(self, kind: str, name: str) -> Path | None:
        tops = [self.folder, *self._given, *self._installed]
        return self._first(name, (place for top in tops for place in self._below(top, kind)))

    def elsewhere(self, kind: str, name: str) -> Path | None:
        """Find a file anywhere but in the experiment's folder."""
        tops = [*self._given, *self._installed]
        return self._first(name, (place for top in tops for place in self._below(top, kind)))

    def include(self, name: str) -> str | None:
        *folders, file = name.split("/")
        is_below = folders and all(
            re.fullmatch(r'[^.<>:"|?*][^<>:"|?*]*', each) for each in folders
        )
        path = self._first(file, self._subfolders(folders)) if is_below else None
        if (path := path or self.find("program", file)) is None:
            return None
        self.includes[name if is_below else file] = path
        return read_text(path, MAX_BYTES)

    def _subfolders(self, folders: list[str]) -> Iterator[Path]:
        """Yield the places of a subfolder. A program's own tree counts from its top."""
        for top in (self.folder, *self._given, *self._installed):
            yield from (place.joinpath(*folders) for place in self._below(top, "program"))
            above = (top.absolute(), *top.absolute().parents)
            yield from (each.joinpath(*folders[1:]) for each in above if each.name == folders[0])

    @property
    def searched(self) -> str:
        tops = {lists_folder(top): top for top in (self.folder, *self._given, *self._installed)}
        given = ", ".join(map(str, tops.values()))
        return given if self._installed else f"{given} (no TopSpin installation was found)"

    def _below(self, top: Path, kind: str) -> list[Path]:
        lists, place = lists_folder(top), PLACES[kind]
        places = [top / place / "user", top / place, top / "topspin"]
        return [top, lists / place / "user", lists / place, *places, top / "user"]

    def _first(self, name: str, places: Iterable[Path]) -> Path | None:
        name = re.split(r"[/\\]", name)[-1]
        for place in places if name else ():
            if place not in self._entries:
                self._entries[place] = files_in(place)
            if found := self._entries[place].get(name) or self._entries[place].get(name.lower()):
                self.found[found] = None
                return found
        return None
