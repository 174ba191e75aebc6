"""What each pulse of a design does to the magnetisation, in its regions and beyond them."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sordor_nmr.kernels.any_waveform import pulse_rotations
from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.job import FLIP_BACK, PHASED_JOBS
from sordor_nmr.model.probe import through_probe
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions
from sordor_nmr.report.plots.canvas import panels

_MARGIN = 0.2  # of the regions' extent, on either side
_LEAST_WIDTH = 0.004  # of the axis, so that a narrow region shows


def shade(axes: Any, regions: Regions) -> None:
    """On an axis in kHz."""
    low, high = regions.extent
    kinds = [("band", "C2", regions.bands), ("spared", "C3", regions.spared)]
    for label, colour, ranges in kinds:
        for index, (start, end) in enumerate(ranges):
            more = max(0, _LEAST_WIDTH * (high - low) - (end - start)) / 2
            edges = (start - more) / 1e3, (end + more) / 1e3
            axes.axvspan(*edges, color=colour, alpha=0.16, lw=0, label=None if index else label)


def magnetisation(pulses: PulseSet) -> Figure:
    """One panel a pulse. A flip-back is shown from its end: where what it brings to z starts."""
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
        shade(axes, regions)
        way = "what ends on z" if backwards else "from z"
        axes.set(xlabel="offset (kHz)", ylabel=f"{pulse.purpose}: {way}", ylim=(-1.08, 1.08))
        axes.margins(x=0)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.97), ncols=5)
    return figure
