"""This check holds the settings of a designed decoupler, and the acquisition, against its file."""

import math
from collections.abc import Iterator

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.job import is_too_long
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.timeline import Burst, Scan, bursts_in, rf_on_s
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import show_frequency, show_time

_LENGTH_TOLERANCE, _RF_TOLERANCE = 0.01, 0.05


def check(context: CheckContext) -> Iterator[Finding]:
    scan = context.reading.timeline.scans[0]
    shaped = {each.label: each for each in bursts_in(scan.acquisition) if each.label.shape}
    for label, burst in shaped.items():
        shape = context.experiment.shape_named(label.shape)
        if shape.couplings_hz and shape.duration_s and shape.rf_hz:
            yield from _misuse(burst, Pulse.from_shape(shape), scan)


def _misuse(burst: Burst, made: Pulse, scan: Scan) -> Iterator[Finding]:
    label, cycle_s = burst.label, burst.waveform.cycle_s or made.duration_s
    if abs(cycle_s / made.duration_s - 1) > _LENGTH_TOLERANCE:
        message = (
            f"{label.file} plays {made.name} in {show_time(cycle_s, 5)}, but the file states "
            f"{show_time(made.duration_s, 5)}. Set that length, whatever the acquisition time."
        )
        yield Finding.at(label.source, "shape-length", message)
    elif abs(label.rf_hz / made.rf_hz - 1) > _RF_TOLERANCE and label.rf_hz:
        message = (
            f"{made.name} plays at a peak rf of {show_frequency(label.rf_hz, 4)}, but is made for "
            f"{show_frequency(made.rf_hz, 4)}. Set {label.level.upper()} to "
            f"{(made.rf_hz / label.rf_hz) ** 2:.3g} times its power."
        )
        yield Finding.at(label.source, "decoupling", message)
    needed_s = rf_on_s(scan.whole, lambda each: each.label == label)
    if is_too_long(needed_s, cycle_s):
        message = (
            f"{made.name} holds for {show_time(cycle_s, 4)}, but has to run for "
            f"{show_time(needed_s, 4)}. It then starts again, which "
            "lowers the peaks and raises the sidebands. Shorten AQ, or design one with "
            f"{arg('duration_s', f'{math.ceil(1e3 * needed_s)}ms')}."
        )
        yield Finding.at(label.source, "decoupler-too-short", message)
