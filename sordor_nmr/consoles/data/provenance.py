"""This module asks whether a data set was measured with these pulses, by its parameters."""

import re
from collections.abc import Iterable

from sordor_nmr.consoles.data.datasets import Dataset

_HARD_PULSE_PROGRAMS = re.compile(r"zg(pg|dc|ig|gd|pr)?(0|30|45|60)?|s2pul", re.I)


def doubts_about_pulses(data: Dataset, names: Iterable[str]) -> list[str]:
    values = data.parameters.values
    program = values.get("PULPROG") or data.parameters.text("seqfil")
    text = data.files.get("pulseprogram", b"").decode("latin-1")
    code = re.sub(r";.*", "", text)
    if _HARD_PULSE_PROGRAMS.fullmatch(str(program)) and not text or text and ":sp" not in code:
        return [
            f"Its pulse program ({program or 'pulseprogram'}) plays hard pulses and no shape, so "
            "the data should carry no quadratic phase: were these pulses used?"
        ]
    shapes = _shape_names(values)
    if shapes and not {_plain(name) for name in names} & set(map(_plain, shapes)):
        listed = ", ".join(shapes[:3]) + (", …" if len(shapes) > 3 else "")
        return [
            f"None of its shapes (SPNAM: {listed}) has the name of one of these pulses: "
            "were these pulses used?"
        ]
    return []


def _shape_names(values: dict[str, object]) -> list[str]:
    """List the shapes. TopSpin 3 and 4 keep one list; earlier versions have SPNAM0, SPNAM1, …"""
    found = [value for key, value in values.items() if re.fullmatch(r"SPNAM\d*", key)]
    entries = [each for value in found for each in (value if isinstance(value, list) else [value])]
    return [name for name in dict.fromkeys(str(e or "").strip("<> ") for e in entries) if name]


def _plain(name: str) -> str:
    return name.lower().rpartition("/")[2].partition(".")[0]
