"""Reading a lab's limits on its probe and its console from a TOML file."""

import re
from pathlib import Path
from typing import Any

from sordor_nmr.formats.sequence_values import checked_table, parsed_toml
from sordor_nmr.model.hardware import GRADIENTS, MEASURES, LabLimits
from sordor_nmr.support.errors import InputError, check_range
from sordor_nmr.support.files import is_version, read_text, readable
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.units import NUMBER, TIME_UNITS, normalised, scaled

FORMAT_VERSION = 1
MAX_BYTES = 2**16
_WATTS, _JOULES, _PERCENT = {"w": 0, "mw": -3, "kw": 3}, {"j": 0, "mj": -3}, {"%": -2}
_RF_UNITS = dict(zip(MEASURES, (_WATTS, TIME_UNITS, _JOULES, _WATTS), strict=True))
_GRADIENT_UNITS = dict(zip(MEASURES, (_PERCENT, TIME_UNITS, TIME_UNITS, _PERCENT), strict=True))
_AS_IN_JSON = {"peak_w": "peak", "longest_s": "longest", "joules": "energy", "mean_w": "mean"}


def read_limits(path: str | Path) -> LabLimits:
    name = readable(Path(path).name)
    data = parsed_toml(read_text(Path(path), MAX_BYTES), name)
    channels: dict[str, dict[str, float]] = {}
    shortest_s = None
    for key, table in data.items():
        where, kind = f"{name}, [{key[:40]}]", key.strip().lower()
        if kind == "format":
            if not is_version(table, FORMAT_VERSION):
                raise InputError(f"{name}: has format {table!r}; this release reads 1")
        elif kind == "console":
            for raw in checked_table(table, where, ["shortest_point"]).values():
                shortest_s = _quantity(raw, f"{where} shortest_point", TIME_UNITS)
        else:
            is_gradient = kind in (GRADIENTS, "gradient")
            channel = GRADIENTS if is_gradient else find_nucleus(key, where).name
            if channel in channels:
                raise InputError(f"{where}: {channel} is given twice")
            channels[channel] = _of_channel(table, where, is_gradient)
    if not any(channels.values()) and shortest_s is None:
        raise InputError(f'{name}: sets no limit; write a table such as [13C], with mean = "2W"')
    return LabLimits(name, channels, shortest_s, str(path))


def _of_channel(table: Any, where: str, is_gradient: bool) -> dict[str, float]:
    units, others = (_GRADIENT_UNITS, {}) if is_gradient else (_RF_UNITS, _AS_IN_JSON)
    limits: dict[str, float] = {}
    for key, raw in checked_table(table, where, [*MEASURES, *others]).items():
        if (measure := others.get(key, key)) in limits:
            raise InputError(f"{where}: {measure} is given twice")
        bare = key in others or units[measure] in (_WATTS, _JOULES)
        limits[measure] = _quantity(
            raw, f"{where} {key}", units[measure] | ({"": 0} if bare else {})
        )
    return limits


def _quantity(raw: Any, where: str, units: dict[str, int]) -> float:
    text = normalised(str(raw)[:60]).lower()
    text = re.sub(r"^([0-9]+),([0-9]{1,2})(?![0-9])", r"\1.\2", text)  # a decimal comma
    found = re.fullmatch(rf"({NUMBER})\s*([a-z%]*)", text)
    if not found or found[2] not in units:
        example = "5ms" if "ms" in units else f"5{next(iter(units)).upper()}"
        raise InputError(f'{where}: cannot read {str(raw)[:40]!r}; write it like "{example}"')
    return check_range(where, scaled(float(found[1]), units[found[2]]), 1e-12, 1e6)
