"""`design` and `design_decoupler` turn their arguments into a request, and run it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from sordor_nmr.decoupling.request import DecouplerRequest
from sordor_nmr.designer.request import Request
from sordor_nmr.model.regions import Range
from sordor_nmr.options import quantities
from sordor_nmr.options.declaration import takes
from sordor_nmr.options.groups import DESIGN, DESIGN_DECOUPLER
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.progress import Progress, silent

if TYPE_CHECKING:  # numba is slow to import, and a bad request should be refused at once
    from sordor_nmr.designer.result import Design

if TYPE_CHECKING:  # numba is slow to import, and a bad request should be refused at once
    from sordor_nmr.decoupling.search import DecouplerDesign


@takes(DESIGN)
def design(
    nucleus: str,
    bandwidth_hz: Quantity = 0.0,
    *,
    hard_pulse_s: Quantity | None = None,
    progress: Progress = silent,
    before_search: Callable[[Request], None] | None = None,
    **options: Any,
) -> "Design":
    """Optimise a set of pulses for a band.

    A quantity is a number in the unit that its name ends in, or text such as "40k" or "450us".

    nucleus: The nucleus, such as "13C".
    hard_pulse_s: The probe's hard 90° pulse. The default rf stays a tenth below that pulse's.
    progress: A function that is told a line of status and the fraction done.
    before_search: A function that is shown the checked `Request`, and may raise to refuse it.
    b1: The spread of B1 to tolerate: a fraction, a `B1` or a file. By default it is ±10%, and a
        pair with the paper's proportions then comes with the `paper`'s own.

    >>> pair = design("13C", "40k", field_t="600MHz")
    >>> pair.paper.pulses.pulses["90"].duration_s
    0.00045
    """
    request = Request(nucleus, bandwidth_hz, **options)  # type: ignore[arg-type]
    if hard_90_s := quantities.seconds(hard_pulse_s, "hard_pulse_s"):
        check_range(arg("hard_pulse_s"), 1e6 * hard_90_s, 0.1, 5000, " µs")
        request = request.within(0.25 / hard_90_s)
    if before_search is not None:
        before_search(request)
    from sordor_nmr.designer.result import run_design

    paper = None if "b1" in options else request.as_in_the_paper()
    return run_design(request, progress, paper)


@takes(DESIGN_DECOUPLER)
def design_decoupler(
    nucleus: str,
    bandwidth_hz: Quantity | None = None,
    *,
    duration_s: Quantity,
    coupling_hz: Quantity | Range | None = None,
    progress: Progress = silent,
    before_search: Callable[[DecouplerRequest], None] | None = None,
    **options: Any,
) -> "DecouplerDesign":
    """Optimise a decoupler: one waveform that is as long as the acquisition.

    A quantity is a number in the unit that its name ends in, or text such as "47k" or "123ms".

    nucleus: The nucleus to decouple, such as "13C".
    duration_s: The acquisition time. The decoupler serves a shorter one too, but no longer one.
    coupling_hz: The coupling to the observed spin, or a range such as "125:200". By default it is
        145 Hz for 13C and 92 Hz for 15N.
    progress: A function that is told a line of status and the fraction done.
    before_search: A function that is shown the checked request, and may raise to refuse it.
    rf_hz: The rms of the nutation frequency; by default the least that keeps `min_height`.

    >>> design_decoupler("15N", "3k", duration_s="20ms", min_height="97%").passed
    True
    """
    if bandwidth_hz is None and not options.get("bands_hz"):
        raise InputError(f"give {arg('bandwidth_hz')}, the band to decouple, such as 47k or 160ppm")
    request = DecouplerRequest(
        nucleus,
        bandwidth_hz,  # type: ignore[arg-type]
        duration_s=quantities.seconds(duration_s, "duration_s"),
        couplings_hz=quantities.couplings(coupling_hz, nucleus),
        **options,
    )
    if before_search is not None:
        before_search(request)
    from sordor_nmr.decoupling.search import run_decoupler_design

    return run_decoupler_design(request, progress)
