"""From powers, shapes and decoupling programs (cpd) to rf in hertz."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from lark import Token, Tree

from sordor_nmr.consoles.expander import Line
from sordor_nmr.consoles.topspin.parse.preprocessor import preprocess
from sordor_nmr.consoles.topspin.parse.syntax import Node, Parsed, parse, parse_expression
from sordor_nmr.consoles.topspin.parse.vocabulary import stored_as
from sordor_nmr.consoles.topspin.parse.words import Words, formula_of
from sordor_nmr.consoles.topspin.run.setup import FileText, Setup
from sordor_nmr.consoles.topspin.run.variables import Variables
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.timeline import Channel, Waveform
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import canonical

MAX_PULSES = 20_000

MAX_SLICES = 1_000_000
MAX_RF_HZ = 1e7
_SLICES_PER_TURN = 50  # of a ramp of phase; its steps then weaken the rf by under 0.1%
_CHANNELS = range(1, 9)


GUESSED_PULSE = HardPulse(25e-6, 100.0, guessed=True)
"""This serves a channel until its hard pulse is found, and for good if there is none."""


@dataclass(frozen=True)
class Element:
    """This is a pulse of a decoupler. `watts` is None at the channel's power, and 0 in a delay."""

    seconds: float
    phase_deg: float = 0.0
    watts: float | None = None
    shape: int | None = None


@dataclass
class Decoupling:
    """A decoupling program plays its elements, and then goes back to number `cycle`. Phases add to
    the channel's, or replace it. An `offset_hz` replaces the channel's own. A bilevel program
    `reads_scan`, the number of scans done, and so starts differently from scan to scan.
    `named_levels` are the powers that its lines set.
    """

    elements: list[Element] = field(default_factory=list)
    cycle: int = 0
    adds_phase: bool = True
    offset_hz: float | None = None
    reads_pcpd: bool = False
    reads_scan: bool = False
    named_levels: dict[str, float] = field(default_factory=dict)

    @cached_property
    def levels(self) -> set[float | None]:
        """These are the powers of its pulses, with None for the channel's own."""
        return {each.watts for each in self.elements if each.watts != 0}

    @cached_property
    def is_plain(self) -> bool:
        """Tell whether it has only rectangular pulses at the channel's power."""
        return self.levels == {None} and all(each.shape is None for each in self.elements)


def read_decoupling(text: FileText, channel: int, words: Words, variables: Variables) -> Decoupling:
    content, fixed = re.subn(r"(?m)^[ \t]*#[ \t]*setphase\b", "", text.content.lower())
    content = re.sub(r"(?m)^[ \t]*#[ \t]*addphase\b|\bbilev\b", "", content)
    content, by_pcpd = re.subn(r"\bpcpd\b", f"pcpd{channel}", content)
    found = Decoupling(adds_phase=not fixed, reads_pcpd=by_pcpd > 0, reads_scan="nsdone" in content)
    labels: dict[str, int] = {}
    watts = None
    known: dict[tuple[str, float | None], Element] = {}
    for parsed in parse(_lines(content, text.where)):
        if element := known.get((parsed.code, watts)):
            found.elements.append(element)
            _check_length(found, parsed)
            continue
        nodes = list(parsed.tree.children)
        if getattr(nodes[0], "type", "") == "LABEL":
            labels[nodes.pop(0).strip(", \t")] = len(found.elements)
        # A power holds from the start of its line.
        for node in sorted(nodes, key=lambda node: not parsed.written(node).startswith("pl")):
            kind = node.data if isinstance(node, Tree) and parsed.tree.data == "line" else ""
            if kind in ("loop", "jump") and node.children[0] in labels:
                start = labels[node.children[0]]
                if kind == "jump":
                    found.cycle = start
                    return _checked(found, text.where)
                count = round(variables.value(words.check(node.children[1], parsed)))
                if count * (len(found.elements) - start + 1) > MAX_PULSES:
                    raise InputError(f"{parsed.source()}: the limit is {MAX_PULSES:,} pulses")
                found.elements += found.elements[start:] * (count - 1)
            elif kind == "relation":
                variables.run(words.check(node, parsed), parsed.source())
                known.clear()
            elif power := re.fullmatch(r"pl ?= ?((pl|sp)[0-9]{1,2})", parsed.written(node)):
                watts = found.named_levels[stored_as(power[1])] = variables.get(power[1])
            elif (shift := re.fullmatch(r"fq ?= ?([\w.+-]+)", parsed.written(node))) and not any(
                element.watts != 0 for element in found.elements
            ):
                expression = parse_expression(shift[1], parsed.source())
                found.offset_hz = variables.value(words.check(expression.tree, expression))
            elif kind == "word" and (element := _element(node, parsed, words, variables, watts)):
                found.elements.append(element)
                if len(parsed.tree.children) == 1:  # a line of one pulse, as most are
                    known[parsed.code, watts] = element
            else:
                raise InputError(
                    f"{parsed.source()}: {parsed.written(node)[:60]} is not understood"
                )
            _check_length(found, parsed)
    raise InputError(f"{text.where}: does not end with jump to, as a decoupling program does")


@lru_cache(maxsize=8)
def _lines(content: str, where: str) -> list[Line]:
    """Preprocess a program once, though every row reads it anew."""
    return preprocess(content, where).lines


def _check_length(found: Decoupling, parsed: Parsed) -> None:
    if len(found.elements) > MAX_PULSES:
        raise InputError(f"{parsed.source()}: the limit is {MAX_PULSES:,} pulses")


def _checked(found: Decoupling, where: str) -> Decoupling:
    if sum(element.seconds for element in found.elements[found.cycle :]) < 1e-7:
        raise InputError(f"{where}: its cycle takes no time; is PCPD set?")
    return found


def _element(
    word: Node, parsed: Parsed, words: Words, variables: Variables, watts: float | None
) -> Element | None:
    phase, shape, rest = 0.0, None, []
    for part in word.children:
        if isinstance(part, Token) and part.type == "PHASE":
            phase = float(part[1:])
        elif getattr(part, "data", "") == "option" and (
            named := re.fullmatch(r"sp([0-9]{1,2})", "".join(part.children))
        ):
            shape = int(named[1])
        else:
            rest.append(part)
    length, kind = formula_of(Tree("word", rest)), words.slot_kind(rest[0])
    if length is None or not kind or abs(phase) > 1e9:
        return None
    if not 0 <= (seconds := variables.value(words.check(length, parsed))) <= 1e4:
        raise InputError(f"{parsed.source()}: {parsed.written(word)[:60]} is negative or too long")
    return Element(seconds, phase, watts if kind == "pulse" else 0.0, shape)


class Transmitters:
    """The transmitters give equal pulses the same `Waveform`, so that they share propagators.

    Without `hard_pulses`, they play a provisional rf, which serves to see what a program does.
    """

    def __init__(
        self, setup: Setup, variables: Variables, hard_pulses: Mapping[str, HardPulse] | None = None
    ) -> None:
        self._setup, self._variables, self._hard = setup, variables, hard_pulses or {}
        names = {n: canonical(setup.text(f"nuc{n}")) for n in _CHANNELS}
        self.nuclei = {n: name for n, name in names.items() if name[:1].isdigit()}
        self._waveforms: dict[object, Waveform] = {}

    def main(self, number: int) -> int:
        """Find the first channel on the same nucleus, from whose carrier offsets count."""
        return next(n for n, name in self.nuclei.items() if name == self.nuclei[number])

    def carrier_hz(self, number: int) -> float:
        return self._variables.get(f"sfo{number}") * 1e6

    def channel(self, number: int) -> Channel:
        hard = self._hard.get(self.nuclei[number], GUESSED_PULSE)
        carrier, base = self.carrier_hz(number), self._variables.get(f"bf{number}") * 1e6
        if min(carrier, base) <= 0:
            raise InputError(f"SFO{number} and BF{number} must be above zero")
        return Channel(carrier, base, None if hard.guessed else hard)

    def rf_hz(self, number: int, watts: float) -> float:
        if watts <= 0:
            return 0.0
        if (rf_hz := self._hard.get(self.nuclei[number], GUESSED_PULSE).rf_at(watts)) > MAX_RF_HZ:
            raise InputError(
                f"an rf of {rf_hz:.3g} Hz on f{number} cannot be; check the hard pulse"
            )
        return rf_hz

    def pulse(self, rf_hz: float, seconds: float, shape: int | None = None) -> Waveform:
        if (key := (rf_hz, seconds, shape)) not in self._waveforms:
            values = np.ones(1, complex) if shape is None else self._setup.shape(shape).waveform
            ticks = np.ones(1) if shape is None else self._setup.shape(shape).ticks
            self._waveforms[key] = Waveform.merged(rf_hz * values, seconds * ticks / ticks.sum())
        return self._waveforms[key]

    def _shifted(self, pulse: Waveform, slot: int) -> Waveform:
        """Add the shape's SPOFFS as a ramp of its phase, on slices that are short against it."""
        offset_hz, alignment = (self._variables.get(f"{n}{slot}") for n in ("spoffs", "spoal"))
        if not offset_hz or not pulse.duration_s:
            return pulse
        if (turns := abs(offset_hz) * pulse.duration_s) * _SLICES_PER_TURN > MAX_SLICES:
            raise InputError(f"SPOFFS{slot} turns the phase {turns:.3g} times in one pulse")
        parts = np.ceil(abs(offset_hz) * pulse.slice_durations_s * _SLICES_PER_TURN).astype(int)
        lengths = np.repeat(pulse.slice_durations_s / parts, parts)
        times = np.cumsum(lengths) - lengths / 2 - alignment * pulse.duration_s
        ramp = np.exp(2j * np.pi * offset_hz * times)
        return Waveform(np.repeat(pulse.waveform_hz, parts) * ramp, lengths)

    def decoupling(self, program: Decoupling, number: int, watts: float) -> Waveform:
        """Make a decoupler's waveform at `watts`, at which shapes play too unless their line sets
        one.
        """
        if (key := (id(program), number, watts)) not in self._waveforms:
            values, lengths, slices = [], [], 0
            for element in program.elements:
                rf_hz = self.rf_hz(number, watts if element.watts is None else element.watts)
                pulse = self.pulse(rf_hz, element.seconds, element.shape)
                if element.shape is not None:
                    pulse = self._shifted(pulse, element.shape)
                if (slices := slices + pulse.waveform_hz.size) > MAX_SLICES:
                    raise InputError(f"the decoupling on f{number} has over {MAX_SLICES:,} slices")
                phase_rad = self._setup.phase_sense * np.radians(element.phase_deg)
                values.append(pulse.waveform_hz * np.exp(1j * phase_rad))
                lengths.append(pulse.slice_durations_s)
            lead_s = sum(element.seconds for element in program.elements[: program.cycle])
            self._waveforms[key] = Waveform.merged(
                np.concatenate(values), np.concatenate(lengths), lead_s
            )
        return self._waveforms[key]
