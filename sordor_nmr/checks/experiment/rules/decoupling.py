"""This check warns of a decoupler that does not cover the band in which its nucleus is."""

from collections.abc import Iterator

import numpy as np

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.measures.peaks import DecoupledFid
from sordor_nmr.checks.experiment.simulated_row import holding_ranges
from sordor_nmr.checks.experiment.spin_search import swept
from sordor_nmr.model.consoles import QF
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.regions import Range
from sordor_nmr.model.timeline import Label, bursts_in
from sordor_nmr.support.errors import arg

_WORKS = 0.8  # of the peak's height
_ENOUGH = 0.55  # of the band; spectral widths are commonly wider than the peaks lie
_OFFSETS = 81
_PROTONS_PPM = 1.0, 8.0
_MISSET = 0.2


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
                f"{label.level.upper()}, unless you mean to measure the coupling."
            )
            yield Finding.at(label.source, "decoupling", message)


def _band(context: CheckContext, nucleus: str, label: Label) -> Range | None:
    """Give the band that was asked for, or else that of a dimension, or where such spins lie."""
    row, channel = context.row, context.row.timeline.channels[nucleus]
    if nucleus == row.system.sweep and context.band_is_given:
        return float(row.offsets_hz.min()), float(row.offsets_hz.max())
    place_hz = context.spins.offset_hz(nucleus)
    for test in context.dimensions:
        own = test.dimension
        has_shifts = test.kind == "shift" or own.mode > QF
        if (
            own.nucleus == nucleus
            and own.width_hz
            and has_shifts
            and len(context.reading.acquisitions) == 1
        ):
            middle_hz = place_hz if abs(place_hz) > own.width_hz / 2 else 0.0
            return middle_hz - own.width_hz / 2, middle_hz + own.width_hz / 2
    if label.kind == "cw":  # which is meant for one line
        return None
    if nucleus == "1H":
        return channel.offset_hz(_PROTONS_PPM[0]), channel.offset_hz(_PROTONS_PPM[1])
    return place_hz, place_hz


def _advice(context: CheckContext, label: Label) -> str:
    level, told = label.level.upper(), []
    stored = label.length and context.experiment.stated(label.length)
    if stored and abs((angle := 360e-6 * stored * label.rf_hz) / 90 - 1) > _MISSET:
        told.append(
            f"At {level}, {label.length.upper()} is a {angle:.0f}° pulse, and not one of 90°."
        )
    if unused := [name for name in context.unused_powers if name.startswith("pl")]:
        told.append(f"The program computes {' and '.join(unused)}, but plays {level}.")
    if told:
        return " ".join([*told, "Set the power that belongs to this decoupler."])
    return (
        "Take a wider decoupler, such as an adiabatic one, or move its carrier to the peaks. "
        f"{arg('design_decoupler')} makes one for your band."
    )
