"""This module lists the experiments in a sample's folder."""

import os
from pathlib import Path

from sordor_nmr.formats import manifest
from sordor_nmr.spectrometer.places import PARAMETER_FILES


def experiments_of(folder: str | Path) -> list[Path]:
    """List a sample's experiments by number. Anything but a sample's folder gives none.

    A numbered folder counts even without parameters, so that a broken one is not passed over.
    """
    sample, names = Path(folder), _names(Path(folder))
    if sample.name.lower() == "pdata" or _holds(names, manifest.NAME, *PARAMETER_FILES):
        return []
    folders = [sample / name for name in names if name[0] != "." and os.path.isdir(sample / name)]
    known = {each for each in folders if _holds(_names(each), *PARAMETER_FILES)}
    found = [each for each in folders if each in known or each.name.isdecimal()] if known else []
    return sorted(found, key=_by_number)


def _names(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except (OSError, ValueError):
        return []


def _holds(names: list[str], *wanted: str) -> bool:
    return any(name.lower() in wanted for name in names)


def _by_number(folder: Path) -> tuple[float, str]:
    return int(folder.name) if folder.name.isdecimal() else float("inf"), folder.name
