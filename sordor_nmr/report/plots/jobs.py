"""This module draws what each pulse of a design does to the magnetisation."""

import math

import numpy as np
from matplotlib.figure import Figure

from sordor_nmr.kernels.any_waveform import pulse_rotations
from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.job import FLIP_BACK, PHASED_JOBS
from sordor_nmr.model.probe import through_probe
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.report.drawing.canvas import panels
from sordor_nmr.report.drawing.figures import legend_above, shade

_MARGIN = 0.2  # of the regions' extent, on either side


def magnetisation(pulses: PulseSet) -> Figure:
    """Draw one panel for each pulse. A flip-back is shown from its end: where what it brings to z
    starts.
    """
    regions = pulses.covered()
    low, high = regions.extent
    figure, grid = panels(len(pulses.pulses), 1, 2.7)
    for (axes,), pulse in zip(grid, pulses.pulses.values(), strict=True):
        count = int(np.clip(math.ceil(12 * (high - low) * pulse.duration_s), 601, 6001))
        offsets = low + (high - low) * np.linspace(-_MARGIN, 1 + _MARGIN, count)
        felt = through_probe(pulse, pulses.probe_tau_s)
        backwards = pulse.job == FLIP_BACK
        x, y, z = fate_of_z(pulse_rotations(felt, offsets, np.ones(count)), backwards)
        curves = {"Mz": z, "|Mxy|": np.hypot(x, y)}
        if pulse.job in PHASED_JOBS and not (pulse.evolution_s or pulses.q):
            curves = {"Mz": z, "My": y, "Mx": x}
        for (label, values), colour in zip(curves.items(), ("C0", "C1", "C4"), strict=False):
            axes.plot(offsets / 1e3, values, colour, label=label, lw=1)
        shade(axes, regions.bands, regions.spared)
        way = "what ends on z" if backwards else "from z"
        axes.set(xlabel="offset (kHz)", ylabel=f"{pulse.purpose}: {way}", ylim=(-1.08, 1.08))
        axes.margins(x=0)
        legend_above(axes, 5)
    return figure
