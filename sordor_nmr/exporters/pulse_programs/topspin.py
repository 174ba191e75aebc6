"""Writing a sequence as a TopSpin pulse program."""

from collections.abc import Callable, Iterator

from sordor_nmr.exporters.pulse_programs.writer import (
    PLAIN_FID,
    ParameterSeries,
    ProgramWriter,
    Recording,
    VendorLimits,
    infix,
    on_grid,
    slots,
)
from sordor_nmr.model import expressions
from sordor_nmr.model.consoles import (
    TOPSPIN_DECOUPLING_LEVELS,
    TOPSPIN_HARD_PULSES,
    TOPSPIN_LEVEL_SLOTS,
)
from sordor_nmr.model.expressions import TIME, Expression, Length, Number, Parameter
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Block, Delay, Precession, Rf, Sequence, Step
from sordor_nmr.support.files import one_line
from sordor_nmr.support.names import fitted

LIMITS = VendorLimits("TopSpin", channels=3, phase_step_deg=0.01, phase_cycles=30, loops=20)

AFTER_GETPROSOL = "Set each SPNAM after getprosol, which may overwrite these slots."

_FIRST_PARAMETER, _LAST = 20, 31
_ROW = 21  # the counter that holds a series' place in its list; those before it are the loops'
_SWITCH_S = 4e-6  # in which a channel that has pulsed goes to its decoupler's power


def render(
    sequence: Sequence,
    pulses: PulseSet,
    precession: Callable[[Sequence, PulseSet], Precession | None],
    in_db: bool = False,
    mirror: bool = False,
    recording: Recording = PLAIN_FID,
) -> str:
    """Write the program. `in_db` gives powers as attenuation, for consoles that have no watts."""
    writer = _TopSpinWriter(sequence, pulses, in_db, mirror, recording)  # which may refuse
    return writer.text(precession(sequence, pulses))


def list_file(program: str, series: ParameterSeries) -> tuple[str, str]:
    """Give the path of a series' list below TopSpin's `lists`, and its text."""
    kind = "vc" if series.counts else "vd"
    lines = (f"{value:.0f}" if series.counts else _decimal(value) for value in series.values)
    return f"{kind}/{fitted(program, kind)}", "".join(f"{line}\n" for line in lines)


def _decimal(value: float) -> str:
    return f"{value:.9f}".rstrip("0").rstrip(".")


def time_text(seconds: float) -> str:
    return f"{_decimal(seconds * 1e6)}u"


def power_relations(
    kind: str, slot: int, hard: str, level: int, rf_hz: float, in_db: bool
) -> list[str]:
    """Set sp or pl `slot` from the `hard` 90° pulse at pl `level`, and never above its power."""
    equal = f"ninety{slot}" if kind == "sp" else f"soft{slot}"
    ratio = f"{hard}/larger({hard},{equal})"
    power = (
        f"{kind}{slot}=pl{level}-20*log10({ratio})"
        if in_db
        else f"{kind}w{slot}=plw{level}*pow({ratio},2)"
    )
    return [f"define pulse {equal}", f'"{equal}={time_text(0.25 / rf_hz)}"', f'"{power}"']


def on_the_carrier(slot: int, in_db: bool) -> list[str]:
    """Write the relations that clear what a shape's slot may hold from an earlier experiment.

    The older versions, which count in dB, spell SPOFFS without its last letter.
    """
    return [f'"{"spoff" if in_db else "spoffs"}{slot}=0"', f'"spoal{slot}=0.5"']


class _TopSpinWriter(ProgramWriter):
    def __init__(
        self, sequence: Sequence, pulses: PulseSet, in_db: bool, mirror: bool, recording: Recording
    ) -> None:
        super().__init__(sequence, pulses, LIMITS, mirror, recording)
        self.switches = any(n < len(self.channels) for n in self.decoupled)
        self.in_db, self.slots = in_db, slots(pulses.pulses, in_db)
        soft = dict.fromkeys((rf.channel, rf.rf_hz) for rf in sequence.pulses if rf.rf_hz)
        free = TOPSPIN_LEVEL_SLOTS["dB" if in_db else "W"]
        self.levels = dict(zip(soft, free, strict=False))
        self.names = {
            name: f"{'d' if number.dimension == TIME else 'cnst'}{_FIRST_PARAMETER + index}"
            for index, (name, number) in enumerate(self.parameters.items())
        }
        if self.series:
            self.names[self.series.name] = f"series[l{_ROW}]"
        if len(soft) > len(free) or _FIRST_PARAMETER + len(self.names) > _LAST + 1:
            raise self.refuse(
                sequence.name, f"more than {len(free)} rf levels or 12 parameters in delays"
            )

    def text(self, precession: Precession | None) -> str:
        definitions, comments = self.definitions(precession)
        phases = [f"ph{n}={self.cycle(cycle)}" for n, cycle in enumerate(self.cycles, 1)]
        next_row = f"F1QF(iu{_ROW})" if self.series else "F0(zd)"
        blocks = [
            [
                f";{line}"
                for line in [*self.header(), "$CLASS=HighRes", f"$DIM={2 if self.series else 1}D"]
            ],
            ["#include <Avance.incl>"],
            definitions,
            self.scan(),
            [f"  30m{self.on_decouplers('do')} mc #0 to 2 {next_row}", "exit"],
            [*phases, f"ph31={self.cycle(self.sequence.receiver_deg)}"],
            [f";{line}" for line in comments],
        ]
        return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"

    def scan(self) -> list[str]:
        levels = self.on_decouplers("pl{level}")
        return [
            "1 ze",
            *([f"  30m{levels}"] if levels else []),
            f"2 30m{self.on_decouplers('do')}",
            *(f"  {relation}" for relation in self.row_relations()),
            "  d1",
            *self.steps(self.sequence.steps),
            *([f"  {time_text(_SWITCH_S)}{levels}"] if self.switches else []),
            f"  go=2 ph31{self.on_decouplers('cpd{n}')}",
        ]

    def row_relations(self) -> Iterator[str]:
        """Compute anew in each row what follows the series."""
        for n, delay in enumerate(self.delays, 1):
            if self.varies(delay):
                yield f'"wait{n}={self.expression(delay, TIME)}"'
        for n, loop in enumerate(self.loops, 1):
            if loop.formula and self.varies(loop.formula):
                yield f'"l{n}=trunc({self.expression(loop.formula)}+0.1)"'

    def series_definitions(self, series: ParameterSeries) -> tuple[list[str], list[str]]:
        kind, name = list_file(self.name, series)[0].split("/")
        listed = "loopcounter" if series.counts else "delay"
        lines = [f"define list<{listed}> series=<${kind.upper()}LIST>", f'"l{_ROW}=0"']
        comments = [
            f"{kind}list: {name}",
            f"td1: the number of values of {series.name} in that list [{len(series.values)}]",
            "FnMODE: QF",
        ]
        return lines, comments

    def on_decouplers(self, word: str) -> str:
        """Write a command for each decoupled channel. It may hold its number and its level."""
        levels = ((n + 1, TOPSPIN_DECOUPLING_LEVELS[n + 1]) for n in self.decoupled)
        return "".join(f" {word.format(n=n, level=level)}:f{n}" for n, level in levels)

    def decoupler_comments(self) -> Iterator[str]:
        for n in (each + 1 for each in self.decoupled):
            level, nucleus = TOPSPIN_DECOUPLING_LEVELS[n], self.nuclei[n - 1]
            yield f"pl{level}: f{n} channel ({nucleus}) - power for decoupling, as from getprosol"
            yield f"pcpd{n}: f{n} channel - 90 degree pulse at that power"
            yield f"cpdprg{n}: {'waltz16' if nucleus in ('1H', '2H') else 'garp4'} or your own"

    def definitions(self, precession: Precession | None) -> tuple[list[str], list[str]]:
        lines, comments = self.series_definitions(self.series) if self.series else ([], [])
        for n, channel in enumerate(self.channels, 1):
            comments.append(
                f"pl{n} : f{n} channel ({self.nucleus(channel)}) - power of the hard pulse"
            )
            comments.append(f"p{TOPSPIN_HARD_PULSES[n - 1]} : f{n} channel - 90 degree hard pulse")
        uses = {slot: self.sequence.shapes.get(role) for role, slot in self.slots.items()}
        for (slot, rf), pulse in zip(uses.items(), self.set.pulses.values(), strict=True):
            lines.append(f'"p{slot}={time_text(pulse.duration_s)}"')
            if rf is not None:
                lines += self.power("sp", slot, rf.channel, pulse.rf_hz)
                lines += on_the_carrier(slot, self.in_db)
                comments.append(
                    f"p{slot}: {rf.flip_deg:g} degree shaped pulse [{time_text(pulse.duration_s)}]"
                )
                comments.append(f"spnam{slot}: {pulse.name}")
                comments.append(f"sp{slot}: rf of {pulse.rf_hz:g} Hz, computed from the hard pulse")
        for (channel, rf_hz), slot in self.levels.items():
            lines += self.power("pl", slot, channel, rf_hz)
            comments.append(f"pl{slot}: rf of {rf_hz:g} Hz, computed from the hard pulse")
        for name, number in self.parameters.items():
            if self.varies(Parameter(name)):
                continue
            lines.append(f'"{self.names[name]}={self.expression(number)}"')
            comments.append(
                f"{self.names[name]}: {name}{' [Hz]' if number.dimension == -1 else ''}"
            )
        for n, delay in enumerate(self.delays, 1):
            at_first = "1m" if self.varies(delay) else self.expression(delay, TIME)
            if (seconds := self.playable_s(delay)) is not None:
                at_first = time_text(seconds)
            lines += [f"define delay wait{n}", f'"wait{n}={at_first}"']
        for n, loop in enumerate(self.loops, 1):
            lines.append(f'"l{n}={loop.count}"')
            comments.append(f"l{n} : loop count, {one_line(loop.text)}")
        time, notes = self.time_zero(precession)
        lines.append(f'"acqt0={time}"')
        comments += [
            *self.decoupler_comments(),
            *notes,
            "Phases count as this console counts them, so the y of the sequence is written "
            f"{self.cycle((90.0,))}.",
            *([AFTER_GETPROSOL] if self.in_db and self.sequence.shapes else []),
            "d1 : relaxation delay",
            f"ns : {self.sequence.scans} * n",
            "No power exceeds that of the hard pulse: if that is too weak, the pulses fail.",
        ]
        return lines, comments

    def time_zero(self, found: Precession | None) -> tuple[str, list[str]]:
        """Return acqt0, the moment at which all spins have one phase, and the comments on it."""
        notes = ["acqt0: with DIGMOD = baseopt the spectrum needs no first-order phase"]
        if found is None:
            return "0", ["acqt0: not computed, since the simulation shows no signal to phase"]
        terms = []
        for n, channel in enumerate(self.channels):
            if factor := round(found.per_hard_90.get(channel, 0), 2):
                times = "2/3.1416" if abs(factor) == 0.64 else _decimal(abs(factor))  # 2/π
                terms.append(f"{'-' if factor > 0 else '+'}p{TOPSPIN_HARD_PULSES[n]}*{times}")
        if seconds := round(found.fixed_s + self.switches * _SWITCH_S, 7):
            terms.append(f"{'-' if seconds > 0 else '+'}{time_text(abs(seconds))}")
        return "".join(terms).removeprefix("+") or "0", notes

    def power(self, kind: str, slot: int, channel: str, rf_hz: float) -> list[str]:
        n = self.channels.index(channel) + 1
        return power_relations(kind, slot, f"p{TOPSPIN_HARD_PULSES[n - 1]}", n, rf_hz, self.in_db)

    def expression(self, node: Expression, dimension: int | None = None) -> str:
        """Write an expression. Times carry a unit and frequencies are hertz, as in 1s/(4*cnst2)."""
        if isinstance(node, Number):
            return (
                time_text(node.value)
                if TIME in (node.dimension, dimension)
                else _decimal(node.value)
            )
        if isinstance(node, Parameter):
            return self.names[node.name]
        if isinstance(node, Length):
            return f"p{self.slots[node.role]}"
        left, right = (infix(side, self.expression) for side in (node.left, node.right))
        of_node, a, b = (max(0, self.dimension(part)) for part in (node, node.left, node.right))
        missing = of_node - {"*": a + b, "/": a - b}.get(node.sign, of_node)
        for _ in range(abs(missing)):  # TopSpin reads a/b*c as a/(b*c), so no chain follows a /
            left = f"{left}*1s" if missing > 0 else f"({left}/1s)"
        return f"{left.removeprefix('1*')}{node.sign}{right}"

    def dimension(self, node: Expression) -> int:
        return expressions.evaluate(
            node, self.parameters, lambda role: self.set.pulses[role].duration_s, self.name
        ).dimension

    def steps(self, steps: tuple[Step, ...]) -> list[str]:
        lines = []
        for step in steps:
            if isinstance(step, Delay):
                lines.append(f"  wait{self.delays.index(step.time) + 1}")
            elif isinstance(step, Block):
                pulses = " ".join(map(self.statement, step.pulses))
                lines.append(f"  {pulses}" if len(step.pulses) == 1 else f"  (center {pulses} )")
            else:
                n = self.loops.index(step) + 1
                first, *rest = self.steps(step.steps)
                if first.startswith(" "):  # else an inner loop begins here, and lends its label
                    first = f"{n + 2} {first.lstrip()}"
                loop = [first, *rest, f"  lo to {first.split()[0]} times l{n}"]
                # A loop of TopSpin runs once even with a count of zero.
                lines += (
                    [f'  if "l{n}>0"', "  {", *loop, "  }"] if self.varies(step.formula) else loop
                )
        return lines

    def statement(self, rf: Rf) -> str:
        n, phase = self.channels.index(rf.channel) + 1, self.cycles.index(rf.phases_deg) + 1
        if rf.kind == "shape":
            return f"(p{self.slots[rf.role]}:sp{self.slots[rf.role]} ph{phase}):f{n}"
        level = self.levels[rf.channel, rf.rf_hz] if rf.rf_hz else n
        length = f"soft{level}" if rf.rf_hz else f"p{TOPSPIN_HARD_PULSES[n - 1]}"
        if rf.flip_deg != 90:
            length += f"*{_decimal(rf.flip_deg / 90)}"
        return f"({length} pl{level} ph{phase}):f{n}"

    def cycle(self, phases_deg: tuple[float, ...]) -> str:
        parts = next(parts for parts in (4, 360, 36000) if on_grid(phases_deg, 360 / parts))
        values = [str(steps) for steps in self.steps_of(phases_deg, 360 / parts)]
        rows = [" ".join(values[k : k + 16]) for k in range(0, len(values), 16)]
        return ("" if parts == 4 else f"({parts}) ") + "\n    ".join(rows)
