"""What is wrong with the shapes of a sequence, each by itself and as a set."""

import math
from collections.abc import Iterator

import numpy as np

from sordor_nmr.pulse import Pulse
from sordor_nmr.simulator.fit import Response, band_within, fit_dispersion, swept_responses
from sordor_nmr.simulator.verdict import DEFAULT_LIMIT, Finding, Verdict
from sordor_nmr.units import show_frequency, show_time


def faults_of_pulses(verdict: Verdict) -> Iterator[Finding]:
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
