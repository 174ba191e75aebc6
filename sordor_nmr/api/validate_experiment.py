"""This module holds `validate_experiment`, which takes a TopSpin experiment's folder."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from sordor_nmr.api.load_pulses import Pulses, pulse_set
from sordor_nmr.checks.experiment.offsets import asked_band
from sordor_nmr.checks.experiment.validation import validate_row
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.consoles.topspin.bare_program import BareProgram
from sordor_nmr.consoles.topspin.decouplers import swap_decoupler
from sordor_nmr.consoles.topspin.experiment import Experiment
from sordor_nmr.consoles.topspin.other_magnet import move
from sordor_nmr.consoles.topspin.text.recognition import is_bare_program
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import read_redesign
from sordor_nmr.formats.limits_file import read_limits
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Band, Quantity, Spread
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.nuclei import canonical
from sordor_nmr.support.progress import Progress, silent


def validate_experiment(
    experiment: Experiment | str | Path,
    *,
    sweep: str | None = None,
    bandwidth_hz: Quantity | None = None,
    band_hz: Band | None = None,
    row: int | None = None,
    spins: str | Path | None = None,
    t1_s: Quantity | None = None,
    t2_s: Quantity | None = None,
    b1: Spread | None = None,
    min_signal: Quantity | None = None,
    offsets: int | Array | None = None,
    settings: Mapping[str, Quantity] | None = None,
    shapes: str | Path | Iterable[str | Path] = (),
    program: str | Path | None = None,
    defines: str | Iterable[str] = (),
    progress: Progress = silent,
    hard_pulse: Mapping[str, Quantity] | None = None,
    hard_power: Mapping[str, Quantity] | None = None,
    acquisition: int | None = None,
    field_t: Quantity | None = None,
    limits: str | Path | None = None,
    solvent_ppm: Quantity | None = None,
    decoupler: Pulses | None = None,
    with_losses: bool = True,
) -> ExperimentVerdict:
    """Simulate one row of a TopSpin experiment over its phase cycle, and check its settings.

    A quantity is a number in the unit that its name ends in, or text such as "40k" or "50ms".

    experiment: An `Experiment`, its folder, a shipped name, or the file of a pulse program with no
        parameters. The folder that `design_for` wrote is judged on the nucleus, band, B1 and spins
        that it was made for.
    sweep: The nucleus whose offset is swept; by default the observed one, and beside it each
        that has a dimension or is decoupled.
    bandwidth_hz: The band's width about the carrier, in Hz or ppm; by default the spectral width.
    band_hz: The band as a range instead, from the carrier or in chemical shift.
    row: The row, counted from 1. By default it is the first, unless that is empty by design.
    spins: A known system such as "CH3" or "NH,H=9ppm", or a TOML file of spins and couplings. By
        default they are found from the experiment.
    t1_s, t2_s: The relaxation times of every spin; by default nothing relaxes.
    b1: The spread of B1: a fraction, a `B1` or a file. By default it is ±10%.
    min_signal: A limit on the lowest signal, as a fraction of the best.
    offsets: Their number, or their values in Hz.
    settings: Parameters to change, as typed at the console, such as {"p1": "9.8us"}.
    shapes: Further folders in which to look for shapes, lists and include files.
    program: A pulse program's file, in place of the folder's own.
    defines: The program's switches, as ZGOPTNS sets them.
    hard_pulse: By nucleus, the length of the true 90° pulse, such as {"13C": "12us"}.
    hard_power: By nucleus, its power in watts, or as text such as "132W" or "-3dB".
    acquisition: Of several in a scan, the one to lead with, counted from 1.
    field_t: The magnet, such as "1200MHz", for a program with no folder. An experiment is set up
        anew for it, and `hard_pulse` is then that of the probe there.
    limits: A TOML file with the limits of your probe, each in place of its default.
    solvent_ppm: The shift of a solvent's line of 1H to follow, or "none". By default that is the
        water, where SOLVENT names H2O.
    decoupler: A designed decoupler, its folder or its name, to play in place of the experiment's.
    with_losses: Whether to find what each pulse costs, which takes most of the time.
    progress: A function that is told a line of status and the fraction done.

    >>> validate_experiment("hsqc", sweep="13C", band_hz="70:90ppm", b1="5%").passed
    True
    """
    band = dict(quantities.one_band(bandwidth_hz, band_hz))
    times_s = quantities.seconds(t1_s, "t1_s"), quantities.seconds(t2_s, "t2_s")
    spread, least = quantities.spread(b1), quantities.share(min_signal, "min_signal")
    shapes, defines = quantities.several(shapes), quantities.several(defines)
    hard_pulses = quantities.hard_pulses(hard_pulse or {}, hard_power or {})
    tesla = quantities.tesla(field_t)
    lab = None if limits is None else read_limits(limits)
    if tesla is not None:
        check_range(arg("field_t"), tesla, 0.01, 50, " T")
    if isinstance(experiment, Experiment):
        if settings or shapes or program or defines or hard_pulses or tesla or decoupler:
            raise InputError(
                "an Experiment has its settings, shapes, program, defines, field, decoupler and "
                "hard pulses already"
            )
    elif is_bare_program(experiment):
        if program:
            raise InputError(f"{arg('program')}: {experiment} is a pulse program already")
        experiment = BareProgram(
            Path(experiment), tesla, hard_pulses, shapes=shapes, defines=defines, settings=settings
        )
    else:
        mirror = False
        _refuse_a_decoupler(Path(experiment))
        if redesign := read_redesign(Path(experiment)):
            mirror = redesign.pulses.mirrored
            experiment, spins, spread = (
                redesign.path,
                spins or redesign.spins,
                spread or redesign.pulses.b1,
            )
            sweep = sweep or redesign.pulses.nucleus
            if canonical(sweep or "") == redesign.pulses.nucleus and not (
                tesla or any(band.values())
            ):
                band["band_hz"] = redesign.pulses.covered().edges
        experiment = Experiment(
            experiment,
            shapes=shapes,
            program=program,
            defines=defines,
            settings=settings,
            mirror=mirror,
            hard_pulses=None if tesla else hard_pulses,
        )
        if tesla:
            move(experiment, tesla, hard_pulses)
    if decoupler is not None:
        if (designed := pulse_set(decoupler).decoupler) is None:
            raise InputError(f"{arg('decoupler')}: that design holds pulses, and no decoupler")
        swap_decoupler(experiment, designed)
    verdict = validate_row(
        experiment,
        row,
        sweep=sweep,
        band=lambda channel: asked_band(channel, **band),
        spins=spins,
        relaxation_s=times_s,
        b1=spread or USUAL_B1,
        offsets=offsets,
        progress=progress,
        acquisition=acquisition,
        limits=lab,
        solvent=quantities.solvent(solvent_ppm),
        with_losses=with_losses,
    )
    return replace(verdict, min_signal=least)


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
