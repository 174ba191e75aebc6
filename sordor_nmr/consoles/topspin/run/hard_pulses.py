"""Finding each nucleus's hard pulse, which turns every power into an rf in hertz.

No parameter is sure to hold it. So each pulse whose angle can be told is a clue: it says how
much rf a watt gives. Clues that agree add their weights, and the heaviest group wins.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from sordor_nmr.consoles.topspin.parse.statements import Program
from sordor_nmr.consoles.topspin.parse.vocabulary import stated_angle
from sordor_nmr.consoles.topspin.run.interpreter import Interpreter
from sordor_nmr.consoles.topspin.run.setup import Setup
from sordor_nmr.consoles.topspin.run.transmitters import GUESSED_PULSE
from sordor_nmr.model.consoles import TOPSPIN_DECOUPLING_LEVELS, TOPSPIN_HARD_PULSES
from sordor_nmr.model.hard_pulse import HardPulse, check_channels
from sordor_nmr.model.timeline import Burst, bursts_in
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.units import show_time

# The weights. The customary pulse (P1, P3 or P21 at the channel's own level) decides if it is used.
_DECIDES, _KEPT_UP, _PERHAPS_STALE = 100.0, 3.0, 1.5  # used; unused on f1; unused elsewhere
_COMMENTED, _PAIRED, _PLAYED = 2.0, 1.0, 1.0  # these add up for a rectangular pulse
_DECOUPLER, _IDLE_DECOUPLER, _SHAPE = 1.5, 0.5, 0.8
_AGREE, _AGREE_CLOSELY = 0.12, 0.03  # by how much the rf of two clues may differ
_STRONGER = 1.5  # a customary pulse with so many times the power is the hard one
_LONGEST_HARD_S = 200e-6


@dataclass(frozen=True)
class _Clue:
    """A clue claims a 90° `pulse`. One that is `hard` may be the hard pulse itself."""

    pulse: HardPulse
    weight: float
    hard: bool = False
    customary: bool = False

    def agrees(self, other: "_Clue", within: float = _AGREE) -> bool:
        return math.isclose(self.pulse.rf_at(1), other.pulse.rf_at(1), rel_tol=within)


def find_hard_pulses(program: Program, setup: Setup) -> dict[str, HardPulse]:
    """Play the first scan once to see what it does, and weigh the clues for each nucleus."""
    trial = Interpreter(program, setup, 1)
    with suppress(InputError):  # the real reading will report it
        trial.run(scans=1)
    steps = tuple(
        step
        for acquisitions in trial.scans[:1]
        for each in acquisitions
        for step in each.scan.whole
    )
    bursts = {b.label: b for b in bursts_in(steps) if b.label.watts}
    nuclei = trial.console.transmitters.nuclei
    check_channels(setup.given_hard_pulses, nuclei.values())
    return {
        nucleus: _Clues(
            trial, setup, nucleus, [b for b in bursts.values() if b.channel == nucleus]
        ).hard_pulse()
        for nucleus in nuclei.values()
    }


class _Clues:
    """This weighs the clues for one nucleus, on which a scan plays these `bursts`."""

    def __init__(self, trial: Interpreter, setup: Setup, nucleus: str, bursts: list[Burst]) -> None:
        self._program, self._variables, self._setup = trial.program, trial.variables, setup
        self._nucleus, self._bursts = nucleus, bursts
        self._channels = [
            n
            for n, on_channel in trial.console.transmitters.nuclei.items()
            if on_channel == nucleus
        ]
        self._rects = [each for each in bursts if each.label.kind == "rect"]

    def hard_pulse(self) -> HardPulse:
        clues = [*self._customary(), *self._rectangles(), *self._decouplers(), *self._shapes()]
        found = _best_supported(clues) if clues else self._guess()
        if self._nucleus not in self._setup.given_hard_pulses:
            return found
        given = self._setup.given_hard_pulses[self._nucleus]
        seconds, watts = given.hard_90_s, given.watts
        levels = [b.label.watts for b in self._rects if math.isclose(b.duration_s, seconds)]
        levels += [found.watts if found.sure else 0, self._value(f"plw{self._channels[0]}")]
        watts = watts or next(filter(None, levels), 0.0)
        if not watts:
            raise InputError(
                f"the power of the hard pulse on {self._nucleus} is not known; "
                f"give it with {arg('hard_power', {self._nucleus: '100W'})}"
            )
        return HardPulse(seconds, watts, source=f"as given, at {watts:.4g} W", sure=True)

    def _value(self, name: str) -> float:
        try:
            return self._variables.first(name)
        except InputError:
            return 0.0

    def _stored(self, length: str, level: str) -> HardPulse | None:
        """Return the 90° pulse that two parameters make, if both are set."""
        seconds, watts = self._value(length), self._value(level)
        if min(seconds, watts) <= 0:
            return None
        source = f"{length.upper()} at {level.upper()}"
        return HardPulse(seconds, watts, source=source, parameters=(length, level))

    def _customary(self) -> Iterator[_Clue]:
        origins = self._program.origins
        for number in (n for n in self._channels if n <= len(TOPSPIN_HARD_PULSES)):
            length = f"p{TOPSPIN_HARD_PULSES[number - 1]}"
            if not (pulse := self._stored(length, f"plw{number}")):
                continue
            played = any(
                math.isclose(b.label.watts or 0, pulse.watts, rel_tol=0.01)
                and (
                    length in origins(b.label.length)
                    or math.isclose(b.duration_s, 2 * pulse.hard_90_s)
                )
                for b in self._rects
            )
            if (
                played
                or self._is_left_at_decoupling(pulse, length)
                or any(length in origins(b.label.level) for b in self._bursts)
            ):
                yield _Clue(pulse, _DECIDES, hard=True)
                return
            # Solid-state programs use these names freely, and a long one may be a shape's length.
            otherwise = any(b.label.length == length for b in self._bursts)
            if pulse.hard_90_s <= _LONGEST_HARD_S and not (otherwise and self._setup.is_solid):
                yield _Clue(
                    pulse, _KEPT_UP if number == 1 else _PERHAPS_STALE, hard=True, customary=True
                )
                return

    def _is_left_at_decoupling(self, pulse: HardPulse, length: str) -> bool:
        """Tell whether a pulse is played at the level of a decoupler whose PCPD bears it out."""
        claim = _Clue(pulse, 0)
        levels = {
            w.pulse.watts for w in self._decouplers() if w.weight == _DECOUPLER and w.agrees(claim)
        }
        return any(b.label.length == length and b.label.watts in levels for b in self._rects)

    def _rectangles(self) -> Iterator[_Clue]:
        """Take a pulse for a 90° or a 180° by its comment, its double or its strength."""
        strongest = max((each.label.watts or 0 for each in self._rects), default=0)
        for label in {(b.label.length, b.label.watts): b.label for b in self._rects}.values():
            if not label.length or not (seconds := self._value(label.length)):
                continue
            assert label.watts
            stated = stated_angle(self._program.comments.get(label.length, ""))
            others = [b.duration_s for b in self._rects if b.label.watts == label.watts]
            paired = any(math.isclose(each, 2 * seconds, rel_tol=0.01) for each in others)
            hard = label.watts == strongest and seconds <= _LONGEST_HARD_S
            weight = _COMMENTED * bool(stated) + _PAIRED * paired + _PLAYED * hard
            source = f"{label.length.upper()} at {label.level.upper()}"
            if stated in (None, 90) and weight:
                names = label.length, label.level
                pulse = HardPulse(seconds, label.watts, source=source, parameters=names)
                yield _Clue(pulse, weight, hard)
            if stated != 90 and weight and not paired:
                source = f"{source}, as a {stated or 180:g}° pulse"
                pulse = HardPulse(seconds * 90 / (stated or 180), label.watts, source=source)
                yield _Clue(pulse, weight if stated else 0.9 * weight, hard)

    def _decouplers(self) -> Iterator[_Clue]:
        """Take PCPD at the highest level that it is played at; a lower one may serve the NOE."""
        labels = [each.label for each in self._bursts if each.label.kind == "cpd"]
        labels.sort(key=lambda label: label.watts or 0)
        played = [(label.length, label.level) for label in labels[-1:]]
        levels = TOPSPIN_DECOUPLING_LEVELS
        idle = [(f"pcpd{n}", f"plw{levels[n]}") for n in self._channels if n in levels]
        for length, level in played or idle:
            if length and (pulse := self._stored(length, level)):
                yield _Clue(pulse, _DECOUPLER if played else _IDLE_DECOUPLER)

    def _shapes(self) -> Iterator[_Clue]:
        """Take a shape to turn by the angle that its comment or its header states."""
        for burst in {b.label.file: b for b in self._bursts if b.label.kind == "shape"}.values():
            label, watts = burst.label, burst.label.watts or 0
            shape = self._setup.shape_named(label.file)
            angle = stated_angle(self._program.comments.get(label.length, "")) or label.flip_deg
            if shape.integral and angle:
                seconds = burst.duration_s * shape.integral * 90 / angle
            elif shape.rf_hz and shape.duration_s:
                seconds = burst.duration_s / shape.duration_s / (4 * shape.rf_hz)
            else:
                continue
            yield _Clue(HardPulse(seconds, watts, source=f"from the shape {label.file}"), _SHAPE)

    def _guess(self) -> HardPulse:
        """Give a usual rf to the strongest burst, so that the program can still be read."""
        watts = max((each.label.watts or 0 for each in self._bursts), default=0)
        return replace(GUESSED_PULSE, power=watts) if watts else GUESSED_PULSE


def _best_supported(clues: list[_Clue]) -> HardPulse:
    def support(clue: _Clue) -> float:
        return sum(each.weight for each in clues if each.agrees(clue))

    leader = max(clues, key=support)
    group = [each for each in clues if each.agrees(leader)]
    chosen = max(group, key=lambda each: (each.hard, each.weight))
    # A program may play its hard pulse only as shapes, and rectangles only in a weaker spin lock.
    top = next((each for each in group if each.customary), chosen)
    outranked = top.pulse.watts > _STRONGER * chosen.pulse.watts
    if outranked and top.agrees(chosen, _AGREE_CLOSELY):
        chosen, outranked = top, False
    against = [each for each in clues if each not in group and each.weight >= _DECOUPLER]
    doubt = ""
    if against:
        other = max(against, key=lambda each: each.weight).pulse
        length = show_time(0.25 / other.rf_at(chosen.pulse.watts), 3)
        doubt = f"{other.source} would make it {length}"
    # A pulse that is not played needs another clue before it may accuse anything.
    sure = (
        chosen.hard
        and not outranked
        and (support(leader) >= _KEPT_UP or len(group) > 1 and not against)
    )
    return replace(chosen.pulse, sure=sure, doubt=doubt)
