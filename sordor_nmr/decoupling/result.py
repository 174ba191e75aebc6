"""This module runs the request for a decoupler, and defines the finished design and its folder."""

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sordor_nmr.decoupling.assessment import DecouplerAssessment, assess_decoupler
from sordor_nmr.decoupling.profile import played
from sordor_nmr.decoupling.request import DecouplerRequest
from sordor_nmr.decoupling.search import DecouplerSearch, TriedDecoupler
from sordor_nmr.designer.advice import advice, limits_of_a_decoupler
from sordor_nmr.formats import manifest
from sordor_nmr.formats.design_folder import REPORT, check_destination, write_design
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet, headline
from sordor_nmr.report.drawing.panels import Scale
from sordor_nmr.report.table import percent
from sordor_nmr.report.view import Plotted, View
from sordor_nmr.support.errors import arg
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.units import show_frequency

_POOR = 0.9  # of a peak's height; a design that keeps less gets a warning, whatever was asked
_FRAGILE = 2  # times the loss, at the usual spread of B1


@dataclass(frozen=True, eq=False, repr=False)
class DecouplerDesign(Plotted):
    """This result of `design_decoupler` has the `request`, the `decoupler` and its `assessment`.

    Every figure is simulated from the text of the files that `save` writes. `trade` has each rms
    that was tried.
    """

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

    @property
    def warnings(self) -> list[str]:
        request, warnings = self.request, find_nucleus(self.request.nucleus).warnings
        warnings += [*self.assessment.notes, *advice([self.decoupler])]
        if self.stopped:
            warnings.append(f"The search was cut short ({self.stopped}); this is the best so far.")
        elif self.lowest < (goal := request.goal or _POOR):
            needed_hz = self.decoupler.rms_hz * ((1 - self.lowest) / (1 - goal)) ** 0.25
            warnings.append(
                f"The worst offset keeps {percent(self.lowest)} of a peak's height, not "
                f"{100 * goal:g}%. That would take an rms of about "
                f"{show_frequency(1.02 * needed_hz, 3)}."
            )
        if usual := self.assessment.others.get("b1_10_percent"):
            kept = usual[1].lowest
            if 1 - kept > max(_FRAGILE * (1 - self.lowest), 0.005):
                warnings.append(
                    "This decoupler is fragile: with B1 spread over ±10%, as in a real probe, the "
                    f"worst offset keeps {percent(kept)}. Design it without {arg('b1')}."
                )
        return warnings

    def summary(self) -> dict[str, Any]:
        """Return the content of pulses.json, less its checksums."""
        data = manifest.describe(self.pulses)
        data["pulses"][0] = self.assessment.profile.summary() | data["pulses"][0]
        return {
            **data,
            "compared": self.assessment.compared(),
            "passed": self.passed,
            "stopped": self.stopped,
            "trade": [
                {"rms_hz": each.pulse.rms_hz, "peak": each.profile.windowed.summary()}
                for each in self.trade
            ],
            "notes": limits_of_a_decoupler(self.decoupler),
            "warnings": self.warnings,
            "request": self.request.record(),
        }

    def save(self, out: str | Path, force: bool = False, in_db: bool = False) -> list[Path]:
        """Write the files, the report and pulses.json to the folder `out`.

        `force` replaces another design. With `in_db`, the decoupling program takes a slot that
        TopSpin 2 and older have.
        """
        from sordor_nmr.report.html.decoupler_page import decoupler_page  # slow to import

        check_destination(self.request, Path(out), force)
        files = manifest.shape_files(self.pulses, in_db)
        files[REPORT] = decoupler_page(
            self.pulses, self.assessment, self.warnings, self.passed, in_db
        )
        return write_design(self.request, files, self.summary(), Path(out), force)

    def view(self) -> View:
        title = f"Decoupler: {headline(self.pulses)}"
        return replace(self.assessment.view(), title=title, warnings=self.warnings)


def run_decoupler_design(
    request: DecouplerRequest, jobs: int | None = None, progress: Progress = silent
) -> DecouplerDesign:
    run = DecouplerSearch(request, progress, time.time() + (request.time_limit_s or math.inf))
    with one_blas_thread(), workers(jobs, threads=True) as run.executor:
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
