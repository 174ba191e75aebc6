"""What an experiment does to the spins next door, in words and as JSON."""

from collections.abc import Iterator
from typing import Any

from sordor_nmr.checks.experiment.next_door.couplings import CouplingTest
from sordor_nmr.checks.experiment.next_door.trials import NextDoor
from sordor_nmr.report.view import summary

_DECOUPLED, _LITTLE, _SLIGHT_DEG = 0.2, 0.05, 5.0


def neighbour_rows(found: NextDoor) -> list[list[str]]:
    """Give the rows of the overview."""
    lines = list(_couplings(found.couplings))
    rows = [["" if n else "neighbours", text] for n, text in enumerate(lines)]
    if shift := found.bloch_siegert:
        left = [f"costs {shift.loss:.0%} of the signal"] * (shift.loss > _LITTLE)
        if (phase_deg := abs(shift.phase_deg)) > _SLIGHT_DEG:
            left.append(f"leaves a phase of {phase_deg:.0f}°")
        rows.append(["Bloch-Siegert shift", " and ".join(left) or "undone"])
    if ipap := found.ipap:
        told = f"rows 1 and {ipap.other_row} add up to one line, with {ipap.leak:.0%} of the other"
        rows.append(["IPAP", told])
    return rows


def _couplings(tests: tuple[CouplingTest, ...]) -> Iterator[str]:
    decoupled: dict[str, list[str]] = {}
    others = []
    for test in tests:
        name, own = test.neighbour.site.name, test.neighbour.of.name
        where = f"{own} in F{test.dimension.dimension.number}" if test.dimension else own
        if test.in_delays is None and test.coupled is None:
            others.append(f"{name} beside {own} is not checked")
        if (test.in_delays or 0) > _LITTLE:
            others.append(f"{name} beside {own} costs {test.in_delays:.0%} in the fixed delays")
        if test.coupled is not None and test.coupled < _DECOUPLED:
            decoupled.setdefault(where, []).append(name)
        elif (test.in_t1 or 0) > _LITTLE:
            others.append(f"{where} stays coupled to {name}, which costs {test.in_t1:.0%}")
    for where, names in decoupled.items():
        yield f"{where} is decoupled from {' and '.join(names)}"
    yield from others


@summary.register
def _next_door_summary(found: NextDoor) -> dict[str, Any]:
    shift, ipap = found.bloch_siegert, found.ipap
    return {
        "couplings": list(map(_coupling_summary, found.couplings)),
        "bloch_siegert": shift and {"loss": shift.loss, "phase_deg": shift.phase_deg},
        "ipap": ipap and {"rows": [1, ipap.other_row], "other_line": ipap.leak},
    }


def _coupling_summary(test: CouplingTest) -> dict[str, Any]:
    return {
        "spin": test.neighbour.of.name,
        "neighbour": test.neighbour.site.name,
        "coupling_hz": test.neighbour.coupling_hz,
        "dimension": test.dimension and f"F{test.dimension.dimension.number}",
        "coupled_share": test.coupled,
        "loss_in_t1": test.in_t1,
        "loss_in_delays": test.in_delays,
    }
