"""What `inspect` shows of a pulse program."""

from sordor_nmr.programs.description import Description
from sordor_nmr.report.text.tables import Table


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
