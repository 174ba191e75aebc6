"""Does a test spin's peak land at its shift, once and unsplit?"""

from collections.abc import Iterator
from functools import partial

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.measures.indirect import (
    MIRROR,
    MODE_NAMES,
    NARROW_HZ,
    DimensionTest,
    IndirectPeak,
)
from sordor_nmr.model.findings import FAULT, NOTE, WARNING, Finding
from sordor_nmr.model.reading import QF
from sordor_nmr.model.timeline import Source, bursts_in
from sordor_nmr.support.units import show_frequency, show_time

_NO_QUADRATURE = 0.7  # a mirror image of this share of the peak
_SHIFT_TOLERANCE = 0.06


def check(context: CheckContext) -> Iterator[Finding]:
    for test in context.dimensions:
        name = f"F{test.dimension.number}"
        source = context.experiment.line_of_steps(test.dimension.number) or _growing(test)
        found = partial(Finding.at, source, row=test.rows.number(1))
        if test.peak:
            for cause, text, level in _of_peak(context, test, test.peak):
                # Where the way of processing is our guess, so is any mistake.
                yield found(cause, f"in {name}, {text}", level if test.peak.is_stated else NOTE)
        elif test.kind == "constant" and (why := _why_dead(context, test)):
            yield found(
                "no-evolution",
                f"no shift evolves in {name}: its rows all have the same timing. {why}",
            )
        elif (
            test.kind == "no shift"
            and test.dimension.mode > QF
            and test.dimension.width_hz > NARROW_HZ
        ):
            message = (
                f"a delay grows along {name}, but no shift evolves in it. Look for a 180° pulse "
                "that refocuses the shift, or for a delay in which the spins are not in the plane."
            )
            yield found("no-evolution", message, WARNING)
        elif test.kind == "unchecked":
            yield Finding("dimension-unchecked", f"{name} is {test.why_not}.")


def _growing(test: DimensionTest) -> Source:
    """Find the first line whose time differs between the first row and the last that was played."""
    part = test.rows.growing_part
    return part[0].source if part else Source(test.rows.experiment.program_name)


def _why_dead(context: CheckContext, test: DimensionTest) -> str:
    walked = context.run.walk.rows
    rows = [walked[n] for n in map(test.rows.number, test.rows.walked) if n in walked]
    is_only = len(context.dimensions) == 1
    return context.experiment.why_timing_is_constant(test.dimension.number, rows, is_only)


def _of_peak(
    context: CheckContext, test: DimensionTest, peak: IndirectPeak
) -> Iterator[tuple[str, str, str]]:
    """Yield the cause, the words and the level of what is wrong with a peak."""
    landing, mode, dimension = peak.landing, MODE_NAMES[peak.mode], test.dimension
    lands, terms = test.where_it_lands, context.terms
    other = ""
    if peak.better_mode:
        better = MODE_NAMES[peak.better_mode]
        other = f"The rows are those of {better}, so set {terms.quadrature_mode} to that."
    if landing.mirror > MIRROR:
        stepped = context.experiment.line_of_steps(dimension.number)
        lost = landing.mirror > _NO_QUADRATURE and (stepped or not other)
        text = (
            f"processed as {mode}, every peak has a mirror image of {landing.mirror:.0%} of "
            "its size."
        )
        yield (
            "no-quadrature",
            f"{text} {other or _for_quadrature(peak.mode)}",
            FAULT if lost else WARNING,
        )
        return
    if not peak.is_to_scale:
        text = (
            f"t1 grows {abs(landing.slope):.3g} times as fast as the width of "
            f"{show_frequency(dimension.width_hz, 4)} asks, so {lands}."
        )
        step = show_time(test.step_s, 4)
        advice = other or f"Make all its delays together grow by {step} an increment."
        yield "wrong-increment", f"{text} {advice}", WARNING
        return
    if landing.slope < 0 and peak.mode != QF:
        known = context.experiment.is_reversed(dimension.number)
        text = f"the spectrum comes out reversed: {lands}."
        advice = (
            f"{terms.reversal} is set, and mends that."
            if known
            else f"Set {terms.reversal} for it, or turn the sign of its phase or gradient step."
        )
        yield "peak-misplaced", f"{text} {advice}", NOTE if known else WARNING
    elif abs(landing.shift) > 0.5 - _SHIFT_TOLERANCE and not _switches_frequency(
        test, peak.nucleus
    ):
        advice = (
            other or "Shift the receiver by 180° with the pulse from one increment to the next."
        )
        yield (
            "peak-misplaced",
            f"the halves of the spectrum change places: {lands}. {advice}",
            WARNING,
        )
    ipap = context.next_door.ipap if peak.split_hz else None
    if peak.split_hz and not (ipap and ipap.dimension == dimension.number):
        text = (
            f"the peak of {peak.nucleus} is split by its coupling of "
            f"{show_frequency(peak.split_hz)}. "
            "Unless you mean to measure that, put a 180° pulse on the other nucleus into the "
            "middle of t1."
        )
        yield "split-peak", text, WARNING


def _for_quadrature(mode: int) -> str:
    if MODE_NAMES[mode].startswith("States"):
        return "Shift the pulse that starts t1 by 90°, from one row of a pair to the next."
    if mode == QF:
        return "Let the gradients or the phase cycle keep only one sign of the coherence in t1."
    return "Turn the sign of the gradient in t1, from one row of a pair to the next."


def _switches_frequency(test: DimensionTest, nucleus: str) -> bool:
    bursts = bursts_in(test.rows.walked[0].steps)
    return any(b.offset_hz for b in bursts if b.channel == nucleus and b.label.kind == "rect")
