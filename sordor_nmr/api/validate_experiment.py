"""`validate_experiment` checks one experiment, and `validate_queue` many side by side."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sordor_nmr.api.load_pulses import pulse_set
from sordor_nmr.checks.experiment.validation import Figures, validate_row
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.queue import UNREAD, QueueEntry, QueueVerdict
from sordor_nmr.checks.verdict import NOT_JUDGED, OUTCOMES
from sordor_nmr.consoles.places import as_given, experiments_of, located
from sordor_nmr.consoles.topspin.bare_program import BareProgram
from sordor_nmr.consoles.topspin.decouplers import swap_decoupler
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.other_magnet import move
from sordor_nmr.consoles.topspin.recognition import is_bare_program
from sordor_nmr.consoles.vnmrj.library import parameter_set
from sordor_nmr.consoles.vnmrj.recognition import is_bare_sequence, is_for_vnmrj
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import RedesignFolder, read_redesign
from sordor_nmr.model.experiment import Experiment as AnyExperiment
from sordor_nmr.options import quantities
from sordor_nmr.options.declaration import takes
from sordor_nmr.options.groups import VALIDATE, ExperimentOptions, ValidationRequest
from sordor_nmr.options.quantities import Band, Quantity
from sordor_nmr.report.queue import Excerpt
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, Spelling, arg, spelled_by, spelling_in_use
from sordor_nmr.support.parallel import cores, one_blas_thread, run_apart
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.protected import has_raw_data
from sordor_nmr.support.shipped import experiment_folder

if TYPE_CHECKING:
    from sordor_nmr.consoles.vnmrj.setup import VnmrSetup

Experiment = TopSpinExperiment
"""This is the public name of an experiment that is opened from its folder."""
_FOR_OPENING = "settings", "shapes", "program", "defines", "hard_pulses", "field_t", "decoupler"

MOST_EXPERIMENTS = 1000
_OURS = {"experiment", "progress", "with_losses", "with_sensitivity"}
_KILLED = "the process that checked it was killed, perhaps for lack of memory; check it by itself"
_A_WORKER = 3  # fewer experiments take less time than another process needs to start


@takes(VALIDATE)
def validate_experiment(
    experiment: TopSpinExperiment | str | Path,
    *,
    bandwidth_hz: Quantity | None = None,
    band_hz: Band | None = None,
    with_losses: bool = True,
    with_sensitivity: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> ExperimentVerdict:
    """Simulate one row of a TopSpin or VnmrJ experiment, and check its settings.

    A quantity is a number in the unit that its name ends in, or text such as "40k" or "50ms".

    experiment: An `Experiment`, its folder, a shipped name, or the file of a pulse program with no
        parameters. The folder that `design_for` wrote is judged on the nucleus, band, B1 and spins
        that it was made for.
    bandwidth_hz: The band's width about the carrier, in Hz or ppm; by default the spectral width.
    band_hz: The band as a range instead, from the carrier or in ppm.
    with_losses: Whether to find what each pulse costs, which takes most of the time.
    with_sensitivity: Whether to find the sensitivity on the sample, as a queue does.
    progress: A function that is told a line of status and the fraction done.
    field_t: The magnet, such as "1200MHz", for a program with no folder. An experiment is set up
        anew for it, and `hard_pulse` is then that of the probe there.

    >>> validate_experiment("hsqc", sweep="13C", band_hz="70:90ppm", b1="5%").passed
    True
    """
    request = ValidationRequest(**quantities.one_band(bandwidth_hz, band_hz), **options)
    wanted = Figures(losses=with_losses, sensitivity=with_sensitivity)
    if isinstance(experiment, TopSpinExperiment):
        if any(getattr(request, name) for name in _FOR_OPENING):
            raise InputError(
                "an Experiment has its settings, shapes, program, defines, field, decoupler and "
                "hard pulses already"
            )
        return validate_row(experiment, request, progress, wanted)
    _refuse_a_decoupler(Path(experiment))
    if redesign := read_redesign(Path(experiment)):
        experiment = redesign.path
        request = _as_it_was_made(redesign, request, keeps_b1="b1" in options)
    opened = open_experiment(experiment, request, is_a_copy=bool(redesign))
    if request.decoupler is not None:
        decoupler = pulse_set(request.decoupler).decoupler
        if decoupler is None:
            raise InputError(f"{arg('decoupler')}: that design holds pulses, and no decoupler")
        if not isinstance(opened, TopSpinExperiment):
            raise InputError(
                f"{arg('decoupler')}: for VnmrJ, export it, and set dseq, dmf, dres and dpwr with "
                f"{arg('settings')}"
            )
        swap_decoupler(opened, decoupler)
    return validate_row(opened, request, progress, wanted)


def open_experiment(
    source: str | Path, options: ExperimentOptions, is_a_copy: bool = False
) -> AnyExperiment:
    """Open a folder or a bare program, on the magnet and the probe that the options name."""
    if is_for_vnmrj(source, options.shapes):
        from sordor_nmr.consoles.vnmrj.experiment import VnmrJExperiment  # slow to import

        return VnmrJExperiment(vnmrj_setup(source, options))
    if is_bare_program(source):
        return BareProgram.of(Path(source), options, is_a_copy)
    experiment = TopSpinExperiment(
        source,
        shapes=options.shapes,
        program=options.program,
        defines=options.defines,
        settings=options.settings,
        mirror=options.mirror,
    )
    if options.field_t:
        move(experiment, options.field_t, options.hard_pulses)
    else:
        experiment.given_hard_pulses = options.hard_pulses
    return experiment


def vnmrj_setup(source: str | Path, options: ExperimentOptions) -> "VnmrSetup":
    """Gather what a data set, a parameter set or a sequence alone consists of."""
    from sordor_nmr.consoles.vnmrj.bare_sequence import bare_setup  # slow to import
    from sordor_nmr.consoles.vnmrj.setup import VnmrSetup

    if is_bare_sequence(source):
        return bare_setup(Path(source), options)
    return VnmrSetup.of(parameter_set(source, options.shapes) or source, options)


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
        request = replace(request, band_hz=made.covered().edges)
    if (stated := redesign.set_up) is None:
        return request
    return replace(
        request,
        field_t=request.field_t or stated.field_t,
        hard_pulse={**stated.hard_90_s, **request.hard_pulse},
        hard_power={**stated.watts, **request.hard_power},
        settings={**stated.settings, **request.settings},
        defines=request.defines or stated.defines,
    )


def _refuse_a_decoupler(folder: Path) -> None:
    stated = manifest.read_manifest(folder) if os.path.isfile(folder / manifest.NAME) else {}
    has_decoupler = stated.get("format_version") == manifest.DECOUPLER_FORMAT_VERSION
    if has_decoupler and "made_for" not in stated:
        raise InputError(
            f"{folder}: holds a decoupler and no experiment; inspect judges it alone, and validate "
            f"of an experiment takes it as {arg('decoupler', str(folder))}"
        )


@checked
def validate_queue(
    experiments: str | Path | Iterable[str | Path],
    options: Mapping[str, Any] | None = None,
    *,
    jobs: int | None = None,
    progress: Progress = silent,
) -> QueueVerdict:
    """Check every experiment of a night, and add up their times.

    An experiment that cannot be read gets an entry that says why, and the others go on. What each
    pulse costs is left out, so ask `validate_experiment` for that.

    experiments: A folder or a zip of experiments or of samples, or several such.
    options: Arguments of `validate_experiment` that hold for each, such as {"b1": "5%"}.
    jobs: The number of processes; by default, one a core.
    progress: A function that is told a line of status and the fraction done.
    """
    options = dict(options or {})
    if unknown := options.keys() - (signature(validate_experiment).parameters.keys() - _OURS):
        raise InputError(f"options: a queue takes no {min(unknown)}")
    given = quantities.several(experiments)
    folders = [str(folder) for each in given for folder in experiments_of(each) or [each]]
    if not 0 < len(folders) <= MOST_EXPERIMENTS:
        raise InputError(f"give 1 to {MOST_EXPERIMENTS} experiments, not {len(folders)}")
    if jobs is None:
        jobs = min(cores(), max(len(folders) // _A_WORKER, 1))
    entries: dict[int, QueueEntry] = {}
    check, labels = partial(_checked, options, spelling_in_use()), _labels(folders)
    with closing(run_apart(check, [(each, _place(each)) for each in folders], jobs)) as results:
        for number, entry in results:
            entry = entry or QueueEntry(folders[number], OUTCOMES[NOT_JUDGED], _KILLED)
            error = entry.error and as_given(entry.error)
            entries[number] = replace(entry, label=labels[number], error=error)
            progress(f"{len(entries)} of {len(folders)} are checked", len(entries) / len(folders))
    errors = {each.error if each.outcome == UNREAD else None for each in entries.values()}
    if len(errors) == 1 and (error := errors.pop()):  # so the fault is in an option
        raise InputError(error)
    name = Path(os.path.abspath(given[0])).name if len(given) == 1 else ""
    return QueueVerdict(name or "queue", tuple(entries[n] for n in range(len(folders))))


def _labels(folders: list[str]) -> list[str]:
    """Leave out the leading folders that all paths share."""
    parts = [Path(each).parts or (each,) for each in folders]
    shared = len(os.path.commonprefix([each[:-1] for each in parts]))
    return [str(Path(*each[shared:])) for each in parts]


def _place(folder: str) -> Path | str:
    """Find a folder, or tell why not. An archive is unpacked here, where it is also cleared up."""
    if os.path.islink(folder) and not os.path.exists(folder):
        return f"{folder}: is a link to {os.readlink(folder)}, which is not there"
    try:
        return located(experiment_folder(folder) or folder)
    except InputError as error:
        return str(error)


def _checked(
    options: dict[str, Any], spelling: Spelling, task: tuple[str, Path | str]
) -> QueueEntry:
    folder, place = task
    if isinstance(place, str):
        return QueueEntry(folder, error=place)
    try:
        with spelled_by(spelling), one_blas_thread():
            verdict = validate_experiment(
                place, with_losses=False, with_sensitivity=True, **options
            )
            return QueueEntry.of(folder, has_raw_data(place), verdict, Excerpt.of(verdict))
    except InputError as error:
        return QueueEntry(folder, error=str(error))
    except Exception as error:  # a fault of ours must not cost the other verdicts
        told = f"sordor-nmr itself failed on it, with {error!r}"
        return QueueEntry(folder, OUTCOMES[NOT_JUDGED], told)
