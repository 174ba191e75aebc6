"""Reading and writing a shape file of any format."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from sordor_nmr.exporters import lists, patterns, topspin, vnmrj
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import read_text, readable, write_files

VENDORS = ("topspin", "vnmrj")
"""These are the consoles. A design is written for each, and only they get programs."""

MAX_BYTES = 16 * 2**20
_JCAMP = re.compile(r"^[ \t]*##[ \t]*(TITLE|XYPOINTS|XYDATA|JCAMP-?DX)[ \t]*=", re.I | re.M)


@dataclass(frozen=True)
class Format:
    """This is one file format. A text in which `mark` is found goes to `parse`, with its name."""

    suffix: str
    render: Callable[[Shape], str]
    parse: Callable[[str, str], Shape]
    mark: re.Pattern[str] | None = None


FORMATS = {
    "topspin": Format("", topspin.render, topspin.parse, _JCAMP),
    "vnmrj": Format(".RF", vnmrj.render, lists.parse),  # has no mark, and is read as any bare list
}
_PATTERN = Format(patterns.SUFFIX, patterns.render, patterns.parse, patterns.OWN_MARK)


def check_vendor(vendor: str, where: str = "") -> str:
    where = where or arg("vendor")
    if vendor.lower() not in FORMATS:
        raise InputError(f"{where}: choose {' or '.join(FORMATS)}, not {vendor!r}")
    return vendor.lower()


def check_console(vendor: str, where: str) -> None:
    if vendor not in VENDORS:
        raise InputError(f"{where} is for {' and '.join(VENDORS)}, not for {vendor}")


def _format(vendor: str, decouples: bool) -> Format:
    """Choose a vendor's format. VnmrJ has one of its own for decouplers."""
    vendor = check_vendor(vendor)
    return _PATTERN if decouples and vendor == "vnmrj" else FORMATS[vendor]


def file_name(name: str, vendor: str, decouples: bool = False) -> str:
    return name + _format(vendor, decouples).suffix


def render_shape(shape: Shape, vendor: str) -> str:
    return _format(vendor, shape.decouples).render(shape)


def parse_shape(text: str, where: str, columns: str | None = None) -> Shape:
    """Read a shape from text, whose content decides the format."""
    formats = *FORMATS.values(), _PATTERN
    marked = next((each for each in formats if each.mark and each.mark.search(text)), None)
    shape = marked.parse(text, where) if marked else lists.parse(text, where, columns)
    if not shape.amplitudes.any():
        raise InputError(f"{where}: every amplitude is zero")
    return replace(shape, name=readable(Path(where).name))


def read_shape(path: str | Path, columns: str | None = None) -> Shape:
    """Read the TopSpin or VnmrJ shape file at `path`, whatever its name.

    `columns`, "amplitude,phase" or "phase,amplitude", is the order of a bare list of numbers.
    """
    return parse_shape(read_text(Path(path), MAX_BYTES), str(path), columns)


def write_shape(shape: Shape, path: str | Path, vendor: str, force: bool = False) -> None:
    """Write `shape` to the file `path`, for a `vendor` that is "topspin" or "vnmrj".

    A file with other content is replaced only with `force`.
    """
    write_files(Path(path).parent, {Path(path).name: render_shape(shape, vendor)}, force)


def as_written(pulse: Pulse, vendor: str = "topspin") -> Pulse:
    """Read a pulse back from the text of its file. Every figure that we print comes from that."""
    return Pulse.from_shape(parse_shape(render_shape(pulse, vendor), pulse.name))
