"""From a request to pulses as their files hold them."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from sordor_nmr.api import quantities
from sordor_nmr.api.quantities import Bands, Quantity, Spread
from sordor_nmr.designer.request import Request
from sordor_nmr.model.job import ROTATE, USUAL_FLIPS_DEG
from sordor_nmr.model.pulse_set import resonance_hz
from sordor_nmr.model.raster import Raster
from sordor_nmr.support.progress import Progress, silent

if TYPE_CHECKING:  # numba is slow to import, and a bad request should be refused at once
    from sordor_nmr.api.design_result import Design


def design(
    nucleus: str,
    bandwidth_hz: Quantity = 0.0,
    *,
    field_t: Quantity | None = None,
    rf_hz: Quantity | None = None,
    duration_s: Quantity | None = None,
    b1: Spread = 0.0,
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
) -> "Design":
    """Optimise a set of pulses. `Request` tells what each option means.

    A quantity is a number in the unit that its name states, or text as on the command line.
    `jobs` is the number of workers; what the pulses are for is `job`.

    >>> pair = design("13C", "40k", field_t="600MHz")
    >>> pair.pulses.pulses["90"].duration_s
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
        b1=quantities.spread(b1),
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
    if before_search is not None:
        before_search(request)
    from sordor_nmr.api.design_result import run_design

    return run_design(request, jobs, scheduler, progress)
