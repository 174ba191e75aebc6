"""Does each decoupler cover the band in which its nucleus is?"""

import math
from collections.abc import Iterator

import numpy as np

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.measures.peaks import DecoupledFid
from sordor_nmr.checks.experiment.spin_search import swept
from sordor_nmr.model.experiment import Terms
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.job import is_too_long
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.reading import QF
from sordor_nmr.model.regions import Range
from sordor_nmr.model.timeline import Burst, Label, Scan, bursts_in, rf_on_s
from sordor_nmr.simulator.signal_profile import holding_ranges
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import show_frequency, show_time

_WORKS = 0.8  # of the peak's height
_ENOUGH = 0.55  # of the band; spectral widths are commonly wider than the peaks lie
_OFFSETS = 81
_PROTONS_PPM = 1.0, 8.0

_LENGTH_TOLERANCE, _RF_TOLERANCE = 0.01, 0.05


def check(context: CheckContext) -> Iterator[Finding]:
    timeline, spins = context.row.timeline, context.spins
    yield from _without_power(context)
    for nucleus, label in timeline.decoupled.items():
        present = any(spin.channel == nucleus for spin in spins.system.spins)
        if not present or (band := _band(context, nucleus, label)) is None:
            continue
        offsets_hz = np.linspace(*band, _OFFSETS)
        shift_hz = (
            0.0
            if nucleus in spins.placed or nucleus == context.row.system.sweep
            else spins.offset_hz(nucleus)
        )
        decoupled = DecoupledFid(timeline, swept(spins, nucleus, timeline.observed))
        efficiency = decoupled.efficiency(offsets_hz - shift_hz)
        low, high = [*holding_ranges(offsets_hz, efficiency, _WORKS), (0.0, 0.0)][0]
        if efficiency.min() >= _WORKS or high - low > _ENOUGH * (band[1] - band[0]):
            continue
        ppm = timeline.channels[nucleus].ppm
        whole = "{:z.0f} to {:z.0f} ppm".format(*map(ppm, band))
        if band[0] == band[1]:
            does = f"leaves {efficiency[0]:.0%} of a peak's height at {ppm(band[0]):z.1f} ppm"
        elif high > low:
            does = (
                f"keeps {_WORKS:.0%} of a peak's height only from {ppm(low):z.0f} to "
                f"{ppm(high):z.0f} ppm, of {whole}, and {efficiency.mean():.0%} on average"
            )
        else:
            does = f"leaves {efficiency.mean():.0%} of a peak's height, on average from {whole}"
        message = f"{label.file or label.name} on {nucleus} {does}. {_advice(context, label)}"
        yield Finding.at(label.source, "decoupling", message)


def _without_power(context: CheckContext) -> Iterator[Finding]:
    """Find a decoupler with no power, where that splits the peaks of a correlation."""
    row, evolving = context.row, {each.peak.nucleus for each in context.dimensions if each.peak}
    sizes = np.sort(np.abs(row.lines).max(axis=(0, 2)))
    is_split = sizes.size > 1 and sizes[-2] > sizes[-1] / 2
    for burst in {
        each.label: each for each in bursts_in(row.timeline.scans[0].acquisition)
    }.values():
        label, is_other = burst.label, burst.channel != row.timeline.observed
        if (
            label.kind == "cpd"
            and not label.rf_hz
            and is_split
            and is_other
            and burst.channel in evolving
        ):
            message = (
                f"{label.name} on {burst.channel} has no power, so every peak is a multiplet. Set "
                f"{context.terms.parameter(label.level)}, unless you mean to measure the coupling."
            )
            yield Finding.at(label.source, "decoupling", message)


def _band(context: CheckContext, nucleus: str, label: Label) -> Range | None:
    """Give the band that was asked for, or else that of a dimension, or where such spins lie."""
    row, channel = context.row, context.row.timeline.channels[nucleus]
    if nucleus == row.system.sweep and context.band_is_given:
        return float(row.offsets_hz.min()), float(row.offsets_hz.max())
    place_hz = context.spins.offset_hz(nucleus)
    for test in context.dimensions:
        dimension = test.dimension
        has_shifts = test.kind == "shift" or dimension.mode > QF
        if (
            dimension.nucleus == nucleus
            and dimension.width_hz
            and has_shifts
            and len(context.reading.acquisitions) == 1
        ):
            middle_hz = place_hz if abs(place_hz) > dimension.width_hz / 2 else 0.0
            return middle_hz - dimension.width_hz / 2, middle_hz + dimension.width_hz / 2
    if label.kind == "cw":  # which is meant for one line
        return None
    if nucleus == "1H":
        return channel.offset_hz(_PROTONS_PPM[0]), channel.offset_hz(_PROTONS_PPM[1])
    return place_hz, place_hz


def _advice(context: CheckContext, label: Label) -> str:
    if slips := context.experiment.slips_in_decoupler(label, context.run.walk):
        return " ".join([*slips, "Set the power that belongs to this decoupler."])
    return (
        "Take a wider decoupler, such as an adiabatic one, or move its carrier to the peaks. "
        f"{arg('design_decoupler')} makes one for your band."
    )


def check_designed(context: CheckContext) -> Iterator[Finding]:
    """Hold the settings of a designed decoupler, and the acquisition, against its file."""
    scan = context.reading.timeline.scans[0]
    shaped = {each.label: each for each in bursts_in(scan.acquisition) if each.label.shape}
    for label, burst in shaped.items():
        shape = context.experiment.shape_named(label.shape)
        if shape.couplings_hz and shape.duration_s and shape.rf_hz:
            yield from _misuse(burst, Pulse.from_shape(shape), scan, context.terms)


def _misuse(burst: Burst, made: Pulse, scan: Scan, terms: Terms) -> Iterator[Finding]:
    label, cycle_s = burst.label, burst.waveform.cycle_s or made.duration_s
    peak_hz = made.rf_hz * float(made.amplitudes.max())
    if abs(cycle_s / made.duration_s - 1) > _LENGTH_TOLERANCE:
        message = (
            f"{label.file} plays {made.name} in {show_time(cycle_s, 5)}, but the file states "
            f"{show_time(made.duration_s, 5)}. Set that length, whatever the acquisition time."
        )
        yield Finding.at(label.source, "shape-length", message)
    elif abs(label.rf_hz / peak_hz - 1) > _RF_TOLERANCE and label.rf_hz:
        message = (
            f"{made.name} plays at a peak rf of {show_frequency(label.rf_hz, 4)}, but is made for "
            f"{show_frequency(peak_hz, 4)}. Set {terms.parameter(label.level)} to "
            f"{(peak_hz / label.rf_hz) ** 2:.3g} times its power."
        )
        yield Finding.at(label.source, "decoupling", message)
    needed_s = rf_on_s(scan.whole, lambda each: each.label == label)
    if is_too_long(needed_s, made.plays * cycle_s):
        message = (
            f"{made.name} holds for {show_time(made.plays * cycle_s, 4)}, but has to run for "
            f"{show_time(needed_s, 4)}. That "
            f"lowers the peaks and raises the sidebands. Shorten {terms.acquisition_time}, or "
            "design one with "
            f"{arg('duration_s', f'{math.ceil(1e3 * needed_s)}ms')}."
        )
        yield Finding.at(label.source, "decoupler-too-short", message)
