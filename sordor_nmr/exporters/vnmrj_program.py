"""VnmrJ pulse sequences, in C."""

from sordor_nmr.consoles import VNMRJ_HARD_PULSES
from sordor_nmr.exporters.program import Limits, Program, infix, on_grid
from sordor_nmr.pulse_set import PulseSet
from sordor_nmr.simulator.expressions import Expression, Length, Number, Parameter
from sordor_nmr.simulator.sequence import Block, Delay, Rf, Sequence, Step

LIMITS = Limits("VnmrJ", channels=2, phase_step_deg=0.25, phase_cycles=30, loops=6)

_PREFIXES = ("obs", "dec")
_SMALL_PHASE = ("xmtrphase", "dcplrphase")
_SINGLE = (("rgpulse", "shaped_pulse"), ("decrgpulse", "decshaped_pulse"))

_NO_DECOUPLING = [
    "if (dm[A] != 'n' || (dm[B] != 'n' && dm[B] != 0))",
    '   abort_message("set dm to nnn or nny: it would decouple at the power of a pulse");',
]

_HELPERS = """\
typedef struct { double ninety, coarse, fine, compression; } RfLevel;

/* Coarse and fine power for an rf in Hz, from the hard pulse; never above the hard pulse. */
static RfLevel level_for(double rf, RfLevel hard)
{
   RfLevel level = hard;
   double ratio = 4.0 * hard.ninety * rf, decibels;
   if (ratio <= 0.0)
      abort_message("the hard 90 degree pulse is not calibrated");
   if (ratio > 1.000001)
      abort_message("an rf of %g Hz needs more power than the hard pulse has", rf);
   if (hard.compression > 0.0)
      ratio = ratio * hard.compression < 1.0 ? ratio * hard.compression : 1.0;
   decibels = hard.coarse + 20.0 * log10(ratio * hard.fine / 4095.0);
   level.coarse = decibels < -16.0 ? -16.0 : ceil(decibels - 1e-9);
   level.fine = floor(4095.0 * pow(10.0, (decibels - level.coarse) / 20.0) + 0.5);
   return level;
}"""


def render(sequence: Sequence, pulses: PulseSet) -> str:
    return _Writer(sequence, pulses).text()


class _Writer(Program):
    def __init__(self, sequence: Sequence, pulses: PulseSet) -> None:
        super().__init__(sequence, pulses, LIMITS)
        self.levels = list(dict.fromkeys(map(self.level_key, sequence.pulses)))
        self.fine_phases = not all(on_grid(cycle, 90) for cycle in self.cycles)

    def level_key(self, rf: Rf) -> tuple[int, float | None]:
        """The channel's number, and the rf; None is the hard pulse."""
        return self.channels.index(rf.channel), self.pulse(rf).rf_hz if rf.role else rf.rf_hz

    def text(self) -> str:
        notes = [*self.header(), ""]
        for n, channel in enumerate(self.channels):
            pulse, power, compression = VNMRJ_HARD_PULSES[n]
            notes.append(f"{('tn', 'dn')[n]} : {self.nucleus(channel)}")
            notes.append(
                f"{pulse}, {power} : hard 90 degree pulse, its power; {compression} : compression"
            )
        notes += [
            f"shapelib/{self.pulse(rf).name}.RF : {rf.flip_deg:g} degrees"
            for rf in self.sequence.shapes.values()
        ]
        notes += ["d1 : relaxation delay", f"nt : {self.sequence.scans} * n"]
        tables = {f"t{n}": cycle for n, cycle in enumerate(self.cycles, 1)}
        step = LIMITS.phase_step_deg if self.fine_phases else 90
        numbers = {name: [round(p / step) for p in cycle] for name, cycle in tables.items()}
        numbers["t31"] = [round(phase / 90) for phase in self.sequence.receiver_deg]
        channels = range(len(self.channels))
        body = [
            *self.declarations(),
            "",
            *(_NO_DECOUPLING if len(self.channels) > 1 else []),
            *(f"settable({name}, {len(cycle)}, cycle_{name});" for name, cycle in numbers.items()),
            "setreceiver(t31);",
            *(f"{_PREFIXES[n]}stepsize({step});" for n in channels if self.fine_phases),
            *(f"initval({loop.count}.0, v{2 * n + 1});" for n, loop in enumerate(self.loops)),
            "",
            "status(A);",
            *(self.power(key) for key in self.levels if not self.switches(key[0])),
            "delay(d1);",
            "rcvroff();",
            *(f"{_PREFIXES[n]}unblank();" for n in channels),
            "delay(rof1);",
            "",
            "status(B);",
            *self.steps(self.sequence.steps),
            "",
            *(f"{_SMALL_PHASE[n]}(zero);" for n in channels if self.fine_phases),
            *(f"{_PREFIXES[n]}blank();" for n in channels),
            # Decoupling that dm switches on in status C must not run at the power of a pulse.
            *(["decpower(dpwr); decpwrf(4095.0);"] if len(self.channels) > 1 else []),
            "delay(rof2);",
            "status(C);",
        ]
        blocks = [
            "\n".join(["/*", *(f" * {line}".rstrip() for line in notes), " */"]),
            "#include <math.h>\n#include <standard.h>",
            "\n".join(
                f"static int cycle_{name}[] = {{{str(cycle)[1:-1]}}};"
                for name, cycle in numbers.items()
            ),
            _HELPERS,
            "\n".join(
                ["void pulsesequence()", "{", *(f"   {line}".rstrip() for line in body), "}"]
            ),
        ]
        return "\n\n".join(blocks) + "\n"

    def declarations(self) -> list[str]:
        lines = []
        for n in range(len(self.channels)):
            pulse, power, compression = (f'getval("{name}")' for name in VNMRJ_HARD_PULSES[n])
            fine = "4095.0" if n else 'getval("tpwrf") > 0.0 ? getval("tpwrf") : 4095.0'
            lines += [f"RfLevel hard{n + 1} = {{{pulse}, {power},", f"   {fine}, {compression}}};"]
        for n, rf_hz in self.levels:
            if rf_hz is not None:
                lines.append(
                    f"RfLevel {self.level_name((n, rf_hz))} = level_for({rf_hz!r}, hard{n + 1});"
                )
        for role, slot in self.slots.items():
            lines.append(f"double width{slot} = {self.set.pulses[role].duration_s!r};")
        lines += [
            f"double set_{name} = {number.value!r};" for name, number in self.parameters.items()
        ]
        return lines + [
            f"double wait{n} = {self.expression(time)};" for n, time in enumerate(self.delays, 1)
        ]

    def expression(self, node: Expression) -> str:
        if isinstance(node, Number):
            return repr(node.value)
        if isinstance(node, Parameter):
            return f"set_{node.name}"
        if isinstance(node, Length):
            return f"width{self.slots[node.role]}"
        return (
            f"{infix(node.left, self.expression)} {node.sign} {infix(node.right, self.expression)}"
        )

    def level_name(self, key: tuple[int, float | None]) -> str:
        return f"hard{key[0] + 1}" if key[1] is None else f"soft{self.levels.index(key) + 1}"

    def switches(self, channel: int) -> bool:
        """Switching power takes time, so a channel with a single level is set only once."""
        return sum(n == channel for n, _ in self.levels) > 1

    def power(self, key: tuple[int, float | None]) -> str:
        prefix, name = _PREFIXES[key[0]], self.level_name(key)
        return f"{prefix}power({name}.coarse); {prefix}pwrf({name}.fine);"

    def steps(self, steps: tuple[Step, ...]) -> list[str]:
        lines = []
        for step in steps:
            if isinstance(step, Delay):
                lines.append(f"delay(wait{self.delays.index(step.time) + 1});")
            elif isinstance(step, Block):
                lines += self.block(
                    sorted(step.pulses, key=lambda rf: self.channels.index(rf.channel))
                )
            else:
                n = 2 * self.loops.index(step)
                inner = [f"   {line}" for line in self.steps(step.steps)]
                lines += [f"loop(v{n + 1}, v{n + 2});", *inner, f"endloop(v{n + 2});"]
        return lines

    def block(self, pulses: list[Rf]) -> list[str]:
        lines, names, widths, phases = [], [], [], []
        for rf in pulses:
            key = n, _ = self.level_key(rf)
            table = f"t{self.cycles.index(rf.phases_deg) + 1}"
            lines += [self.power(key)] * self.switches(n)
            lines += [
                f"getelem({table}, ct, v{13 + n}); {_SMALL_PHASE[n]}(v{13 + n});"
            ] * self.fine_phases
            phases.append("zero" if self.fine_phases else table)
            names.append(f'"{self.pulse(rf).name if rf.role else ""}"')
            if rf.role:
                widths.append(f"width{self.slots[rf.role]}")
            else:
                hard = f"{rf.flip_deg / 90!r} * hard{n + 1}.ninety".removeprefix("1.0 * ")
                widths.append(repr(self.pulse(rf).duration_s) if rf.rf_hz else hard)
        shaped = any(rf.role for rf in pulses)
        function = (
            _SINGLE[n][shaped] if len(pulses) == 1 else ("simpulse", "simshaped_pulse")[shaped]
        )
        return [*lines, f"{function}({', '.join([*names * shaped, *widths, *phases])}, 0.0, 0.0);"]
