"""A VnmrJ experiment, acquired or only set up, with all its files."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import cycle, islice
from typing import Any, Self

from sordor_nmr.consoles.console import VNMRJ
from sordor_nmr.consoles.places import as_given
from sordor_nmr.consoles.scans import channels_used, hard_pulse_doubts, row_timeline
from sordor_nmr.consoles.vnmrj import hints, rules
from sordor_nmr.consoles.vnmrj.data import read_raw_rows
from sordor_nmr.consoles.vnmrj.language.values import slopes_of
from sordor_nmr.consoles.vnmrj.run.codes import ConsoleCode, GradientSetting, Wait, all_codes
from sordor_nmr.consoles.vnmrj.run.console import Dwells, GradientScale, VnmrConsole
from sordor_nmr.consoles.vnmrj.run.generator import CodeGenerator
from sordor_nmr.consoles.vnmrj.run.hard_pulses import Amplifier, find_amplifiers
from sordor_nmr.consoles.vnmrj.run.recorder import SequenceStopped
from sordor_nmr.consoles.vnmrj.run.rows import Rows
from sordor_nmr.consoles.vnmrj.run.scans import Cues, RealTimeState
from sordor_nmr.consoles.vnmrj.run.shape_files import ShapeFiles
from sordor_nmr.consoles.vnmrj.run.transmitters import VnmrTransmitters
from sordor_nmr.consoles.vnmrj.run.walk import scans_in, walk_rows
from sordor_nmr.consoles.vnmrj.setup import VnmrSetup
from sordor_nmr.model.consoles import phase_sense
from sordor_nmr.model.experiment import Experiment, RawRows, Terms
from sordor_nmr.model.findings import NOTE, Finding
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.reading import Acquisition, Reading, RowOrder, Walk, WalkedRow
from sordor_nmr.model.result import Result
from sordor_nmr.model.timeline import Label, Scan, Source, has_gradients
from sordor_nmr.support.errors import InputError, arg

_USUAL_GAUSS_PER_CM = 0.002  # for each unit of a DAC of 16 bits
_COARSE_GAUSS_PER_CM = 0.007  # a larger step is that of a DAC of 12 bits
_OF_12_BITS, _OF_16_BITS = 2048, 32767
_ZERO_CELSIUS_K = 273.15


def _as_it_is(name: str) -> str:
    return name


def _statement_for_level(level: str) -> str:
    return f"a statement that sets the power to {level}"


def _offset_of_shape(_level: str) -> str:
    return "the shape's offset"


TERMS = Terms(
    scans="nt",
    rows="ni",
    points_and_width="np and sw",
    acquisition_time="at",
    relaxation_delay="d1",
    quadrature_mode="f1coef",
    reversal="the sign in f1coef",
    first_order_phase="lp1",
    gradient_off="rgradient with a level of 0",
    decoupler_off="an 'n' in dm, or decoff(),",
    parameter=_as_it_is,
    offset_of_shape=_offset_of_shape,
    statement_for_level=_statement_for_level,
)


class VnmrJExperiment(Experiment, Result):
    """This plays the rows of a `setup`, which is a sequence with its parameters and its files."""

    REPORT = "installation"

    terms = TERMS

    def __init__(self, setup: VnmrSetup) -> None:
        self.setup, self.parameters, self.folder = setup, setup.parameters, setup.folder
        self.program_name = setup.program.name
        self.name = self.program_name.removesuffix(".c")
        self._rows = Rows(setup.parameters, setup.schedule)
        self.files = ShapeFiles(setup.library, setup.mirror, setup.required)
        self.generator = CodeGenerator(
            setup.program, setup.parameters, self._rows, setup.library, self.files
        )
        self._readings: dict[int, Reading] = {}
        self._walked: dict[tuple[int, int], WalkedRow] = {}

    # Its rows

    @cached_property
    def _first_codes(self) -> list[ConsoleCode]:
        """There are none if the sequence stops itself, which reading its row will tell."""
        with suppress(SequenceStopped):
            return self.generator.codes(1).codes
        return []

    @cached_property
    def amplifiers(self) -> dict[str, Amplifier]:
        return find_amplifiers(self.parameters, self._first_codes, self.setup.hard_pulses)

    @cached_property
    def _transmitters(self) -> VnmrTransmitters:
        sense = phase_sense(VNMRJ.name, self.setup.mirror)
        return VnmrTransmitters(self.parameters, self.amplifiers, self.files, sense)

    @cached_property
    def _stated_gauss_per_cm(self) -> float | None:
        number = self.parameters.number
        stated = number("gcal_local") or number("gcal") or 1 / (number("invgcal") or -1)
        return stated if 0 < stated < 1 else None

    @cached_property
    def _coil(self) -> GradientScale:
        gauss_per_cm = self._stated_gauss_per_cm or _USUAL_GAUSS_PER_CM
        settings = all_codes(self._first_codes)
        levels = [n for c in settings if isinstance(c, GradientSetting) for n in c.levels.values()]
        fits = all(abs(level) <= _OF_12_BITS for level in levels)
        is_coarse = fits and gauss_per_cm > _COARSE_GAUSS_PER_CM
        return GradientScale(gauss_per_cm / 100, _OF_12_BITS if is_coarse else _OF_16_BITS)

    @cached_property
    def _dwells(self) -> Dwells:
        """A sequence may set its first increments to zero, so a later row is asked as well."""
        rows, found = self._rows, {}
        later = rows.row_at(
            {loop: min(loop.count - 1, 4) for loop in rows.loops if loop.evolutions}
        )
        for row in (1, later) if rows.evolutions else ():
            with suppress(InputError):  # the walk will come to that row
                for code in all_codes(self.generator.codes(row).codes):
                    slopes = slopes_of(code.seconds) if isinstance(code, Wait) else {}
                    steps = (
                        abs(slopes.get(each.delay, 0.0)) / self.parameters.positive(each.width)
                        for each in rows.evolutions
                    )
                    if dwell_s := sum(steps):
                        found[code.source, code.column] = dwell_s
        return found

    def _real_time(self, row: int) -> RealTimeState:
        scans = scans_in(self._rows, self.parameters, row)
        return RealTimeState(self.generator.codes(row), scans, self.parameters.text("cp") != "n")

    def phase_cycle(self) -> int:
        """Count the scans after which the first row repeats, without making their events."""
        return len(self._real_time(1).cycle())

    def _played(self, row: int, scans: Iterable[Cues]) -> WalkedRow:
        made = self.generator.codes(row)
        console = VnmrConsole(self._transmitters, self._coil, self._dwells, made.settings)
        acquired = [[console.scan(cues, row)] for cues in scans]
        return WalkedRow(row, acquired, dict.fromkeys([*made.findings, *console.findings]))

    def _walked_row(self, row: int, scans: int | None) -> WalkedRow:
        count = scans or min(scans_in(self._rows, self.parameters, row), 2)
        if (row, count) not in self._walked:
            self._walked[row, count] = self._played(
                row, islice(self._real_time(row).scans(), count)
            )
        return self._walked[row, count]

    def walk(self, rows: Collection[int] | None = None, scans: int | None = None) -> Walk:
        return walk_rows(self._rows, self.parameters, self._walked_row, rows, scans)

    def read(self, row: int = 1, acquisition: int | None = None) -> Reading:
        self.check_row(row)
        if acquisition not in (None, 1):
            raise InputError(f"{arg('acquisition')}: a scan has 1 acquisition")
        if row not in self._readings:
            self._readings[row] = self._read(row)
        return self._readings[row]

    def _read(self, row: int) -> Reading:
        try:
            cues = self._real_time(row).cycle()
            played = self._played(row, islice(cycle(cues), len(cues) + 1))
        except SequenceStopped as error:
            stop = Finding("no-acquisition", f"{error}.")
            cues, played = (
                [()],
                WalkedRow(row, [[Acquisition(Scan(()), Source(), row)]], {stop: None}),
            )
        observed, scans = self.parameters.nuclei[0], scans_in(self._rows, self.parameters, row)
        timeline, left_out = row_timeline(played.acquired, 0, observed, len(cues), scans)
        used = channels_used(timeline)
        hard = {nucleus: each for nucleus, each in self.hard_pulses.items() if nucleus in used}
        channels = {
            nucleus: replace(self.parameters.channel(nucleus), hard=None if each.guessed else each)
            for nucleus, each in hard.items()
        }
        timeline = replace(timeline, channels=channels, phase_sense=self._transmitters.phase_sense)
        found = [*played.findings, *left_out, *hard_pulse_doubts(hard, timeline, self.is_solid)]
        found += self._about_its_files(has_gradients(timeline.scans[0].steps))
        found += self._another_version(found)
        findings = [replace(each, message=as_given(each.message)) for each in found]
        return Reading(timeline, findings, scans, ((row, played.acquired[0][0].source),))

    def _another_version(self, found: list[Finding]) -> Iterator[Finding]:
        """What has run cannot have stopped itself, and would hardly lack a parameter."""
        signs = {each.cause for each in found if each.level != NOTE} & {
            "never-set",
            "no-acquisition",
        }
        if signs and self.setup.may_differ and not self.parameters.pinned:
            message = (
                f"The parameters do not fit this {self.program_name}, so another version of it has "
                f"run. Give that one with {arg('program')}."
            )
            yield Finding("other-version", message)

    def _about_its_files(self, needs_gcal: bool) -> Iterator[Finding]:
        yield from self.files.findings.values()
        yield from self.setup.notes(self.generator.variables.asked)
        if needs_gcal and not self._stated_gauss_per_cm:
            message = (
                f"No gcal is stored, so a unit of gradient is taken as {_USUAL_GAUSS_PER_CM} G/cm."
            )
            yield Finding("gradient-strength", message)

    @property
    def row_order(self) -> RowOrder:
        return self._rows.order

    @property
    def rows_are_assumed(self) -> bool:
        return "ni" in self.setup.assumed

    @property
    def is_non_uniform(self) -> bool:
        return bool(self.setup.schedule)

    def sampled_increments(self) -> Sequence[float]:
        return [increment for point in self.setup.schedule for increment in point]

    def sampled_uniformly(self) -> Self:
        return type(self)(replace(self.setup, schedule=()))

    # Its settings

    @property
    def field_t(self) -> float:
        return self.parameters.field_t

    @cached_property
    def hard_pulses(self) -> dict[str, HardPulse]:
        return {nucleus: each.hard for nucleus, each in self.amplifiers.items()}

    def why_watts_are_nominal(self, nucleus: str) -> str:
        if nucleus in self.setup.hard_pulses and self.setup.hard_pulses[nucleus].watts:
            return ""
        advice = arg("hard_power", {nucleus: "132W"})
        return f"its powers are in dB, so their watts are not known; give {advice}"

    def width_hz(self, nucleus: str) -> float | None:
        if nucleus == self.parameters.nuclei[0]:
            return self.parameters.positive("sw")
        widths = (each.width_hz for each in self.row_order.dimensions if each.nucleus == nucleus)
        return next(widths, None)

    @property
    def solvent(self) -> str:
        return self.parameters.text("solvent")

    @property
    def dead_time_s(self) -> float:
        return self.parameters.number("alfa")

    def shape_named(self, name: str) -> Shape:
        return self.files.played[name]

    @property
    def temperature_k(self) -> float | None:
        is_set = "temp" in self.parameters.values.keys() - self.parameters.inactive
        return _ZERO_CELSIUS_K + self.parameters.number("temp") if is_set else None

    @property
    def is_solid(self) -> bool:
        return "solid" in self.parameters.text("apptype").lower()

    # What its author meant

    @property
    def tuned_couplings_hz(self) -> list[float]:
        return hints.tuned_couplings_hz(self._first_codes, self.parameters)

    @property
    def speaks_of_biomolecules(self) -> bool:
        return hints.speaks_of_biomolecules(self.setup.text, self.parameters)

    @property
    def cuts_cycles_by_custom(self) -> bool:
        return True

    def is_hard_90(self, label: Label) -> bool:
        return any(label.name in each.names[:1] for each in self.amplifiers.values())

    def has_length_of(self, label: Label, hard: HardPulse) -> bool:
        return hard.parameters is not None and label.length == hard.parameters[0]

    def why_timing_is_constant(self, dimension: int, rows: list[WalkedRow], is_only: bool) -> str:
        evolution = self._rows.evolution(dimension)
        if evolution is None or hints.steps_otherwise(self.generator.variables.asked):
            return ""
        return f"{evolution.increments} steps {evolution.delay}, but no delay depends on that."

    def check_program(self, context: Any) -> Iterable[Finding]:
        for nucleus, label in context.reading.timeline.decoupled.items():
            yield from rules.check_decoupler(label, self.parameters, self.amplifiers[nucleus])

    # Its data

    def raw_rows(self, rows: Sequence[int], longest_s: float) -> RawRows:
        stored = {row: self._rows.stored(row) for row in rows}
        return read_raw_rows(self.folder, stored, self.parameters.positive("sw"), longest_s)

    def zero_ppm_hz(self, dimension: int) -> float | None:
        return 1e6 * self.parameters.number(f"reffrq{dimension or ''}") or None
