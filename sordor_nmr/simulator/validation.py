"""Whether a sequence will work with these pulses and, if not, why not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sordor_nmr.b1 import B1
from sordor_nmr.errors import check_range
from sordor_nmr.progress import Progress, silent
from sordor_nmr.pulse_set import PulseSet
from sordor_nmr.raster import Raster
from sordor_nmr.simulator.fit import (
    with_fitted_dispersion,
)
from sordor_nmr.simulator.infidelity_causes import faults_of_conditions, remaining_cause
from sordor_nmr.simulator.profile import simulate
from sordor_nmr.simulator.pulse_faults import faults_of_pulses
from sordor_nmr.simulator.sequence import OWN_CHANNEL, Sequence
from sordor_nmr.simulator.sequence_file import load_sequence
from sordor_nmr.simulator.verdict import DEFAULT_LIMIT, Finding, Verdict
from sordor_nmr.units import show_time


def validate(
    sequence: Sequence | str,
    pulses: PulseSet,
    *,
    max_infidelity: float = DEFAULT_LIMIT,
    b1: B1 | None = None,
    bandwidth_hz: float | None = None,
    offsets: int | None = None,
    raster: Raster | None = None,
    progress: Progress = silent,
) -> Verdict:
    """Simulate as `simulate` does, hold the mean against a limit, and look for the usual causes."""
    check_range("--max-infidelity", max_infidelity, 1e-15, 1)
    sequence = load_sequence(sequence) if isinstance(sequence, str) else sequence
    band = bandwidth_hz or pulses.bandwidth_hz
    sequence.duration_s(pulses.pulses)  # refuses missing pulses and negative delays
    known = with_fitted_dispersion(pulses, sequence, band)
    profile = simulate(
        sequence, known, b1=b1, bandwidth_hz=band, offsets=offsets, progress=progress
    )
    verdict = Verdict(sequence, known, band, profile, max_infidelity, pulses.dispersion is None)
    causes = [*faults_of_pulses(verdict), *faults_of_conditions(verdict)]
    if not verdict.passed and not causes:
        causes = [remaining_cause(verdict)]
    return replace(verdict, findings=[*causes, *_remarks(verdict, raster or Raster())])


def _remarks(verdict: Verdict, raster: Raster) -> Iterator[Finding]:
    """What the simulation cannot show."""
    for role in verdict.sequence.shapes:
        pulse = verdict.pulses.pulses[role]
        for seconds in np.unique(pulse.slice_durations_s):
            if not raster.holds(seconds):
                fitting = raster.nearest_duration(pulse.duration_s, int(pulse.ticks.sum()))
                yield Finding(
                    "raster",
                    f"The {role} pulse has slices of {show_time(seconds)}, off the raster "
                    f"(steps of {show_time(raster.step_s)}, at least "
                    f"{show_time(raster.shortest_s)}). "
                    f"A console would round them, which is not simulated; "
                    f"{show_time(fitting)} fits.",
                )
                break
    nucleus, sweep = verdict.pulses.nucleus, verdict.sequence.sweep
    if nucleus is not None and sweep not in (OWN_CHANNEL, nucleus) and verdict.sequence.shapes:
        yield Finding("nucleus", f"The pulses were made for {nucleus} and are played on {sweep}.")
    if verdict.profile.scattered:
        yield Finding(
            "grid",
            f"The sequence is too long to resolve: {verdict.profile.offsets_hz.size} unevenly "
            "spaced offsets sample the band, so the true worst point may be a little higher.",
        )
