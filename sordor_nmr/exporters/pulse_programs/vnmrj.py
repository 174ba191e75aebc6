"""Writing a sequence as a VnmrJ pulse sequence, in C."""

from collections.abc import Iterator

from sordor_nmr.exporters.pulse_programs.writer import (
    PLAIN_FID,
    ParameterSeries,
    ProgramWriter,
    Recording,
    VendorLimits,
    infix,
    on_grid,
)
from sordor_nmr.model.consoles import (
    SHORTEST_DELAY_S,
    VNMRJ_FINE_POWERS,
    VNMRJ_NUCLEI,
    vnmrj_hard_pulse,
    vnmrj_spelling,
)
from sordor_nmr.model.expressions import Expression, Length, Number, Parameter
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Block, Delay, Loop, Rf, Sequence, Step

LIMITS = VendorLimits("VnmrJ", channels=3, phase_step_deg=0.25, phase_cycles=30, loops=6)

_PREFIXES = ("obs", "dec", "dec2")
_SMALL_PHASE = ("xmtrphase", "dcplrphase", "dcplr2phase")
_SINGLE = (
    ("rgpulse", "shaped_pulse"),
    ("decrgpulse", "decshaped_pulse"),
    ("dec2rgpulse", "dec2shaped_pulse"),
)
_TOGETHER = {2: ("simpulse", "simshaped_pulse"), 3: ("sim3pulse", "sim3shaped_pulse")}
_IDLE = ('""', "0.0", "zero")  # shape, width and phase of a channel that sits a pulse out
_DECOUPLING = {1: ("dm", "dpwr"), 2: ("dm2", "dpwr2")}  # mode and coarse power, by channel

_HELPERS = """\
typedef struct { double ninety, coarse, fine, compression; } RfLevel;

/* A channel's hard pulse. A fine power or a compression of zero has never been set. */
static RfLevel hard_pulse(char *length, char *power, char *compression, double fine)
{
   RfLevel hard;
   hard.ninety = getval(length);
   hard.coarse = getval(power);
   hard.fine = fine > 0.0 ? fine : 4095.0;
   hard.compression = getvalnwarn(compression);
   if (hard.ninety <= 0.0)
      abort_message("%s, the hard 90 degree pulse, is not calibrated", length);
   return hard;
}

/* Coarse and fine power for an rf in Hz, from the hard pulse; never above the hard pulse. */
static RfLevel level_for(double rf, RfLevel hard)
{
   RfLevel level = hard;
   double ratio = 4.0 * hard.ninety * rf, decibels;
   if (ratio > 1.000001)
      abort_message("an rf of %g Hz needs more power than the hard pulse has", rf);
   if (hard.compression > 0.0)
      ratio = ratio * hard.compression < 1.0 ? ratio * hard.compression : 1.0;
   decibels = hard.coarse + 20.0 * log10(ratio * hard.fine / 4095.0);
   level.coarse = decibels < -16.0 ? -16.0 : ceil(decibels - 1e-9);
   level.fine = 4095.0 * pow(10.0, (decibels - level.coarse) / 20.0);
   return level;
}"""


def render(
    sequence: Sequence, pulses: PulseSet, mirror: bool = False, recording: Recording = PLAIN_FID
) -> str:
    return _VnmrJWriter(sequence, pulses, mirror, recording).text()


def macro_file(program: str, series: ParameterSeries) -> tuple[str, str]:
    """Give the path of the macro that arrays a series, below `vnmrsys`, and its text."""
    name, macro = _arrayed(series), macro_name(program)
    lines = [
        f'"{macro}: selects {program}, and arrays {name} with the values of {series.name}"',
        f"seqfil='{program}'",
        f"exists('{name}','parameter'):$e",
        f"if ($e=0) then create('{name}','{'integer' if series.counts else 'delay'}') endif",
        f"{name}={','.join(f'{value:.9g}' for value in series.values)}",
    ]
    return f"maclib/{macro}", "".join(f"{line}\n" for line in lines)


def macro_name(program: str) -> str:
    """Name a program's macro. VnmrJ takes no command that starts with a digit."""
    return program if program[0].isalpha() else f"m{program}"


def _arrayed(series: ParameterSeries) -> str:
    return "ncyc" if series.counts else "d2"


def _no_decoupling(channel: int) -> list[str]:
    mode, _ = _DECOUPLING[channel]
    return [
        f"if ({mode}[A] != 'n' || ({mode}[B] != 'n' && {mode}[B] != 0))",
        f'   abort_message("set {mode} to nnn or nny: it would decouple at the power of a pulse");',
    ]


def _decoupling(channel: int, nucleus: str) -> list[str]:
    """Refuse to run undecoupled, or with a power that was calibrated for another nucleus."""
    (mode, _), name, spelled = _DECOUPLING[channel], VNMRJ_NUCLEI[channel], vnmrj_spelling(nucleus)
    return [
        f'getstr("{name}", nucleus);',
        f"if (strcmp(nucleus, \"{spelled}\") || !{mode}[B] || !{mode}[C] || {mode}[C] == 'n')",
        f'   abort_message("set {name} to {spelled} with its decoupler, and {mode} to nny");',
    ]


def _decoupling_power(channel: int) -> str:
    prefix, (_, coarse) = _PREFIXES[channel], _DECOUPLING[channel]
    return f"{prefix}power({coarse}); {prefix}pwrf({VNMRJ_FINE_POWERS[channel][-1]});"


class _VnmrJWriter(ProgramWriter):
    def __init__(
        self, sequence: Sequence, pulses: PulseSet, mirror: bool, recording: Recording
    ) -> None:
        super().__init__(sequence, pulses, LIMITS, mirror, recording)
        self.levels = list(dict.fromkeys(map(self.level_key, sequence.pulses)))
        self.hard_pulses = [
            vnmrj_hard_pulse(n, self.nucleus(channel)) for n, channel in enumerate(self.channels)
        ]
        self.fine_phases = not all(on_grid(cycle, 90) for cycle in self.cycles)

    def level_key(self, rf: Rf) -> tuple[int, float | None]:
        """Return the channel's number, and the rf; None is the hard pulse."""
        return self.channels.index(rf.channel), self.pulse(rf).rf_hz if rf.role else rf.rf_hz

    def text(self) -> str:
        notes = [*self.header(), ""]
        for n, channel in enumerate(self.channels):
            pulse, power, compression = self.hard_pulses[n]
            notes += [
                f"{VNMRJ_NUCLEI[n]} : {self.nucleus(channel)}",
                f"{pulse}, {power}, {VNMRJ_FINE_POWERS[n][-1]} : "
                "hard 90 degree pulse, its coarse and fine power",
                f"{compression} : compression at that power (optional)",
            ]
        for n in self.decoupled:
            mode, power = _DECOUPLING[n]
            notes.append(f"{mode} : nny, which decouples {self.nuclei[n]} at your {power}")
        notes += [
            f"shapelib/{self.pulse(rf).name}.RF : {rf.flip_deg:g} degrees"
            for rf in self.sequence.shapes.values()
        ]
        if self.series:
            notes.append(
                f"{_arrayed(self.series)} : {self.series.name}, as the macro "
                f"{macro_name(self.name)} arrays it"
            )
        notes += ["d1 : relaxation delay", f"nt : {self.sequence.scans} * n"]
        tables = {f"t{n}": cycle for n, cycle in enumerate(self.cycles, 1)}
        step = LIMITS.phase_step_deg if self.fine_phases else 90
        numbers = {name: self.steps_of(cycle, step) for name, cycle in tables.items()}
        numbers["t31"] = self.steps_of(self.sequence.receiver_deg, 90)
        channels, others = range(len(self.channels)), range(1, len(self.nuclei))
        body = [
            *self.declarations(),
            "",
            *(line for n in others for line in _no_decoupling(n)),
            *(line for n in self.decoupled for line in _decoupling(n, self.nuclei[n])),
            *(f"settable({name}, {len(cycle)}, cycle_{name});" for name, cycle in numbers.items()),
            "setreceiver(t31);",
            *(f"{_PREFIXES[n]}stepsize({step});" for n in channels if self.fine_phases),
            *(f"initval({self.count(loop)}, v{2 * n + 1});" for n, loop in enumerate(self.loops)),
            *self.guards(),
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
            *map(_decoupling_power, others),
            "delay(rof2);",
            "status(C);",
        ]
        blocks = [
            "\n".join(["/*", *(f" * {line}".rstrip() for line in notes), " */"]),
            "#include <math.h>\n"
            + "#include <string.h>\n" * bool(self.decoupled)
            + "#include <standard.h>",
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
        lines = ["char nucleus[MAXSTR];"] * bool(self.decoupled)
        for n, names in enumerate(self.hard_pulses):
            arguments = [*(f'"{name}"' for name in names), VNMRJ_FINE_POWERS[n][-1]]
            lines.append(f"RfLevel hard{n + 1} = hard_pulse({', '.join(arguments)});")
        for n, rf_hz in self.levels:
            if rf_hz is not None:
                lines.append(
                    f"RfLevel {self.level_name((n, rf_hz))} = level_for({rf_hz!r}, hard{n + 1});"
                )
        for role, slot in self.slots.items():
            lines.append(f"double width{slot} = {self.set.pulses[role].duration_s!r};")
        values = {name: repr(number.value) for name, number in self.parameters.items()}
        if self.series:
            values[self.series.name] = f'getval("{_arrayed(self.series)}")'
        lines += [f"double set_{name} = {value};" for name, value in values.items()]
        for n, time in enumerate(self.delays, 1):
            seconds = self.playable_s(time)
            lines.append(
                f"double wait{n} = {self.expression(time) if seconds is None else seconds};"
            )
        return lines

    def guards(self) -> Iterator[str]:
        """Refuse a value of the series that makes a delay negative, and skip one too short."""
        for n, time in enumerate(self.delays, 1):
            if self.varies(time):
                yield f'if (wait{n} < 0.0) abort_message("that value makes a delay negative");'
                yield f"if (wait{n} < {0.999 * SHORTEST_DELAY_S:.4g}) wait{n} = 0.0;"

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

    def count(self, loop: Loop) -> str:
        if loop.formula and self.varies(loop.formula):
            return f"floor({self.expression(loop.formula)} + 0.5)"
        return f"{loop.count}.0"

    def level_name(self, key: tuple[int, float | None]) -> str:
        return f"hard{key[0] + 1}" if key[1] is None else f"soft{self.levels.index(key) + 1}"

    def switches(self, channel: int) -> bool:
        """Tell whether a channel changes power. That takes time, so a single level is set once."""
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
                loop = [f"loop(v{n + 1}, v{n + 2});", *inner, f"endloop(v{n + 2});"]
                if self.varies(step.formula):
                    loop = [
                        f"if ({self.count(step)} > 0.0) {{",
                        *(f"   {line}" for line in loop),
                        "}",
                    ]
                lines += loop
        return lines

    def block(self, pulses: list[Rf]) -> list[str]:
        lines, played = [], {}
        for rf in pulses:
            key = n, _ = self.level_key(rf)
            table = f"t{self.cycles.index(rf.phases_deg) + 1}"
            if self.switches(n):
                lines.append(self.power(key))
            if self.fine_phases:
                variable = "v14" if n else "v13"  # the loops have the others
                lines.append(f"getelem({table}, ct, {variable}); {_SMALL_PHASE[n]}({variable});")
            name = self.pulse(rf).name if rf.role else ""
            played[n] = f'"{name}"', self.width(rf, n), "zero" if self.fine_phases else table
        shaped = any(rf.role for rf in pulses)
        if len(played) == 1:
            function, arguments = _SINGLE[n][shaped], [played[n]]
        else:
            count = max(played) + 1
            function = _TOGETHER[count][shaped]
            arguments = [played.get(channel, _IDLE) for channel in range(count)]
        names, widths, phases = zip(*arguments, strict=True)
        listed = [*names, *widths, *phases] if shaped else [*widths, *phases]
        return [*lines, f"{function}({', '.join(listed)}, 0.0, 0.0);"]

    def width(self, rf: Rf, channel: int) -> str:
        if rf.role:
            return f"width{self.slots[rf.role]}"
        if rf.rf_hz:
            return repr(self.pulse(rf).duration_s)
        return f"{rf.flip_deg / 90!r} * hard{channel + 1}.ninety".removeprefix("1.0 * ")
