"""This module holds `validate_experiment`, which takes a TopSpin experiment's folder."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from sordor_nmr.api.load_pulses import pulse_set
from sordor_nmr.checks.experiment.validation import validate_row
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.consoles.topspin.bare_program import BareProgram
from sordor_nmr.consoles.topspin.decouplers import swap_decoupler
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.other_magnet import move
from sordor_nmr.consoles.topspin.text.recognition import is_bare_program
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import RedesignFolder, read_redesign
from sordor_nmr.options import quantities
from sordor_nmr.options.declaration import takes
from sordor_nmr.options.groups import VALIDATE, ExperimentOptions, ValidationRequest
from sordor_nmr.options.quantities import Band, Quantity
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.progress import Progress, silent

Experiment = TopSpinExperiment
"""This is the public name of an experiment that is opened from its folder."""
_FOR_OPENING = "settings", "shapes", "program", "defines", "hard_pulses", "field_t", "decoupler"


@takes(VALIDATE)
def validate_experiment(
    experiment: TopSpinExperiment | str | Path,
    *,
    bandwidth_hz: Quantity | None = None,
    band_hz: Band | None = None,
    with_losses: bool = True,
    progress: Progress = silent,
    **options: Any,
) -> ExperimentVerdict:
    """Simulate one row of a TopSpin experiment over its phase cycle, and check its settings.

    A quantity is a number in the unit that its name ends in, or text such as "40k" or "50ms".

    experiment: An `Experiment`, its folder, a shipped name, or the file of a pulse program with no
        parameters. The folder that `design_for` wrote is judged on the nucleus, band, B1 and spins
        that it was made for.
    bandwidth_hz: The band's width about the carrier, in Hz or ppm; by default the spectral width.
    band_hz: The band as a range instead, from the carrier or in ppm.
    with_losses: Whether to find what each pulse costs, which takes most of the time.
    progress: A function that is told a line of status and the fraction done.
    field_t: The magnet, such as "1200MHz", for a program with no folder. An experiment is set up
        anew for it, and `hard_pulse` is then that of the probe there.

    >>> validate_experiment("hsqc", sweep="13C", band_hz="70:90ppm", b1="5%").passed
    True
    """
    request = ValidationRequest(**quantities.one_band(bandwidth_hz, band_hz), **options)
    if isinstance(experiment, TopSpinExperiment):
        if any(getattr(request, name) for name in _FOR_OPENING):
            raise InputError(
                "an Experiment has its settings, shapes, program, defines, field, decoupler and "
                "hard pulses already"
            )
        return validate_row(experiment, request, progress, with_losses)
    _refuse_a_decoupler(Path(experiment))
    if redesign := read_redesign(Path(experiment)):
        experiment = redesign.path
        request = _as_it_was_made(redesign, request, keeps_b1="b1" in options)
    opened = open_experiment(experiment, request)
    if request.decoupler is not None:
        decoupler = pulse_set(request.decoupler).decoupler
        if decoupler is None:
            raise InputError(f"{arg('decoupler')}: that design holds pulses, and no decoupler")
        swap_decoupler(opened, decoupler)
    return validate_row(opened, request, progress, with_losses)


def open_experiment(source: str | Path, options: ExperimentOptions) -> TopSpinExperiment:
    """Open a folder or a bare program, on the magnet and the probe that the options name."""
    files = {"shapes": options.shapes, "defines": options.defines, "settings": options.settings}
    if is_bare_program(source):
        if options.program:
            raise InputError(f"{arg('program')}: {source} is a pulse program already")
        return BareProgram(Path(source), options.field_t, options.hard_pulses, **files)  # type: ignore[arg-type]
    experiment = TopSpinExperiment(source, program=options.program, mirror=options.mirror, **files)  # type: ignore[arg-type]
    if options.field_t:
        move(experiment, options.field_t, options.hard_pulses)
    else:
        experiment.given_hard_pulses = options.hard_pulses
    return experiment


def _as_it_was_made(
    redesign: RedesignFolder, request: ValidationRequest, keeps_b1: bool
) -> ValidationRequest:
    """Fill in what was not asked for with what a copy of `design_for` was made for."""
    made = redesign.pulses
    request = replace(
        request,
        mirror=made.mirrored,
        spins=request.spins or (str(redesign.spins) if redesign.spins else None),
        b1=request.b1 if keeps_b1 else made.b1,
        sweep=request.sweep or made.nucleus,
    )
    has_band = request.band_hz or request.band_ppm or request.bandwidth_ppm
    if request.sweep == made.nucleus and not (request.field_t or has_band):
        return replace(request, band_hz=made.covered().edges)
    return request


def _refuse_a_decoupler(folder: Path) -> None:
    stated = manifest.read_manifest(folder) if os.path.isfile(folder / manifest.NAME) else {}
    if (
        stated.get("format_version") == manifest.DECOUPLER_FORMAT_VERSION
        and "made_for" not in stated
    ):
        raise InputError(
            f"{folder}: holds a decoupler and no experiment; inspect judges it alone, and validate "
            f"of an experiment takes it as {arg('decoupler', str(folder))}"
        )
