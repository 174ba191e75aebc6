"""Reading and writing a shape file of any format."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from sordor_nmr.exporters import csv_table, lists, patterns, simpson, topspin, vnmrj
from sordor_nmr.model.pulse import Pulse, Shape, ShapeSource
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import read_text, readable, write_files

VENDORS = ("topspin", "vnmrj")
"""These are the consoles. A design is written for each, and only they get programs."""

AnyShape = TypeVar("AnyShape", bound=Shape)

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
    "csv": Format(".csv", csv_table.render, csv_table.parse, csv_table.MARK),
    "simpson": Format(simpson.SUFFIX, simpson.render, simpson.parse),  # is known by its suffix
}
_PATTERN = Format(patterns.SUFFIX, patterns.render, patterns.parse, patterns.OWN_MARK)


def check_vendor(vendor: str, where: str = "") -> str:
    where = where or arg("vendor")
    if vendor.lower() not in FORMATS:
        raise InputError(f"{where}: choose one of {', '.join(FORMATS)}, not {vendor!r}")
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


def for_vendor(shape: AnyShape, vendor: str) -> AnyShape:
    """Prepare a shape. The consoles keep a file's digits, and the others what the spins feel."""
    if vendor in VENDORS:
        return shape
    name = simpson.name_of(shape) if vendor == "simpson" else shape.name
    return replace(shape.on_its_console(), name=name, mirrored=False)


def render_shape(shape: Shape, vendor: str) -> str:
    return _format(vendor, shape.decouples).render(shape)


def parse_shape(text: str, where: str, columns: str | None = None) -> Shape:
    """Read a shape from text, whose content decides the format, unless it is named as SIMPSON's."""
    formats = *FORMATS.values(), _PATTERN
    marked = next((each for each in formats if each.mark and each.mark.search(text)), None)
    if marked is None and where.lower().endswith(simpson.SUFFIX):
        marked = FORMATS["simpson"]
    shape = marked.parse(text, where) if marked else lists.parse(text, where, columns)
    if not shape.amplitudes.any():
        raise InputError(f"{where}: every amplitude is zero")
    return replace(shape, name=readable(Path(where).name))


@checked
def read_shape(path: str | Path, columns: str | None = None) -> Shape:
    """Read the shape file at `path`, in any of the formats that `export` writes.

    `columns`, "amplitude,phase" or "phase,amplitude", is the order of a bare list of numbers.
    """
    return parse_shape(read_text(Path(path), MAX_BYTES), str(path), columns)


def shape_of(given: ShapeSource, columns: str | None = None) -> Shape:
    return given if isinstance(given, Shape) else read_shape(given, columns)


@checked
def write_shape(shape: ShapeSource, path: str | Path, vendor: str, force: bool = False) -> None:
    """Write `shape` to the file `path`, for a `vendor` that is "topspin", "vnmrj", "csv" or
    "simpson".

    A file with other content is replaced only with `force`.
    """
    text = render_shape(for_vendor(shape_of(shape), check_vendor(vendor)), vendor)
    write_files(Path(path).parent, {Path(path).name: text}, force)


def as_written(pulse: Pulse, vendor: str = "topspin") -> Pulse:
    """Read a pulse back from the text of its file. Every figure that we print comes from that."""
    if vendor == "simpson":
        return simpson.as_written(pulse)
    return Pulse.from_shape(parse_shape(render_shape(pulse, vendor), pulse.name))
