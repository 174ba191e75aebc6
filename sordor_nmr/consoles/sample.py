"""This module lists the experiments in a sample's folder, in a folder of samples, or in a zip."""

import os
from collections.abc import Iterator
from pathlib import Path

from sordor_nmr.consoles.places import PARAMETER_FILES, unpacked
from sordor_nmr.formats import manifest
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.protected import RAW_DATA
from sordor_nmr.support.shipped import archive_of

MOST_FOLDERS = 20_000
_REMAINS = (*RAW_DATA, "pulseprogram", "pdata")  # of an experiment that has lost its parameters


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
    entries = [folder / name for name in _names(folder) or () if name[0] != "."]
    contents = {each: _names(each) for each in entries if os.path.isdir(each)}
    is_sample = any(_holds(names or [], *PARAMETER_FILES) for names in contents.values())
    for entry in sorted(entries, key=_by_number):
        names = contents.get(entry, [])
        is_lost = os.path.islink(entry) and not os.path.exists(entry)
        if is_lost or names is None or _holds(names, *PARAMETER_FILES, *_REMAINS):
            yield entry
        elif entry in contents and not _holds(names, manifest.NAME):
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
