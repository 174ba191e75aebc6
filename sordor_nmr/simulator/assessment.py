"""The figures that come with a design: each pulse, and the paper's three sequences."""

import math
from dataclasses import dataclass, replace

from sordor_nmr.b1 import B1
from sordor_nmr.dispersion import Dispersion
from sordor_nmr.pulse import Pulse
from sordor_nmr.pulse_set import PulseSet
from sordor_nmr.simulator.profile import Profile, simulate
from sordor_nmr.simulator.sequence import Sequence, single_pulse
from sordor_nmr.simulator.sequence_file import load_sequence

PAPER_SEQUENCES = ("hahn", "inept", "perfect-echo")
USUAL_SPREAD = B1.uniform(0.05)


@dataclass(frozen=True)
class Row:
    """One pulse or sequence: as designed, over B1 ±5%, at exact B1, and with rectangular pulses."""

    label: str
    designed: Profile
    spread: Profile
    exact: Profile
    rectangular: Profile


@dataclass(frozen=True)
class Assessment:
    """`sequences` is empty unless the set has both a 90° and a 180° pulse."""

    pulses: dict[str, Row]
    sequences: dict[str, Row]

    @property
    def rows(self) -> list[Row]:
        return [*self.pulses.values(), *self.sequences.values()]


def pulse_profiles(pulses: PulseSet) -> dict[str, Profile]:
    return {role: simulate(sequence, pulses) for role, sequence in _singles(pulses).items()}


def with_better_sense(pulses: PulseSet) -> PulseSet:
    """180° about x and about -x are one rotation, and the same shape gives either equally well.

    Their errors combine differently with the 90° pulse's, so the perfect echo decides.
    """
    if not {"90", "180"} <= pulses.pulses.keys():
        return pulses
    pulse = pulses.pulses["180"]
    turned = replace(pulse, phases_rad=pulse.phases_rad + math.pi)
    options = pulses, replace(pulses, pulses={**pulses.pulses, "180": turned})
    return min(options, key=lambda option: simulate("perfect-echo", option).mean_infidelity)


def exact_profiles(pulses: PulseSet) -> dict[str, Profile]:
    """Each pulse and sequence at exact B1, by its label."""
    singles = {_label(role): single for role, single in _singles(pulses).items()}
    sequences = singles | _paper_sequences(pulses)
    return {label: simulate(sequence, pulses, b1=B1()) for label, sequence in sequences.items()}


def _label(role: str) -> str:
    return f"{role}° pulse"


def _paper_sequences(pulses: PulseSet) -> dict[str, Sequence]:
    names = PAPER_SEQUENCES if {"90", "180"} <= pulses.pulses.keys() else ()
    return {name: load_sequence(name) for name in names}


def _singles(pulses: PulseSet) -> dict[str, Sequence]:
    return {role: single_pulse(role, pulse.flip_deg or 0) for role, pulse in pulses.pulses.items()}


def assess(pulses: PulseSet) -> Assessment:
    hard = {role: Pulse.rectangular(p.flip_deg or 0, p.rf_hz) for role, p in pulses.pulses.items()}
    rectangular = replace(pulses, pulses=hard, dispersion=Dispersion(), probe_q=None)

    def row(label: str, sequence: Sequence) -> Row:
        ranges = (pulses.b1, USUAL_SPREAD, B1())
        profiles = {b1: simulate(sequence, pulses, b1=b1) for b1 in set(ranges)}
        designed, spread, exact = (profiles[b1] for b1 in ranges)
        return Row(label, designed, spread, exact, simulate(sequence, rectangular))

    return Assessment(
        {role: row(_label(role), single) for role, single in _singles(pulses).items()},
        {name: row(name, sequence) for name, sequence in _paper_sequences(pulses).items()},
    )
