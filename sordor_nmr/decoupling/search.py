"""Running a request for a decoupler: at one rf, or at several to find the least that serves."""

import math
import time
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from sordor_nmr.decoupling import optimise
from sordor_nmr.decoupling.assessment import DecouplerAssessment, assess_decoupler
from sordor_nmr.decoupling.profile import Conditions, DecouplerProfile, decoupler_profile, played
from sordor_nmr.decoupling.request import PLAYS, DecouplerRequest
from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.formats.design_folder import write_design
from sordor_nmr.model.job import DECOUPLE
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Scale
from sordor_nmr.model.result import Plotted, Saved
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.parallel import one_blas_thread, workers
from sordor_nmr.support.progress import Interruptible, Progress, silent
from sordor_nmr.support.units import show_frequency

_MOST_ATTEMPTS = 6
_NEAR_ENOUGH = 0.92  # of the loss that is allowed; the rf is then within 2% of the least
_AIM = 0.97  # of that loss, so that the next attempt is likely to meet it
_OFFSETS_IN_A_HURRY = 101


@dataclass(frozen=True, eq=False)
class TriedDecoupler:
    """This is the rms that was asked for, the decoupler as its file has it, and its profile."""

    rms_hz: float
    pulse: Pulse
    profile: DecouplerProfile


@dataclass
class DecouplerSearch(Interruptible):
    request: DecouplerRequest
    progress: Progress
    deadline: float
    executor: Executor | None = None
    tried: list[TriedDecoupler] = field(default_factory=list)
    interrupted: bool = False
    filled_the_time: bool = False
    """A thorough search is meant to end at its time limit, and is not cut short by it."""

    @property
    def is_cut_short(self) -> bool:
        return self.interrupted or (time.time() > self.deadline and not self.filled_the_time)

    @property
    def conditions(self) -> Conditions:
        request = self.request
        return Conditions(request.regions, request.coupling_hz, request.duration_s, request.b1)

    @property
    def conditions_in_time(self) -> Conditions:
        """These are brief enough to end soon after Ctrl-C or the time limit."""
        conditions = self.conditions
        return conditions.briefly(_OFFSETS_IN_A_HURRY) if self.is_cut_short else conditions

    def choose(self, briskly: bool = False) -> TriedDecoupler:
        request, usual = self.request, optimise.BRISK if briskly else optimise.USUAL
        schedule = optimise.THOROUGH if request.thorough else usual
        if request.rf_hz or not (goal := request.goal):
            self.filled_the_time = request.thorough and math.isfinite(self.deadline)
            return self._attempt(request.first_rms_hz, schedule)
        try:
            self._seek(goal, schedule)
        except (KeyboardInterrupt, InputError) as error:  # or more rf would take too many points
            if not self.tried:
                raise
            self.interrupted = isinstance(error, KeyboardInterrupt)
        return min(
            self.tried, key=lambda tried: (max(goal - tried.profile.lowest, 0), tried.rms_hz)
        )

    def _seek(self, goal: float, schedule: optimise.Schedule) -> None:
        """Correct the rf by what each attempt lost, until one just meets the goal."""
        request, rms_hz, allowed = self.request, self.request.first_rms_hz, 1 - goal
        for number in range(_MOST_ATTEMPTS):
            loss = 1 - self._attempt(rms_hz, optimise.AGAIN if number else schedule).profile.lowest
            if self.is_cut_short or _NEAR_ENOUGH * allowed <= loss <= allowed:
                return
            factor = min(max(loss / (_AIM * allowed), 1 / 16), 16) ** (1 / 4)
            rms_hz = max(float(f"{rms_hz * factor:.3g}"), request.least_rms_hz)
            rms_hz = min(rms_hz, request.peak_rf_hz or math.inf)
            if any(each.rms_hz == rms_hz for each in self.tried):
                return

    def _attempt(self, rms_hz: float, schedule: optimise.Schedule) -> TriedDecoupler:
        request, label = self.request, f"rms {show_frequency(rms_hz, 3)}"
        slices, duration_s = request.timing(rms_hz)
        effort = SearchBudget(
            0,
            request.seed + len(self.tried),
            self.executor,
            self.deadline,
            lambda status, done: self.progress(f"{label}, {status}", done),
        )
        last = self.tried[-1].pulse if self.tried else None
        waveform, self.interrupted = optimise.optimise_decoupler(
            replace(request.problem(rms_hz), duration=duration_s * rms_hz),
            slices,
            effort,
            schedule,
            last.waveform_hz / last.rms_hz if last else None,
            self.filled_the_time,
        )
        pulse = self._as_written(waveform, rms_hz, duration_s)
        self.progress("simulating the file", 1)
        profile = self.unless_hurried(
            lambda: decoupler_profile(played(pulse), self.conditions, self.executor)
        )
        self.tried.append(TriedDecoupler(rms_hz, pulse, profile))
        return self.tried[-1]

    def _as_written(self, waveform: Array, rms_hz: float, duration_s: float) -> Pulse:
        """Round a waveform to 0.01% and 0.01°, and its rf down, so that both limits still hold."""
        request = self.request
        amplitudes = np.round(np.abs(waveform) / np.abs(waveform).max(), 4)
        # The acquisition may end within the last slice.
        power = max(np.mean(amplitudes**2), np.mean(amplitudes[:-1] ** 2))
        rf_hz = min(rms_hz / math.sqrt(power), request.peak_rf_hz or rms_hz)
        pulse = Pulse(
            amplitudes,
            np.radians(np.round(np.angle(waveform, deg=True), 2)),
            np.ones(waveform.size, dtype=int),
            request.pulse_names[0],
            duration_s=duration_s,
            rf_hz=math.floor(10 * rf_hz + 1e-6) / 10,
            bandwidth_hz=request.regions.width,
            nucleus=request.nucleus,
            job=DECOUPLE,
            regions=None if request.regions.is_plain else request.regions,
            mirrored=request.mirror,
            couplings_hz=request.couplings_hz,
            plays=PLAYS,
        )
        return as_written(pulse)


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
        request, decoupler = self.request, self.decoupler
        return PulseSet(
            {decoupler.role: decoupler},
            request.regions.width,
            nucleus=request.nucleus,
            field_t=request.field_t,
            b1=request.b1,
            regions=decoupler.regions,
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

    @checked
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
        decoupler = chosen.pulse
        assessment = run.unless_hurried(
            lambda: assess_decoupler(
                decoupler.name,
                played(decoupler),
                run.conditions_in_time,
                request.couplings_hz[0],
                run.executor,
                chosen.profile,
            )
        )
    scale = Scale.of_pulses(request)
    trade = sorted(run.tried, key=lambda each: each.rms_hz)
    return DecouplerDesign(request, decoupler, replace(assessment, scale=scale), trade, stopped)
