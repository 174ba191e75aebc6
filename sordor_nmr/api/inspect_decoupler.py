"""This module holds `inspect_decoupler`, which judges a decoupler of ours or of anyone else."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from sordor_nmr.api import decoupler_sources as sources
from sordor_nmr.api.load_pulses import Pulses, pulse_set
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.decoupling.assessment import DecouplerAssessment, assess_decoupler
from sordor_nmr.decoupling.profile import Conditions, usable_band
from sordor_nmr.formats import manifest
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.model.job import is_too_long
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.pulse_set import resonance_hz
from sordor_nmr.model.regions import Range, Regions, Scale
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Bands, Quantity, Spread
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.shipped import design_folder, experiment_folder
from sordor_nmr.support.units import show_band, show_time

_USUAL_ACQUISITION_S = 0.1


def inspect_decoupler(
    source: Pulses | Shape | TopSpinExperiment,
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
    shape: str | Path | None = None,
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
    shape: The file of the shape that a decoupling program plays.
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
    if (own := opened.pulse) and own.couplings_hz and is_too_long(seconds, own.duration_s):
        notes.append(
            f"{own.name} holds for only {show_time(own.duration_s, 4)}, and then starts again."
        )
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
    source: Pulses | Shape | TopSpinExperiment,
    seconds: float | None,
    rf_hz: float | None,
    nucleus: str | None,
    shape: str | Path | None,
    shapes: tuple[str | Path, ...],
    columns: str | None,
) -> sources.OpenedDecoupler:
    if isinstance(source, Shape):
        return sources.from_shape(source, seconds, rf_hz)
    statement = ""
    if isinstance(source, str | Path):
        path = design_folder(source)
        is_copy = re.fullmatch("cpdprg[1-8]", path.name) and os.path.isfile(path.with_name("acqus"))
        if is_copy and not (seconds or rf_hz or shape):  # the copy that an acquisition left
            path, statement = path.parent, f"cpd{path.name[-1]}"
        if path.name != manifest.NAME and not os.path.isfile(path / manifest.NAME):
            if experiment_folder(path) is None:
                return sources.from_file(
                    path, seconds, rf_hz, Path(shape) if shape else None, columns
                )
            source = TopSpinExperiment(path, shapes=shapes)
    if not isinstance(source, TopSpinExperiment):
        return sources.from_design(pulse_set(source), seconds, rf_hz)
    if seconds or rf_hz or shape:
        raise InputError(
            f"an experiment has its own {arg('duration_s')}, {arg('rf_hz')} and {arg('shape')}; "
            "validate can try other settings"
        )
    return sources.from_experiment(source, nucleus, statement)
