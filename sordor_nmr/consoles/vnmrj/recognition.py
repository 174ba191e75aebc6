"""Telling what belongs to VnmrJ, without the cost of parsing it."""

import os
from collections.abc import Iterable
from pathlib import Path

from sordor_nmr.consoles.places import PARAMETER_FILES, files_in, located
from sordor_nmr.consoles.vnmrj.library import parameter_set
from sordor_nmr.model.consoles import VNMRJ_SEQUENCE
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import read_text
from sordor_nmr.support.shipped import experiment_folder

_MOST_BYTES = 2**22


def is_sequence(text: str) -> bool:
    return VNMRJ_SEQUENCE.search(text) is not None


def is_bare_sequence(name: str | Path) -> bool:
    """Tell whether a name is the file of a pulse sequence in C."""
    path = Path(name)
    if not os.path.isfile(path) or path.suffix.lower() in (".toml", ".zip"):
        return False
    try:
        return path.suffix == ".c" or is_sequence(read_text(path, _MOST_BYTES))
    except InputError:
        return False


def is_for_vnmrj(name: str | Path, installations: Iterable[str | Path] = ()) -> bool:
    """Tell whether a name means a sequence in C, or parameters that are VnmrJ's alone."""
    if is_bare_sequence(name):
        return True
    if (folder := experiment_folder(name) or parameter_set(name, installations)) is None:
        return False
    path = located(folder)
    present = files_in(path.parent if os.path.isfile(path) else path)
    return [each for each in PARAMETER_FILES if each in present] == ["procpar"]
