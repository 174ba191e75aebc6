"""What bursts do to one spin, as A = w + iz and B = x + iy of its quaternion."""

from collections.abc import Sequence

import numpy as np

from sordor_nmr.kernels import any_waveform
from sordor_nmr.model.timeline import Burst, Label
from sordor_nmr.support.arrays import Array

LONGEST_FLIP_DEG, LONGEST_S = 450.0, 4e-3
"""A rectangular pulse that turns further or lasts longer is a spin lock, or saturates."""

_SAME_PULSE = 5.0  # the parts of one pulse differ in their rf by less than this factor
COMPOSITE_GAP_S, _BINOMIAL_GAP_S = 5e-6, 1.5e-3

Train = Sequence[tuple[float, Burst]]
"""A train is bursts on one channel, each with the moment at which it starts."""


def elements(burst: Burst, offsets_hz: Array) -> tuple[Array, Array]:
    """Return A and B at phase zero and nominal B1, at offsets in the burst's own frame."""
    waveform = burst.waveform.cut(burst.skip_s, burst.duration_s)
    w, x, y, z = any_waveform.pulse_rotations(waveform, offsets_hz, np.ones(offsets_hz.size))
    return w + 1j * z, x + 1j * y


def nutation_deg(burst: Burst) -> float:
    """Return the angle of a rectangular pulse on resonance."""
    return 360 * burst.label.rf_hz * burst.duration_s


def locks(burst: Burst) -> bool:
    long = nutation_deg(burst) > LONGEST_FLIP_DEG or burst.duration_s > LONGEST_S
    return burst.label.continuous or (burst.label.kind == "rect" and long)


def tips(burst: Burst) -> bool:
    """Tell whether a pulse is meant to take spins between z and the plane, and not to
    invert them.
    """
    if burst.label.kind == "shape":
        return (burst.label.flip_deg or 90) < 150
    return not locks(burst) and 30 < nutation_deg(burst) % 180 < 150


def slope_s(values: Array, step_hz: float) -> float:
    """Return the time for which free precession would change A as `values` change over one step."""
    return float(np.angle(values[1] * values[0].conj()) / (np.pi * step_hz))


def are_alike(first: Label, second: Label) -> bool:
    """Tell whether their rf is similar, unlike that of a soft pulse on the water and a hard one."""
    weaker, stronger = sorted(each.rf_hz for each in (first, second))
    return stronger <= _SAME_PULSE * weaker


def belong(first: Burst, second: Burst, gap_s: float) -> bool:
    """Tell whether they are parts of one composite pulse, or of a binomial one such as 3-9-19."""
    if any(each.label.kind != "rect" or locks(each) for each in (first, second)):
        return False
    if not are_alike(first.label, second.label):
        return False
    odd = all(5 < nutation_deg(each) % 90 < 85 for each in (first, second))
    return gap_s <= (_BINOMIAL_GAP_S if odd else COMPOSITE_GAP_S)


def combined(train: Train, offsets_hz: Array) -> tuple[Array, Array]:
    """Return A and B from the first burst's start to the last one's end, in the carrier's frame."""
    a, b, now = np.ones(offsets_hz.size, complex), np.zeros(offsets_hz.size, complex), train[0][0]
    for start, burst in train:
        free = np.exp(1j * np.pi * offsets_hz * (start - now))
        own_a, own_b = elements(burst, offsets_hz - burst.offset_hz)
        frame = np.exp(1j * np.pi * burst.offset_hz * burst.duration_s)
        own_a = own_a * frame
        own_b = own_b * frame * np.exp(1j * np.radians(burst.phase_deg + burst.lead_deg))
        a, b = a * free, b * free
        a, b = own_a * a - own_b * b.conj(), own_a * b + own_b * a.conj()
        now = start + burst.duration_s
    return a, b


def action(train: Train, offset_hz: float) -> tuple[complex, complex, float, float]:
    """Return A and B at one offset, and their slopes as times."""
    step = 1e-3 / (train[-1][0] + train[-1][1].duration_s - train[0][0])
    a, b = combined(train, offset_hz + np.array([0, step]))
    return a[0], b[0], slope_s(a, step), slope_s(b, step)
