"""This module computes the figures of a design: each pulse, and the paper's three sequences."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from sordor_nmr.checks.shapes.jobs import job_profile, spared_profile
from sordor_nmr.formats.sequence_file import load_sequence
from sordor_nmr.model.b1 import B1, USUAL_B1
from sordor_nmr.model.dispersion import Dispersion
from sordor_nmr.model.job import PHASED_JOBS
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.result import Plotted
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.simulator.profile import FEWEST_OFFSETS, POINTS_PER_PERIOD, Profile, simulate

PAPER_SEQUENCES = ("hahn", "inept", "perfect-echo")
HALF_SPREAD = B1.uniform(0.05)
_SLICE_S = 3e-8  # nominal, for one slice at one offset and B1 value, in all rows together
_SMALLEST_SAMPLE = 21


@dataclass(frozen=True)
class AssessmentRow:
    """A row is a pulse as designed, at exact B1, and with rectangular rf.

    `spread` is over B1 ±5%, and `usual` over ±10%.
    """

    label: str
    designed: Profile
    spread: Profile
    exact: Profile
    rectangular: Profile
    usual: Profile


@dataclass(frozen=True, repr=False)
class Assessment(Plotted):
    """An assessment holds the simulated figures of a set of pulses.

    `sequences` is empty unless the set has both a 90° and a 180° rotation. `echo` is that pair's
    spin echo, whose phase cycle leaves only what is refocused. `spared` holds each pulse over the
    spared regions, if there are any.
    """

    REPORT = "design"

    pulses: dict[str, AssessmentRow]
    sequences: dict[str, AssessmentRow]
    spared: dict[str, AssessmentRow] = field(default_factory=dict)
    echo: AssessmentRow | None = None

    @property
    def rows(self) -> list[AssessmentRow]:
        return [*self.pulses.values(), *self.sequences.values()]


def sample_within(pulses: PulseSet, seconds: float) -> int | None:
    """Count the offsets that `assess` can take in time, or None if it can take all it needs."""
    slices = sum(pulse.phases_rad.size for pulse in pulses.pulses.values())
    scales = sum(len(b1.scales) for b1 in {pulses.b1, HALF_SPREAD, USUAL_B1, B1()})
    affordable = seconds / (_SLICE_S * slices * scales)
    needed = max(FEWEST_OFFSETS, POINTS_PER_PERIOD * pulses.first_b)
    return None if affordable >= needed else max(int(affordable), _SMALLEST_SAMPLE)


def mean_infidelities(pulses: PulseSet, sample: int | None = None) -> list[float]:
    """List each pulse's mean infidelity over its bands, or what it spares if that is higher."""
    profiles = [job_profile, *([spared_profile] if pulses.covered().spared else [])]
    return [
        max(of(pulses, role, sample=sample).mean_infidelity for of in profiles)
        for role in pulses.pulses
    ]


def with_better_sense(pulses: PulseSet, sample: int | None = None) -> PulseSet:
    """Choose between 180° about x and about -x, which the same shape gives equally well.

    Their errors combine differently with the 90° pulse's, so the perfect echo decides.
    """
    if not {"90", "180"} <= pulses.pulses.keys():
        return pulses
    pulse = pulses.pulses["180"]
    turned = replace(pulse, phases_rad=pulse.phases_rad + math.pi)
    options = pulses, replace(pulses, pulses={**pulses.pulses, "180": turned})
    return min(
        options, key=lambda own: simulate("perfect-echo", own, sample=sample).mean_infidelity
    )


def exact_profiles(pulses: PulseSet) -> dict[str, Profile]:
    """Simulate each pulse and sequence at exact B1, and return the profiles by label."""
    singles = {_label(role, pulses): job_profile(pulses, role, B1()) for role in pulses.pulses}
    sequences = _paper_sequences(pulses).items()
    return singles | {name: simulate(sequence, pulses, b1=B1()) for name, sequence in sequences}


def _label(role: str, pulses: PulseSet) -> str:
    pulse = pulses.pulses[role]
    return pulse.purpose if pulse.job else f"{role}° pulse"


def _paper_sequences(pulses: PulseSet) -> dict[str, Sequence]:
    names = PAPER_SEQUENCES if {"90", "180"} <= pulses.pulses.keys() else ()
    return {name: load_sequence(name) for name in names}


def _rectangular(pulse: Pulse) -> Pulse:
    """Make a rectangular pulse of the same job and rf, whose first-order phase is forgiven."""
    hard = replace(Pulse.rectangular(pulse.flip_deg or 0, pulse.rf_hz), job=pulse.job)
    if pulse.job not in PHASED_JOBS:
        return hard
    half_rad = math.radians(pulse.flip_deg or 0) / 2
    return replace(hard, evolution_s=math.tan(half_rad) / (2 * math.pi * pulse.rf_hz))


def assess(pulses: PulseSet, sample: int | None = None) -> Assessment:
    """Simulate all the figures of a set, at no more than `sample` offsets if that is given."""
    hard = {role: _rectangular(pulse) for role, pulse in pulses.pulses.items()}
    rectangular = replace(pulses, pulses=hard, dispersion=Dispersion(), probe_q=None)

    def row(label: str, profile_of: Callable[..., Profile]) -> AssessmentRow:
        ranges = (pulses.b1, HALF_SPREAD, B1(), USUAL_B1)
        profiles = {b1: profile_of(pulses, b1=b1, sample=sample) for b1 in set(ranges)}
        designed, spread, exact, usual = (profiles[b1] for b1 in ranges)
        hard_profile = profile_of(rectangular, sample=sample)
        return AssessmentRow(label, designed, spread, exact, hard_profile, usual)

    labels = {role: _label(role, pulses) for role in pulses.pulses}
    sparing = labels if pulses.covered().spared else {}
    sequences = _paper_sequences(pulses)
    echo = load_sequence("spin-echo", {"tau": 0}) if sequences else None
    return Assessment(
        {role: row(label, partial(job_profile, role=role)) for role, label in labels.items()},
        {name: row(name, partial(simulate, each)) for name, each in sequences.items()},
        {
            role: row(f"{label}, spared", partial(spared_profile, role=role))
            for role, label in sparing.items()
        },
        row("spin echo", partial(simulate, echo)) if echo else None,
    )
