"""An export: its words and its JSON."""

from pathlib import Path
from typing import Any

from sordor_nmr.consoles.calibration import Calibration
from sordor_nmr.consoles.export import Export
from sordor_nmr.exporters.shapes import VENDORS, file_name
from sordor_nmr.formats import manifest
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.report.design import described, infidelity_table
from sordor_nmr.report.power import what_to_set
from sordor_nmr.report.pulses import headline, pulse_table, shape_title
from sordor_nmr.report.view import Printed, Table, View, files, summary, view
from sordor_nmr.support.files import Files, to_json


@view.register
def _export_view(export: Export) -> View:
    rows = [["shape", shape_title(shape)] for shape in export.shapes]
    rows += [["program", name] for name in export.programs]
    rows += [["series", name] for name in export.lists]
    return View(f"Export to {export.vendor}", table=Table(rows), warnings=export.warnings)


@summary.register
def _export_summary(export: Export) -> dict[str, Any]:
    """Return the figures as the JSON has them, with paths relative to the folder of `save`."""
    data: dict[str, Any] = {"pulses": [manifest.describe_shape(shape) for shape in export.shapes]}
    if export.pulses is not None and export.assessment is not None:
        data = described(export.pulses, export.assessment)
    for entry, shape in zip(data["pulses"], export.shapes, strict=True):
        entry["files"] = manifest.shape_paths(shape.name, shape.decouples, [export.vendor])
    programs = [f"{export.vendor}/programs/{name}" for name in export.programs]
    lists = [f"{export.vendor}/{name}" for name in export.lists]
    return {**data, "programs": programs, "lists": lists, "warnings": export.warnings}


@files.register
def _export_files(export: Export) -> Files:
    assert export.pulses and export.assessment
    return {manifest.NAME: to_json(described(export.pulses, export.assessment))}


def printed(export: Export, calibration: Calibration | None, written: list[Path]) -> Printed:
    if export.pulses is None:
        (shape,) = export.shapes
        yield f"{shape.name}: {shape.points} points, converted to {export.vendor}"
    else:
        yield headline(export.pulses)
        yield pulse_table(export.pulses)
        if export.assessment is not None:
            yield infidelity_table(export.pulses, export.assessment)
    timed = [shape for shape in export.shapes if isinstance(shape, Pulse)]
    if export.vendor in VENDORS:
        yield from what_to_set(timed, calibration, export.in_db, export.vendor)
    if export.vendor == "simpson":
        yield from ("", "Play it with:", *map(_in_simpson, export.shapes))
    for name, text in export.lists.items():
        yield from ("", _to_start(Path(name), len(text.splitlines())))
    yield from ("", "Written:", *(f"  {path}" for path in written))


def _in_simpson(shape: Shape) -> str:
    microseconds = 1e6 * Pulse.from_shape(shape).duration_s
    return f"  pulse_shaped {microseconds:.9g} [load_shape {file_name(shape.name, 'simpson')}]"


def _to_start(path: Path, rows: int) -> str:
    """Say how the console comes to use a series' list or macro."""
    if path.parent.name == "maclib":
        return f"After seqgen, the macro {path.name} selects the sequence and arrays the series."
    return (
        f"The series is a 2D: set {path.parent.name.upper()}LIST to {path.name}, and in F1 set TD "
        f"to {rows} and FnMODE to QF."
    )


def locate(keys: dict[str, Any], result: Export, written: list[Path]) -> None:
    """Put the paths that were written in place of relative names."""
    first = {path.name: str(path) for path in reversed(written)}
    for entry in keys["pulses"]:
        entry["files"] = {kind: first[Path(path).name] for kind, path in entry["files"].items()}
    keys["programs"] = [first[name] for name in result.programs]
    keys["lists"] = [first[Path(name).name] for name in result.lists]
    keys["written"] = [str(path) for path in written]
