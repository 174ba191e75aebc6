"""Telling a pulse program from a shape, without the cost of parsing either."""

import os
import re
from pathlib import Path

from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import read_text
from sordor_nmr.support.shipped import experiment_folder

_MOST_BYTES = 2**22
_MARKS = (
    r'#[ \t]*(include[ \t]*[<"]|define[ \t]+\w+[ (]|[0-9]+ ")|ph[0-9]+[ \t]*='
    r"|(\w+,?[ \t]+){0,2}(ze|exit|go(sc)?(np)?[ \t]*(=|ph))"
)


def is_program(text: str) -> bool:
    head = text[: 2**17]
    if re.search(r"(?im)^[ \t]*##[ \t]*(TITLE|XYPOINTS)", head):
        return False
    return re.search(rf"(?m)^[ \t]*({_MARKS})", head) is not None


def is_decoupling_program(text: str) -> bool:
    jumps = re.search(r"(?im)^[^;#\n]{0,80}\bjump[ \t]+to\b", text[:_MOST_BYTES])
    return jumps is not None and not is_program(text)


def is_bare_program(name: str | Path) -> bool:
    """Tell whether a name is the file of a TopSpin pulse program with no parameters beside it."""
    path = Path(name)
    if not os.path.isfile(path) or path.suffix.lower() in (".toml", ".zip"):
        return False
    if experiment_folder(path) and any(
        os.path.isfile(path.with_name(n)) for n in ("acqu", "acqus")
    ):
        return False
    try:
        return is_program(read_text(path, _MOST_BYTES))
    except InputError:
        return False
