"""Between a sequence in memory and the text of its file."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import tomlkit

from sordor_nmr.formats.sequence_editing import SequenceText
from sordor_nmr.formats.sequence_file import (
    MAX_BYTES,
    MAX_DEPTH,
    changes_of,
    origin_of,
    parse_sequence,
)
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.support.errors import InputError

_NAME = "sequence"
_DEEPEST = 2 * MAX_DEPTH + 8  # each loop is a table with a list in it


def sequence_from_text(text: str, settings: Mapping[str, str | float]) -> Sequence:
    if len(text) > MAX_BYTES:
        raise InputError(f"{_NAME}: is longer than the limit of {MAX_BYTES:,} characters")
    return parse_sequence(text.removeprefix("\ufeff"), _NAME, settings)


def text_of_steps(steps: Iterable[Mapping[str, Any]], keys: Mapping[str, Any]) -> str:
    return tomlkit.dumps(_as_toml({**keys, "steps": steps}, "", 0))


def _as_toml(value: Any, key: str, depth: int) -> Any:
    """Turn what was given for a `key` into the kinds of value that TOML has."""
    if depth > _DEEPEST:
        raise InputError(f"{_NAME}: the limit is {MAX_DEPTH} nested loops")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        given = ((str(name), each) for name, each in value.items() if each is not None)
        return {name: _as_toml(each, name, depth + 1) for name, each in given}
    if isinstance(value, list | tuple):
        return [_as_toml(each, key, depth + 1) for each in value]
    if not isinstance(value, str | int | float):
        hint = "; name its role, and give it with the pulses" * (key == "shape")
        raise InputError(f"{_NAME}, key {key!r}: cannot hold a {type(value).__name__}{hint}")
    return f"{value!r}s" if key == "delay" and isinstance(value, Real) else value


def text_of(sequence: Sequence) -> str:
    """Give the text from which a sequence was read, with its name and its settings written in."""
    if changed := changes_of(sequence).keys() - {"name"}:
        raise InputError(
            f"{sequence.name}: its {min(changed)} changed after it was read, so it has no text; "
            "write that change into its steps or its TOML"
        )
    origin = origin_of(sequence)
    text = SequenceText(origin.text)
    text.set("name", sequence.name)
    for name, given in origin.settings.items():
        number = sequence.parameters[name]
        with_unit = f"{number.value!r}{('', 's', 'Hz')[number.dimension]}"
        text.set_parameter(name, given if isinstance(given, str) else with_unit)
    return text.text()
