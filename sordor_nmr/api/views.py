"""What each result shows of itself, in `repr`, in a notebook and in `plot`."""

from functools import singledispatch

from sordor_nmr.analysis.assessment import Assessment
from sordor_nmr.analysis.b1_fit import B1Fit
from sordor_nmr.analysis.inspection import Inspection
from sordor_nmr.api.correct_phase import Correction
from sordor_nmr.api.design_result import Design
from sordor_nmr.api.export import Export
from sordor_nmr.api.improvement import Improvement
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.optimiser.morph.state import MorphMap
from sordor_nmr.programs.description import Description
from sordor_nmr.redesign.comparison import Comparison
from sordor_nmr.report.html import morph_page
from sordor_nmr.report.plots import figures, signals
from sordor_nmr.report.plots.nutation import nutation_figure
from sordor_nmr.report.text import experiment_tables, tables, verdicts
from sordor_nmr.report.text.program_tables import parameter_table, program_table
from sordor_nmr.report.text.tables import Table
from sordor_nmr.report.view import View
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.simulator.signal import Signal
from sordor_nmr.spectrometer.experiment import Experiment
from sordor_nmr.spectrometer.parameters import Parameters
from sordor_nmr.support.units import counted, show_frequency, show_ranges, show_time


@singledispatch
def view(result: object) -> View:
    return View(type(result).__name__)


@view.register
def _design(design: Design) -> View:
    pulses, assessment = design.pulses, design.assessment
    return View(
        f"Design: {tables.headline(pulses)}",
        verdicts.of_design(pulses, assessment),
        tables.pulse_table(pulses),
        design.warnings,
        lambda: signals.figure_of(*signals.of_design(pulses, assessment)),
        [tables.infidelity_table(pulses, assessment)],
    )


@view.register
def _improvement(result: Improvement) -> View:
    scale = signals.Scale.of_pulses(result.pulses)
    return View(
        f"Improvement of {result.headline}",
        verdicts.of_comparison(result.comparison),
        warnings=result.warnings,
        draw=lambda: signals.figure_of(*signals.of_comparison(result.comparison, scale)),
        details=[table for _, table in result.tables()],
    )


@view.register
def _comparison(comparison: Comparison) -> View:
    return View("Comparison", verdicts.of_comparison(comparison))


@view.register
def _verdict(verdict: Verdict) -> View:
    return View(
        f"Verdict on {verdict.sequence.name}",
        verdicts.of_verdict(verdict),
        warnings=[finding.message for finding in verdict.findings],
        draw=lambda: signals.figure_of(*signals.of_verdict(verdict)),
        details=[tables.verdict_table(verdict)],
    )


@view.register
def _experiment_verdict(verdict: ExperimentVerdict) -> View:
    return View(
        f"ExperimentVerdict on {verdict.name}, row {verdict.row} of {verdict.rows}",
        verdicts.of_experiment(verdict),
        warnings=[*experiment_tables.reasons(verdict), *verdict.messages("warning")],
        draw=lambda: signals.figure_of(*signals.of_experiment(verdict)),
        details=[experiment_tables.overview(verdict), experiment_tables.cost_table(verdict, 5)],
    )


@view.register
def _inspection(found: Inspection) -> View:
    rows = tables.inspection_table(found, None).rows
    first = "flip angle", "kind", "usable band", "B1 tolerance"
    return View(
        f"Inspection of {_shape_title(found.pulse)}",
        table=Table([row for row in rows if row[0] in first]),
        warnings=found.notes,
        draw=lambda: figures.inspection_figure(found),
        details=[Table([row for row in rows if row[0] not in first])],
    )


@view.register
def _profile(profile: Profile) -> View:
    offsets = profile.offsets_hz
    return View(
        f"Profile: {counted(offsets.size, 'offset')} from "
        f"{show_ranges([(offsets.min(), offsets.max())])}, {profile.b1.label}",
        f"Infidelity: mean {profile.mean_infidelity:.2e}, worst {profile.worst_infidelity:.2e}.",
        draw=lambda: figures.sequence_profiles(profile, None),
    )


@view.register
def _signal(signal: Signal) -> View:
    mean, lowest = verdicts.percent(signal.mean), verdicts.percent(signal.lowest)
    return View(
        f"Signal: mean {mean}, lowest {lowest}, over {counted(signal.offsets_hz.size, 'offset')}",
        draw=lambda: figures.signal_profile(signal, None),
    )


@view.register
def _assessment(assessment: Assessment) -> View:
    rows = [
        [row.label, f"{row.designed.mean_infidelity:.2e}", f"{row.designed.worst_infidelity:.1e}"]
        for row in (*assessment.rows, *assessment.spared.values())
    ]
    return View(
        "Assessment",
        table=Table(rows, ("infidelity", "mean", "worst")),
        draw=lambda: figures.design_profiles(assessment),
    )


def _shape_title(shape: Shape) -> str:
    stated = [
        shape.purpose,
        counted(shape.points, "point"),
        shape.duration_s and show_time(shape.duration_s),
        shape.rf_hz and f"rf {show_frequency(shape.rf_hz)}",
        shape.bandwidth_hz and f"band {show_frequency(shape.bandwidth_hz)}",
    ]
    return f"{shape.name or 'a shape'}: {', '.join(each for each in stated if each)}"


@view.register
def _shape(shape: Shape) -> View:
    return View(
        f"{'Pulse' if isinstance(shape, Pulse) else 'Shape'} {_shape_title(shape)}",
        warnings=shape.notes,
        draw=lambda: figures.shape_figure(shape),
    )


@view.register
def _pulse_set(pulses: PulseSet) -> View:
    return View(
        f"PulseSet: {tables.headline(pulses)}",
        table=tables.pulse_table(pulses),
        draw=lambda: figures.phase_shapes(pulses.pulses),
    )


@view.register
def _sequence(sequence: Sequence) -> View:
    rows = [
        ["spins", ", ".join(f"{spin.name} {spin.channel}".strip() for spin in sequence.spins)],
        ["shapes", ", ".join(sequence.shapes) or "none"],
        ["parameters", ", ".join(sequence.parameters) or "none"],
        ["phase cycle", counted(sequence.scans, "scan")],
    ]
    return View(f"Sequence {sequence.name}", sequence.description, Table(rows))


@view.register
def _export(result: Export) -> View:
    rows = [["shape", _shape_title(shape)] for shape in result.shapes]
    rows += [["program", name] for name in result.programs]
    return View(f"Export to {result.vendor}", table=Table(rows), warnings=result.warnings)


@view.register
def _b1_fit(fit: B1Fit) -> View:
    return View(
        f"B1Fit: {counted(fit.measured.size, 'row')}, given back within {fit.rms:.3f} rms",
        f"B1 peaks at {fit.peak:.0%} of nominal, with a mean of {fit.b1.mean:.1%}.",
        warnings=fit.warnings,
        draw=lambda: nutation_figure(fit),
    )


@view.register
def _correction(result: Correction) -> View:
    return View(
        f"Correction of {', '.join(result.corrected)}",
        f"Sign {result.sign:+d}; the data tells it with {result.evidence.confidence} confidence.",
        warnings=result.warnings,
    )


@view.register
def _morph_map(state: MorphMap) -> View:
    settings = state.settings
    return View(
        f"MorphMap: {len(settings.bs)} values of b up to {settings.max_b:g}, "
        f"and {len(settings.qs)} of Q",
        draw=lambda: morph_page.fidelity_maps(state),
        details=[morph_page.best_table(state)],
    )


@view.register
def _description(found: Description) -> View:
    return View(
        f"Description of {found.program.name}",
        table=program_table(found),
        warnings=found.notes,
        details=[parameter_table(found)],
    )


@view.register
def _experiment(experiment: Experiment) -> View:
    return View(f"Experiment {experiment.name} in {experiment.folder}")


@view.register
def _parameters(parameters: Parameters) -> View:
    count = counted(len(parameters.values), "value")
    return View(f"Parameters of {parameters.console}: {count} from {parameters.path}")
