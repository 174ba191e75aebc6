"""Do the pulses do their jobs for the spins next door?"""

from collections.abc import Iterator

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.next_door.bloch_siegert import BlochSiegertTest
from sordor_nmr.checks.experiment.next_door.couplings import CouplingTest
from sordor_nmr.checks.experiment.next_door.ipap import IpapTest
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.timeline import Label, Source
from sordor_nmr.support.units import show_frequency

_LOSS_IN_T1, _LOSS_IN_DELAYS, _LOSS_BY_A_SHIFT = 0.1, 0.25, 0.1  # of a peak's height
_PHASE_DEG, _LEAK = 15.0, 0.15


def check(context: CheckContext) -> Iterator[Finding]:
    found = context.next_door
    for test in found.couplings:
        if not test.neighbour.shares_band:
            yield from _of_coupling(context, test)
    if found.bloch_siegert:
        yield from _of_shift(found.bloch_siegert)
    if found.ipap and found.ipap.leak > _LEAK:
        yield _of_ipap(context, found.ipap)


def _of_coupling(context: CheckContext, test: CouplingTest) -> Iterator[Finding]:
    neighbour, program = test.neighbour, Source(context.experiment.program_name)
    assert neighbour.site.shifts_ppm
    name, (low, high) = neighbour.site.name, neighbour.site.shifts_ppm
    coupling = f"the coupling of {show_frequency(abs(neighbour.coupling_hz))}"
    if test.dimension and (test.in_t1 or 0) > _LOSS_IN_T1:
        pulse = _in_t1(test)
        advice = f"Invert {name} in the middle of t1."
        if pulse:
            advice = f"See that {pulse.name} inverts {name}, from {low:g} to {high:g} ppm."
        yield Finding.at(
            pulse.source if pulse else program,
            "neighbour-coupled",
            f"in F{test.dimension.dimension.number}, {neighbour.of.name} is not decoupled from "
            f"{name}. In a labelled protein, {coupling} then costs {test.in_t1:.0%} of a peak's "
            f"height. {advice}",
        )
    elif (test.in_delays or 0) > _LOSS_IN_DELAYS:
        yield Finding.at(
            program,
            "neighbour-coupled",
            f"{coupling} between {neighbour.of.name} and {name} evolves in the fixed delays. In a "
            f"labelled protein, that costs {test.in_delays:.0%} of the signal. Unless it is meant "
            f"to, see that the refocusing pulses spare {name}, from {low:g} to {high:g} ppm.",
        )


def _in_t1(test: CouplingTest) -> Label | None:
    """Find the first pulse on the neighbour's nucleus that comes between delays that grow."""
    assert test.dimension
    bursts = (burst for event in test.dimension.rows.growing_part[:-1] for burst in event.bursts)
    return next((b.label for b in bursts if b.channel == test.neighbour.nucleus), None)


def _of_shift(test: BlochSiegertTest) -> Iterator[Finding]:
    costs = []
    if test.loss > _LOSS_BY_A_SHIFT:
        costs.append(f"costs {test.loss:.0%} of the signal")
    if test.dimension and abs(test.phase_deg) > _PHASE_DEG:
        number = test.dimension.dimension.number
        costs.append(f"turns the phase of F{number} by {abs(test.phase_deg):.0f}°")
    if costs:
        names = ", ".join(dict.fromkeys(label.name for label in test.pulses))
        yield Finding.at(
            test.pulses[0].source,
            "bloch-siegert",
            f"the Bloch-Siegert shift of {names} on the other carbons is not undone, and "
            f"{' and '.join(costs)}. Play the same pulse on the other side of a refocusing pulse.",
        )


def _of_ipap(context: CheckContext, test: IpapTest) -> Finding:
    return Finding.at(
        Source(context.experiment.program_name),
        "ipap",
        f"rows 1 and {test.other_row} look like the halves of an IPAP, but their sum keeps "
        f"{test.leak:.0%} of the doublet's other line. See that the antiphase half lets the "
        f"coupling of {show_frequency(test.coupling_hz)} evolve for 1/(2J), and that the other "
        "refocuses it.",
    )
