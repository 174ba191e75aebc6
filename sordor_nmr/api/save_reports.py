"""The files that go with a verdict or an inspection."""

from pathlib import Path

from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.measured.comparison import RowComparison
from sordor_nmr.checks.queue import QueueVerdict
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.checks.shapes.inspection import Inspection
from sordor_nmr.decoupling.assessment import DecouplerAssessment
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.model.sequence import single_pulse
from sordor_nmr.report.comparison import comparison_csv, comparison_page
from sordor_nmr.report.drawing import canvas
from sordor_nmr.report.experiment.data import signal_csv
from sordor_nmr.report.experiment.page import experiment_page
from sordor_nmr.report.queue import queue_csv, queue_page
from sordor_nmr.report.sequence import profile_csv, verdict_page
from sordor_nmr.simulator.profile import is_point_to_point, simulate
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.files import safe_name, write_files


@checked
def save_verdict(
    verdict: Verdict | ExperimentVerdict | QueueVerdict, out: str | Path, force: bool = False
) -> list[Path]:
    """Write a `verdict` to the folder `out`, as a report and as a CSV table against offset.

    Both are named after the sequence. A queue's table has a line for each experiment. Files with
    other content are replaced only with `force`.
    """
    if isinstance(verdict, QueueVerdict):
        name = safe_name(verdict.name)
        texts = {f"{name}.csv": queue_csv(verdict), f"{name}.html": queue_page(verdict)}
        return write_files(Path(out), texts, force)
    if isinstance(verdict, ExperimentVerdict):
        return _save_experiment(verdict, Path(out), force)
    sequence, pulses, profile = verdict.sequence, verdict.pulses, verdict.profile
    over_b1 = profile
    if len(profile.b1.scales) == 1:
        over_b1 = simulate(sequence, pulses, b1=USUAL_B1, offsets=profile.offsets_hz)
    swept = {role: rf for role, rf in sequence.shapes.items() if rf.channel == sequence.sweep}
    spheres = {
        f"{role} pulse": simulate(
            single_pulse(role, rf.flip_deg), pulses, bandwidth_hz=verdict.bandwidth_hz
        )
        for role, rf in list(swept.items())[:4]
        if pulses.pulses[role].job is None  # no other has a target for x and y
    }
    if len(sequence.spins) == 1 and not is_point_to_point(sequence, pulses):
        spheres[sequence.name] = profile
    name = safe_name(sequence.name)
    files = {
        f"{name}.csv": profile_csv(profile, pulses.frequency_hz, verdict.signal),
        f"{name}.html": verdict_page(verdict, over_b1, spheres),
    }
    return write_files(Path(out), files, force)


def _save_experiment(verdict: ExperimentVerdict, out: Path, force: bool) -> list[Path]:
    name = f"{safe_name(verdict.name)}_{verdict.system.sweep}"
    if verdict.row > 1:
        name += f"_row{verdict.row}"
    if verdict.acquisition > 1:
        name += f"_acquisition{verdict.acquisition}"
    files = {f"{name}.csv": signal_csv(verdict), f"{name}.html": experiment_page(verdict)}
    return write_files(out, files, force)


@checked
def save_comparison(found: RowComparison, out: str | Path, force: bool = False) -> list[Path]:
    """Write what `compare` `found` to the folder `out`, as a report and as a CSV table.

    Files with other content are replaced only with `force`.
    """
    name = safe_name(f"{found.name[:30]}_at_{found.shifts[0].ppm:.2f}".replace("-", "m"))
    files = {f"{name}.csv": comparison_csv(found), f"{name}.html": comparison_page(found)}
    return write_files(Path(out), files, force)


@checked
def save_inspection(
    found: Inspection | DecouplerAssessment, out: str | Path, force: bool = False
) -> list[Path]:
    """Write the picture of what `inspect` or `inspect_decoupler` `found` to the folder `out`.

    It is named after the shape. A file with other content is replaced only with `force`.
    """
    with canvas.style():
        draw = found.view().draw
        assert draw is not None
        picture = canvas.encoded(draw(), "png")
    if isinstance(found, DecouplerAssessment):
        name, conditions = found.name, found.profile.conditions
        settings = f"{conditions.acquisition_s * 1e3:.0f}ms_rf{found.profile.peak_hz:.0f}"
        settings += f"_bw{conditions.regions.width:.0f}_j{conditions.coupling_hz:.0f}"
        settings += f"_b{100 * conditions.b1.spread:.0f}"
    else:
        name, pulse, (low, high) = found.pulse.name, found.pulse, found.judged_hz
        settings = f"{pulse.duration_s * 1e6:.0f}us_rf{pulse.rf_hz:.0f}_bw{high - low:.0f}"
    name = f"{safe_name(name.replace('.', '_'))}_{settings}"
    return write_files(Path(out), {f"{name}.png": picture}, force)
