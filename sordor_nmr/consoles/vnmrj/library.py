"""Where VnmrJ keeps sequences, include files, shapes, tables and parameter sets."""

import os
from collections.abc import Iterable
from pathlib import Path

from sordor_nmr.consoles.console import VNMRJ
from sordor_nmr.consoles.places import STUDY, files_in, given_folders
from sordor_nmr.support.errors import arg

SEQUENCES, INCLUDES, SHAPES, TABLES, SETS = "psglib", "psg", "shapelib", "tablib", "parlib"
_WITHIN = SEQUENCES, SETS, "programs"  # beside such a folder lie the others
_PARTS = "", "common", "biopack"  # BioPack's files lie apart, and in the source so do the others

# OpenVnmrJ's source keeps the files of later consoles apart, and a design has a folder vnmrj.
_BESIDE = {INCLUDES: ("nvpsg", SEQUENCES), SEQUENCES: ("nvpsglib",), SHAPES: (VNMRJ.name,)}


def installations() -> list[Path]:
    """List the user's vnmrsys, and then the installation."""
    system = Path(os.environ.get("vnmrsystem") or "/vnmr")  # noqa: SIM112
    return [*VNMRJ.installations(), *[system] * os.path.isdir(system)]


def parameter_set(name: str | Path, given: Iterable[str | Path] = ()) -> Path | None:
    """Find the parameter set of that name, in the installations `given` or the usual ones."""
    if Path(name).name != str(name) or os.path.lexists(name):
        return None
    tops = *map(Path, given), *installations()
    folder = f"{str(name).removesuffix('.par')}.par"
    sets = (top / part / SETS / folder for top in tops for part in _PARTS)
    return next((each for each in sets if os.path.isfile(each / "procpar")), None)


class VnmrLibrary:
    """A library searches the folder and its study, the folders given, vnmrsys and the installation.

    Only a file's name counts, so that nothing a sequence names can lie elsewhere. `found` has every
    file that was asked for and found.
    """

    def __init__(self, folder: Path, given: Iterable[str | Path] = ()) -> None:
        above = Path(os.path.abspath(folder)).parents
        studies = [each / STUDY for each in above[:3] if os.path.isdir(each / STUDY)][:1]
        own_tree = [each.parent for each in (folder, *above[:1]) if each.name in _WITHIN]
        self.installed = [*given_folders(given), *installations()]
        self.tops = list(dict.fromkeys([folder, *studies, *own_tree, *self.installed]))
        self._entries: dict[Path, dict[str, Path]] = {}
        self.found: dict[Path, None] = {}

    def find(self, kind: str, name: str) -> Path | None:
        kinds = kind, *_BESIDE.get(kind, ())
        for top in self.tops:
            for place in (top, *(top / part / each for part in _PARTS for each in kinds)):
                if place not in self._entries:
                    self._entries[place] = files_in(place)
                if path := self._entries[place].get(name.rpartition("/")[2]):
                    self.found[path] = None
                    return path
        return None

    def missing(self, name: str) -> str:
        where = ", ".join(map(str, self.tops))
        if self.installed:
            return f"{name[:80]} is not found in {where}; give its folder with {arg('shapes')}"
        return (
            f"{name[:80]} is not found in {where}, and no VnmrJ is installed here; give the folder "
            f"that holds psglib, psg and shapelib with {arg('shapes=[FOLDER]')}"
        )
