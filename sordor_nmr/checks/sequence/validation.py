"""Whether a sequence will work with its pulses and, if not, why not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sordor_nmr.checks.sequence.explanations import (
    accumulation,
    faults_of_conditions,
    faults_of_sequence,
)
from sordor_nmr.checks.sequence.pulse_faults import faults_of_pulses
from sordor_nmr.checks.sequence.verdict import DEFAULT_LIMIT, DEFAULT_MIN_SIGNAL, Verdict
from sordor_nmr.checks.shapes.assessment import spared_profile
from sordor_nmr.formats.sequence_file import load_sequence
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.findings import EXPLANATION, Finding
from sordor_nmr.model.hardware import Raster
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.model.spins import OWN_CHANNEL
from sordor_nmr.simulator.fit import with_fitted_dispersion
from sordor_nmr.simulator.profile import simulate
from sordor_nmr.simulator.signal import measure
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import arg, check_range
from sordor_nmr.support.files import one_line
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.units import show_time


def validate(
    sequence: Sequence | str,
    pulses: PulseSet,
    *,
    max_infidelity: float | None = None,
    min_signal: float | None = None,
    b1: B1 | None = None,
    bandwidth_hz: float | None = None,
    offsets: int | Array | None = None,
    raster: Raster | None = None,
    progress: Progress = silent,
) -> Verdict:
    """Simulate as `simulate` does, hold the result against a limit, and look for the causes.

    The lowest signal decides, against `min_signal` (0.9). The mean infidelity decides where the
    ideal sequence gives no signal, or `max_infidelity` is given alone. Given both, both must hold.
    """
    limit = DEFAULT_LIMIT if max_infidelity is None else max_infidelity
    check_range(arg("max_infidelity"), limit, 1e-15, 1)
    check_range(arg("min_signal"), 100 * (min_signal or 0), 0, 100, "%")
    sequence = load_sequence(sequence) if isinstance(sequence, str) else sequence
    pulses = pulses.cast(sequence.shapes).on_their_consoles()
    band = bandwidth_hz or pulses.covered().width
    sequence.duration_s(pulses.pulses)  # refuses missing pulses and negative delays
    known = with_fitted_dispersion(pulses, sequence, band)
    profile = simulate(
        sequence, known, b1=b1, bandwidth_hz=band, offsets=offsets, progress=progress
    )
    verdict = Verdict(
        sequence,
        known,
        band,
        profile,
        limit,
        fitted=pulses.dispersion is None,
        signal=measure(sequence, known, profile, pulses.dispersion is None),
        min_signal=DEFAULT_MIN_SIGNAL
        if (min_signal, max_infidelity) == (None, None)
        else min_signal,
        limits_infidelity=max_infidelity is not None,
    )
    progress("looking for causes", 1)
    findings = [*_causes(verdict), *_remarks(verdict, raster or Raster())]
    if min_signal is not None and verdict.signal is None:
        verdict = replace(verdict, lacks_signal=True)
        message = (
            f"Even ideal pulses give no signal here, so {arg('min_signal')} cannot be met. Without "
            "it, the infidelity decides."
        )
        findings.append(Finding("no-signal", message, EXPLANATION))
    return _with_spared(replace(verdict, findings=findings))


def _with_spared(verdict: Verdict) -> Verdict:
    """Hold each shape on the swept channel to the spared regions, by itself."""
    sequence = verdict.sequence
    roles = [role for role, rf in sequence.shapes.items() if rf.channel == sequence.sweep]
    if not (roles and verdict.regions.spared):
        return verdict
    pulses = replace(verdict.pulses, regions=verdict.regions)
    profiles = {role: spared_profile(pulses, role, verdict.profile.b1) for role in roles}
    role = max(roles, key=lambda role: profiles[role].mean_infidelity)
    verdict = replace(verdict, spared=profiles[role])
    if not verdict.hits_spared:
        return verdict
    tilt_deg = np.degrees(np.arccos(1 - 2 * profiles[role].worst_infidelity))
    message = (
        f"The {role} pulse ({pulses.pulses[role].name}) does not spare what it should: there it "
        f"tips z by up to {tilt_deg:.0f}°."
    )
    return replace(verdict, findings=[*verdict.findings, Finding("spared", message)])


def _causes(verdict: Verdict) -> list[Finding]:
    """Find the causes of a result. Of two limits, the missed one is explained, the signal first."""
    if verdict.passed or verdict.misses_signal:
        verdict = replace(verdict, limits_infidelity=False)
    else:
        verdict = replace(verdict, min_signal=None)
    of_pulses, of_conditions = list(faults_of_pulses(verdict)), list(faults_of_conditions(verdict))
    causes = [*of_pulses, *of_conditions]
    if verdict.passed or of_pulses:
        return causes
    # B1 and relaxation spoil the phase too, and are then the cause to name.
    named = any(finding.cause != "probe" for finding in of_conditions)
    causes += [f for f in faults_of_sequence(verdict) if f.cause != "phase" or not named]
    return causes or [accumulation(verdict)]


def _remarks(verdict: Verdict, raster: Raster) -> Iterator[Finding]:
    """Yield the findings about what the simulation cannot show."""
    for role in verdict.sequence.shapes:
        pulse = verdict.pulses.pulses[role]
        yield from (Finding("file", note) for note in pulse.notes)
        for seconds in np.unique(pulse.slice_durations_s):
            if not raster.holds(seconds):
                fitting = raster.nearest_duration(pulse.duration_s, int(pulse.ticks.sum()))
                yield Finding(
                    "raster",
                    f"The {role} pulse has slices of {show_time(seconds)}, off the raster "
                    f"(steps of {show_time(raster.step_s)}, at least "
                    f"{show_time(raster.shortest_s)}). "
                    "A console would round them, which is not simulated; "
                    f"{show_time(fitting)} fits.",
                )
                break
    made_for = verdict.pulses.made_for
    if made_for and made_for != one_line(verdict.sequence.name) and verdict.sequence.shapes:
        yield Finding("made-for", f"The pulses were made together for {made_for}, and its delays.")
    nucleus, sweep = verdict.pulses.nucleus, verdict.sequence.sweep
    if nucleus is not None and sweep not in (OWN_CHANNEL, nucleus) and verdict.sequence.shapes:
        yield Finding("nucleus", f"The pulses were made for {nucleus} and are played on {sweep}.")
    if verdict.profile.scattered:
        yield Finding(
            "grid",
            f"The sequence is too long to resolve: {verdict.profile.offsets_hz.size} unevenly "
            "spaced offsets sample the band, so the true worst point may be a little higher.",
        )
