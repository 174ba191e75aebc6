"""This module shows that something is a cause by taking it away and simulating again."""

from dataclasses import replace

from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.simulator.fit import with_fitted_dispersion
from sordor_nmr.simulator.profile import simulate
from sordor_nmr.simulator.signal import measure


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
