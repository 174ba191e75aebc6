"""Reading data that were acquired with an earlier version of a sequence of the library."""

import re
from collections.abc import Set

from sordor_nmr.consoles.vnmrj.parameter_set import Values, VnmrParameters
from sordor_nmr.model.findings import Finding

_EARLIER_NAMES = {
    "j1xh": "j",
    **{f"{stem}{job}": stem for stem in ("mix", "slpw", "slpwr") for job in "NTR"},
}
_BUILT_IN: dict[str, Values] = {"cmult": (1.0,), "slpatT": ("mlev17c",), "slpatR": ("troesy",)}
"""Earlier versions had no such parameters, and played these values."""


def renamed(
    parameters: VnmrParameters, names: Set[str]
) -> tuple[VnmrParameters, tuple[Finding, ...]]:
    """Give the parameters that a sequence reads by these `names` their values from older ones."""
    stored, values = parameters.values, _gradients(parameters, names)
    for name in sorted(names - stored.keys()):
        if found := _BUILT_IN.get(name) or stored.get(_EARLIER_NAMES.get(name, "")):
            values[name] = found
    if not values:
        return parameters, ()
    changed = parameters.with_values(values)
    listed = ", ".join(f"{name} = {changed.shown(name)}" for name in values)
    message = f"The data are from an earlier version of the sequence, which is taken as {listed}."
    return changed, (Finding("values-assumed", message),)


def _gradients(parameters: VnmrParameters, names: Set[str]) -> dict[str, Values]:
    """The list of parameters to print tells which names the gradients had."""
    listed, number = set(re.findall(r"\w+", parameters.text("ap"))), parameters.number
    were_renamed = "gzlvl1" in listed - names and "gzlvlE" in names and "gzlvlE" not in listed
    if not were_renamed or number("gzlvlE") * number("gtE"):
        return {}
    decoding = number("gzlvl3") * number("gt3") if "gzlvl3" in listed else 0.0
    ratio = number("gzlvl1") * number("gt1") / decoding if decoding else 1.0
    return {"gzlvlE": (number("gzlvl1"),), "gtE": (number("gt1"),), "EDratio": (ratio,)}
