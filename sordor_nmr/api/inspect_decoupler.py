"""`inspect_decoupler` judges anyone's decoupler: a shape, pattern, program or experiment's."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from sordor_nmr.api.load_pulses import pulse_set
from sordor_nmr.consoles.topspin.decouplers import find_decoupler, lone_waveform, plays_a_shape
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.recognition import is_decoupling_program
from sordor_nmr.consoles.topspin.run.setup import FileText
from sordor_nmr.consoles.topspin.standard_files import standard_decoupler
from sordor_nmr.decoupling.assessment import DecouplerAssessment, assess_decoupler
from sordor_nmr.decoupling.profile import Conditions, Scans, played, scans_in, scans_of, usable_band
from sordor_nmr.exporters import cpd, patterns
from sordor_nmr.exporters.records import as_played
from sordor_nmr.exporters.shapes import MAX_BYTES, parse_shape, shape_of
from sordor_nmr.exporters.topspin import stated_band_hz
from sordor_nmr.formats import manifest
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.model.job import is_too_long
from sordor_nmr.model.pulse import Pulse, Shape, ShapeSource
from sordor_nmr.model.pulse_set import Pulses, PulseSet, resonance_hz
from sordor_nmr.model.regions import Range, Regions, Scale
from sordor_nmr.model.timeline import duration_s
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Bands, Quantity, Spread
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.files import read_text, readable
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.shipped import design_folder, experiment_folder
from sordor_nmr.support.units import show_band, show_time

_WHOLE_ACQUISITION_S = 0.05  # a waveform that is so long is not meant to repeat

_USUAL_ACQUISITION_S = 0.1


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
    path: Path,
    seconds: float | None,
    rf_hz: float | None,
    shape: ShapeSource | None,
    columns: str | None,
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
    shape: ShapeSource | None,
    columns: str | None,
) -> OpenedDecoupler:
    opened = OpenedDecoupler("", ())
    if plays_a_shape(text):
        beside = path.with_name(path.name.removesuffix(cpd.SUFFIX))
        if shape is None and (beside == path or not os.path.isfile(beside)):
            raise InputError(f"{path}: plays a shape; give its file with {arg('shape')}")
        played_shape = as_played(shape_of(shape or beside, columns), "topspin")
        opened = from_shape(replace(played_shape, digits_for=None), seconds, rf_hz)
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
    scans = scans_in(timeline, nucleus)
    if label.kind == "cpd" and not scans[0].waveform.cycle_s:
        raise InputError(experiment.missing(label.file, f"cpdprg{label.name[3:]}"))
    widths = (
        dimension.width_hz
        for dimension in experiment.row_order.dimensions
        if dimension.nucleus == nucleus
    )
    width_hz = next(filter(None, widths), None)
    return OpenedDecoupler(
        label.file or label.name,
        scans,
        Scale.of_channel(timeline.channels[nucleus], nucleus),
        Regions.centred(width_hz) if width_hz else None,
        duration_s(timeline.scans[0].acquisition),
        notes=[each.message for each in reading.findings if each.file and each.file == label.file],
    )


@checked
def inspect_decoupler(
    source: Pulses | TopSpinExperiment,
    duration_s: Quantity | None = None,
    rf_hz: Quantity | None = None,
    bandwidth_hz: Quantity | None = None,
    *,
    acquisition_s: Quantity | None = None,
    coupling_hz: Quantity | Range | None = None,
    b1: Spread | None = None,
    bands_hz: Bands = (),
    nucleus: str | None = None,
    field_t: Quantity | None = None,
    shape: ShapeSource | None = None,
    shapes: str | Path | Iterable[str | Path] = (),
    columns: str | None = None,
) -> DecouplerAssessment:
    """Give the peak height and the sidebands that a decoupler leaves, beside GARP-4 and WURST.

    What is not given is taken from the source, or else assumed with a note.

    source: A design, a shape, a VnmrJ pattern, a TopSpin decoupling program, a standard name such
        as "waltz16", or a TopSpin experiment.
    duration_s: The length of the shape or the pattern, or of a program's 90° pulse.
    rf_hz: The nutation frequency at full scale.
    bandwidth_hz, bands_hz: The full width of the band to judge, or ranges from the carrier.
    acquisition_s: The acquisition time.
    coupling_hz: The coupling to the observed spin, or a range such as "125:200".
    b1: The spread of B1: a fraction, a `B1` or a file. By default it is ±10%.
    nucleus, field_t: The decoupled nucleus and the field in tesla, for bands in ppm.
    shape: The shape that a decoupling program plays, or its file.
    shapes: Further folders in which to look for an experiment's files.
    columns: "amplitude,phase" or "phase,amplitude", for a shape that is a bare list.

    >>> found = inspect_decoupler("waltz16", rf_hz="2.5k", bandwidth_hz="4k", coupling_hz=140)
    >>> found.summary()["peak"]["lowest"] > 0.99
    True
    """
    nucleus = nucleus and find_nucleus(nucleus).name
    given = quantities.seconds(duration_s, "duration_s"), quantities.hertz(rf_hz, "rf_hz")
    opened = _opened(source, *given, nucleus, shape, quantities.several(shapes), columns)
    nucleus, notes = nucleus or opened.scale.nucleus, list(opened.notes)
    frequency_hz = resonance_hz(nucleus, quantities.tesla(field_t))
    scale = (
        Scale(nucleus, frequency_hz / 1e6, opened.scale.carrier_ppm)
        if frequency_hz
        else opened.scale
    )
    per_unit = scale.hz_per_ppm and 1e6 * scale.hz_per_ppm
    regions = (
        quantities.covered(bandwidth_hz, bands_hz, scale.carrier_ppm, per_unit) or opened.regions
    )
    stated_hz = opened.couplings_hz if coupling_hz is None else coupling_hz
    low_hz, high_hz = quantities.couplings(stated_hz, "15N" if nucleus == "15N" else "13C")
    if stated_hz is None:
        notes.append(f"J is taken as {high_hz:g} Hz; {arg('coupling_hz')} gives another.")
    seconds = quantities.seconds(acquisition_s, "acquisition_s")
    if seconds is None and not (seconds := opened.acquisition_s):
        seconds = _USUAL_ACQUISITION_S
        notes.append(
            f"The acquisition is taken as {show_time(seconds)}; {arg('acquisition_s')} gives yours."
        )
    check_range(arg("acquisition_s"), 1e3 * seconds, 1, 1e4, " ms")
    if (
        (designed := opened.pulse)
        and designed.couplings_hz
        and is_too_long(seconds, designed.holds_s)
    ):
        notes.append(f"{designed.name} holds for only {show_time(designed.holds_s, 4)}.")
    spread = quantities.spread(b1) or USUAL_B1
    conditions = Conditions(regions or Regions(), high_hz, seconds, spread)
    with one_blas_thread(), workers(threads=True) as executor:
        if regions is None:
            edges = usable_band(opened.scans, conditions, executor)
            conditions = replace(conditions, regions=Regions((edges,)))
            notes.append(
                f"It is judged over the band in which it works, {show_band(*edges, per_unit)}; "
                f"{arg('bandwidth_hz')} gives another."
            )
        found = assess_decoupler(opened.name, opened.scans, conditions, low_hz, executor)
    return replace(found, scale=scale, notes=notes, pulse=opened.pulse)


def _opened(
    source: Pulses | TopSpinExperiment,
    seconds: float | None,
    rf_hz: float | None,
    nucleus: str | None,
    shape: ShapeSource | None,
    shapes: tuple[str | Path, ...],
    columns: str | None,
) -> OpenedDecoupler:
    if isinstance(source, Shape):
        return from_shape(source, seconds, rf_hz)
    statement = ""
    if isinstance(source, str | Path):
        path = design_folder(source)
        is_copy = re.fullmatch("cpdprg[1-8]", path.name) and os.path.isfile(path.with_name("acqus"))
        if is_copy and not (seconds or rf_hz or shape):  # the copy that an acquisition left
            path, statement = path.parent, f"cpd{path.name[-1]}"
        if path.name != manifest.NAME and not os.path.isfile(path / manifest.NAME):
            if experiment_folder(path) is None:
                return from_file(path, seconds, rf_hz, shape or None, columns)
            source = TopSpinExperiment(path, shapes=shapes)
    if not isinstance(source, TopSpinExperiment):
        return from_design(pulse_set(source), seconds, rf_hz)
    if seconds or rf_hz or shape:
        raise InputError(
            f"an experiment has its own {arg('duration_s')}, {arg('rf_hz')} and {arg('shape')}; "
            "validate can try other settings"
        )
    return from_experiment(source, nucleus, statement)
