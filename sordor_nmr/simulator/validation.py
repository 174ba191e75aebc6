"""Whether a sequence will work with these pulses and, if not, why not."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sordor_nmr.b1 import B1
from sordor_nmr.errors import check_range
from sordor_nmr.progress import Progress, silent
from sordor_nmr.pulse import Pulse
from sordor_nmr.pulse_set import PulseSet
from sordor_nmr.raster import Raster
from sordor_nmr.simulator.fit import (
    Response,
    band_within,
    fit_dispersion,
    swept_responses,
    with_fitted_dispersion,
)
from sordor_nmr.simulator.profile import simulate
from sordor_nmr.simulator.sequence import OWN_CHANNEL, Block, Sequence
from sordor_nmr.simulator.sequence_file import load_sequence
from sordor_nmr.simulator.verdict import DEFAULT_LIMIT, Finding, Verdict
from sordor_nmr.units import show_frequency, show_time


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
    causes = [*_faults_of_pulses(verdict), *_faults_of_conditions(verdict)]
    if not verdict.passed and not causes:
        causes = [_remaining_cause(verdict)]
    return replace(verdict, findings=[*causes, *_remarks(verdict, raster or Raster())])


def _faults_of_pulses(verdict: Verdict) -> Iterator[Finding]:
    pulses, band = verdict.pulses, verdict.bandwidth_hz
    tolerance = max(verdict.limit, DEFAULT_LIMIT)
    curvatures: dict[str, float] = {}
    turned = []
    for role, response in swept_responses(pulses, verdict.sequence, band).items():
        pulse, name = pulses.pulses[role], f"The {role} pulse ({pulses.pulses[role].name})"
        tilts = response.tilt_error <= 2 * tolerance
        if tilts.sum() < 3:
            tilt = response.tilt_deg[response.u.size // 2]
            yield Finding(
                "flip",
                f"{name} turns z by {tilt:.0f}° on resonance, not {response.flip_deg:g}°. "
                "Check its duration, its rf and its role.",
            )
            continue
        if covered := _narrower_band(pulse, response, band, tolerance):
            yield Finding(
                "band",
                f"The band of {show_frequency(band)} is wider than the {role} pulse covers, "
                f"{show_frequency(covered, 4)}. Design for the wider band.",
            )
        working = response.where(
            tilts & (np.abs(response.u) <= (covered or band) / band / 2 + 1e-9)
        )
        working = working if working.u.size > 2 else response.where(tilts)
        dispersion, axis_rad = fit_dispersion([working])
        if (error := working.rotation_error(dispersion, axis_rad).mean()) > 5 * tolerance:
            verb = "inverts" if response.flip_deg == 180 else "excites"
            yield Finding(
                "point-to-point",
                f"{name} {verb} z but is no rotation about a smooth axis (infidelity {error:.2f}): "
                "it is a point-to-point pulse, used here as a rotation.",
            )
        elif not covered or np.ptp(working.u) > 0.25:
            curvatures[role] = dispersion.bq
            away = (math.degrees(axis_rad - pulses.axis_rad) + 180) % 360 - 180
            if abs((away + 90) % 180 - 90 if response.flip_deg == 180 else away) > 15:
                turned.append(
                    f"{name} turns about an axis {away:+.0f}° from the intended one on resonance. "
                    "Subtract that from its phase."
                )
    # Where the dispersion is wrong, the axis on resonance says nothing.
    yield from list(_mismatches(verdict, curvatures)) or [Finding("axis", text) for text in turned]


def _narrower_band(pulse: Pulse, response: Response, band: float, tolerance: float) -> float | None:
    if pulse.bandwidth_hz is not None:
        return pulse.bandwidth_hz if band > 1.005 * pulse.bandwidth_hz else None
    low, high = band_within(response.u, response.tilt_error <= 5 * tolerance) or (0, 0)
    return (high - low) * band if high - low < 0.97 else None


def _mismatches(verdict: Verdict, curvatures: dict[str, float]) -> Iterator[Finding]:
    """`curvatures` holds each pulse's own bQ at the validated band."""
    if not curvatures:
        return
    (first, wanted), *others = curvatures.items()
    unequal = [(role, bq) for role, bq in others if abs(bq - wanted) > 0.25]
    for role, bq in unequal:
        pulse = verdict.pulses.pulses[role]
        message = (
            f"The {first} and {role} pulses do not match: bQ is {wanted:.2f} and {bq:.2f}, so "
            f"their axes part by {45 * abs(bq - wanted):.0f}° at the edge of the band. "
        )
        if bq * wanted > 0 and min(abs(bq), abs(wanted)) > 0.5:
            stretch = math.sqrt(wanted / bq)  # played slower, a shape's bQ grows with T²
            message += (
                f"The {role} shape would match if played for "
                f"{show_time(pulse.duration_s * stretch, 3)} at "
                f"{show_frequency(pulse.rf_hz / stretch, 3)}, which scales its band by "
                f"{1 / stretch:.2f}; or design it anew at its own Q with a duration of "
                f"{show_time(pulse.duration_s * stretch**2, 3)}."
            )
        else:
            message += "No duration mends that: design the two together."
        if (
            pulse.dispersion is None
            and verdict.sequence.shapes[role].flip_deg == 180
            and abs(bq) > 0.5
        ):
            message += " Point-to-point inversion pulses, such as BIP and WURST, have such a phase."
        yield Finding("mismatch", message)
    pulses = verdict.pulses
    aimed = pulses.q * pulses.first_b * (verdict.bandwidth_hz / pulses.bandwidth_hz) ** 2
    if not unequal and not verdict.passed and abs(aimed - wanted) > 0.25:
        own = wanted / (verdict.bandwidth_hz * pulses.pulses[first].duration_s)
        yield Finding("q", f"The pulses have Q = {own:.3f}, but the target has Q = {pulses.q:.3f}.")


def _faults_of_conditions(verdict: Verdict) -> Iterator[Finding]:
    profile, pulses = verdict.profile, verdict.pulses
    at_nominal = float(profile.infidelity.mean(axis=1).min())
    if not verdict.passed and at_nominal < profile.mean_infidelity / 2:
        advice = "Design with --b1." if not pulses.b1.spread else "Design longer pulses with --b1."
        yield Finding(
            "b1",
            f"The spread of B1 does the harm: at the best single B1 the mean is {at_nominal:.1e}. "
            + advice,
        )
    if profile.relaxation_loss > verdict.limit / 10:
        length = show_time(verdict.sequence.duration_s(pulses.pulses, pulses_only=True))
        yield Finding(
            "relaxation",
            f"Relaxation during {length} of pulses adds {profile.relaxation_loss:.1e} "
            "to the infidelity.",
        )
    if pulses.probe_q is not None:
        coherent = replace(pulses, probe_q=None)
        without = simulate(verdict.sequence, coherent, b1=profile.b1, offsets=profile.offsets_hz)
        yield Finding(
            "probe",
            f"Through a probe of Q = {pulses.probe_q:g} the mean is {profile.mean_infidelity:.2e}; "
            f"with an instant response it would be {without.mean_infidelity:.2e}.",
        )


def _remaining_cause(verdict: Verdict) -> Finding:
    sequence = verdict.sequence
    if sequence.couplings_hz:
        uncoupled = replace(sequence, couplings_hz={})
        profile = verdict.profile
        alone = simulate(uncoupled, verdict.pulses, b1=profile.b1, offsets=profile.offsets_hz)
        if alone.mean_infidelity < profile.mean_infidelity / 2:
            return Finding(
                "couplings",
                "Couplings evolve during the pulses, by an amount that depends on offset: without "
                f"them the mean is {alone.mean_infidelity:.1e}. Adjust the delays for the pulse "
                "lengths, or use shorter pulses.",
            )
    count = sum(times for step, times in sequence.walk() if isinstance(step, Block))
    hint = "Rectangular pulses fail off resonance: use shapes or more rf."
    if sequence.shapes and not any(rf.kind == "rect" for rf in sequence.pulses):
        hint = "Longer pulses or more rf would lower them."
    elif sequence.shapes:
        hint += " Spins also precess while a pulse on another channel runs."
    return Finding("accumulation", f"The errors of {count} pulses add up. {hint}")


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
