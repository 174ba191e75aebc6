"""What the author of a VnmrJ experiment meant, as far as its names and comments tell."""

import re
from collections.abc import Collection

from sordor_nmr.consoles.vnmrj.language.values import slopes_of
from sordor_nmr.consoles.vnmrj.parameter_set import VnmrParameters
from sordor_nmr.consoles.vnmrj.run.codes import ConsoleCode, Wait, all_codes

_BIOMOLECULES = r"(?i)\b(proteins?|[RD]NA|amides?|backbone|BioPack|ProteinPack)\b"


def tuned_couplings_hz(codes: list[ConsoleCode], parameters: VnmrParameters) -> list[float]:
    """Find the parameters such as j1xh from which delays are computed."""
    waits = (code for code in all_codes(codes) if isinstance(code, Wait))
    names = {name for wait in waits for name in slopes_of(wait.seconds) if name[0] in "jJ"}
    return [hertz for hertz in map(parameters.number, sorted(names)) if hertz > 1]


def speaks_of_biomolecules(text: str, parameters: VnmrParameters) -> bool:
    return "pwNlvl" in parameters.values and re.search(_BIOMOLECULES, text) is not None


def steps_otherwise(asked: Collection[str]) -> bool:
    """Tell whether the increments count something other than time, as Hadamard's do."""
    return any(name.startswith("ht") for name in asked)
