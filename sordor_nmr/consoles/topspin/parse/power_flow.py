"""The power level that each pulse of a program finds, on any way through it."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from sordor_nmr.consoles.topspin.parse.statements import Exit, Jump, Play, Program, Slot, targets_of

_Step = Slot | int  # a slot, or the start of the statement of that number


class PowerFlow:
    """This follows power levels through a program, and takes both sides of every condition."""

    def __init__(self, program: Program) -> None:
        self._next: dict[_Step, list[_Step]] = {}
        self._previous: dict[_Step, list[_Step]] = {}
        for step, following in _links(program):
            self._next.setdefault(step, []).append(following)
            self._previous.setdefault(following, []).append(step)

    def levels_at(self, slot: Slot, channel: int | None = None) -> list[str]:
        """List the power levels that a slot's channel, or another `channel`, may have there."""
        on = replace(slot, channel=channel or slot.channel)
        ends = _first(slot, self._previous, lambda step: step == 0 or bool(_level(step, on)))
        found = [slot] if _level(slot, on) else ends
        return sorted({_level(step, on) or f"pl{on.channel}" for step in found})

    def dependants(self, slot: Slot, shaped: Collection[Slot]) -> list[Slot]:
        """List the next pulses and decouplers on a slot's channel that set no power."""

        def settles(step: _Step) -> bool:
            return step in shaped or bool(_level(step, slot))

        ends = _first(slot, self._next, lambda step: settles(step) or _plays(step, slot))
        return [step for step in ends if isinstance(step, Slot) and not settles(step)]


def _links(program: Program) -> Iterator[tuple[_Step, _Step]]:
    for number, statement in enumerate(program.statements):
        last: _Step = number
        for slot in statement.slots if isinstance(statement, Play) else ():
            yield last, slot
            last = slot
        yield from ((last, program.labels[label]) for label in targets_of(statement))
        always_jumps = isinstance(statement, Jump) and statement.condition is None
        if not always_jumps and not isinstance(statement, Exit):
            yield last, number + 1


def _first(
    start: _Step, links: dict[_Step, list[_Step]], ends: Callable[[_Step], bool]
) -> list[_Step]:
    """Find, on each way from `start`, the first step that `ends` it."""
    found, seen, waiting = [], set(), list(links.get(start, []))
    while waiting:
        if (step := waiting.pop()) not in seen:
            seen.add(step)
            if ends(step):
                found.append(step)
            else:
                waiting += links.get(step, [])
    return found


def _level(step: _Step, at: Slot) -> str | None:
    """Return the power level that `step` sets on the channel of `at`."""
    commands = step.commands if isinstance(step, Slot) else []
    names = [each.name for each in commands if each.verb == "power" and each.channel == at.channel]
    return names[-1] if names else None


def _plays(step: _Step, at: Slot) -> bool:
    """Tell whether `step` gives rf on the channel of `at`, with the power that it finds."""
    if not isinstance(step, Slot):
        return False
    is_pulse_here = step.kind == "pulse" and step.channel == at.channel
    starts = any(c.verb in ("cw", "cpd") and c.channel == at.channel for c in step.commands)
    return starts or (is_pulse_here and step.power in ("", "currentpower"))
