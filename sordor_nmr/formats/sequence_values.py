"""The values in a sequence file: quantities, phases (`x -x`) and operators (`2 Iz Sxy`)."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from sordor_nmr.model import expressions
from sordor_nmr.model.expressions import (
    FREQUENCY,
    PLAIN,
    TIME,
    Expression,
    Length,
    Number,
    Parameter,
)
from sordor_nmr.model.spins import Operator
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.units import FREQUENCY_UNITS, NUMBER, TIME_UNITS, normalised

AXES = {"x": 0.0, "y": 90.0, "-x": 180.0, "-y": 270.0}

_EXAMPLES = {
    TIME: "a time, such as 2ms",
    FREQUENCY: "a frequency, such as 145Hz",
    PLAIN: "a number",
}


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


def parsed_toml(text: str, where: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where}: is not valid TOML: {error}") from None


def checked_table(value: Any, where: str, allowed: Collection[str] | None = None) -> dict[str, Any]:
    """Check that a value is a table. With `allowed`, its keys are ours and any case will do."""
    if not isinstance(value, dict):
        raise InputError(f"{where}: expected a table in {{ }}, found {str(value)[:40]!r}")
    if allowed is None:
        return value
    for key in value:
        if key.lower() not in allowed:
            close = difflib.get_close_matches(key.lower(), list(allowed), 1)
            hint = f"did you mean {close[0]!r}?" if close else f"allowed: {', '.join(allowed)}"
            raise InputError(f"{where}: unknown key {key!r}; {hint}")
    table = {key.lower(): item for key, item in value.items()}
    if len(table) < len(value):
        raise InputError(f"{where}: a key is given twice, in different letter case")
    return table


class QuantityReader:
    """This reads quantities, which may use the file's parameters."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.parameters: dict[str, Number] = {}
        self.derived: dict[str, Expression] = {}
        self.settled: set[str] = set()

    def value(self, raw: Any, where: str, in_delay: bool = False) -> Number:
        if isinstance(raw, bool) or not isinstance(raw, str | int | float):
            raise InputError(f"{where}: expected a number or a quantity in quotes")
        node = expressions.parse(str(raw), where)
        if not in_delay and any(isinstance(leaf, Length) for leaf in expressions.leaves(node)):
            raise InputError(f"{where}: length() can be used only in a delay")
        return expressions.evaluate(node, self.parameters, lambda role: 0.0, where)

    def quantity(
        self, raw: Any, where: str, dimension: int, low: float, high: float, in_delay: bool = False
    ) -> float:
        """Read a quantity. A bare number is in Hz for a frequency; a time needs its unit."""
        number = self.value(raw, where, in_delay)
        bare = number.dimension == PLAIN and (dimension == FREQUENCY or number.value == 0)
        if number.dimension != dimension and not bare:
            raise InputError(f"{where}: {raw!r} should be {_EXAMPLES[dimension]}")
        return check_range(where, number.value, low, high, ("", " s", " Hz")[dimension])

    def read_parameters(self, table: dict[str, Any], settings: Mapping[str, str | float]) -> None:
        for name in settings.keys() - table.keys():
            known = ", ".join(table) or "none"
            raise InputError(
                f"{arg('settings')}: {self.file} has no parameter {name!r}; it has: {known}"
            )
        for name, raw in table.items():
            where = f"{self.file}, parameters, key {name!r}"
            if not re.fullmatch(r"[A-Za-z_]\w{0,23}", name, re.ASCII):
                raise InputError(f"{where}: a name has up to 24 letters, digits or _")
            number = self.value(raw, where)
            if name.startswith("J") and number.dimension == PLAIN:
                number = Number(number.value, FREQUENCY)
            if name in settings:
                given = self.value(settings[name], f"{arg('settings')} {name}")
                dimension = given.dimension if number == Number(0) else number.dimension
                asked = dimension if isinstance(settings[name], str) else PLAIN  # in seconds or Hz
                value = self.quantity(settings[name], f"{arg('settings')} {name}", asked, -1e9, 1e9)
                number = Number(value, dimension)
            else:
                self.note_if_derived(name, raw, number)
            if name.lower() in {*TIME_UNITS, *FREQUENCY_UNITS} - {"n", "k", "m"}:
                raise InputError(f"{where}: this name is a unit")
            self.parameters[name] = number

    def formula(self, raw: Any, where: str) -> Expression:
        """Read an expression in terms of the parameters that are derived from no other."""
        return expressions.substituted(expressions.parse(str(raw), where), self.derived)

    def settle(self, raw: Any, where: str) -> None:
        """Note that a value will not follow the parameters from which it was computed."""
        leaves = expressions.leaves(self.formula(raw, where))
        self.settled |= {leaf.name for leaf in leaves if isinstance(leaf, Parameter)}

    def note_if_derived(self, name: str, raw: Any, number: Number) -> None:
        """Keep `tau = 1/(4J)` as a formula, so that a pulse program's delay follows its J."""
        node = self.formula(raw, name)
        leaves = list(expressions.leaves(node))
        follows = len(leaves) < 10 and any(isinstance(leaf, Parameter) for leaf in leaves)
        if follows and number == self.value(raw, name):
            self.derived[name] = node
        else:
            self.settle(raw, name)
