"""This module finds the user folders of TopSpin and VnmrJ, and TopSpin's parameter sets."""

import os
from pathlib import Path

from sordor_nmr.exporters.shapes import check_console
from sordor_nmr.support.errors import InputError, arg

SHAPES = {"topspin": "lists/wave/user", "vnmrj": "shapelib"}
PROGRAMS = {"topspin": "lists/pp/user", "vnmrj": "psglib"}
SETS, SCRIPTS = "par/user", "py/user"
_BELOW_TOPSPIN = "exp/stan/nmr"
_WITH_USER_FOLDERS = "pp", "wave", "gp", "cpd"


def user_folder(vendor: str, given: Path | None = None) -> Path:
    """Find the folder under which a console keeps the user's shapes and pulse programs.

    `vendor` is "topspin" or "vnmrj". `given` is an installation, or a folder within one; without
    it, the usual places are searched.
    """
    check_console(vendor, arg("install_to"))
    if given is not None:
        if not given.is_dir():
            raise InputError(f"{arg('user_folder(given)')}: {given} is not a folder")
        return _within(vendor, given)
    found = list(dict.fromkeys(_within(vendor, path).resolve() for path in _usual_places(vendor)))
    if len(found) != 1:
        seen = (
            f"several {vendor} folders: {', '.join(map(str, found))}"
            if found
            else f"no {vendor} folder"
        )
        raise InputError(
            f"{arg('install_to')}: found {seen}; name one with {arg('user_folder(given)')}"
        )
    return found[0]


def installations() -> list[Path]:
    """List every TopSpin in the usual places, the newest first."""
    return _usual_places("topspin")[::-1]


def topspin_top(folder: Path) -> Path:
    """Go up from a TopSpin's exp/stan/nmr to its top, and leave any other folder as it is."""
    return folder.parents[2] if folder.parts[-3:] == Path(_BELOW_TOPSPIN).parts else folder


def installation_of(folder: Path) -> Path | None:
    """Find the TopSpin that holds a parameter set's folder, or None for any other folder."""
    parents = Path(os.path.abspath(folder)).parents[:2]
    return next((p.parent for p in parents if p.name == "par" and _has_lists(p.parent)), None)


def parameter_set(name: str | Path, given: Path | None = None) -> Path | None:
    """Find the set that `rpar` loads under a name, in the TopSpin `given` or the usual ones."""
    if Path(name).name != str(name) or os.path.lexists(name):
        return None
    tops = installations() if given is None else [given]
    sets = (_within("topspin", top) / place / name for top in tops for place in (SETS, "par"))
    return next((folder for folder in sets if os.path.isfile(folder / "acqu")), None)


def _has_lists(folder: Path) -> bool:
    return os.path.isdir(folder / "lists")


def lists_folder(folder: Path) -> Path:
    """Find TopSpin's `lists`, from an installation or any folder on the way down to it."""
    return _within("topspin", folder) / "lists"


def is_xwinnmr(folder: Path) -> bool:
    """Tell whether a folder from `user_folder` has the old layout, with no user folders."""
    lists = [folder / place for place in (SHAPES["topspin"], PROGRAMS["topspin"])]
    return any(path.parent.is_dir() for path in lists) and not any(p.is_dir() for p in lists)


def places(vendor: str, folder: Path) -> tuple[str, str]:
    """Tell where shapes and programs go, below a folder from `user_folder`."""
    shapes, programs = SHAPES[vendor], PROGRAMS[vendor]
    if vendor == "topspin" and is_xwinnmr(folder):
        return shapes.removesuffix("/user"), programs.removesuffix("/user")
    return shapes, programs


def list_place(folder: Path, kind: str) -> str:
    """Tell where TopSpin's files of a kind such as cpd or vd go, below a folder from `user_folder`.

    Only newer versions have user folders for lists of values.
    """
    usually = kind in _WITH_USER_FOLDERS and not is_xwinnmr(folder)
    return f"lists/{kind}" + "/user" * (usually or (folder / "lists" / kind / "user").is_dir())


def _within(vendor: str, folder: Path) -> Path:
    """Accept the installation itself, or any folder on the way down to shapes or programs."""
    folder = folder.absolute()
    top = _BELOW_TOPSPIN + "/" if vendor == "topspin" else ""
    for leaf in (SHAPES[vendor], PROGRAMS[vendor]):
        parts = Path(top + leaf).parts
        for depth in range(len(parts), 0, -1):
            if folder.parts[-depth:] == parts[:depth]:
                return folder.parents[depth - 1] / top
    return folder if (folder / "lists").is_dir() else folder / top


def _usual_places(vendor: str) -> list[Path]:
    named = os.environ.get("XWINNMRHOME" if vendor == "topspin" else "vnmruser")
    if named and Path(named).is_dir():
        return [Path(named)]
    if vendor == "vnmrj":
        return [path for path in [Path.home() / "vnmrsys"] if path.is_dir()]
    drive = os.environ.get("SYSTEMDRIVE", "C:")
    parents = [Path("/opt"), Path("/Applications"), Path(f"{drive}/Bruker"), Path.home()]
    patterns = "[Tt]op[Ss]pin*", "[Xx][Ww][Ii][Nn]*"
    installs = [p for parent in parents for name in patterns for p in sorted(parent.glob(name))]
    return [path for path in installs if (path / _BELOW_TOPSPIN).is_dir()]
