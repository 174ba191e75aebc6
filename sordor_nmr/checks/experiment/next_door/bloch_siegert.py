"""Is the Bloch-Siegert shift undone that a pulse on one band of carbons gives another?

The experiment is simulated with that shift and without it. A shift in a fixed delay costs signal,
and one in t1 turns the phase of that dimension.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sordor_nmr.checks.experiment.measures.indirect import DimensionTest
from sordor_nmr.checks.experiment.next_door.couplings import evolving_spin
from sordor_nmr.model.reading import STATES, STATES_TPPI
from sordor_nmr.model.spins import SpinSystem
from sordor_nmr.model.timeline import Burst, Label, Timeline
from sordor_nmr.simulator import single_spin
from sordor_nmr.simulator.detection import Detection, size
from sordor_nmr.simulator.ideal_pulses import Rotation, made_instant
from sordor_nmr.support.arrays import Array

CARBON = "13C"
_BANDS_PPM = np.array([39.0, 56.0, 175.0])  # at which a protein's pulses aim
_SPARED, _INVERTED = 0.15, 0.7  # the share of a spin that a pulse inverts
_FAINT, _MOST_SECONDS = 0.01, 4.0


@dataclass(frozen=True, eq=False)
class BlochSiegertTest:
    """These `pulses` pass a spin by. Their shift costs the share `loss` of the signal.

    In a States `dimension` of carbon it leaves a zero-order phase of `phase_deg`.
    """

    pulses: tuple[Label, ...]
    loss: float
    dimension: DimensionTest | None = None
    phase_deg: float = 0.0


def inverted(burst: Burst, offsets_hz: Array) -> Array:
    """Give the share of a spin that a pulse inverts, at offsets from the carrier."""
    return np.asarray(np.abs(single_spin.elements(burst, offsets_hz - burst.offset_hz)[1]) ** 2)


def spares(burst: Burst, offset_hz: float) -> bool:
    return not burst.label.continuous and bool(inverted(burst, np.array([offset_hz]))[0] < _SPARED)


def bloch_siegert_test(
    rows: Sequence[Timeline], system: SpinSystem, dimensions: Sequence[DimensionTest]
) -> BlochSiegertTest | None:
    """Test a protein's experiment, if it has such pulses. `rows` are as for `coupling_tests`."""
    test = next(filter(_is_states_on_carbon, dimensions), None)
    if test and (number := evolving_spin(system, test)) is not None:
        # In the middle of the axis, a first-order phase adds nothing.
        spins = list(system.spins)
        spins[number] = replace(spins[number], offset_hz=test.middle_hz)
        system, rows = replace(system, spins=tuple(spins)), test.rows.increment(0)
    pulses = _passing_pulses(rows[0], system) if rows else ()
    if not pulses:
        return None
    timelines = [
        made_instant(row, pulses, partial(_rotation, shifts=shifts))
        for shifts in (True, False)
        for row in rows
    ]
    detection = Detection(timelines, system.swept(rows[0].observed), rough=True)
    if detection.seconds(np.zeros(1)) > _MOST_SECONDS:
        return None
    shifted, plain = np.split(detection.lines(np.zeros(1))[:, 0], 2)
    if (whole := np.linalg.norm(size(plain))) < _FAINT:
        return None
    loss = max(float(1 - np.linalg.norm(size(shifted)) / whole), 0.0)
    if test is None:
        return BlochSiegertTest(pulses, loss)
    # A program may make up for the shift by a phase of its own, which is wrong without it.
    now_deg, plain_deg = _phase_deg(shifted), _phase_deg(plain)
    return BlochSiegertTest(pulses, loss, test, now_deg if abs(now_deg) > abs(plain_deg) else 0.0)


def _is_states_on_carbon(test: DimensionTest) -> bool:
    peak, is_pair = test.peak, test.rows.per_increment == 2
    return bool(peak and is_pair and peak.nucleus == CARBON and peak.mode in (STATES, STATES_TPPI))


def _phase_deg(lines: Array) -> float:
    """Give the phase of a cosine and a sine row, from the nearest multiple of 90°."""
    cosine, sine = lines[:, np.linalg.norm(lines, axis=0).argmax(), 0]
    twice = np.arctan2(2 * (cosine.conjugate() * sine).real, abs(cosine) ** 2 - abs(sine) ** 2)
    return float((np.degrees(twice) / 2 + 45) % 90 - 45)


def _passing_pulses(timeline: Timeline, system: SpinSystem) -> tuple[Label, ...]:
    """Find the pulses that invert a band of carbons, and spare one of the system's."""
    offsets_hz = [spin.offset_hz for spin in system.spins if spin.channel == CARBON]
    bursts = {burst.label: burst for burst in timeline.bursts if burst.channel == CARBON}
    return tuple(
        label
        for label, burst in bursts.items()
        if any(spares(burst, offset_hz) for offset_hz in offsets_hz)
        and inverted(burst, timeline.channels[CARBON].offset_hz(_BANDS_PPM)).max() > _INVERTED
    )


def _rotation(burst: Burst, shifts: bool) -> Rotation:
    """Give a pulse's rotation. To a spin that it spares it does nothing, unless it `shifts`."""

    def rotation(offsets_hz: Array) -> Array:
        offsets = offsets_hz - burst.offset_hz
        a, b = single_spin.elements(burst, offsets)
        a = a * np.exp(-1j * np.pi * offsets * burst.duration_s)
        is_spared = np.abs(b) ** 2 < _SPARED
        a = np.where(is_spared, np.exp(1j * np.angle(a) * shifts), a)
        b = np.where(is_spared, 0, b)
        return np.array([a.real, b.real, b.imag, a.imag])

    return rotation
