"""The figures of a design: each pulse at its job, and the paper's three sequences."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sordor_nmr.formats.sequence_file import load_sequence
from sordor_nmr.kernels.any_waveform import pulse_rotations
from sordor_nmr.kernels.quaternions import infidelity
from sordor_nmr.model.b1 import B1, USUAL_B1
from sordor_nmr.model.hardware import through_probe
from sordor_nmr.model.job import EXCITE, FLIP_BACK
from sordor_nmr.model.pulse import Dispersion
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Range, spread_over
from sordor_nmr.model.result import Plotted
from sordor_nmr.model.sequence import (
    DEFAULT_HARD_90_S,
    Block,
    Precession,
    Rf,
    Sequence,
    Step,
    single_pulse,
)
from sordor_nmr.simulator.fit import with_fitted_dispersion
from sordor_nmr.simulator.profile import FEWEST_OFFSETS, POINTS_PER_PERIOD, Profile, simulate
from sordor_nmr.simulator.signal import Signal, measure, plain_signal
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

_FEWEST_SPARED, _MOST_SPARED = 41, 20001
_POINTS_PER_PERIOD = 8

_TURN_DEG = 67  # no small multiple of it is a multiple of 180°
_UNCHANGED = 0.02

_SHORTER = 0.01  # hard pulses this short act on the phase in proportion to their length
_STEP = 0.25
_LEAST_SIGNAL = 0.5

PAPER_SEQUENCES = ("hahn", "inept", "perfect-echo")
HALF_SPREAD = B1.uniform(0.05)
_SLICE_S = 3e-8  # nominal, for one slice at one offset and B1 value, in all rows together
_SMALLEST_SAMPLE = 21


def job_profile(
    pulses: PulseSet, role: str, b1: B1 | None = None, sample: int | None = None
) -> Profile:
    """Simulate one pulse. A flip-back runs as the excitation it reverses, with the same errors."""
    pulse = pulses.pulses[role]
    if pulse.job == FLIP_BACK:
        felt = through_probe(pulse, pulses.probe_tau_s)
        backwards = replace(
            felt,
            amplitudes=felt.amplitudes[::-1],
            phases_rad=-felt.phases_rad[::-1],
            ticks=felt.ticks[::-1],
            job=EXCITE,
        )
        alpha = pulses.dispersion or Dispersion()
        negated = Dispersion(-alpha.bq, tuple(-term for term in alpha.terms))
        pulses = replace(pulses, pulses={role: backwards}, dispersion=negated, probe_q=None)
    return simulate(single_pulse(role, pulse.flip_deg or 0), pulses, b1=b1, sample=sample)


def spared_profile(
    pulses: PulseSet, role: str, b1: B1 | None = None, sample: int | None = None
) -> Profile:
    """Simulate sin²(θ/2) over the spared regions, where θ is how far the pulse tips z."""
    regions = pulses.covered()
    return _tilt_over(regions.only_spared or regions.spared, pulses, role, b1, sample)


def _tilt_over(
    ranges_hz: tuple[Range, ...], pulses: PulseSet, role: str, b1: B1 | None, sample: int | None
) -> Profile:
    pulse = pulses.pulses[role]
    periods = pulse.duration_s * sum(high - low for low, high in ranges_hz)
    count = max(math.ceil(_POINTS_PER_PERIOD * periods), _FEWEST_SPARED)
    offsets_hz = spread_over(ranges_hz, min(count, sample or _MOST_SPARED))
    on_z = replace(pulses, pulses={role: replace(pulse, job=EXCITE)}, dispersion=Dispersion())
    return simulate(single_pulse(role, 0), on_z, b1=b1, offsets=offsets_hz)


def evolving_profile(
    pulses: PulseSet, role: str, b1: B1 | None = None, sample: int | None = None
) -> Profile:
    """Simulate sin²(θ/2) where spins evolve. θ is by how much a spin misses its precession."""
    profile = _tilt_over(pulses.covered().evolving, pulses, role, b1, sample)
    pulse, offsets_hz = pulses.pulses[role], profile.offsets_hz
    felt, angles = through_probe(pulse, pulses.probe_tau_s), np.pi * offsets_hz * pulse.evolution_s
    meant = np.array([np.cos(angles), 0 * angles, 0 * angles, np.sin(angles)])
    missed = [
        infidelity(meant, pulse_rotations(felt, offsets_hz, np.full(offsets_hz.size, scale)))
        for scale in profile.b1.scales
    ]
    return replace(profile, infidelity=np.array(missed))


def job_of(sequence: Sequence, pulses: PulseSet, role: str, offsets_hz: Array) -> str:
    """Find whether a role has to rotate, excite, invert or flip back.

    A point-to-point pulse is a rotation with an arbitrary turn about z before it (excite), after it
    (flip-back), or either (invert). It does the job wherever that turn leaves the signal alone.
    """
    drawn = plain_signal(sequence, pulses, offsets_hz)

    def is_free(before: bool) -> bool:
        turned = sequence.rewritten(lambda step: _with_turn(step, role, before))
        change = np.abs(plain_signal(turned, pulses, offsets_hz) - drawn)
        return bool(change.max() <= _UNCHANGED * np.abs(drawn).max())

    if is_free(before=True):
        return "invert" if sequence.shapes[role].flip_deg == 180 else "excite"
    return "flip-back" if is_free(before=False) else "rotate"


def job_over_band(sequence: Sequence, pulses: PulseSet, role: str) -> str:
    low, high = pulses.covered().edges
    return job_of(sequence, pulses, role, np.random.default_rng(0).uniform(low, high, 9))


def _with_turn(step: Step, role: str, before: bool) -> list[Step]:
    uses = [rf for rf in step.pulses if rf.role == role] if isinstance(step, Block) else []
    if not uses:
        return [step]
    half = Rf("ideal", 180, uses[0].channel)  # two of these make a turn about z
    turn = Block((half,)), Block((replace(half, phases_deg=(_TURN_DEG / 2,)),))
    return [*turn, step] if before else [step, *turn]


def precession(sequence: Sequence, pulses: PulseSet) -> Precession | None:
    """Find that time, or None if no first-order correction could flatten the signal's phase."""
    detected = sequence.detected_channels
    if len(detected) != 1:
        return None
    fitted = pulses.dispersion is None
    observe = tuple(
        (weight, tuple((n, "z" if axis == "z" else "xy") for n, axis in product))
        for weight, product in sequence.observe
    )  # a receiver sees both components
    sequence = replace(sequence.without_relaxation(), observe=observe)
    if (channel := detected.pop()) != sequence.sweep:
        sequence = replace(sequence, sweep=channel)
        narrow = _narrow_band_hz(sequence)
        pulses = replace(pulses, bandwidth_hz=narrow, dispersion=None, regions=None)
    hard = {
        rf.channel: _SHORTER * sequence.hard_90_s.get(rf.channel, DEFAULT_HARD_90_S)
        for rf in sequence.pulses
        if rf.kind == "rect" and rf.rf_hz is None
    }

    def signal(lengths: dict[str, float]) -> Signal | None:
        changed = replace(sequence, hard_90_s=hard | lengths)
        offsets = None if len(sequence.spins) <= 2 else 101
        return measure(changed, known, simulate(changed, known, b1=B1(), offsets=offsets), fitted)

    try:
        known = with_fitted_dispersion(pulses, sequence, pulses.bandwidth_hz)
        found = signal({})
    except InputError:  # too long to simulate, or its spins lie further apart than the band
        return None
    if found is None or found.mean < _LEAST_SIGNAL:
        return None
    factors = {}
    for channel, seconds in hard.items():
        less, more = (signal({channel: seconds * (1 + step)}) or found for step in (-_STEP, _STEP))
        factors[channel] = (more.first_order_s - less.first_order_s) / (2 * _STEP * seconds)
    fixed_s = found.first_order_s - sum(factors[channel] * hard[channel] for channel in hard)
    return Precession(fixed_s, factors)


def _narrow_band_hz(sequence: Sequence) -> float:
    """Choose a band just around the spins of a detected nucleus that the shapes are not for."""
    swept_hz = [spin.offset_hz for spin in sequence.spins if spin.channel == sequence.sweep]
    return max(swept_hz) - min(swept_hz) + 2e3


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
    spared regions, and `evolving` over those that go on precessing.
    """

    REPORT = "design"

    pulses: dict[str, AssessmentRow]
    sequences: dict[str, AssessmentRow]
    spared: dict[str, AssessmentRow] = field(default_factory=dict)
    echo: AssessmentRow | None = None
    evolving: dict[str, AssessmentRow] = field(default_factory=dict)

    @property
    def beside_the_bands(self) -> list[AssessmentRow]:
        return [*self.spared.values(), *self.evolving.values()]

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
    """List each pulse's mean infidelity over its bands, or beside them if that is higher."""
    regions, profiles = pulses.covered(), [job_profile]
    profiles += [spared_profile] if regions.only_spared else []
    profiles += [evolving_profile] if regions.evolving else []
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
        options, key=lambda option: simulate("perfect-echo", option, sample=sample).mean_infidelity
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


def assess(pulses: PulseSet, sample: int | None = None) -> Assessment:
    """Simulate all the figures of a set, at no more than `sample` offsets if that is given."""
    rectangular = pulses.rectangular()

    def row(label: str, profile_of: Callable[..., Profile]) -> AssessmentRow:
        ranges = (pulses.b1, HALF_SPREAD, B1(), USUAL_B1)
        profiles = {b1: profile_of(pulses, b1=b1, sample=sample) for b1 in set(ranges)}
        designed, spread, exact, usual = (profiles[b1] for b1 in ranges)
        hard_profile = profile_of(rectangular, sample=sample)
        return AssessmentRow(label, designed, spread, exact, hard_profile, usual)

    labels = {role: _label(role, pulses) for role in pulses.pulses}
    sparing = labels if pulses.covered().only_spared else {}
    evolving = labels if pulses.covered().evolving else {}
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
        {
            role: row(f"{label}, evolving", partial(evolving_profile, role=role))
            for role, label in evolving.items()
        },
    )
