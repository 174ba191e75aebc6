"""This module holds `design_decoupler`, which turns its arguments into a request and runs it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from sordor_nmr.decoupling.request import DecouplerRequest
from sordor_nmr.model.pulse_set import resonance_hz
from sordor_nmr.model.raster import Raster
from sordor_nmr.model.regions import Range
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Bands, Quantity, Spread
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.progress import Progress, silent

if TYPE_CHECKING:  # numba is slow to import, and a bad request should be refused at once
    from sordor_nmr.decoupling.result import DecouplerDesign


def design_decoupler(
    nucleus: str,
    bandwidth_hz: Quantity | None = None,
    *,
    duration_s: Quantity,
    coupling_hz: Quantity | Range | None = None,
    rf_hz: Quantity | None = None,
    peak_rf_hz: Quantity | None = None,
    min_height: Quantity | None = None,
    b1: Spread = 0.1,
    field_t: Quantity | None = None,
    bands_hz: Bands = (),
    carrier_ppm: Quantity | None = None,
    raster: Raster | None = None,
    mirror: bool = False,
    name: str | None = None,
    seed: int = 0,
    thorough: bool = False,
    time_limit_s: Quantity | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
    before_search: Callable[[DecouplerRequest], None] | None = None,
) -> "DecouplerDesign":
    """Optimise a decoupler: one waveform that is as long as the acquisition.

    A quantity is a number in the unit that its name ends in, or text such as "47k" or "123ms".

    nucleus: The nucleus to decouple, such as "13C".
    bandwidth_hz: The full width of its band, about the carrier. Text may give it in ppm.
    duration_s: The acquisition time. The decoupler serves a shorter one too, but no longer one.
    coupling_hz: The coupling to the observed spin, or a range such as "125:200". By default it is
        145 Hz for 13C and 92 Hz for 15N.
    rf_hz: The rms of the nutation frequency; by default the least that keeps `min_height`.
    peak_rf_hz: The highest nutation frequency to allow. Without it, the amplitude is constant.
    min_height: The share of a peak's height that every offset must keep. With no `rf_hz` it is
        0.98 by default, and with one it is only checked.
    b1: The spread of B1 to tolerate: a fraction, a `B1` or a file.
    field_t: The field in tesla, or as text the proton frequency.
    bands_hz: Ranges from the carrier to cover, in place of one band about it.
    carrier_ppm: The carrier's chemical shift, for ranges that are given in ppm.
    raster: The timing that the console can play.
    mirror: Whether to write for a console of the other phase sense.
    name: The beginning of the file names.
    seed: The seed of the random search.
    thorough: Whether to search for minutes, or for all of `time_limit_s`.
    time_limit_s: The time after which the search stops and keeps its best.
    jobs: The number of threads; by default one a core.
    progress: A function that is told a line of status and the fraction done.
    before_search: A function that is shown the checked request, and may raise to refuse it.

    >>> design_decoupler("15N", "3k", duration_s="20ms", min_height="97%").passed
    True
    """
    field_t, carrier_ppm = quantities.tesla(field_t), quantities.shift(carrier_ppm, "carrier_ppm")
    regions = quantities.covered(
        bandwidth_hz, bands_hz, carrier_ppm, resonance_hz(nucleus, field_t)
    )
    if regions is None:
        raise InputError(f"give {arg('bandwidth_hz')}, the band to decouple, such as 47k or 160ppm")
    request = DecouplerRequest(
        nucleus,
        regions,
        quantities.seconds(duration_s, "duration_s"),
        quantities.couplings(coupling_hz, nucleus),
        quantities.hertz(rf_hz, "rf_hz"),
        quantities.hertz(peak_rf_hz, "peak_rf_hz"),
        quantities.share(min_height, "min_height"),
        field_t,
        carrier_ppm,
        quantities.spread(b1),
        raster or Raster(),
        mirror,
        name,
        seed,
        thorough,
        quantities.time_limit(time_limit_s),
    )
    if before_search is not None:
        before_search(request)
    from sordor_nmr.decoupling.result import run_decoupler_design

    return run_decoupler_design(request, jobs, progress)
