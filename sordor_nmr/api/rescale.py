"""This module moves a design to another bandwidth without optimising it again."""

import math
from dataclasses import replace

import numpy as np

from sordor_nmr.api.load_pulses import Pulses, pulse_set
from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.formats.design_folder import default_stem, pulse_name
from sordor_nmr.model.dispersion import Dispersion
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.raster import Raster
from sordor_nmr.optimiser.searching.starts import transfer
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.units import show_frequency, show_time

_FEWEST_SLICES_PER_B = 2.5


def rescale(pulses: Pulses, bandwidth_hz: Quantity, raster: Raster | None = None) -> PulseSet:
    """Move `pulses`, a design or its folder, to a band of `bandwidth_hz`.

    The duration falls and the rf rises in proportion. The waveform is resampled if the console's
    `raster` needs that.
    """
    pulses = pulse_set(pulses)
    bandwidth_hz = quantities.hertz(bandwidth_hz, "bandwidth_hz", pulses.frequency_hz)
    if pulses.decoupler:
        raise InputError(
            f"{arg('bandwidth_hz')}: a decoupler would then last another time; make a new one with "
            f"{arg('design_decoupler')}"
        )
    if pulses.made_for:
        raise InputError(
            f"{arg('bandwidth_hz')}: these pulses are made for the couplings and delays of "
            f"{pulses.made_for}; run {arg('design_for')} again with the new band"
        )
    raster, first = raster or Raster(), next(iter(pulses.pulses.values()))
    exact_s = pulses.first_b / check_range(arg("bandwidth_hz"), bandwidth_hz, 10, 1e8, " Hz")
    regions = pulses.regions and pulses.regions.scaled(bandwidth_hz / pulses.bandwidth_hz)
    span = pulses.covered().span / pulses.bandwidth_hz
    if span * bandwidth_hz * raster.shortest_s * _FEWEST_SLICES_PER_B > 1:
        raise InputError(
            f"{arg('bandwidth_hz')}: slices of {show_time(raster.shortest_s)} cannot cover "
            f"{show_frequency(span * bandwidth_hz)}; if your console is faster, set "
            f"{arg('raster.shortest_s')}"
        )
    b = span * pulses.first_b
    slices, duration_s = first.points, float(f"{exact_s:.12g}")
    if not raster.holds(exact_s / slices):  # large steps of the phase need finer slices to survive
        slices, duration_s = raster.fit(exact_s, max(slices, math.ceil(25 * b)))
    before = pulses.dispersion or Dispersion()
    stretch = duration_s / exact_s  # 1 but for the raster's rounding
    dispersion = Dispersion(round(before.bq * stretch**2, 9), before.terms)
    linear = any(pulse.evolution_s for pulse in pulses.pulses.values())
    stem, moved = default_stem(pulses.nucleus, bandwidth_hz, pulses.b1, regions, linear), {}
    for role, pulse in pulses.pulses.items():
        if np.ptp(pulse.amplitudes) or np.ptp(pulse.ticks) or pulse.duration_s != first.duration_s:
            raise InputError(
                f"{arg('bandwidth_hz')}: {pulse.name} is not of constant amplitude and the set's "
                "length"
            )
        phases = pulse.phases_rad
        if slices != pulse.points:
            phases = transfer(phases, slices, b, pulse.rf_hz / (span * pulses.bandwidth_hz))
        stated = {
            "bandwidth_hz": bandwidth_hz,
            "dispersion": dispersion,
            "nucleus": pulses.nucleus,
            "job": pulse.job,
            "regions": regions,
            "evolution_s": pulse.evolution_s * duration_s / pulse.duration_s,
            "mirrored": pulse.mirrored,
        }
        name = pulse_name(stem, pulse.flip_deg or 0, pulse.job)
        rf_hz = pulse.rf_hz * pulse.amplitudes[0] * pulse.duration_s / duration_s
        moved[role] = as_written(
            Pulse.from_phases(
                phases, duration_s, rf_hz, name=name, flip_deg=pulse.flip_deg, **stated
            )
        )
    pulses = replace(pulses, regions=regions, carrier_ppm=None)  # the ranges in ppm are others now
    return replace(pulses, pulses=moved, bandwidth_hz=bandwidth_hz, dispersion=dispersion)
