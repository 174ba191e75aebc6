"""This module holds `validate_queue`, which checks many experiments side by side."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

from sordor_nmr.api.validate_experiment import validate_experiment
from sordor_nmr.checks.queue import UNREAD, QueueEntry, QueueVerdict
from sordor_nmr.checks.verdict import NOT_JUDGED, OUTCOMES
from sordor_nmr.consoles.places import as_given, experiments_of, located
from sordor_nmr.options import quantities
from sordor_nmr.report.queue import Excerpt
from sordor_nmr.support.errors import InputError, Spelling, spelled_by, spelling_in_use
from sordor_nmr.support.parallel import cores, one_blas_thread, run_apart
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.protected import has_raw_data
from sordor_nmr.support.shipped import experiment_folder

MOST_EXPERIMENTS = 1000
_OURS = {"experiment", "progress", "with_losses"}
_KILLED = "the process that checked it was killed, perhaps for lack of memory; check it by itself"
_A_WORKER = 3  # fewer experiments take less time than another process needs to start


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
    folders = [str(own) for each in given for own in experiments_of(each) or [each]]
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
            verdict = validate_experiment(place, with_losses=False, **options)
            return QueueEntry.of(folder, has_raw_data(place), verdict, Excerpt.of(verdict))
    except InputError as error:
        return QueueEntry(folder, error=str(error))
    except Exception as error:  # a fault of ours must not cost the other verdicts
        told = f"sordor-nmr itself failed on it, with {error!r}"
        return QueueEntry(folder, OUTCOMES[NOT_JUDGED], told)
