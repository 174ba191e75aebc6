"""The sample of a verdict, in words and as JSON."""

from typing import Any

from sordor_nmr.checks.experiment.sample.choice import ChosenSample
from sordor_nmr.checks.experiment.sample_signal import SampleSignal
from sordor_nmr.model.molecule import NONE, SMALL
from sordor_nmr.report.view import summary
from sordor_nmr.support.units import show_time


def description(sample: ChosenSample) -> str:
    molecule = sample.molecule
    if sample.has_times:
        times = {"T1": sample.t1_s, "T2": sample.t2_s}
        given = (f"{name} = {show_time(value, 3)}" for name, value in times.items() if value)
        return f"spins with {' and '.join(given)}"
    if molecule.tau_c_s is None:
        return {SMALL: "a small molecule", NONE: "none"}[molecule.kind]
    protein = "a deuterated protein" if molecule.deuterated else "a protein"
    nanoseconds = float(f"{1e9 * molecule.tau_c_s:.3g}")
    tumbling = f"{nanoseconds:g} ns"
    if molecule.mass_kda:
        return f"{protein} of {molecule.mass_kda:g} kDa ({tumbling})"
    return f"{protein} that tumbles in {tumbling}"


def is_assumed(sample: ChosenSample) -> bool:
    return sample.assumed and not sample.has_times


def _name(sample: ChosenSample) -> str:
    return description(sample) + ", assumed" * is_assumed(sample)


def sample_line(signal: SampleSignal, with_shifts: bool = True) -> str:
    if (heights := signal.heights) is None:
        return f"{_name(signal.chosen)}: no peak height, since {signal.why_not}"
    shifts = ", ".join(
        f"{nucleus} {low:z.1f} to {high:z.1f}"
        for nucleus, low, high in heights.shifts_ppm
        if high > low
    )
    return (
        f"{_name(signal.chosen)}: peaks of {heights.mean:.3f} on average and {heights.lowest:.3f} "
        f"at least{f', over {shifts} ppm' * with_shifts}"
    )


def sample_sentence(signal: SampleSignal | None) -> str:
    if signal is None or signal.heights is None or not signal.heights.system.relaxes:
        return ""
    assumed = ", as we assume," * is_assumed(signal.chosen)
    return (
        f"For {description(signal.chosen)}{assumed} relaxation leaves peaks of "
        f"{signal.heights.mean:.2f} of a perfect 90° pulse."
    )


@summary.register
def _sample_summary(signal: SampleSignal) -> dict[str, Any]:
    sample, heights = signal.chosen, signal.heights
    return {
        "description": description(sample),
        "kind": sample.molecule.kind,
        "tau_c_s": None if sample.has_times else sample.molecule.tau_c_s,
        "deuterated": sample.molecule.deuterated,
        "assumed": is_assumed(sample),
        "mean_height": heights and heights.mean,
        "lowest_height": heights and heights.lowest,
        "shifts_ppm": [
            {"nucleus": nucleus, "range": [low, high]}
            for nucleus, low, high in (heights.shifts_ppm if heights else ())
        ],
        "sensitivity": signal.sensitivity,
    }
