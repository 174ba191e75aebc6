"""A design moved to another bandwidth without optimising again."""

from dataclasses import replace

import numpy as np

from sordor_nmr.api.request import default_stem, pulse_name
from sordor_nmr.arrays import Array
from sordor_nmr.dispersion import Dispersion
from sordor_nmr.errors import InputError, check_range
from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.optimiser.starts import resample
from sordor_nmr.pulse_set import PulseSet
from sordor_nmr.raster import Raster
from sordor_nmr.simulator.assessment import pulse_profiles
from sordor_nmr.units import show_frequency, show_time

_FEWEST_SLICES_PER_B = 2.5


def rescale(pulses: PulseSet, bandwidth_hz: float, raster: Raster | None = None) -> PulseSet:
    """Duration and 1/rf scale as 1/bandwidth. The waveform is resampled if the raster needs it."""
    raster, first = raster or Raster(), next(iter(pulses.pulses.values()))
    exact_s = pulses.first_b / check_range("--bw", bandwidth_hz, 10, 1e8, " Hz")
    if bandwidth_hz * raster.shortest_s * _FEWEST_SLICES_PER_B > 1:
        raise InputError(
            f"--bw: slices of {show_time(raster.shortest_s)} cannot cover "
            f"{show_frequency(bandwidth_hz)}; if your console is faster, set --min-slice"
        )
    if raster.holds(exact_s / first.points):
        return _retimed(pulses, bandwidth_hz, first.points, exact_s, smooth=True)
    # Interpolation suits smooth phases; a pulse with large steps survives better on finer slices.
    options = [
        _retimed(pulses, bandwidth_hz, *raster.fit(exact_s, factor * first.points), factor == 1)
        for factor in (1, 4)
    ]
    smooth, held = (sum(p.mean_infidelity for p in pulse_profiles(o).values()) for o in options)
    return options[smooth > 1.03 * held]


def _retimed(
    pulses: PulseSet, band_hz: float, slices: int, duration_s: float, smooth: bool
) -> PulseSet:
    before = pulses.dispersion or Dispersion()
    stretch = band_hz * duration_s / pulses.first_b  # 1 but for the raster's rounding
    dispersion = Dispersion(before.bq * stretch**2, before.terms)
    stem, ticks = default_stem(pulses.nucleus, band_hz, pulses.b1), np.ones(slices, dtype=int)
    moved = {
        role: as_written(
            replace(
                pulse,
                amplitudes=1.0 * ticks,
                phases_rad=(resample if smooth else _held)(pulse.phases_rad, slices),
                ticks=ticks,
                name=pulse_name(stem, pulse.flip_deg or 0),
                duration_s=duration_s,
                rf_hz=pulse.rf_hz * pulse.duration_s / duration_s,
                bandwidth_hz=band_hz,
                dispersion=dispersion,
                nucleus=pulses.nucleus,
            )
        )
        for role, pulse in pulses.pulses.items()
    }
    return replace(pulses, pulses=moved, bandwidth_hz=band_hz, dispersion=dispersion)


def _held(phases: Array, slices: int) -> Array:
    """The phase of the mean of the old steps over each new slice."""
    area = np.concatenate([[0], np.cumsum(np.exp(1j * phases))])
    edges = np.linspace(0, phases.size, slices + 1)
    return np.angle(np.diff(np.interp(edges, np.arange(area.size), area)))
