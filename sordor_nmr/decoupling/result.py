"""This module runs the request for a decoupler, and defines the finished design and its folder."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sordor_nmr.decoupling.assessment import DecouplerAssessment, assess_decoupler
from sordor_nmr.decoupling.profile import played
from sordor_nmr.decoupling.request import DecouplerRequest
from sordor_nmr.decoupling.search import DecouplerSearch, TriedDecoupler
from sordor_nmr.formats.design_folder import write_design
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Scale
from sordor_nmr.model.result import Plotted, Saved
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Progress, silent


@dataclass(frozen=True, eq=False, repr=False)
class DecouplerDesign(Plotted, Saved):
    """This result of `design_decoupler` has the `request`, the `decoupler` and its `assessment`.

    Every figure is simulated from the text of the files that `save` writes. `trade` has each rms
    that was tried.
    """

    REPORT = "decoupler"

    request: DecouplerRequest
    decoupler: Pulse
    assessment: DecouplerAssessment
    trade: list[TriedDecoupler]
    stopped: str | None = None

    @property
    def pulses(self) -> PulseSet:
        """This is the decoupler as a set, which `export` takes."""
        request, own = self.request, self.decoupler
        return PulseSet(
            {own.role: own},
            request.regions.width,
            nucleus=request.nucleus,
            field_t=request.field_t,
            b1=request.b1,
            regions=own.regions,
            carrier_ppm=request.carrier_ppm,
        )

    @property
    def lowest(self) -> float:
        """This is the share of its height that a peak keeps at the worst offset."""
        return self.assessment.profile.lowest

    @property
    def passed(self) -> bool:
        """Tell whether every offset keeps the height that the request set, if it set one."""
        return self.lowest >= (self.request.goal or 0)

    def save(self, out: str | Path, force: bool = False, in_db: bool = False) -> list[Path]:
        """Write the files, the report and pulses.json to the folder `out`.

        `force` replaces another design. With `in_db`, the decoupling program takes a slot that
        TopSpin 2 and older have.
        """
        check = partial(self.request.check_folder, Path(out), force)
        return write_design(Path(out), partial(self._files, in_db=in_db), check)


def run_decoupler_design(request: DecouplerRequest, progress: Progress = silent) -> DecouplerDesign:
    run = DecouplerSearch(request, progress, time.time() + (request.time_limit_s or math.inf))
    with one_blas_thread(), workers(request.jobs, threads=True) as run.executor:
        chosen = run.choose()
        stopped = "interrupt" if run.interrupted else "time limit" if run.is_cut_short else None
        progress("simulating GARP-4 and WURST", 1)
        own = chosen.pulse
        assessment = run.unless_hurried(
            lambda: assess_decoupler(
                own.name,
                played(own),
                run.conditions_in_time,
                request.couplings_hz[0],
                run.executor,
                chosen.profile,
            )
        )
    scale = Scale.of_pulses(request)
    trade = sorted(run.tried, key=lambda each: each.rms_hz)
    return DecouplerDesign(request, own, replace(assessment, scale=scale), trade, stopped)
