"""Writing changed parameters: into a copy of procpar, and as a macro that sets them."""

import re
from collections.abc import Iterable, Sequence

from sordor_nmr.consoles.parameters import QUOTED
from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.experiment import VnmrJExperiment
from sordor_nmr.consoles.vnmrj.parameter_set import VnmrParameters
from sordor_nmr.model.editor import ACQUISITION, CARRIER, WIDTH, Bound, holds_for
from sordor_nmr.support.errors import InputError

RECALIBRATION = 0.03
"""The powers are set in dB, so they hold only while the hard pulse stays within this share."""
_PLAIN = r"[\w .,()+-]*"


def procpar_with(text: str, parameters: VnmrParameters, names: Iterable[str]) -> str:
    """Put the values of some parameters into the `text` of a procpar."""
    for name in names:
        values = _spelled(parameters, name, '"')
        is_text = isinstance(parameters.values[name][0], str)
        written = f"{len(values)} " + ("\n" if is_text else " ").join(values)
        old = rf"(?m)^({re.escape(name)}(?: \S+){{8}}) \S+( \S+)[ \t]*\n[0-9]+((?:\s*{QUOTED})+|.*)"
        if found := re.search(old, text):
            text = f"{text[: found.start()]}{found[1]} 1{found[2]}\n{written}{text[found.end() :]}"
        else:
            kinds = "2 2" if is_text else "6 1" if name in parameters.pulses else "1 1"
            text = f"{text.rstrip()}\n{name} {kinds} 1e+18 -1e+18 0 2 1 0 1 64\n{written}\n0\n"
    return text


def _spelled(parameters: VnmrParameters, name: str, quote: str) -> list[str]:
    return [
        _quoted(value, quote)
        if isinstance(value, str)
        else f"{parameters.typed_number(name, value):.12g}"
        for value in parameters.values[name]
    ]


def _quoted(text: str, quote: str = "'") -> str:
    if not re.fullmatch(_PLAIN, text, re.ASCII):
        raise InputError(f"{text[:40]!r} has characters that cannot be written into a macro")
    return f"{quote}{text}{quote}"


def macro_text(
    name: str,
    copy: VnmrJExperiment,
    given: Sequence[str],
    changed: Sequence[str],
    bounds: Sequence[Bound],
) -> str:
    """Write a macro that sets the `changed` parameters, unless the experiment is out of bounds.

    Those that the user has `given` come first, since the bounds hold with them.
    """
    parameters = copy.parameters
    lines = [f'"{name}: new shapes from sordor-nmr. {holds_for(bounds)}"']
    lines += _refusal(f"seqfil <> {_quoted(copy.name)}", f"{name} is for {copy.name}")
    for each in given:
        is_text = isinstance(parameters.values[each][0], str)
        kind = "string" if is_text else "pulse" if each in parameters.pulses else "real"
        lines.append(f"exists('{each}','parameter'):$e")
        lines.append(f"if $e = 0 then create('{each}','{kind}') endif")
        lines.append(_assignment(parameters, each))
    for bound in bounds:
        lines += _refusal(_is_beyond(copy, bound), f"{name} holds only for {bound.words}")
    lines += (_assignment(parameters, each) for each in changed)
    return "".join(f"{line.replace('µ', 'u')}\n" for line in lines)


def _refusal(condition: str, message: str) -> list[str]:
    written = f"  write('error','%s','{message}')"
    return [f"if {condition} then", written, "  abort", "endif"]


def _assignment(parameters: VnmrParameters, name: str) -> str:
    return f"{name} = " + ",".join(_spelled(parameters, name, "'"))


def _is_beyond(copy: VnmrJExperiment, bound: Bound) -> str:
    """Write the condition under which a bound is passed."""
    parameters = copy.parameters
    number = parameters.main(bound.nucleus)
    if bound.setting == ACQUISITION:
        return f"at > {bound.most * (1 + 1e-6):.9g}"
    if bound.setting == WIDTH:
        dimensions = (each for each in copy.row_order.dimensions if each.nucleus == bound.nucleus)
        width = f"sw{next(dimensions).number}" if number else "sw"
        return f"{width} > {bound.most * (1 + 1e-6):.9g}"
    if bound.setting == CARRIER:
        return _is_outside(CHANNELS[number].offset, parameters, bound.most)
    length, level, _ = copy.amplifiers[bound.nucleus].names
    most_us = RECALIBRATION * parameters.typed_number(length, parameters.number(length))
    return f"{_is_outside(length, parameters, most_us)} or ({level} <> {parameters.shown(level)})"


def _is_outside(name: str, parameters: VnmrParameters, reach: float) -> str:
    value = parameters.typed_number(name, parameters.number(name))
    return f"({name} < {value - reach:.6g}) or ({name} > {value + reach:.6g})"
