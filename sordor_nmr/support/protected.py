"""What not even `force` replaces: a job's inputs, and measured data."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from sordor_nmr.support.errors import InputError, arg

RAW_DATA = ("fid", "ser")
_SPECTRUM = re.compile(r"[1-3][ri]{1,3}")
_RECORD_OF_A_RUN = re.compile(r"acqu[0-9]?s?|procpar|pulseprogram|audita\.txt|\w+list|text|log")

_INPUTS: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def inputs_kept(known: Iterable[Path] = ()) -> Iterator[set[Path]]:
    """Protect every file that is `known` or is read meanwhile, and give the set of them."""
    outer = _INPUTS.get()
    inputs = set() if outer is None else outer
    inputs.update(known)
    token = _INPUTS.set(inputs)
    try:
        yield inputs
    finally:
        _INPUTS.reset(token)


@contextmanager
def looking_at_output() -> Iterator[None]:
    """Read files without counting them as inputs, to learn what an output folder holds."""
    token = _INPUTS.set(None)
    try:
        yield
    finally:
        _INPUTS.reset(token)


def note_input(path: Path) -> None:
    if (inputs := _INPUTS.get()) is not None:
        inputs.add(path.absolute())


def is_input(path: Path) -> bool:
    """Tell whether it has been read, by whichever path or link."""
    for other in _INPUTS.get() or ():
        with suppress(OSError):
            if path.samefile(other):
                return True
    return False


def has_raw_data(folder: Path) -> bool:
    return any(os.path.isfile(folder / name) for name in RAW_DATA)


def is_data(path: Path) -> bool:
    """Tell whether its name is that of raw data or of a processed spectrum."""
    return path.name.lower() in RAW_DATA or _SPECTRUM.fullmatch(path.name) is not None


def _is_measured(path: Path) -> bool:
    """Tell whether a file is measured data, or the record of how that was measured."""
    is_record = _RECORD_OF_A_RUN.fullmatch(path.name.lower()) and has_raw_data(path.parent)
    return is_data(path) or bool(is_record)


def check_unprotected(path: Path, option: str = "out", is_ours: bool = False) -> None:
    """Refuse to replace this file. Data that `is_ours` was computed here, and not measured."""
    if is_input(path):
        what = "is an input of this run"
    elif not is_ours and os.path.isfile(path) and _is_measured(path):
        what = "belongs to measured data"
    else:
        return
    raise InputError(
        f"{arg(option)}: {path} {what}, which not even {arg('force', True)} replaces; write to "
        "another place"
    )
