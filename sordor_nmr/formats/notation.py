"""This module reads phases (`x -x y -y`) and product operators (`2 Iz Sxy`) as they are written."""

import re
from typing import Any

from sordor_nmr.model.spins import Operator
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.units import NUMBER, normalised

AXES = {"x": 0.0, "y": 90.0, "-x": 180.0, "-y": 270.0}


def phases(raw: Any, where: str) -> tuple[float, ...]:
    """Read one phase or a cycle of them, in degrees."""
    text = " ".join(map(str, raw)) if isinstance(raw, list) else str(raw)
    cycle = []
    for word in normalised(text).lower().replace(",", " ").split() or [""]:
        word = word.removeprefix("+")
        if word not in AXES and not (re.fullmatch(f"-?{NUMBER}", word[:40]) and _small(word)):
            raise InputError(f"{where}: {word[:20]!r} is no phase; use x, y, -x, -y or degrees")
        cycle.append(AXES[word] if word in AXES else float(word) % 360)
    return tuple(cycle)


def _small(word: str) -> bool:
    return len(word) <= 40 and abs(float(word)) <= 1e6


def show_phases(cycle: tuple[float, ...]) -> str:
    names = {degrees: name for name, degrees in AXES.items()}
    return " ".join(names.get(degrees, f"{degrees:g}°") for degrees in cycle)


def operator(raw: Any, spins: list[str], where: str, detected: bool) -> Operator:
    """Read a sum of product operators. In what is `detected`, `Ixy` stands for Ix + i·Iy."""
    axes = "xy|x|y|z" if detected else "x|y|z"
    factor = rf"({'|'.join(sorted(spins, key=len, reverse=True))})((?i:{axes}))"
    term = re.compile(rf"([-+]*)({NUMBER})?((?:{factor})+)")
    text, position = re.sub(r"[\s*]", "", normalised(str(raw))), 0
    terms: list[tuple[float, tuple[tuple[int, str], ...]]] = []
    while len(text) <= 1000 and (found := term.match(text, position)):
        product = tuple(
            (spins.index(name), axis.lower()) for name, axis in re.findall(factor, found[3])
        )
        coefficient = (-1) ** found[1].count("-") * float(found[2] or 1)
        repeated = len({index for index, _ in product}) < len(product)
        if repeated or abs(coefficient) > 1e9 or (terms and not found[1]):
            break
        terms.append((coefficient, product))
        position = found.end()
    if not terms or position < len(text):
        raise InputError(
            f"{where}: cannot read {str(raw)[:60]!r}; write sums of products such as "
            f"{spins[0]}z, from the spins {', '.join(spins)} and the axes {axes.replace('|', ', ')}"
        )
    return tuple(terms)
