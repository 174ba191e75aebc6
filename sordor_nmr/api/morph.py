"""This module runs or resumes a morph, writes its map and figures, and takes pulses from it."""

import math
import time
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from sordor_nmr.api.rescale import rescale
from sordor_nmr.checks.shapes.assessment import exact_profiles, with_better_sense
from sordor_nmr.designer import checkpoint
from sordor_nmr.designer.request import PAPER_RF_RATIO
from sordor_nmr.model.pulse import Pulse, role_of
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.raster import Raster
from sordor_nmr.optimiser.matched_sets.optimise import MatchedSet
from sordor_nmr.optimiser.morph.recipe import advance
from sordor_nmr.optimiser.morph.settings import MorphSettings
from sordor_nmr.optimiser.morph.state import MorphMap
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.report import morph as morph_page
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import check_folder, check_replaceable, write_files, writing_to
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Progress, silent

_PAPER_BAND_HZ = 40e3
_SECONDS_BETWEEN_CHECKPOINTS = 3


def morph(
    out: str | Path,
    *,
    flips_deg: Quantity | Iterable[Quantity] = MorphSettings.flips_deg,
    max_b: float = MorphSettings.max_b,
    step_b: float = MorphSettings.step_b,
    step_q: float = MorphSettings.step_q,
    solver: str = MorphSettings.solver,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> MorphMap:
    """Map the best pulses over b (bandwidth times duration) and the dispersion Q.

    out: The folder of the map. A checkpoint there is resumed.
    flips_deg: The flip angles to map.
    max_b, step_b, step_q: The largest b, and the steps of b and of Q, which runs from 0 to 1.
    solver: "fast", or "paper" for the paper's grids and its rule of convergence.
    seed: The seed of the random starts.
    jobs, scheduler: The number of local workers, or the address of a dask scheduler.
    force: Whether to replace a map of other settings.
    progress: A function that is told a line of status and the fraction done.
    """
    out = Path(out)
    settings = MorphSettings(quantities.flips(flips_deg), max_b, step_b, step_q, solver, seed)
    state = _opened(settings, out, force)
    if not state.finished:
        with one_blas_thread(), workers(jobs, scheduler) as executor:
            _save(state, out, force)  # at once, so that a run with other settings is refused
            saved = time.monotonic()
            try:
                for _ in advance(state, executor, progress):
                    if time.monotonic() - saved > _SECONDS_BETWEEN_CHECKPOINTS:
                        _save(state, out, force)
                        saved = time.monotonic()
            finally:
                _save(state, out, force)
    progress("drawing the figures", 1)
    shown = _as_pulses(state.nearest(settings.flips_deg, settings.max_b, None), None, None)
    write_files(out, morph_page.morph_files(state, shown.q, exact_profiles(shown)), force)
    return state


def _save(state: MorphMap, out: Path, force: bool) -> None:
    """Write the checkpoint, unless another run has put one of its own there meanwhile."""
    with writing_to(out):
        if not force:
            _opened(state.settings, out, force)
        checkpoint.write_map(state, out)


def _opened(settings: MorphSettings, out: Path, force: bool) -> MorphMap:
    check_folder(out, [checkpoint.NAME, *morph_page.NAMES])
    try:
        if (out / checkpoint.NAME).exists():
            state = checkpoint.read_map(out)
            before, now = asdict(state.settings), asdict(settings)
            changed = [f"{name} = {value}" for name, value in before.items() if value != now[name]]
            if not changed:
                return state
            raise InputError(
                f"{out / checkpoint.NAME} was made with other settings ({', '.join(changed)}); "
                f"repeat those, choose another {arg('out')}, or give {arg('force', True)} to "
                "start afresh"
            )
        check_replaceable(out, {name: set() for name in morph_page.NAMES})
    except InputError:
        if not force:
            raise
    return MorphMap.empty(settings)


def map_pulses(
    folder: str | Path,
    b: float,
    q: float | None,
    bandwidth_hz: Quantity,
    nucleus: str | None = None,
    field_t: Quantity | None = None,
    raster: Raster | None = None,
) -> PulseSet:
    """Take one point of the morph map in `folder`, and scale it to a band.

    b, q: The point's bandwidth times duration, and its Q. With `q` None, the best is taken.
    bandwidth_hz: The full width of the band. Text may give it in ppm.
    nucleus, field_t: The nucleus and the field in tesla, for ppm and for the files' names.
    raster: The timing that the console can play.
    """
    state = checkpoint.read_map(folder)
    found = state.nearest(state.settings.flips_deg, b, q)
    problem = found.problems[0]
    for option, asked, nearest in ((arg("b"), b, problem.b), (arg("q"), q, problem.q)):
        if asked is not None and not math.isclose(asked, nearest, abs_tol=1e-6):
            raise InputError(
                f"{option}: the map has no point at {asked:g}; the nearest is {nearest:g}"
            )
    return rescale(_as_pulses(found, nucleus, quantities.tesla(field_t)), bandwidth_hz, raster)


def _as_pulses(found: MatchedSet, nucleus: str | None, field_t: float | None) -> PulseSet:
    first, pulses = found.problems[0], {}
    for problem, pulse in zip(found.problems, found.pulses, strict=True):
        timing = first.b / _PAPER_BAND_HZ, PAPER_RF_RATIO * _PAPER_BAND_HZ
        pulses[role_of(problem.flip_deg)] = Pulse.from_phases(
            pulse.phases, *timing, flip_deg=problem.flip_deg
        )
    return with_better_sense(PulseSet(pulses, _PAPER_BAND_HZ, first.dispersion, nucleus, field_t))
