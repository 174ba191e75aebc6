"""Describing a pulse program that has no parameters."""

from collections.abc import Iterable
from pathlib import Path

from sordor_nmr.consoles import refuse_vnmrj_sequence
from sordor_nmr.files import read_text
from sordor_nmr.programs.description import Description, describe
from sordor_nmr.programs.preprocessor import MAX_BYTES
from sordor_nmr.spectrometer.library import Library


def inspect_program(
    path: str | Path, defines: Iterable[str] = (), folders: Iterable[str | Path] = ()
) -> Description:
    """Include files are looked for beside it, in `folders`, and in TopSpin's own."""
    path = Path(path)
    text = read_text(path, MAX_BYTES)
    refuse_vnmrj_sequence(text, path)
    return describe(text, path.name, defines, Library(path.parent, folders).include)
