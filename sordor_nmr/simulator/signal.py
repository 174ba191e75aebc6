"""This module computes what is measured: the phased signal, as a share of the ideal sequence's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.dispersion import Dispersion
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.report.drawing.panels import Curve, Panel, Scale, figure_of, phase_panel
from sordor_nmr.report.table import percent
from sordor_nmr.report.view import Plotted, View
from sordor_nmr.simulator.fit import fit_dispersion, swept_responses
from sordor_nmr.simulator.profile import Profile, ideal_signal
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.units import counted

_NO_SIGNAL = 1e-6
_WEAKEST_JUDGED = 0.1  # of the ideal sequence's best; nearer to its nulls a ratio says nothing
_BINS_PER_TURN = 16
_MOST_TURNS = 2**15  # of first-order phase across the band; bounds the memory of the search


@dataclass(frozen=True, eq=False, repr=False)
class Signal(Plotted):
    """A signal has complex `values` by offset, which are NaN where the ideal gives next to nothing.

    `first_order_s` is the time for which the spins seem to have precessed before the first point.
    `q` is that of the dispersion that was removed, if one was.
    """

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

    def view(self) -> View:
        mean, lowest = percent(self.mean), percent(self.lowest)
        return View(
            f"Signal: mean {mean}, lowest {lowest}, over {counted(self.offsets_hz.size, 'offset')}",
            draw=lambda: figure_of(*signal_panels(self, None, Scale())),
        )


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

    def phased(signal: Array, q: float | None) -> Signal:
        values, seconds = np.where(judged, signal / np.where(judged, ideal, 1), 0), 0.0
        if quadrature:  # anything else is a single component, with no phase to correct
            seconds = first_order_s(offsets, values, duration_s)
            values = values * np.exp(-2j * np.pi * offsets * seconds)
            values = values * np.exp(-1j * np.angle(values.sum()))
        total_s = round(own_s + seconds, 12) + 0
        return Signal(offsets, np.where(judged, values, np.nan), total_s, q)

    readings = [phased(profile.mean_signal, None)]
    if profile.undispersed_signal is not None:
        readings.append(phased(profile.b1.weights @ profile.undispersed_signal, pulses.q))
    if fitted:
        for alpha, q in _own_dispersions(sequence, pulses, offsets):
            readings.append(phased(profile.mean_signal * np.exp(-1j * alpha), q))
    return max(readings, key=lambda reading: round(reading.mean, 6))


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


def first_order_s(offsets_hz: Array, values: Array, reach_s: float) -> float:
    """Return the t within ±reach that makes |Σ values · exp(-2πiνt)| largest."""
    from scipy.optimize import minimize_scalar  # slow to import, and `design` needs none of it

    width, steps = np.ptp(offsets_hz), np.abs(np.diff(offsets_hz))
    if width == 0 or reach_s == 0:
        return 0.0
    if np.ptp(steps) < 1e-6 * steps.max():  # an even grid cannot tell times 1/step apart
        reach_s = min(reach_s, 0.5 / steps.max())
    turns = min(max(width * reach_s, 1.0), _MOST_TURNS)
    bins = math.ceil(_BINS_PER_TURN * turns)
    places = (offsets_hz - offsets_hz.min()) / width
    binned = np.zeros(4 * bins, dtype=complex)
    np.add.at(binned, np.rint(places * bins).astype(int), values)
    tried = np.fft.fftfreq(binned.size, 1 / bins)  # in turns across the band
    heights = np.abs(np.fft.fft(binned)) * (np.abs(tried) <= turns)
    start = tried[heights.argmax()]
    found = minimize_scalar(
        lambda more: -abs(values @ np.exp(-2j * np.pi * places * (start + more))),
        bounds=(-0.25, 0.25),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return float((start + found.x) / width)


def signal_panels(signal: Signal, least: float | None, scale: Scale) -> list[Panel]:
    offsets, values = signal.offsets_hz, signal.values
    curves = [
        Curve(offsets, 100 * np.abs(values), "C1", "magnitude"),
        Curve(offsets, 100 * values.real, "C0", "phased"),
    ]
    if least is not None:
        curves.append(Curve(offsets, np.full(offsets.size, 100 * least), "k--", "limit"))
    phases = phase_panel(scale, [Curve(offsets, np.angle(values, deg=True))])
    return [Panel(scale, "signal (% of ideal)", curves, (99, 100)), phases]
