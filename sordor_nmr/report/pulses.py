"""How a shape, a set of pulses and a sequence show themselves."""

from collections.abc import Iterable, Mapping

import numpy as np

from sordor_nmr.model.consoles import MOST_POINTS
from sordor_nmr.model.job import FLIP_BACK
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Range
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.report.drawing import figures
from sordor_nmr.report.drawing.canvas import Figure
from sordor_nmr.report.drawing.overlay import MainCurve
from sordor_nmr.report.markup import section
from sordor_nmr.report.view import Table, View, view
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import counted, show_band, show_frequency, show_ranges, show_time

_LIMITS_ON_POINTS = {
    "topspin": f"XWIN-NMR takes no more than {MOST_POINTS['XWIN-NMR']:,}, and we know of no "
    "TopSpin that has played more.",
    "vnmrj": f"An INOVA takes {MOST_POINTS['INOVA']:,} for all patterns of a channel together.",
}


@view.register
def _shape_view(shape: Shape) -> View:
    return View(
        f"{'Pulse' if isinstance(shape, Pulse) else 'Shape'} {shape_title(shape)}",
        warnings=shape.notes,
        draw=lambda: figures.amplitude_and_phase(
            time_axis(shape), shape.amplitudes, shape.phases_rad
        ),
        main=lambda: [_shape_curve(shape, shape.name, shape.is_constant)],
    )


def _shape_curve(shape: Shape, label: str, as_phase: bool) -> MainCurve:
    values, ylabel = 100 * shape.amplitudes, "amplitude (%)"
    if as_phase:
        values, ylabel = np.unwrap(shape.phases_rad), "unwrapped phase (rad)"
    (times, unit), steps = time_axis(shape), {"drawstyle": "steps-post"}
    held = np.append(values, values[-1])
    return MainCurve(label, times, held, ylabel, f"time ({unit})", look=steps)


def shape_title(shape: Shape) -> str:
    """This is its name, with what it states about itself, in one line."""
    stated = [
        shape.purpose,
        counted(shape.points, "point"),
        shape.duration_s and show_time(shape.duration_s),
        shape.rf_hz and f"rf {show_frequency(shape.rf_hz)}",
        shape.bandwidth_hz and f"band {show_frequency(shape.bandwidth_hz)}",
    ]
    return f"{shape.name or 'a shape'}: {', '.join(each for each in stated if each)}"


def time_axis(shape: Shape) -> figures.TimeAxis:
    end, unit = (1e6 * shape.duration_s, "µs") if shape.duration_s else (100, "% of the pulse")
    return end * np.concatenate([[0], np.cumsum(shape.ticks)]) / shape.ticks.sum(), unit


@view.register
def _pulse_set_view(pulses: PulseSet) -> View:
    as_phase = all(pulse.is_constant for pulse in pulses.pulses.values())
    return View(
        f"PulseSet: {headline(pulses)}",
        table=pulse_table(pulses),
        draw=lambda: phase_shapes(pulses.pulses),
        main=lambda: [_shape_curve(each, role, as_phase) for role, each in pulses.pulses.items()],
    )


def headline(pulses: PulseSet) -> str:
    parts = [pulses.nucleus or "Pulses"]
    if pulses.frequency_hz is not None:
        parts[0] += f" at {pulses.frequency_hz / 1e6:.2f} MHz"
    if pulses.carrier_ppm is not None:
        parts.append(f"carrier at {pulses.carrier_ppm:g} ppm")
    regions = pulses.covered()
    parts.append(f"band {told_ranges(regions.bands, pulses)}")
    if regions.only_spared:
        parts.append(f"sparing {told_ranges(regions.only_spared, pulses, located=True)}")
    if regions.evolving:
        parts.append(f"evolving {told_ranges(regions.evolving, pulses, located=True)}")
    if pulses.made_for:
        parts.append(f"made for {pulses.made_for}")
    elif pulses.q or not all(pulse.job for pulse in pulses.pulses.values()):
        parts.append(f"Q = {pulses.q:.3g}")
    if pulses.dispersion is not None and pulses.dispersion.terms:
        parts[-1] += " with free dispersion"
    if pulses.decoupler and (couplings := pulses.decoupler.couplings_hz):
        parts.append(f"J = {' to '.join(f'{hertz:g}' for hertz in dict.fromkeys(couplings))} Hz")
    if pulses.probe_q is not None:
        parts.append(f"through a probe of Q {pulses.probe_q:g}")
    return ", ".join([*parts, pulses.b1.label])


def told_ranges(ranges: tuple[Range, ...], pulses: PulseSet, located: bool = False) -> str:
    """Word some ranges. A single band is told by its width, and with a carrier in ppm too."""
    frequency, carrier = pulses.frequency_hz, pulses.carrier_ppm

    def told(low: float, high: float) -> str:
        hertz = show_ranges([(low, high)])
        if frequency is not None and carrier is not None:
            first, last = (carrier + 1e6 * edge / frequency for edge in (low, high))
            return f"{first:z.2f} to {last:z.2f} ppm ({hertz})"
        return hertz if located or len(ranges) > 1 else show_band(low, high, frequency)

    return " and ".join(told(*edges) for edges in ranges)


def pulse_table(pulses: PulseSet) -> Table:
    rows = [
        [
            pulse.name,
            pulse.purpose or role,
            show_time(pulse.duration_s),
            f"{pulse.rf_hz:.6g} Hz" + _rms(pulse),
            show_time(pulse.hard_90_s, 4),
            str(pulse.points),
        ]
        for role, pulse in pulses.pulses.items()
    ]
    kind = "job" if any(pulse.job for pulse in pulses.pulses.values()) else "flip"
    return Table(rows, ("file", kind, "duration", "rf", "as hard 90°", "points"))


def _rms(pulse: Pulse) -> str:
    return f", rms {pulse.rms_hz:.0f} Hz" if pulse.decouples or not pulse.is_constant else ""


def phase_shapes(pulses: Mapping[str, Pulse]) -> Figure:
    is_constant = all(pulse.is_constant for pulse in pulses.values())
    return figures.unwrapped_phases(
        [(p.part or p.purpose or role, time_axis(p), p.phases_rad) for role, p in pulses.items()],
        [] if is_constant else [np.abs(pulse.waveform_hz) for pulse in pulses.values()],
    )


def shapes_section(pulses: Mapping[str, Pulse]) -> str:
    if all(pulse.is_constant for pulse in pulses.values()):
        return section("Phase shapes", "The amplitude is constant.", phase_shapes(pulses))
    return section("Shapes", "The rf that you set is that of the peak.", phase_shapes(pulses))


@view.register
def _sequence_view(sequence: Sequence) -> View:
    rows = [
        ["spins", ", ".join(f"{spin.name} {spin.channel}".strip() for spin in sequence.spins)],
        ["shapes", ", ".join(sequence.shapes) or "none"],
        ["parameters", ", ".join(sequence.parameters) or "none"],
        ["phase cycle", counted(sequence.scans, "scan")],
    ]
    return View(f"Sequence {sequence.name}", sequence.description, Table(rows))


def advice(shapes: Iterable[Shape], vendor: str | None = None) -> list[str]:
    """List what to mind when the shapes are played, on the console of one `vendor` or on either."""
    return list(dict.fromkeys(text for shape in shapes for text in _advice(shape, vendor)))


def _advice(shape: Shape, vendor: str | None) -> Iterable[str]:
    time = show_time(shape.evolution_s, 6)
    is_timed = shape.evolution_s and not shape.made_for  # whose delays allow for it already
    if is_timed and shape.evolves:
        yield (
            f"During {shape.name}, the evolving spins precess for {time}. Count that time, and "
            "not the pulse's length, towards their evolution."
        )
    elif is_timed and shape.job == FLIP_BACK:
        yield (
            f"{shape.name} has a linear phase, as if the spins precessed for {time} before it. "
            f"Shorten the delay before it by {time}."
        )
    elif is_timed:
        yield (
            f"{shape.name} has a linear phase, as if the spins had precessed for {time} after it. "
            f"Shorten the next delay by {time}, or lengthen the one after a refocusing pulse. "
            "Straight before acquisition it needs a first-order correction of "
            f"{360e3 * shape.evolution_s:.4g}° for each kHz of spectral width."
        )
    if not (shape.is_constant or shape.decouples):
        yield "The amplitude of a shape varies, so the amplifier must be linear up to its peak."
    if (
        shape.decouples
        and shape.points > MOST_POINTS["XWIN-NMR"]
        and vendor in (None, *_LIMITS_ON_POINTS)
    ):
        limits = (text for console, text in _LIMITS_ON_POINTS.items() if vendor in (None, console))
        yield " ".join([f"{shape.name} has {shape.points:,} points.", *limits])
    if shape.mirrored and shape.regions is not None and not shape.regions.is_symmetric:
        yield (
            f"With {arg('mirror', True)}, the files are written against each vendor's usual phase "
            "sense. On a usual console they act on the mirror image of their regions."
        )
