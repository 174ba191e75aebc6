"""This module opens anyone's decoupler: a shape, a pattern, a program or an experiment."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from sordor_nmr.consoles.topspin.decouplers import find_decoupler, lone_waveform, plays_a_shape
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.run.setup import FileText
from sordor_nmr.consoles.topspin.standard_files import standard_decoupler
from sordor_nmr.consoles.topspin.text.recognition import is_decoupling_program
from sordor_nmr.decoupling.profile import Scans, played, scans_of
from sordor_nmr.exporters import cpd, patterns
from sordor_nmr.exporters.sense import as_played
from sordor_nmr.exporters.shapes import MAX_BYTES, parse_shape, read_shape
from sordor_nmr.exporters.topspin import stated_band_hz
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Range, Regions, Scale
from sordor_nmr.model.timeline import bursts_in, duration_s
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import read_text, readable
from sordor_nmr.support.units import show_time

_WHOLE_ACQUISITION_S = 0.05  # a waveform that is so long is not meant to repeat


@dataclass(frozen=True)
class OpenedDecoupler:
    """This is a decoupler's `scans`, with whatever its source states about its use.

    `pulse` is its shape, if it has one. `notes` tell what was assumed.
    """

    name: str
    scans: Scans
    scale: Scale = Scale()
    regions: Regions | None = None
    acquisition_s: float | None = None
    couplings_hz: Range | None = None
    pulse: Pulse | None = None
    notes: list[str] = field(default_factory=list)


def from_design(pulses: PulseSet, seconds: float | None, rf_hz: float | None) -> OpenedDecoupler:
    if pulses.decoupler is None:
        raise InputError("that design holds pulses and no decoupler; inspect one of its files")
    found = from_shape(pulses.decoupler, seconds, rf_hz)
    return replace(found, scale=Scale.of_pulses(pulses))


def from_shape(shape: Shape, seconds: float | None, rf_hz: float | None) -> OpenedDecoupler:
    """Open a shape that repeats as it is. `seconds` and `rf_hz` override what it states."""
    pulse = Pulse.from_shape(replace(shape, flip_deg=None), seconds, rf_hz).on_its_console()
    is_whole = pulse.couplings_hz or pulse.duration_s >= _WHOLE_ACQUISITION_S
    return OpenedDecoupler(
        pulse.name,
        played(pulse),
        Scale(pulse.nucleus),
        pulse.stated_regions,
        pulse.duration_s if is_whole else None,
        pulse.couplings_hz,
        pulse=pulse,
        notes=list(pulse.notes),
    )


def from_file(
    path: Path, seconds: float | None, rf_hz: float | None, shape: Path | None, columns: str | None
) -> OpenedDecoupler:
    """Open a file, or else the standard decoupler of that name. A program may play a `shape`."""
    standard = None if os.path.exists(path) else standard_decoupler(str(path))
    text = standard[1] if standard else read_text(path, MAX_BYTES)
    if is_decoupling_program(text):
        return _from_program(path, text, seconds, rf_hz, shape, columns)
    if shape is not None:
        raise InputError(f"{arg('shape')}: {path} is no decoupling program, so it plays no shape")
    if path.suffix.upper() == patterns.SUFFIX:
        return _from_pattern(path, text, seconds, rf_hz)
    found = parse_shape(text, str(path), columns)
    if not found.bandwidth_hz and (length_s := found.duration_s or seconds):
        found = replace(found, duration_s=length_s, bandwidth_hz=stated_band_hz(text, length_s))
    return from_shape(found, seconds, rf_hz)


def _from_pattern(
    path: Path, text: str, seconds: float | None, rf_hz: float | None
) -> OpenedDecoupler:
    found = replace(patterns.parse(text, str(path)), name=readable(path.name))
    if not found.amplitudes.any():
        raise InputError(f"{path}: every amplitude is zero")
    if not (rf := rf_hz or found.rf_hz):
        raise InputError(f"{path}: this decoupling pattern states no rf; give {arg('rf_hz')}")
    if not (seconds or found.duration_s):
        seconds = patterns.length_at(text, str(path), rf)
        note = (
            f"The file states no dmf, so it is taken as {4 * rf:.0f}, at which each line turns by "
            f"its tip angle. One pass then lasts {show_time(seconds, 4)}; {arg('duration_s')} "
            "gives another length."
        )
        found = replace(found, notes=(note,))
    return from_shape(found, seconds, rf_hz)


def _from_program(
    path: Path,
    text: str,
    seconds: float | None,
    rf_hz: float | None,
    shape: Path | None,
    columns: str | None,
) -> OpenedDecoupler:
    opened = OpenedDecoupler("", ())
    if plays_a_shape(text):
        beside = path.with_name(path.name.removesuffix(cpd.SUFFIX))
        if shape is None and (beside == path or not os.path.isfile(beside)):
            raise InputError(f"{path}: plays a shape; give its file with {arg('shape')}")
        own = as_played(read_shape(shape or beside, columns), "topspin")
        opened = from_shape(replace(own, digits_for=None), seconds, rf_hz)
        assert opened.pulse
        pulse = opened.pulse
    elif rf_hz is None and seconds is None:
        raise InputError(
            f"{path}: a decoupling program states no rf; give {arg('rf_hz')}, or the length of its "
            f"90° pulse with {arg('duration_s')}"
        )
    else:
        pulse = Pulse.rectangular(90, rf_hz or 0.25 / (seconds or 1))
        pulse = replace(pulse, duration_s=seconds or pulse.duration_s)
    scans = scans_of(*lone_waveform(FileText(text, str(path)), pulse))
    return replace(opened, name=readable(path.name), scans=scans)


def from_experiment(
    experiment: TopSpinExperiment, nucleus: str | None, statement: str
) -> OpenedDecoupler:
    """Open the decoupler that `find_decoupler` finds in the first row."""
    reading, nucleus = find_decoupler(experiment, nucleus, statement)
    timeline = reading.timeline
    label = timeline.decoupled[nucleus]
    scans = tuple(
        next(burst for burst in bursts_in(steps) if burst.channel == nucleus)
        for steps in timeline.decoupler_cycle or (timeline.scans[0].acquisition,)
    )
    if label.kind == "cpd" and not scans[0].waveform.cycle_s:
        raise InputError(experiment.missing(label.file, f"cpdprg{label.name[3:]}"))
    widths = (own.width_hz for own in experiment.row_order.dimensions if own.nucleus == nucleus)
    width_hz = next(filter(None, widths), None)
    return OpenedDecoupler(
        label.file or label.name,
        scans,
        Scale.of_channel(timeline.channels[nucleus], nucleus),
        Regions.centred(width_hz) if width_hz else None,
        duration_s(timeline.scans[0].acquisition),
        notes=[each.message for each in reading.findings if each.file and each.file == label.file],
    )
