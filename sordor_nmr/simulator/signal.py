"""What is measured of a sequence: the phased signal, as a share of the ideal sequence's.

The dispersion is taken off each swept spin first, if that raises the mean. Then the best zero- and
first-order phase is removed, and the real part taken.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.pulse import Dispersion
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.result import Plotted
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.simulator.fit import fit_dispersion, swept_responses
from sordor_nmr.simulator.profile import Profile, ideal_signal
from sordor_nmr.simulator.signal_profile import first_order_s, phased
from sordor_nmr.support.arrays import Array

_NO_SIGNAL = 1e-6
_WEAKEST_JUDGED = 0.1  # of the ideal sequence's best; nearer to its nulls a ratio says nothing


@dataclass(frozen=True, eq=False, repr=False)
class Signal(Plotted):
    """A signal has complex `values` by offset, which are NaN where the ideal gives next to nothing.

    `first_order_s` is the time for which the spins seem to have precessed before the first point.
    `q` is that of the dispersion that was removed, if one was.
    """

    REPORT = "sequence"

    offsets_hz: Array
    values: Array
    first_order_s: float
    q: float | None = None

    @property
    def dispersion_removed(self) -> bool:
        return self.q is not None

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.values.real))

    @property
    def lowest(self) -> float:
        return float(np.nanmin(self.values.real))

    def holds(self, least: float) -> Array:
        """Tell for each offset whether the signal reaches `least`. One that is not judged does."""
        return np.asarray(~(self.values.real < least))

    @property
    def lowest_offset_hz(self) -> float:
        return float(self.offsets_hz[np.nanargmin(self.values.real)])

    @property
    def residual_phase_deg(self) -> float:
        return float(np.nanmax(np.abs(np.angle(self.values, deg=True))))


def measure(
    sequence: Sequence, pulses: PulseSet, profile: Profile, fitted: bool = False
) -> Signal | None:
    """Phase a profile's signal, or return None if the ideal sequence gives none.

    The set's dispersion is removed only where that helps: a signal that no shape has put into the
    plane does not carry it. If it was `fitted`, each shape's own is tried as well, since an
    inversion pulse pulls the fit towards a phase that the signal never sees.
    """
    offsets, ideal = profile.offsets_hz, plain_signal(sequence, pulses, profile.offsets_hz)
    if (best := np.abs(ideal).max()) < _NO_SIGNAL:
        return None
    judged = np.abs(ideal) >= _WEAKEST_JUDGED * best
    duration_s = sequence.duration_s(pulses.pulses)
    quadrature = any(axis == "xy" for _, product in sequence.observe for _, axis in product)
    # Squared, the ideal signal keeps its first-order phase and loses any changes of sign.
    own_s = first_order_s(offsets, ideal**2, 2 * duration_s) / 2 if quadrature else 0.0

    def reading(signal: Array, q: float | None) -> Signal:
        values, seconds = np.where(judged, signal / np.where(judged, ideal, 1), 0), 0.0
        if quadrature:  # anything else is a single component, with no phase to correct
            seconds = first_order_s(offsets, values, duration_s)
            values = phased(offsets, values, seconds)
        total_s = round(own_s + seconds, 12) + 0
        return Signal(offsets, np.where(judged, values, np.nan), total_s, q)

    readings = [reading(profile.mean_signal, None)]
    if profile.undispersed_signal is not None:
        readings.append(reading(profile.b1.weights @ profile.undispersed_signal, pulses.q))
    if fitted:
        for alpha, q in _own_dispersions(sequence, pulses, offsets):
            readings.append(reading(profile.mean_signal * np.exp(-1j * alpha), q))
    return max(readings, key=lambda signal: round(signal.mean, 6))


def _own_dispersions(
    sequence: Sequence, pulses: PulseSet, offsets_hz: Array
) -> Iterator[tuple[Array, float]]:
    """Yield each shape's dispersion and Q at the detected spin, if that is one swept spin."""
    seen = {n for _, product in sequence.observe for n, axis in product if axis == "xy"}
    spin = sequence.spins[min(seen, default=0)]
    if len(seen) != 1 or spin.channel != sequence.sweep or len(sequence.shapes) < 2:
        return
    for role, response in swept_responses(pulses, sequence, pulses.bandwidth_hz).items():
        pulse = pulses.pulses[role]
        dispersion, band = pulse.dispersion, pulse.bandwidth_hz
        if dispersion is None or band is None:
            dispersion, band = fit_dispersion([response])[0], pulses.bandwidth_hz
        alpha = dispersion((offsets_hz + spin.offset_hz) / band)
        yield alpha, round(dispersion.bq / (band * pulse.duration_s), 9)


def plain_signal(sequence: Sequence, pulses: PulseSet, offsets_hz: Array) -> Array:
    """Return the signal of the sequence as drawn: with ideal pulses about a fixed axis."""
    return ideal_signal(sequence, replace(pulses, dispersion=Dispersion(), axis_rad=0), offsets_hz)
