"""This module holds `design_for`, which improves a whole experiment or a sequence."""

import math
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from sordor_nmr.api.improvement import Improvement
from sordor_nmr.api.redesigning.arguments import ByNucleus, chosen_nuclei, fields_by_nucleus
from sordor_nmr.consoles.calibration import Calibration
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import EXPERIMENT
from sordor_nmr.model.raster import Raster
from sordor_nmr.model.regions import Range
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Band, Bands, Quantity, Spread
from sordor_nmr.redesign.plan import NewPulses, Plan, make_pulses
from sordor_nmr.redesign.request import RedesignRequest
from sordor_nmr.redesign.sources.experiment import ExperimentSubject
from sordor_nmr.redesign.whole.channels import Channels, FirstPlan, first_plan
from sordor_nmr.redesign.whole.outcome import WholeOutcome
from sordor_nmr.redesign.whole.turns import Turns
from sordor_nmr.support.files import to_json, write_files
from sordor_nmr.support.interrupts import ctrl_c_after_grace
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.shipped import experiment_folder


def design_for(
    source: str | Path,
    nucleus: str | Iterable[str] | None = None,
    *,
    bandwidth_hz: ByNucleus[Quantity] = None,
    band_hz: ByNucleus[Band] = None,
    rf_hz: ByNucleus[Quantity] = None,
    duration_s: ByNucleus[Quantity] = None,
    b1: Spread = 0.1,
    field_t: Quantity | None = None,
    settings: Mapping[str, Quantity] | None = None,
    spins: str | Path | None = None,
    shapes: str | Path | Iterable[str | Path] = (),
    program: str | Path | None = None,
    defines: str | Iterable[str] = (),
    calibration: Calibration | None = None,
    raster: Raster | None = None,
    mirror: bool = False,
    name: str | None = None,
    seed: int = 0,
    thorough: bool = False,
    time_limit_s: Quantity | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    before_search: Callable[[Plan], None] | None = None,
    keep_decoupling: bool = False,
    max_energy: ByNucleus[Quantity] = None,
    spared_hz: ByNucleus[Bands] = None,
    coupling_hz: Quantity | Range | None = None,
    t2_s: Quantity | None = None,
    limits: str | Path | None = None,
    solvent_ppm: Quantity | None = None,
    hard_pulse: Mapping[str, Quantity] | None = None,
    hard_power: Mapping[str, Quantity] | None = None,
) -> Improvement:
    """Give an experiment new pulses and a new decoupler, or a sequence new pulses on one nucleus.

    A quantity is a number in the unit that its name ends in, or text such as "40k" or "450us". For
    an experiment, the band, rf, length, energy and spared regions may be given by nucleus, as in
    {"13C": "12k"}. The arguments from `keep_decoupling` on are only for experiments.

    source: A shipped name, a sequence file or a TopSpin experiment's folder.
    nucleus: The nucleus to change, or several. By default an experiment changes each that gains.
    bandwidth_hz: The band's width about the carrier, in Hz or ppm; by default the spectral width.
    band_hz: The band as a range instead, from the carrier or in chemical shift.
    rf_hz: The nutation frequency of the shapes; by default 70% of the hard pulse's.
    duration_s: The longest that a pulse may be.
    b1: The spread of B1 to tolerate: a fraction, a `B1` or a file.
    field_t: The field in tesla, or as text the proton frequency. An experiment is moved to it.
    settings, spins, shapes, program, defines: These are as in `validate_experiment`.
    calibration: The hard pulse, for a sequence. An experiment brings its own.
    raster: The timing that the console can play.
    mirror: Whether to write for a console of the other phase sense.
    name: The beginning of the file names.
    seed: The seed of the random search.
    thorough: Whether to search for minutes, or for all of `time_limit_s`.
    time_limit_s: The time after which the search stops and keeps its best.
    jobs, scheduler: The number of local workers, or the address of a dask scheduler.
    progress: A function that is told a line of status and the fraction done.
    before_search: A function that is shown the checked plan, and may raise to refuse it.
    keep_decoupling: Whether every decoupler stays as it is.
    max_energy: The most that a scan may take on a channel, such as "80%" of the original's, or
        "0.5J". By default that is 100% where the decoupler can save it, else the probe's limit.
    spared_hz: Ranges that the new pulses must leave on z, from the carrier or in ppm.
    coupling_hz: The range of the largest coupling, such as "125:200"; by default a usual one.
    t2_s: The T2 of every spin, which then counts in choosing the pulses' length.
    limits, solvent_ppm: These are as in `validate_experiment`.
    hard_pulse, hard_power: By nucleus, the 90° pulse of another probe, such as {"13C": "15us"}.
    """
    request = RedesignRequest(
        str(source),
        **chosen_nuclei(nucleus),
        **fields_by_nucleus(bandwidth_hz, band_hz, rf_hz, duration_s, spared_hz, max_energy),
        b1=quantities.spread(b1),
        field_t=quantities.tesla(field_t),
        settings=settings or {},
        spins=None if spins is None else str(spins),
        shapes=quantities.several(shapes),
        program=None if program is None else str(program),
        defines=quantities.several(defines),
        calibration=calibration,
        raster=raster or Raster(),
        mirror=mirror,
        name=name,
        seed=seed,
        thorough=thorough,
        time_limit_s=quantities.time_limit(time_limit_s),
        keep_decoupling=keep_decoupling,
        couplings_hz=None if coupling_hz is None else quantities.couplings(coupling_hz, None),
        t2_s=quantities.seconds(t2_s, "t2_s"),
        limits=None if limits is None else str(limits),
        solvent_ppm=quantities.solvent(solvent_ppm),
        hard_pulses=quantities.hard_pulses(hard_pulse or {}, hard_power or {}),
    )
    folder = experiment_folder(request.source)
    plan = first_plan(request, folder) if folder else Plan.of(request)
    if before_search is not None:
        before_search(plan)
    return improve(plan, jobs, scheduler, progress)


def improve(
    plan: Plan, jobs: int | None = None, scheduler: str | None = None, progress: Progress = silent
) -> Improvement:
    """Do the work of `design_for` from its first plan on."""
    request, subject = plan.request, plan.subject
    deadline = time.time() - plan.seconds + (request.time_limit_s or math.inf)
    with one_blas_thread(), tempfile.TemporaryDirectory() as scratch:
        found: Turns | NewPulses
        if not isinstance(subject, ExperimentSubject):
            plan.formulation.delays()  # which may refuse, and so comes before the workers start
        with workers(jobs, scheduler) as executor:
            effort = SearchBudget(0.0, request.seed, executor, deadline, progress)
            if isinstance(subject, ExperimentSubject):
                known = plan.channels if isinstance(plan, FirstPlan) else None
                channels = known or Channels(subject.working.original)
                found = Turns(plan, channels, effort, Path(scratch), jobs).run()
            else:
                found = make_pulses(plan, effort)
        progress("simulating the files", 1)
        with ctrl_c_after_grace():
            made = (
                _of_experiment(found)
                if isinstance(found, Turns)
                else _of_sequence(found, Path(scratch))
            )
    late = found.late and not request.thorough
    return replace(
        made, stopped="interrupt" if found.interrupted else "time limit" if late else None
    )


def _of_sequence(new: NewPulses, folder: Path) -> Improvement:
    subject, pulses = new.plan.subject, new.pulses
    files = {**manifest.shape_files(pulses), **new.files}
    write_files(folder, {**files, manifest.NAME: to_json(manifest.describe(pulses))})
    after = subject.after(folder)
    return Improvement(new.plan, pulses, files, new.changes, subject.before(pulses), after)


def _of_experiment(turns: Turns) -> Improvement:
    plan, working = turns.leading_plan, turns.working
    subject, folder = plan.subject, working.experiment.folder.parent
    assert isinstance(subject, ExperimentSubject)
    made = {role: pulse for new in turns.made for role, pulse in new.pulses.pulses.items()}
    pulses = plan.as_set(made)
    decouplers = plan.as_set({new.pulse.name: new.pulse for new in turns.decouplers})
    files = {**manifest.shape_files(pulses), **manifest.shape_files(decouplers), **working.files}
    for new in turns.decouplers:  # whose slot need not be the usual one
        path = manifest.shape_paths(new.pulse.name, True)[manifest.CPD]
        files[path] = working.files[f"{EXPERIMENT}/{new.program}"]
    before, after = subject.before(pulses), subject.after(folder)
    whole = WholeOutcome.of(turns, before, after)
    later = subject.later(folder, after)
    return Improvement(plan, pulses, files, list(working.delays), before, after, later, whole=whole)
