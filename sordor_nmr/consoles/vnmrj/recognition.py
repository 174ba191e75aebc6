"""Telling what belongs to VnmrJ, without the cost of parsing it."""

import os
import re
from pathlib import Path

from sordor_nmr.consoles.places import PARAMETER_FILES, files_in, located
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import read_text

_MOST_BYTES = 2**22


def is_sequence(text: str) -> bool:
    return re.search(r"(?m)^[ \t]*((void|int)[ \t]+)?pulsesequence[ \t]*\(", text) is not None


def is_bare_sequence(name: str | Path) -> bool:
    """Tell whether a name is the file of a pulse sequence in C."""
    path = Path(name)
    if not os.path.isfile(path) or path.suffix.lower() in (".toml", ".zip"):
        return False
    try:
        return path.suffix == ".c" or is_sequence(read_text(path, _MOST_BYTES))
    except InputError:
        return False


def has_procpar(name: str | Path) -> bool:
    """Tell whether a folder, or that of a file, has VnmrJ's parameters and not TopSpin's."""
    path = located(name)
    present = files_in(path.parent if os.path.isfile(path) else path)
    return [each for each in PARAMETER_FILES if each in present] == ["procpar"]
