"""Changing the text of a sequence file, so that its comments and layout stay."""

import re
from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from sordor_nmr.formats.sequence_values import show_phases
from sordor_nmr.model.sequence import StepPath
from sordor_nmr.support.units import NUMBER, normalised

_LENGTH = r"length\(\s*[\w.]+\s*\)"
_LENGTH_TERM = re.compile(
    rf"\s*[-+]\s*(?:{NUMBER}\s*\*?\s*)?{_LENGTH}(?:\s*[*/]\s*{NUMBER})*(?=\s*(?:[-+)]|$))"
)


class SequenceText:
    """This is a sequence file being edited. Steps keep their paths until `text` is asked for."""

    def __init__(self, text: str) -> None:
        self._top = tomlkit.parse(text)
        self._added: dict[StepPath, dict[str, Any] | None] = {}

    def has(self, key: str) -> bool:
        return _key(self._top, key) in self._top

    def set(self, key: str, value: str) -> None:
        self._top[_key(self._top, key)] = value

    def set_parameter(self, name: str, value: str | float) -> None:
        table: Any = self._top[_key(self._top, "parameters")]
        table[name] = value

    def drop_lengths(self) -> None:
        """Make the delays what they are in the ideal sequence."""
        for step in _steps(self._list(())):
            if (key := _key(step, "delay")) in step and re.search(_LENGTH, str(step[key])):
                shorter = _LENGTH_TERM.sub("", normalised(str(step[key])))
                step[key] = re.sub(_LENGTH, "(0us)", shorter)

    def set_shape(
        self, path: StepPath, place: int, role: str, flip_deg: float, phases_deg: tuple[float, ...]
    ) -> None:
        """Make a step's pulse at `place` a shape. With no phases given, they stay as written."""
        steps, number = self._pulse(path, place)
        step = steps[number]
        values = {"shape": role, "flip": int(flip_deg) if flip_deg % 1 == 0 else flip_deg}
        values |= {name: step[key] for name in ("on", "phase") if (key := _key(step, name)) in step}
        if phases_deg:
            values["phase"] = show_phases(phases_deg).replace("°", "")
        if isinstance(step, InlineTable):
            steps[number] = _inline(values)
        else:
            step.clear()
            step.update(values)

    def remove(self, path: StepPath, place: int) -> None:
        steps, number = self._pulse(path, place)
        self._added[path if steps is self._list(path[:-1]) else (*path, number)] = None

    def lengthen(self, path: StepPath, term: str) -> str:
        """Add a `term` with its sign to a delay, and return the delay as it was."""
        step = self._list(path[:-1])[path[-1]]
        was = str(step[key := _key(step, "delay")])
        step[key] = f"{was} {term}"
        return was

    def add_delay(self, after: StepPath, time: str) -> None:
        self._added[after] = {"delay": time}

    def text(self) -> str:
        for path, values in sorted(self._added.items(), key=lambda item: item[0], reverse=True):
            steps = self._list(path[:-1])
            if values is None:
                del steps[path[-1]]
            else:
                inline = isinstance(steps[path[-1]], InlineTable)
                steps.insert(path[-1] + 1, _inline(values) if inline else values)
        self._added = {}
        return tomlkit.dumps(self._top)

    def _list(self, path: StepPath) -> Any:
        steps: Any = self._top[_key(self._top, "steps")]
        for number in path:
            steps = _inner(steps[number])
        return steps

    def _pulse(self, path: StepPath, place: int) -> tuple[Any, int]:
        steps = self._list(path[:-1])
        inner = _inner(steps[path[-1]])
        return (inner, place) if inner else (steps, path[-1])


def _key(table: Mapping[str, Any], name: str) -> str:
    """Return a key as the file spells it."""
    return next((key for key in table if key.lower() == name), name)


def _inner(step: Mapping[str, Any]) -> Any:
    return step.get(_key(step, "steps")) or step.get(_key(step, "together")) or []


def _steps(steps: Any) -> Iterator[MutableMapping[str, Any]]:
    for step in steps:
        yield step
        yield from _steps(_inner(step))


def _inline(values: Mapping[str, Any]) -> Any:
    pairs = (f"{key} = {tomlkit.item(value).as_string()}" for key, value in values.items())
    return tomlkit.value(f"{{ {', '.join(pairs)} }}")
