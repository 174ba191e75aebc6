"""Telling what a run writes into acqus from what people edit in acqu afterwards."""

import math
import re
from collections.abc import Iterator, Mapping

from sordor_nmr.consoles.topspin.parameter_set import ParameterSet
from sordor_nmr.consoles.topspin.parse.statements import NextRow, Program
from sordor_nmr.consoles.topspin.parse.vocabulary import SAME_AS_STORED, stored_as
from sordor_nmr.model.findings import Finding
from sordor_nmr.support.files import read_text

_RELATED = r"(p|d|cnst|spw|plw|spoffs)[0-9]+"
_SET_BY_THE_RUN = r"de|acqt0|inf[1-8]|fntype|parmode|probhd|solvent|(bf|sfo)[1-8]|nus.*|decim|rg"
_COUNTS = r"ns|td[0-8]|tdav"
_MAX_BYTES = 2**24
_SAME_CARRIER_HZ = 10.0
_ROUNDED = {"swh[1-8]?|in[0-9]+": 0.01, "td": 0.05}
"""A run fits these to the console, by up to so much."""


def settings_before(parameters: ParameterSet, program: Program) -> dict[str, float]:
    """Give the values that a run started from, where acqus holds others after it."""
    if not parameters.acquired:
        return {}
    found = _scans_of_a_pass(parameters, program)
    if parameters.beside and not parameters.find("td") and (points := parameters.beside.find("td")):
        found["td"] = points  # a run may leave 0 there
    overwritten = program.assigned & set(map(stored_as, program.reads))
    for name in (each for each in overwritten if re.fullmatch(_RELATED, each)):
        if parameters.beside and (before := parameters.beside.find(name)):
            found[name] = before
    return found


def _scans_of_a_pass(parameters: ParameterSet, program: Program) -> dict[str, float]:
    """Undo the counting of a run: its NS is that of all TD0 or TDav passes together."""
    total = round(parameters.find("ns") or 0)
    as_set = round(parameters.beside and parameters.beside.find("ns") or 0)
    closing = [each for each in program.statements if isinstance(each, NextRow)]
    repeats = {"td0" if each.repeats else "tdav" for each in closing} | program.reads.keys()
    for name in ("td0", "tdav"):
        passes = round(parameters.find(name) or 1)
        if name not in repeats or passes <= 1 or total <= 0:
            continue
        if as_set and not total % as_set and as_set < total <= as_set * passes:
            return {"ns": as_set, name: total // as_set}  # which also fits a run that was halted
        if name == "td0":  # no run has shown us that TDav always counts so
            return {"td0": 1} if total % passes else {"ns": total // passes}
    return {}


def edited_since(parameters: ParameterSet, program: Program) -> dict[str, str | float]:
    """Give the new value of each parameter that was read, and has been edited after the run."""
    if not parameters.acquired or (now := parameters.beside) is None:
        return {}
    widths = (f"swh{name[3:]}" for name in parameters.asked if re.fullmatch("inf[1-8]", name))
    names = {*parameters.asked, *widths} - program.assigned - parameters.settings.keys()
    if _was_stopped(parameters):  # then acqus counts only the scans and rows that were reached
        names = {name for name in names if not re.fullmatch(_COUNTS, name)}
    for number, dimension in enumerate(parameters.indirect, 1):
        if dimension.number("NusTD", default=0) == now.stored(f"td{number}"):
            names.discard(f"td{number}")  # acqus counts only the rows that were sampled
    return {
        name: value
        for name in sorted(names)
        if not re.fullmatch(_SET_BY_THE_RUN, name)
        and (value := now.stored(name)) is not None
        and _is_edit(name, parameters.restored.get(name, parameters.stored(name)), value)
    }


def _was_stopped(parameters: ParameterSet) -> bool:
    path = parameters.direct.path.with_name("audita.txt")
    return path.is_file() and "terminated by command" in read_text(path, _MAX_BYTES)


def _is_edit(name: str, before: str | float | None, now: str | float) -> bool:
    if not (isinstance(before, int | float) and isinstance(now, int | float)):
        return before is not None and before != now
    if re.fullmatch("o[1-8]", name):
        return abs(now - before) > _SAME_CARRIER_HZ
    if name in ("td0", "tdav"):  # where 0 is the same as 1
        return max(before, 1) != max(now, 1)
    tolerances = (tolerance for names, tolerance in _ROUNDED.items() if re.fullmatch(names, name))
    return not math.isclose(before, now, rel_tol=next(tolerances, SAME_AS_STORED))


def relations_differ(parameters: ParameterSet, computed: Mapping[str, float]) -> Iterator[Finding]:
    """Check our relations against what TopSpin made of them, which an acquired experiment holds."""
    if parameters.settings or parameters.changes or not parameters.acquired:
        return
    differing = [
        f"{name} is {value:.6g} here and {stored:.6g} there"
        for name, value in computed.items()
        if re.fullmatch(_RELATED, name)
        and isinstance(stored := parameters.stored(name), float)
        and not math.isclose(
            value, stored, rel_tol=SAME_AS_STORED, abs_tol=2e-8 if name[0] == "d" else 1e-9
        )
    ]
    if differing:
        message = f"The relations do not give what acqus holds: {'; '.join(differing[:6])}."
        yield Finding("relations-differ", message)
