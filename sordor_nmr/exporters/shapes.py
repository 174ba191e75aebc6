"""Shape files of either vendor."""

import re
from dataclasses import replace
from pathlib import Path

from sordor_nmr.arguments import arg
from sordor_nmr.errors import InputError
from sordor_nmr.exporters import lists, topspin, vnmrj
from sordor_nmr.files import read_text, write_files
from sordor_nmr.pulse import Pulse, Shape

VENDORS = ("topspin", "vnmrj")
MAX_BYTES = 16 * 2**20
_JCAMP = re.compile(r"^[ \t]*##[ \t]*(TITLE|XYPOINTS|XYDATA|JCAMP-?DX)[ \t]*=", re.I | re.M)


def check_vendor(vendor: str, where: str = "") -> str:
    where = where or arg("vendor")
    if vendor.lower() not in VENDORS:
        raise InputError(f"{where}: choose topspin or vnmrj, not {vendor!r}")
    return vendor.lower()


def file_name(name: str, vendor: str) -> str:
    return f"{name}.RF" if vendor == "vnmrj" else name


def render_shape(shape: Shape, vendor: str) -> str:
    return (vnmrj if check_vendor(vendor) == "vnmrj" else topspin).render(shape)


def parse_shape(text: str, where: str, columns: str | None = None) -> Shape:
    """The content decides the format."""
    shape = topspin.parse(text, where) if _JCAMP.search(text) else lists.parse(text, where, columns)
    if not shape.amplitudes.any():
        raise InputError(f"{where}: every amplitude is zero")
    return replace(shape, name=Path(where).name)


def read_shape(path: str | Path, columns: str | None = None) -> Shape:
    """Read a TopSpin or VnmrJ shape file, whatever its name.

    `columns`, "amplitude,phase" or "phase,amplitude", is the order of a bare list of numbers.
    """
    return parse_shape(read_text(Path(path), MAX_BYTES), str(path), columns)


def write_shape(shape: Shape, path: str | Path, vendor: str, force: bool = False) -> None:
    """Write a shape for `vendor`, "topspin" or "vnmrj"."""
    write_files(Path(path).parent, {Path(path).name: render_shape(shape, vendor)}, force)


def as_written(pulse: Pulse, vendor: str = "topspin") -> Pulse:
    """The pulse read back from the text of its file: the source of every figure that we print."""
    return Pulse.from_shape(parse_shape(render_shape(pulse, vendor), pulse.name))
