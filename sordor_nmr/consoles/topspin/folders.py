"""This module finds the user folders of TopSpin and VnmrJ, and TopSpin's parameter sets."""

import os
from pathlib import Path

from sordor_nmr.consoles.console import BELOW_TOPSPIN, TOPSPIN

SETS, SCRIPTS = "par/user", "py/user"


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
