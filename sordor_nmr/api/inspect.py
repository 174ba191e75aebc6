"""`inspect` tells what a shape does, and `inspect_program` what a pulse program needs."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from sordor_nmr.checks.shapes import inspection
from sordor_nmr.consoles.topspin.description import Description, describe
from sordor_nmr.consoles.topspin.library import MAX_BYTES, Library
from sordor_nmr.consoles.vnmrj.recognition import is_sequence
from sordor_nmr.exporters.shapes import shape_of
from sordor_nmr.model.pulse import ShapeSource
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import read_text

if TYPE_CHECKING:
    from sordor_nmr.consoles.vnmrj.description import SequenceDescription


@checked
def inspect(
    shape: ShapeSource,
    duration_s: Quantity | None = None,
    rf_hz: Quantity | None = None,
    bandwidth_hz: Quantity | None = None,
) -> inspection.Inspection:
    """Simulate a shape, and tell what kind of pulse it is.

    shape: A `Shape`, or the path of a shape file.
    duration_s, rf_hz: Its length and its nutation frequency at full scale. What neither these nor
        the file state is assumed, with a note.
    bandwidth_hz: The band over which to judge it; by default the stated or the usable one.
    """
    shape = shape_of(shape)
    if shape.decouples:
        raise InputError(f"{shape.name} is a decoupler, which inspect_decoupler judges")
    return inspection.inspect(
        shape,
        quantities.seconds(duration_s, "duration_s"),
        quantities.hertz(rf_hz, "rf_hz"),
        quantities.hertz(bandwidth_hz, "bandwidth_hz"),
    )


@checked
def inspect_program(
    path: str | Path, defines: Iterable[str] = (), folders: Iterable[str | Path] = ()
) -> "Description | SequenceDescription":
    """Tell which channels, shapes and parameters the pulse program at `path` needs.

    `defines` are its switches, as ZGOPTNS sets them. Include files are looked for beside it, in
    `folders`, and in the console's own.
    """
    path = Path(path)
    text = read_text(path, MAX_BYTES)
    if is_sequence(text):
        from sordor_nmr.consoles.vnmrj.description import describe_sequence  # slow to import

        return describe_sequence(path, defines, folders)
    return describe(text, path.name, defines, Library(path.parent, folders).include)
