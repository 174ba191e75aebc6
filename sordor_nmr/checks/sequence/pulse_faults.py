"""What is wrong with the shapes of a sequence, each by itself and as a set."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sordor_nmr.checks.sequence.explanations import helps, outcome, with_shapes
from sordor_nmr.checks.sequence.verdict import DEFAULT_LIMIT, Verdict
from sordor_nmr.checks.shapes.assessment import job_over_band
from sordor_nmr.kernels import any_waveform
from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.regions import Regions, spread_over
from sordor_nmr.simulator.fit import Response, fit_dispersion, swept_responses
from sordor_nmr.simulator.signal_profile import band_within
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import show_frequency, show_ranges, show_time

_RF_SCALES = np.geomspace(0.4, 2.5, 185)  # steps of 1%


def faults_of_pulses(verdict: Verdict) -> Iterator[Finding]:
    """Yield the shapes' faults. Where the signal decides, each is held only to its job."""
    pulses, band = verdict.pulses, verdict.bandwidth_hz
    tolerance = max(verdict.limit, DEFAULT_LIMIT)
    by_signal = verdict.judged_by == "signal"
    if pulses.made_for and verdict.passed:
        return
    if not verdict.passed and (wrong := _wrong_rf(verdict, tolerance)):
        finding, mended = wrong
        yield finding
        # At the wrong rf a shape shows faults that it does not have.
        yield from () if mended.passed else faults_of_pulses(mended)
        return
    curvatures: dict[str, float] = {}
    turned: dict[str, float] = {}
    for role, response in swept_responses(pulses, verdict.sequence, band).items():
        pulse, name = pulses.pulses[role], _name(verdict, role)
        tilts = response.tilt_error <= 2 * tolerance
        if tilts.sum() < 3:
            tilt = response.tilt_deg[response.u.size // 2]
            place = "on resonance" if verdict.regions.is_plain else "in the middle of the band"
            yield Finding(
                "flip",
                f"{name} turns z by {tilt:.0f}° {place}, not {response.flip_deg:g}°. "
                "Check its duration, its rf and its role.",
            )
            if pulse.regions is not None:
                yield from _beyond_its_bands(verdict, role, response)
            continue
        if pulse.regions is not None or not verdict.regions.is_plain:
            covered = None
            yield from _beyond_its_bands(verdict, role, response)
        elif covered := _narrower_band(pulse, response, band, tolerance):
            yield Finding(
                "band",
                f"The band of {show_frequency(band)} is wider than the {role} pulse covers, "
                f"{show_frequency(covered, 4)}. Design for the wider band.",
            )
        if pulse.made_for:  # by itself it has no phase to be held to
            continue
        if pulse.job is not None:
            yield from () if verdict.passed else _other_job(verdict, role, pulse.job)
            continue
        job = _job(verdict, role) if by_signal and not verdict.passed else "rotate"
        if job == "invert" or (by_signal and verdict.passed):
            continue
        within = np.abs(response.u) <= (covered or math.inf) / band / 2 + 1e-9
        working = response.where(tilts & within)
        working = working if working.u.size > 2 else response.where(tilts)
        dispersion, axis_rad = fit_dispersion([working])
        error = working.rotation_error(dispersion, axis_rad).mean()
        wide_enough = not covered or np.ptp(working.u) > 0.25
        if error > 5 * tolerance and job == "rotate":
            verb = "inverts" if response.flip_deg == 180 else "excites"
            yield Finding(
                "point-to-point",
                f"{name} {verb} z but is no rotation about a smooth axis (infidelity {error:.2f}): "
                "it is a point-to-point pulse, used here as a rotation.",
            )
        elif error > 5 * tolerance and wide_enough:
            curvatures[role] = _curvature(working, job)
        elif wide_enough:
            curvatures[role] = dispersion.bq
            away = (math.degrees(axis_rad - pulses.axis_rad) + 180) % 360 - 180
            if abs((away + 90) % 180 - 90 if response.flip_deg == 180 else away) > 15:
                turned[role] = away
    # Where the dispersion is wrong, the axis on resonance says nothing.
    yield from list(_mismatches(verdict, curvatures)) or _wrong_axes(verdict, turned)


def _name(verdict: Verdict, role: str) -> str:
    return f"The {role} pulse ({verdict.pulses.pulses[role].name})"


def _job(verdict: Verdict, role: str) -> str:
    return job_over_band(verdict.sequence, replace(verdict.pulses, regions=verdict.regions), role)


def _other_job(verdict: Verdict, role: str, job: str) -> Iterator[Finding]:
    """Yield a finding if a shape states another job than the one that it has here."""
    if (needed := _job(verdict, role)) != job:
        yield Finding(
            "point-to-point",
            f"{_name(verdict, role)} is made to {job}, but here it has to {needed}. Design it "
            f"with {arg('job', needed)}.",
        )


def _beyond_its_bands(verdict: Verdict, role: str, response: Response) -> Iterator[Finding]:
    stated = verdict.pulses.pulses[role].stated_regions
    if stated is not None and stated.holds(response.u * verdict.bandwidth_hz).mean() < 0.995:
        bands = show_ranges(stated.bands)
        message = f"{_name(verdict, role)} is made for {bands}, and is asked for other offsets."
        yield Finding("band", f"{message} Design for those, or move the carrier.")


def _curvature(response: Response, job: str) -> float:
    """Return the bQ of the rotation that would excite, or flip back, with the same phase."""
    x, y, _ = fate_of_z(response.rotation, backwards=job != "excite")
    return -float(np.polyfit(response.u, np.unwrap(np.arctan2(y, x)), 2)[0]) / np.pi


def _wrong_rf(verdict: Verdict, tolerance: float) -> tuple[Finding, Verdict] | None:
    """Find whether the shapes tilt z rightly at another rf, and the sequence gains by it."""
    shapes, sentences = {}, []
    for role, rf in verdict.sequence.shapes.items():
        pulse = verdict.pulses.pulses[role]
        band = min(verdict.bandwidth_hz, pulse.bandwidth_hz or math.inf)
        regions = pulse.regions or verdict.pulses.covered(band)
        swept = rf.channel == verdict.sequence.sweep
        if swept and (scale := _better_scale(pulse, rf.flip_deg, regions, tolerance)):
            shapes[role] = replace(pulse, rf_hz=float(f"{pulse.rf_hz * scale:.3g}"))
            sentences.append(
                f"{_name(verdict, role)} works at about {show_frequency(shapes[role].rf_hz)}, "
                f"and gets {show_frequency(pulse.rf_hz)}, {abs(1 / scale - 1):.0%} too "
                f"{'low' if scale > 1 else 'high'}."
            )
    if not shapes:
        return None
    mended = with_shapes(verdict, shapes)
    advice = f"With that mended {outcome(mended)}. Check the power and the duration."
    finding = Finding("rf", " ".join([*sentences, advice]))
    return (
        (finding, mended) if helps(mended, verdict) or _gains_on_average(mended, verdict) else None
    )


def _gains_on_average(trial: Verdict, verdict: Verdict) -> bool:
    """Tell whether the mean gains, for a band that is too wide to let the lowest point rise."""
    if trial.signal is None or verdict.signal is None:
        return trial.profile.mean_infidelity < verdict.profile.mean_infidelity - 0.01
    return trial.signal.mean > verdict.signal.mean + 0.01


def _better_scale(
    pulse: Pulse, flip_deg: float, regions: Regions, tolerance: float
) -> float | None:
    """Return the factor on the rf that tilts z best over the band; None if that is about 1."""
    offsets = spread_over(regions.bands, 61)
    grid, scales = np.tile(offsets, _RF_SCALES.size), np.repeat(_RF_SCALES, offsets.size)
    response = Response(grid, any_waveform.pulse_rotations(pulse, grid, scales), flip_deg)
    errors = response.tilt_error.reshape(_RF_SCALES.size, -1).mean(axis=1)
    good = np.flatnonzero(errors <= min(tolerance, errors.min() + tolerance / 10))
    if not good.size or errors[_RF_SCALES.size // 2] <= errors.min() + tolerance / 4:
        return None
    # Of the nearest run of good values: its middle, or its near end if it has no other.
    runs = np.split(_RF_SCALES[good], np.flatnonzero(np.diff(good) > 1) + 1)
    run = min(runs, key=lambda values: np.abs(np.log(values)).min())
    return float(run[0] if run[-1] == _RF_SCALES[-1] else np.median(run))


def _wrong_axes(verdict: Verdict, turned: dict[str, float]) -> Iterator[Finding]:
    """Yield findings on the axes, which are `turned` from the intended ones by so many degrees."""
    if turned and verdict.judged_by == "signal":
        shapes = {role: verdict.pulses.pulses[role] for role in turned}
        for role, pulse in shapes.items():
            shapes[role] = replace(pulse, phases_rad=pulse.phases_rad - math.radians(turned[role]))
        if not helps(with_shapes(verdict, shapes), verdict):
            return
    for role, away in turned.items():
        yield Finding(
            "axis",
            f"{_name(verdict, role)} turns about an axis {away:+.0f}° from the intended one on "
            "resonance. Subtract that from its phase.",
        )


def _narrower_band(pulse: Pulse, response: Response, band: float, tolerance: float) -> float | None:
    if pulse.bandwidth_hz is not None:
        return pulse.bandwidth_hz if band > 1.005 * pulse.bandwidth_hz else None
    low, high = band_within(response.u, response.tilt_error <= 5 * tolerance) or (0, 0)
    return (high - low) * band if high - low < 0.97 else None


def _mismatches(verdict: Verdict, curvatures: dict[str, float]) -> Iterator[Finding]:
    """Yield findings on pulses whose `curvatures`, their own bQ over the band, do not match."""
    if not curvatures:
        return
    (first, wanted), *others = curvatures.items()
    unequal = [(role, bq) for role, bq in others if abs(bq - wanted) > 0.25]
    for role, bq in unequal:
        pulse = verdict.pulses.pulses[role]
        message = (
            f"The {first} and {role} pulses do not match: bQ is {wanted:z.2f} and {bq:z.2f}, so "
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
    # A signal carries the pulses' own dispersion, so only a stated one that misses it does harm.
    matters = verdict.judged_by == "infidelity" or (
        verdict.sequence.detects and not verdict.fitted and abs(wanted) > 0.25
    )
    if matters and not unequal and not verdict.passed and abs(aimed - wanted) > 0.25:
        share = wanted / (verdict.bandwidth_hz * pulses.pulses[first].duration_s)
        yield Finding(
            "q", f"The pulses have Q = {share:.3f}, but the target has Q = {pulses.q:.3f}."
        )
