"""What a pulse program needs, as tables and as JSON."""

from typing import Any

from sordor_nmr.consoles.topspin.text.description import Description
from sordor_nmr.report.table import Table
from sordor_nmr.report.view import View, summary, view


@view.register
def _description_view(found: Description) -> View:
    return View(
        f"Description of {found.program.name}",
        table=program_table(found),
        warnings=found.warnings,
        details=[parameter_table(found)],
    )


@summary.register
def _description_summary(found: Description) -> dict[str, Any]:
    return {
        "kind": "pulse program",
        "name": found.program.name,
        "channels": found.channels,
        "phase_cycle": found.program.phase_cycle,
        "shapes": found.shapes,
        "gradients": found.gradients,
        "decoupling": found.decoupling,
        "dimensions": found.dimensions,
        "parameters": found.parameters,
        "switches": list(found.program.switches),
        "defines": list(found.defines),
        "notes": list(found.notes),
        "findings": [summary(each) for each in found.findings],
    }


def program_table(found: Description) -> Table:
    listed = {
        "channels": found.channels,
        "shapes": found.shapes,
        "gradients": found.gradients,
        "decoupling": found.decoupling,
        "rows": found.dimensions,
        "switches": [
            f"-D{name} (on)" if name in found.defines else f"-D{name}"
            for name in found.program.switches
        ],
    }
    rows = [["kind", "pulse program"], ["phase cycle", f"{found.program.phase_cycle} scans"]]
    return Table(rows + [[label, ", ".join(names) or "none"] for label, names in listed.items()])


def parameter_table(found: Description) -> Table:
    rows = [[name, _printable(found.meanings.get(name, ""))] for name in found.parameters]
    return Table(rows, ("to set", "the program's comment"))


def _printable(text: str) -> str:
    return "".join(letter for letter in text[:90] if letter.isprintable())
