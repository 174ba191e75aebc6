"""Why a sequence misses its limit, where no single shape is at fault."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.expressions import TIME, Number, Operation
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Block, Delay, Sequence, Step
from sordor_nmr.simulator.fit import with_fitted_dispersion
from sordor_nmr.simulator.profile import simulate
from sordor_nmr.simulator.signal import measure
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import show_time

_RIPPLE_DEG = 20  # less than this comes of small errors, not of pulses that do not match
_SLOWER = 50  # couplings this much weaker, in delays this much longer, rest during the pulses


def retried(
    verdict: Verdict,
    sequence: Sequence | None = None,
    pulses: PulseSet | None = None,
    b1: B1 | None = None,
) -> Verdict:
    """Judge again with something changed, on the same offsets and by the same limits."""
    sequence, pulses = sequence or verdict.sequence, pulses or verdict.pulses
    pulses = with_fitted_dispersion(pulses, sequence, verdict.bandwidth_hz)
    before = verdict.profile
    profile = simulate(sequence, pulses, b1=b1 or before.b1, offsets=before.offsets_hz)
    signal = measure(sequence, pulses, profile, verdict.fitted)
    return replace(verdict, sequence=sequence, pulses=pulses, profile=profile, signal=signal)


def with_shapes(verdict: Verdict, shapes: dict[str, Pulse]) -> Verdict:
    """Judge again with other pulses in some roles. A dispersion that was fitted is fitted anew."""
    pulses = replace(verdict.pulses, pulses={**verdict.pulses.pulses, **shapes})
    return retried(verdict, pulses=replace(pulses, dispersion=None) if verdict.fitted else pulses)


def helps(trial: Verdict, verdict: Verdict) -> bool:
    """Tell whether the change makes it pass, or takes away half of the loss."""
    same_measure = trial.judged_by == verdict.judged_by
    return same_measure and (trial.passed or _loss(trial) < _loss(verdict) / 2)


def outcome(verdict: Verdict) -> str:
    """Return the figure that is held against the limit, as the end of a sentence."""
    if verdict.signal is not None and verdict.judged_by == "signal":
        return f"the lowest signal is {verdict.signal.lowest:.1%}"
    return f"the mean infidelity is {verdict.profile.mean_infidelity:.2e}"


def _loss(verdict: Verdict) -> float:
    if verdict.signal is not None and verdict.judged_by == "signal":
        return 1 - verdict.signal.lowest
    return verdict.profile.mean_infidelity


def faults_of_conditions(verdict: Verdict) -> Iterator[Finding]:
    """Yield the harm that the spread of B1, relaxation and the probe do."""
    profile, pulses, sequence = verdict.profile, verdict.pulses, verdict.sequence
    if not verdict.passed and profile.b1 != B1():
        exact = retried(verdict, b1=B1())
        if helps(exact, verdict):
            advice = (
                f"Design longer pulses with {arg('b1')}."
                if pulses.b1.spread
                else "Design others, which by default bear ±10%."
            )
            yield Finding(
                "b1",
                f"The spread of B1 does harm: at exact B1 {outcome(exact)}. "
                + (advice if sequence.shapes else "Designed shapes would bear it."),
            )
    length = show_time(sequence.duration_s(pulses.pulses, pulses_only=True))
    if verdict.judged_by == "infidelity" and profile.relaxation_loss > verdict.limit / 10:
        yield Finding(
            "relaxation",
            f"Relaxation during {length} of pulses adds {profile.relaxation_loss:.1e} "
            "to the infidelity.",
        )
    elif verdict.misses_signal and sequence.relaxes:
        lasting = retried(verdict, sequence.without_relaxation())
        if helps(lasting, verdict):
            yield Finding(
                "relaxation",
                f"The spins relax during {length} of pulses; without relaxation "
                f"{outcome(lasting)}.",
            )
    if pulses.probe_q is not None:
        instant = retried(verdict, pulses=replace(pulses, probe_q=None))
        yield Finding(
            "probe",
            f"Through a probe of Q = {pulses.probe_q:g} {outcome(verdict)}; "
            f"with an instant response {outcome(instant)}.",
        )


def faults_of_sequence(verdict: Verdict) -> Iterator[Finding]:
    """Yield the reasons for a sequence that fails although each of its shapes is sound."""
    sequence = verdict.sequence
    if sequence.couplings_hz and helps(
        resting := retried(verdict, _with_resting_couplings(sequence)), verdict
    ):
        yield Finding(
            "couplings",
            "Couplings evolve during the pulses, by an amount that depends on offset; if they "
            f"did not, {outcome(resting)}. Adjust the delays for the pulse lengths, or use "
            "shorter pulses.",
        )
    if any(rf.kind == "rect" for rf in sequence.pulses):
        instant = retried(verdict, sequence.rewritten(_without_rectangles))
        if helps(instant, verdict):
            yield Finding(
                "accumulation",
                "Rectangular pulses fail off resonance, and spins precess while they run: with "
                f"ideal ones in their place {outcome(instant)}. Use shapes or more rf.",
            )
    if verdict.signal is not None and verdict.misses_signal:
        sizes = replace(verdict, signal=replace(verdict.signal, values=abs(verdict.signal.values)))
        if helps(sizes, verdict) and verdict.signal.residual_phase_deg > _RIPPLE_DEG:
            yield Finding(
                "phase",
                f"In magnitude mode {outcome(sizes)}, but no zero- and first-order correction "
                f"brings its phase within {np.floor(verdict.signal.residual_phase_deg):.0f}°. The "
                f"phases of the pulses do not cancel: match them, or design with {arg('q', 0)}.",
            )


def accumulation(verdict: Verdict) -> Finding:
    """Word the reason that is left when no single change helps."""
    sequence = verdict.sequence
    count = sum(times for step, times in sequence.walk() if isinstance(step, Block))
    hint = "Rectangular pulses fail off resonance: use shapes or more rf."
    if not any(rf.kind == "rect" for rf in sequence.pulses):
        hint = "Longer pulses or more rf would lower them."
    errors = (
        "The errors of the pulse are too large"
        if count == 1
        else f"The errors of {count} pulses add up"
    )
    return Finding("accumulation", f"{errors}, and no single cause stands out. {hint}")


def _with_resting_couplings(sequence: Sequence) -> Sequence:
    if sequence.relaxes:  # longer delays would relax more
        return replace(sequence, couplings_hz={})

    def longer(step: Step) -> list[Step]:
        if not isinstance(step, Delay):
            return [step]
        more = Number(min((_SLOWER - 1) * sequence.length_s(step, None), 1e3), TIME)
        return [replace(step, time=Operation("+", step.time, more)) if more.value else step]

    couplings = {pair: hertz / _SLOWER for pair, hertz in sequence.couplings_hz.items()}
    return replace(sequence.rewritten(longer), couplings_hz=couplings)


def _without_rectangles(step: Step) -> list[Step]:
    if not isinstance(step, Block):
        return [step]
    pulses = (replace(rf, kind="ideal") if rf.kind == "rect" else rf for rf in step.pulses)
    return [replace(step, pulses=tuple(pulses))]
