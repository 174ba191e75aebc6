"""This module keeps the import paths and names of earlier releases working.

A line of the table leads from a released module to a present one. The first line of a module names
its successor, which is asked for any name. Names after a colon have gone to that line's module, and
`old=new` is a name that has changed. The project itself never uses an old path.
"""

import sys
from functools import partial, wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from inspect import isfunction, signature
from types import ModuleType
from typing import Any

TABLE = """
api.advice > designer.advice
api.assumptions > checks.experiment.assumptions
api.attempts > designer.attempts: Run=DurationSearch
api.checkpoint > designer.checkpoint
api.correcting > api.correct_phase
api.designing > api.design
api.designing > api.design_result: run_design
api.experiments > api.validate_experiment
api.experiments > checks.experiment.offsets: FEWEST_OFFSETS USUAL_MOST_OFFSETS MAX_OFFSETS
api.experiments > checks.experiment.offsets: asked_band
api.experiments > _retired: spins_of
api.exporting > api.export
api.feasibility > designer.request
api.gathering > api.load_pulses
api.improve > redesign
api.improve.analysis > redesign.analysis: Part=ShapeToDesign Route=SpinPathway
api.improve.analysis > redesign.analysis: Analysis=PathwayAnalysis
api.improve.experiments > redesign.sources.experiment: _Draft=_ProgramDraft
api.improve.improving > api.design_for
api.improve.made > formats.redesign_folder: Made=RedesignFolder read_made=read_redesign
api.improve.plan > redesign.plan
api.improve.posing > redesign.formulation: Posing=Formulation
api.improve.result > api.improvement
api.improve.searching > redesign.searching: Found=PhasesAndDelays
api.improve.sequences > redesign.sources.sequence: _Draft=_SequenceDraft
api.improve.subject > redesign.sources.subject: Change=DelayChange
api.improve.subject > _retired: Judged
api.improve.wiring > redesign.network
api.improve.wish > redesign.request: Wish=RedesignRequest Settings=PulseSettings
api.improve.wish > redesign.request: settle=choose_settings
api.morphing > api.morph
api.naming > designer.naming
api.nutation > api.measure_b1
api.programs > api.inspect
api.reporting > api.save_reports
api.request > designer.request
api.request > _retired: check_usual
api.request > designer.naming: default_stem pulse_name
api.rescaling > api.rescale
api.result > api.design_result
api.result > designer.attempts: Tried=TriedDuration
api.validating > api.validate
api.validating > api.inspect: inspect
api.views > _retired
arguments > support.errors
arrays > support.arrays
b1 > model.b1
cli.b1 > cli.commands.b1
cli.design > cli.commands.design
cli.experiment > cli.commands.validate
cli.experiment > _retired: band_options
cli.experiment > cli.commands.inspect: inspect_program
cli.export > cli.commands.export
cli.improve > cli.commands.design_for
cli.inspect > cli.commands.inspect
cli.morph > cli.commands.morph
cli.phase > cli.commands.phase
cli.streams > cli.streams: Guarded=GuardedStream
cli.validate > cli.commands.validate
consoles > model.consoles
dispersion > model.dispersion
display > display
display > display.view: Shown Plotted
errors > support.errors
exporters.b1_file > formats.b1_file
exporters.manifest > formats.manifest
exporters.program > exporters.pulse_programs.writer: Limits=VendorLimits Program=ProgramWriter
exporters.program > _retired: FIRST_SLOT
exporters.sense > exporters.sense
exporters.sense > _retired: SENSES
exporters.titles > exporters.titles: Titled=TitledTable
exporters.topspin_program > exporters.pulse_programs.topspin
exporters.topspin_program > _retired: render=render_topspin
exporters.vnmrj_program > exporters.pulse_programs.vnmrj
expressions > model.expressions
files > support.files
interrupts > support.interrupts
job > model.job
locks > support.locks
names > support.names
nuclei > support.nuclei
optimiser.annealed > optimiser.searching.annealing: Annealed=AnnealingMoves
optimiser.atlas > optimiser.matched_sets.atlas: Entry=AtlasEntry
optimiser.balanced > optimiser.costs.worst_point: Balanced=MeanAndWorstCost
optimiser.budgets > optimiser.matched_sets.budgets: Options=SetOptions
optimiser.chain > optimiser.searching.chain: Task=ChainTask
optimiser.dispersions > optimiser.matched_sets.q_values
optimiser.duration > optimiser.matched_sets.duration
optimiser.filtered > optimiser.costs.through_probe
optimiser.joint > optimiser.matched_sets.shared_dispersion: Joint=SharedDispersionCost
optimiser.matched > optimiser.matched_sets.optimise
optimiser.matched > optimiser.matched_sets.budgets: Options=SetOptions budget_seconds usual_seconds
optimiser.morph.settings > optimiser.morph.settings: Settings=MorphSettings
optimiser.morph.state > optimiser.morph.state: Sheets=PulseGrid
optimiser.objective > optimiser.costs.objective
optimiser.passes > optimiser.searching.passes
optimiser.polish > optimiser.matched_sets.polish: Polish=PolishTask
optimiser.polish > _retired: polish
optimiser.problem > optimiser.costs.problem
optimiser.rivals > optimiser.matched_sets.rivals
optimiser.search > optimiser.searching.rounds: Posed=AnyProblem Effort=SearchBudget
optimiser.search > optimiser.searching.chain: solve_seconds
optimiser.search > optimiser.matched_sets.q_values: q_values
optimiser.search > optimiser.searching.moves: Candidate
optimiser.sets > optimiser.matched_sets.sets
optimiser.solvers > optimiser.searching.solvers: Smooth=DifferentiableCost Stop=StopRule
optimiser.starts > optimiser.searching.starts
optimiser.terrain > optimiser.searching.moves: Terrain=SearchMoves Landscape=SearchProblem
optimiser.terrain > optimiser.searching.moves: OnePulse=SinglePulseMoves
optimiser.together.coupled > optimiser.together.coupled: Block=PulseBlock Coupled=CoupledSignal
optimiser.together.finish > optimiser.together.finish: Finish=FinishTask Finished=FinishedPulses
optimiser.together.problem > optimiser.together.problem: Term=PathwayTerm Together=JointProblem
optimiser.together.products > optimiser.together.products: Products=PathwayCost
optimiser.together.terrain > optimiser.together.moves: Joint=JointSearchProblem
parallel > support.parallel
probe > model.probe
programs.arithmetic > programs.parse.arithmetic
programs.compiler > programs.parse.compiler
programs.console > programs.run.console
programs.decoupling > programs.run.decoupling
programs.includes > programs.parse.includes
programs.lists > programs.run.lists: Values=ValueList
programs.machine > programs.run.interpreter: Machine=Interpreter
programs.phases > programs.parse.phases
programs.preprocessor > programs.parse.preprocessor
programs.reading > programs.run.reading
programs.rows > programs.run.rows: Rows=RowStepper
programs.setup > programs.run.setup: Text=FileText
programs.statements > programs.parse.statements
programs.syntax > programs.parse.syntax
programs.transmitters > programs.run.transmitters
programs.variables > programs.run.variables
programs.variables > programs.parse.syntax: mentioned
programs.vocabulary > programs.parse.vocabulary
programs.word_parts > programs.parse.word_parts
programs.words > programs.parse.words
programs.words > programs.parse.word_parts: formula_of number operand
progress > support.progress
protected > support.protected
pulse > model.pulse
pulse_set > model.pulse_set
raster > model.raster
regions > model.regions
regions > support.arrays: gaps
remarks > model.findings
remarks > _retired: Remark
report.canvas > display.canvas
report.canvas > display.style: COLOURS Sheet=NotebookFigure style encoded image
report.diagram > report.plots.diagram
report.experiment_page > report.html.experiment_page
report.experiment_page > _retired: signal_figure
report.experiment_tables > report.text.experiment_tables
report.experiment_tables > checks.experiment.wording: reasons overview cost_table
report.figures > report.plots.figures
report.figures > display.figures: OFFSET
report.figures > _retired: shape_figure signal_profile
report.figures > model.pulse_set: phase_shapes
report.figures > analysis.assessment: design_profiles
report.figures > simulator.profile: sequence_profiles
report.figures > analysis.inspection: inspection_figure
report.improvement_page > report.html.improvement_page
report.improvement_page > _retired: comparison_figure
report.improvement_tables > report.text.improvement_tables
report.job_figures > report.plots.jobs
report.job_figures > _retired: shade
report.markup > report.html.markup
report.markup > display.table: paragraph table=html_table
report.morph_page > report.html.morph_page
report.morph_page > optimiser.morph.state: best_table fidelity_maps
report.nutation > analysis.b1_fit
report.pages > report.html.pages
report.program_tables > programs.description
report.signals > report.plots.signals: of_comparison=comparison_panels of_design=design_panels
report.signals > display.panels: Scale Curve Panel figure_of
report.signals > simulator.signal: of_signal=signal_panels
report.signals > checks.sequence.verdict: of_profile=profile_panels of_verdict=verdict_panels
report.signals > checks.experiment.wording: of_experiment=experiment_panels
report.spectra > report.plots.spectra
report.spheres > report.plots.spheres
report.tables > report.text.tables
report.tables > display.table: Table to_csv
report.tables > model.pulse_set: headline pulse_table
report.tables > checks.sequence.verdict: verdict_table
report.tables > analysis.inspection: inspection_table
report.ticks > display.ticks: Spaced=SpacedTicks Decades=DecadeTicks
report.verdicts > report.text.verdicts: Kept=KeptSignal of_design=design_sentence
report.verdicts > display.table: percent
report.verdicts > checks.sequence.verdict: of_verdict=verdict_sentence
report.verdicts > checks.experiment.wording: of_experiment=experiment_sentence
report.verdicts > redesign.comparison: of_comparison=comparison_sentence
report.view > display.view
sequence > model.sequence
sequence > model.spins: OWN_CHANNEL Spin Operator
shipped > support.shipped
simulator.assessment > analysis.assessment: Row=AssessmentRow
simulator.assessment > _retired: pulse_profiles
simulator.b1_fit > analysis.b1_fit
simulator.blame > checks.experiment.pulse_losses: Blame=PulseLoss blame=pulse_losses
simulator.causes > checks.sequence.explanations
simulator.comparison > redesign.comparison
simulator.comparison > model.timeline: rf_energy
simulator.echoes > checks.experiment.rules.echoes
simulator.engine > simulator.engine: Engine=SequenceSimulation
simulator.experiment_verdict > checks.experiment.verdict
simulator.experiment_verdict > checks.experiment.simulated_row: HOLDS BothRows holding_ranges
simulator.expressions > model.expressions
simulator.gradient_ratios > checks.experiment.rules.gradient_ratios
simulator.gradients > simulator.gradients: Pieces=Segments Averager=SampleAverager
simulator.inspection > analysis.inspection
simulator.inspection > analysis.classification: inspect
simulator.jobs > analysis.needed_jobs
simulator.knobs > redesign.pathways.delays: Where=DelayPlace Knob=AdjustableDelay
simulator.knobs > redesign.pathways.delays: find_knobs=find_adjustable_delays counts=plays_by_period
simulator.layout > redesign.pathways.layout: Played=TimedPulse Placed=TimedEvent Layout=ScanLayout
simulator.notation > formats.notation
simulator.pathways > redesign.pathways.coherences: Levels=Eigenbasis
simulator.pieces > simulator.segments: Wait=FreeEvolution Turn=ZRotation Tone=ChannelRf
simulator.pieces > simulator.segments: Drive=RfSegment Flip=InstantRotation Kick=GradientPulse
simulator.pieces > simulator.segments: Graded=RfUnderGradient Again=RepeatedSegments Piece=Segment
simulator.pieces > simulator.segments: Cutter=Segmenter
simulator.player > simulator.player: stretch_of=simultaneous_pulses
simulator.point_to_point > analysis.point_to_point
simulator.precession > analysis.precession
simulator.precession > model.sequence: Precession
simulator.pulse_faults > checks.sequence.pulse_faults
simulator.score > redesign.pathways.ideal_scan: Turn=IdealRotation Stretch=ScaledEvolution
simulator.score > redesign.pathways.ideal_scan: Score=IdealScan score_of=ideal_scan
simulator.score > redesign.pathways.ideal_scan: open_score=draft_scan
simulator.sequence > model.sequence
simulator.sequence > model.spins: OWN_CHANNEL Spin Operator
simulator.sequence_editing > formats.sequence_editing: Path=StepPath
simulator.sequence_file > formats.sequence_file
simulator.sequence_values > formats.sequence_values: Values=QuantityReader
simulator.settings > checks.experiment.rules.pulse_settings
simulator.silence > checks.experiment.rules.silence
simulator.silence > checks.experiment.true_signal: WEAK best_signal is_artefact
simulator.silence > checks.experiment.offsets: probe_offsets
simulator.single_pulses > analysis.single_pulses
simulator.sites > redesign.pathways.sites: Site=PulseSite Left=KeptPulse Search=ReplacementRules
simulator.spin_systems > simulator.spin_catalogue
simulator.spin_systems > _retired: system_of assumed_system fully_polarised
simulator.spin_systems > model.spins: described
simulator.spin_systems > simulator.detection: with_reduced_couplings
simulator.trials > checks.sequence.trials
simulator.unstated > analysis.unstated
simulator.validation > checks.sequence.validation
simulator.verdict > checks.sequence.verdict
simulator.verdict > model.findings: Finding
simulator.waveforms > simulator.simultaneous: Stretch=SimultaneousPulses
spectrometer.copies > spectrometer.copies
spectrometer.copies > _retired: counts_in_db
spectrometer.datasets > spectrometer.data.datasets
spectrometer.nutation > spectrometer.data.nutation
spectrometer.phasing > spectrometer.data.phasing: Fit=PhaseFit Evidence=SignEvidence
spectrometer.processed > spectrometer.data.processed: Unusable=Uncorrectable
spectrometer.provenance > spectrometer.data.provenance
spectrometer.storage > spectrometer.data.storage
spin > kernels
spin.blocks > kernels.interpolated
spin.coupled > kernels.coupled_spins
spin.flow > kernels.descent
spin.jit > kernels.jit
spin.kernels > kernels.constant_amplitude
spin.kernels > kernels.descent: lbfgs_direction
spin.lanes > kernels.simd
spin.products > kernels.pathway_products
spin.reference > kernels.reference
spin.rotations > kernels.quaternions
spin.shaped > kernels.any_waveform
spin.slices > kernels.sample_average
spin.sparse > kernels.taylor_series
timeline > model.timeline: Step=TimelineStep
units > support.units
upward > _retired
upward > analysis.precession: precession
"""

WORDS = {
    "wish": "request",
    "posing": "formulation",
    "knob": "delay",
    "knobs": "adjustable",
    "score": "scan",
    "scores": "scans",
}
"""These arguments and attributes of the package `redesign` have changed their names."""

_UNPATCHED: dict[tuple[str, str], Any] = {}
_PREFIX = f"{__package__}."
_REWORDED = f"{_PREFIX}redesign."
SUCCESSORS: dict[str, str] = {}
NAMES: dict[str, dict[str, tuple[str, str]]] = {}
for _line in TABLE.strip().splitlines():
    _old, _, _new, *_names = _line.replace(":", "").split()
    SUCCESSORS.setdefault(_PREFIX + _old, _PREFIX + _new)
    NAMES.setdefault(_PREFIX + _old, {}).update(
        {each.split("=")[0]: (_PREFIX + _new, each.split("=")[-1]) for each in _names}
    )


def _home(path: str, name: str) -> tuple[ModuleType, str]:
    """Find the module that now holds a name of a released module, and what it is called there."""
    module, name = NAMES.get(path, {}).get(name, (SUCCESSORS.get(path, path), name))
    return import_module(module), name


def released(path: str, name: str) -> Any:
    """Give what a released module held under this name, which may be a module below it."""
    if f"{path}.{name}" in SUCCESSORS and name not in NAMES.get(path, ()):
        return import_module(f"{path}.{name}")
    module, new = _home(path, name)
    if name == "__all__" and path in NAMES:
        return [each for each in {**vars(module), **NAMES[path]} if not each.startswith("_")]
    if new not in vars(module) or name == "__path__":
        raise AttributeError(f"module {path!r} has no attribute {name!r}")
    return vars(module)[new]


def _with_old_words(value: Any) -> Any:
    """Let a function, or a class with its methods, be used with the old words of `WORDS` too."""
    if isinstance(value, classmethod):
        return classmethod(_with_old_words(value.__func__))
    if isinstance(value, type):
        for name, member in list(vars(value).items()):
            if (changed := _with_old_words(member)) is not member:
                setattr(value, name, changed)
        for old in (old for old, new in WORDS.items() if new in vars(value)):
            setattr(value, old, vars(value)[WORDS[old]])
        value.__getattr__ = _by_the_other_word  # type: ignore[attr-defined]
    if not isfunction(value) or signature(value).parameters.keys().isdisjoint(WORDS.values()):
        return value

    @wraps(value)
    def call(*arguments: Any, **named: Any) -> Any:
        reworded = {new: named.pop(old) for old, new in WORDS.items() if old in named}
        return value(*arguments, **named | reworded)

    return call


def _by_the_other_word(self: object, name: str) -> Any:
    """Old code asks new objects by the old word, and new code asks old pickles by the new one."""
    others = WORDS | {new: old for old, new in WORDS.items()}
    return object.__getattribute__(self, others.get(name, name))


class _StandIn(ModuleType):
    """This stands in for a module that has moved. What is set on it is set in the new place."""

    def __getattr__(self, name: str) -> Any:
        return released(self.__name__, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__") or f"{self.__name__}.{name}" in SUCCESSORS:
            return super().__setattr__(name, value)
        _UNPATCHED.setdefault((self.__name__, name), getattr(self, name, None))
        setattr(*_home(self.__name__, name), value)

    def __delattr__(self, name: str) -> None:
        """Put the old value back. Test tools undo a patch so, as the name is not in `vars`."""
        setattr(*_home(self.__name__, name), _UNPATCHED.pop((self.__name__, name)))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.__all__]


class _SourceLoader(SourceFileLoader):
    """This loads a present module, and lets it answer for what it once held."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(released, module.__name__)
        for name, value in list(vars(module).items()) if _REWORDED in module.__name__ else ():
            if getattr(value, "__module__", None) == module.__name__ and name[0] != "_":
                vars(module)[name] = _with_old_words(value)


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        holds_old = name.startswith(_PREFIX) and any(old.startswith(f"{name}.") for old in NAMES)
        if name not in NAMES and not holds_old and _REWORDED not in name:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # the latter is a folder of stale bytecode
            return ModuleSpec(name, self, is_package=holds_old) if name in NAMES else None
        spec.loader = _SourceLoader(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _StandIn(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


def install() -> None:
    sys.meta_path.insert(0, _Finder())
