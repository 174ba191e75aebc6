"""Running or resuming a morph, and taking its pulses or a design to another bandwidth."""

import math
import time
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from sordor_nmr.api.load_pulses import pulse_set
from sordor_nmr.checks.shapes.assessment import exact_profiles, with_better_sense
from sordor_nmr.designer import checkpoint
from sordor_nmr.designer.request import PAPER_RF_RATIO
from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.formats.design_folder import default_stem, pulse_name
from sordor_nmr.model.hardware import Raster
from sordor_nmr.model.pulse import Dispersion, Pulse, role_of
from sordor_nmr.model.pulse_set import Pulses, PulseSet
from sordor_nmr.optimiser.matched_sets.optimise import MatchedSet
from sordor_nmr.optimiser.morph import MorphMap, advance
from sordor_nmr.optimiser.searching.moves import transfer
from sordor_nmr.options import quantities
from sordor_nmr.options.morph import MorphSettings
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.report import morph as morph_page
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.files import check_folder, check_replaceable, write_files, writing_to
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.units import show_frequency, show_time

_PAPER_BAND_HZ = 40e3
_SECONDS_BETWEEN_CHECKPOINTS = 3

_FEWEST_SLICES_PER_B = 2.5


@checked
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


@checked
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


@checked
def rescale(pulses: Pulses, bandwidth_hz: Quantity, raster: Raster | None = None) -> PulseSet:
    """Move `pulses`, a design or its folder, to a band of `bandwidth_hz`.

    The duration falls and the rf rises in proportion. The waveform is resampled if the console's
    `raster` needs that.
    """
    pulses = pulse_set(pulses)
    bandwidth_hz = quantities.hertz(bandwidth_hz, "bandwidth_hz", pulses.frequency_hz)
    if pulses.decoupler:
        raise InputError(
            f"{arg('bandwidth_hz')}: a decoupler would then last another time; make a new one with "
            f"{arg('design_decoupler')}"
        )
    if pulses.made_for:
        raise InputError(
            f"{arg('bandwidth_hz')}: these pulses are made for the couplings and delays of "
            f"{pulses.made_for}; run {arg('design_for')} again with the new band"
        )
    raster, first = raster or Raster(), next(iter(pulses.pulses.values()))
    exact_s = pulses.first_b / check_range(arg("bandwidth_hz"), bandwidth_hz, 10, 1e8, " Hz")
    regions = pulses.regions and pulses.regions.scaled(bandwidth_hz / pulses.bandwidth_hz)
    span = pulses.covered().span / pulses.bandwidth_hz
    if span * bandwidth_hz * raster.shortest_s * _FEWEST_SLICES_PER_B > 1:
        raise InputError(
            f"{arg('bandwidth_hz')}: slices of {show_time(raster.shortest_s)} cannot cover "
            f"{show_frequency(span * bandwidth_hz)}; if your console is faster, set "
            f"{arg('raster.shortest_s')}"
        )
    b = span * pulses.first_b
    slices, duration_s = first.points, float(f"{exact_s:.12g}")
    if not raster.holds(exact_s / slices):  # large steps of the phase need finer slices to survive
        slices, duration_s = raster.fit(exact_s, max(slices, math.ceil(25 * b)))
    before = pulses.dispersion or Dispersion()
    stretch = duration_s / exact_s  # 1 but for the raster's rounding
    dispersion = Dispersion(round(before.bq * stretch**2, 9), before.terms)
    linear = any(pulse.evolution_s and not pulse.evolves for pulse in pulses.pulses.values())
    stem, moved = default_stem(pulses.nucleus, bandwidth_hz, pulses.b1, regions, linear), {}
    for role, pulse in pulses.pulses.items():
        if np.ptp(pulse.amplitudes) or np.ptp(pulse.ticks) or pulse.duration_s != first.duration_s:
            raise InputError(
                f"{arg('bandwidth_hz')}: {pulse.name} is not of constant amplitude and the set's "
                "length"
            )
        phases = pulse.phases_rad
        if slices != pulse.points:
            phases = transfer(phases, slices, b, pulse.rf_hz / (span * pulses.bandwidth_hz))
        stated = {
            "bandwidth_hz": bandwidth_hz,
            "dispersion": dispersion,
            "nucleus": pulses.nucleus,
            "job": pulse.job,
            "regions": regions,
            "evolution_s": pulse.evolution_s * duration_s / pulse.duration_s,
            "mirrored": pulse.mirrored,
        }
        name = pulse_name(stem, pulse.flip_deg or 0, pulse.job)
        rf_hz = pulse.rf_hz * pulse.amplitudes[0] * pulse.duration_s / duration_s
        moved[role] = as_written(
            Pulse.from_phases(
                phases, duration_s, rf_hz, name=name, flip_deg=pulse.flip_deg, **stated
            )
        )
    pulses = replace(pulses, regions=regions, carrier_ppm=None)  # the ranges in ppm are others now
    return replace(pulses, pulses=moved, bandwidth_hz=bandwidth_hz, dispersion=dispersion)
