"""This module holds `design`, which turns its arguments into a request and runs it."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from sordor_nmr.designer.request import Request
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.model.job import ROTATE, USUAL_FLIPS_DEG
from sordor_nmr.model.pulse_set import resonance_hz
from sordor_nmr.model.raster import Raster
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Bands, Quantity, Spread
from sordor_nmr.support.progress import Progress, silent

if TYPE_CHECKING:  # numba is slow to import, and a bad request should be refused at once
    from sordor_nmr.designer.result import Design


def design(
    nucleus: str,
    bandwidth_hz: Quantity = 0.0,
    *,
    field_t: Quantity | None = None,
    rf_hz: Quantity | None = None,
    duration_s: Quantity | None = None,
    b1: Spread | None = None,
    infidelity: float | None = None,
    q: float | None = None,
    flips_deg: Quantity | Iterable[Quantity] = USUAL_FLIPS_DEG,
    job: str | Iterable[str] = ROTATE,
    bands_hz: Bands = (),
    spared_hz: Bands = (),
    carrier_ppm: Quantity | None = None,
    linear_phase: bool = False,
    evolution_s: Quantity | None = None,
    free_dispersion: bool = False,
    probe_q: float | None = None,
    max_phase_step_deg: Quantity | None = None,
    raster: Raster | None = None,
    mirror: bool = False,
    name: str | None = None,
    start: str | Path | None = None,
    seed: int = 0,
    thorough: bool = False,
    time_limit_s: Quantity | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    before_search: Callable[[Request], None] | None = None,
    hard_pulse_s: Quantity | None = None,
) -> "Design":
    """Optimise a set of pulses for a band.

    A quantity is a number in the unit that its name ends in, or text such as "40k" or "450us".

    nucleus: The nucleus, such as "13C".
    bandwidth_hz: The full width of the band, about the carrier. Text may give it in ppm.
    field_t: The field in tesla, or as text the proton frequency.
    rf_hz: The nutation frequency; by default a quarter of the band.
    hard_pulse_s: The probe's hard 90° pulse. The default rf stays a tenth below that pulse's.
    duration_s: The length of each pulse; by default the shortest that is good.
    b1: The spread of B1 to tolerate: a fraction, a `B1` or a file. By default it is ±10%, and a
        pair with the paper's proportions then comes with the `paper`'s own.
    infidelity: The mean infidelity to meet. With `duration_s` it is only checked.
    q: The dispersion Q, from -1.5 to 1.5; by default the search chooses.
    flips_deg: The angles of the rotations or, without those, of excitations and flip-backs.
    job: One or several of "rotate", "excite", "invert" and "flip-back".
    bands_hz, spared_hz: Ranges from the carrier to cover, and to leave on z.
    carrier_ppm: The carrier's chemical shift, for ranges that are given in ppm.
    linear_phase: Whether an excitation's phase may rise with offset, as after a delay.
    evolution_s: The length of that delay; by default the search chooses.
    free_dispersion: Whether the shared phase may depart from a parabola.
    probe_q: The quality factor of a probe whose ringing is to be allowed for.
    max_phase_step_deg: The largest step of phase between two slices.
    raster: The timing that the console can play.
    mirror: Whether to write for a console of the other phase sense.
    name: The beginning of the file names.
    start: The folder of a morph map, from whose nearest point to start.
    seed: The seed of the random search.
    thorough: Whether to search for minutes, or for all of `time_limit_s`.
    time_limit_s: The time after which the search stops and keeps its best.
    jobs, scheduler: The number of local workers, or the address of a dask scheduler.
    progress: A function that is told a line of status and the fraction done.
    before_search: A function that is shown the checked `Request`, and may raise to refuse it.

    >>> pair = design("13C", "40k", field_t="600MHz")
    >>> pair.paper.pulses.pulses["90"].duration_s
    0.00045
    """
    field_t, carrier_ppm = quantities.tesla(field_t), quantities.shift(carrier_ppm, "carrier_ppm")
    frequency_hz = resonance_hz(nucleus, field_t)
    request = Request(
        nucleus,
        quantities.hertz(bandwidth_hz, "bandwidth_hz", frequency_hz),
        field_t,
        rf_hz=quantities.hertz(rf_hz, "rf_hz"),
        duration_s=quantities.seconds(duration_s, "duration_s"),
        b1=quantities.spread(b1) or USUAL_B1,
        infidelity=infidelity,
        q=q,
        flips_deg=quantities.flips(flips_deg),
        job=quantities.several(job),
        bands_hz=quantities.ranges(bands_hz, "bands_hz", carrier_ppm, frequency_hz),
        spared_hz=quantities.ranges(spared_hz, "spared_hz", carrier_ppm, frequency_hz),
        carrier_ppm=carrier_ppm,
        linear_phase=linear_phase,
        evolution_s=quantities.seconds(evolution_s, "evolution_s"),
        free_dispersion=free_dispersion,
        probe_q=probe_q,
        max_phase_step_deg=quantities.degrees(max_phase_step_deg, "max_phase_step_deg"),
        raster=raster or Raster(),
        mirror=mirror,
        name=name,
        start=None if start is None else str(start),
        seed=seed,
        thorough=thorough,
        time_limit_s=quantities.time_limit(time_limit_s),
    )
    if hard_90_s := quantities.seconds(hard_pulse_s, "hard_pulse_s"):
        request = request.within(0.25 / hard_90_s)
    if before_search is not None:
        before_search(request)
    from sordor_nmr.designer.result import run_design

    paper = request.as_in_the_paper() if b1 is None else None
    return run_design(request, jobs, scheduler, progress, paper)
