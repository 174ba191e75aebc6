"""The names that a sequence may use without declaring them, and its row's parameters."""

import math
import re
from functools import cache

from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.language.source import STRING_SIZE
from sordor_nmr.consoles.vnmrj.language.values import Pointer, Traced, Value, string, whole
from sordor_nmr.consoles.vnmrj.parameter_set import VnmrParameters
from sordor_nmr.consoles.vnmrj.run.rows import RowSettings

_NAMED = "zero one two three ct oph id2 id3 id4 ssctr ssval bsctr bsval ntrt ctss rtonce"
REAL_TIME = (
    *_NAMED.split(),
    *(f"v{number}" for number in range(1, 43)),
    *(f"t{number}" for number in range(1, 61)),
)
FIRST_REAL_TIME = 7001
"""To the C, real-time variables and tables are numbers from here on, which no phase would be."""

_CONSTANTS: dict[str, Value] = {
    **{name: number for number, name in enumerate(REAL_TIME, FIRST_REAL_TIME)},
    **{letter: number for number, letter in enumerate("ABCDEFGHIJKLMNOPQRSTUVWXYZ")},
    **{name: n for n, name in enumerate(("OBSch", "DECch", "DEC2ch", "DEC3ch", "DEC4ch"), 1)},
    **{name: n for n, name in enumerate(("TODEV", "DODEV", "DO2DEV", "DO3DEV"), 1)},
    **dict.fromkeys(("TRUE", "WAIT", "ON", "CURRENT", "newacq"), 1),
    **dict.fromkeys(("newtrans", "newdec", "newtransamp", "newdecamp"), 1),
    **dict.fromkeys(("specialGradtype", "spin", "px_debug", "ipx"), 0),
    **dict.fromkeys(("pbox_pw", "pbox_pwr", "pbox_pwrf", "pbox_dres", "pbox_dmf"), 0.0),
    **dict.fromkeys(("FALSE", "NOWAIT", "OFF", "GLOBAL", "dps_flag", "checkflag", "bgflag"), 0),
    **dict.fromkeys(("stdout", "stderr"), Pointer()),
    **dict.fromkeys(("PI", "M_PI"), math.pi),
    "NUMch": len(CHANNELS),
    "NOTFOUND": -1,
}
# A statement that only switches takes no time here, so what a sequence allows for it is zero too.
_OVERHEAD = r"(POWER|PWRF|SAPS|OFFSET|(VA)?GRADIENT|(WFG[23]?|PRG|SPN2?LCK|ACQUIRE)_[A-Z]+)_DELAY"
_NUMBERS = (
    r"sw[1-3]?|n[pfti]|sfrq|fb|bs|tof|gain|dlp|dhp|filter|xmf|xres|vttemp|vtwait|roff|beta|alfa"
    r"|(dfrq|dof|dpwrf|dmf|dres)[2-4]?|[td]pwr[1-5]?|tpwrf|pw|pw90|p[1-5]|pwx2?|pwxlvl2?|hst|d[1-4]"
    r"|pad|rof[1-3]|at|tau|sat(dly|frq|pwr)|inc[2-4]D|t[reim]|trise|g[0-9xyz]|theta|phi|psi"
)
_STRINGS = (
    r"(dm|dmm|dseq|homo)[2-4]?|xmm?|xseq|hs|il|satmode|seqfil|(pw|p[1-5]|dec)pat|alock|rfband"
    r"|userdir|systemdir|curexp|rfwg|gradtype|amptype"
)
_COUNTS = r"ix|FIRST_FID|phase[1-3]|d[2-4]_index|cpflag|arrayelements"
_OF_PBOX = "pbox_name|px_cmd|px_opts"
_OF_THE_CONSOLE = {"rfwg": "yyyyy", "gradtype": "ppp", "amptype": "aaaaa"}


@cache
def is_built_in(name: str) -> bool:
    known = f"{_OVERHEAD}|{_NUMBERS}|{_STRINGS}|{_COUNTS}|{_OF_PBOX}"
    return name in _CONSTANTS or re.fullmatch(known, name) is not None


def is_parameter(name: str) -> bool:
    """Tell whether the console loads the variable of this name from a parameter."""
    return re.fullmatch(f"{_NUMBERS}|{_STRINGS}|phase[1-3]", name) is not None


class RowVariables(dict[str, Value]):
    """These are the console's variables in one `row`, each loaded when it is first used.

    `asked` gathers the names of all parameters that were read.
    """

    def __init__(self, parameters: VnmrParameters, row: RowSettings) -> None:
        self.parameters, self.row = parameters, row
        self.asked: set[str] = set()

    def turn_to(self, row: RowSettings) -> None:
        self.clear()
        self.row = row

    def number(self, name: str) -> Traced:
        """As on the console, a parameter that does not exist is zero."""
        self.asked.add(name)
        value = self.row.values.get(name)
        return Traced(
            value if isinstance(value, float) else self.parameters.number(name), {name: 1.0}
        )

    def text(self, name: str) -> str:
        self.asked.add(name)
        value = self.row.values.get(name)
        return value if isinstance(value, str) else self.parameters.text(name)

    def __missing__(self, name: str) -> Value:
        self[name] = _CONSTANTS[name] if name in _CONSTANTS else self._loaded(name)
        return self[name]

    def _loaded(self, name: str) -> Value:
        if re.fullmatch(_OVERHEAD, name):
            return 0.0
        if re.fullmatch(_STRINGS, name):
            unset = "n" if re.fullmatch("dm[2-4]?", name) else ""
            return string(_OF_THE_CONSOLE.get(name) or self.text(name) or unset, STRING_SIZE, name)
        if re.fullmatch(_OF_PBOX, name):
            return string("", 4 * STRING_SIZE)
        if re.fullmatch(_COUNTS, name):
            return self._count(name)
        if names := next((each for each in CHANNELS if name in each.fine), None):
            return self.number(name) or self.parameters.fine_power(names)
        if re.fullmatch("inc[2-4]D", name):
            return 1 / (self.number(f"sw{int(name[3]) - 1}") or math.inf)
        return self.number({"vttemp": "temp", "pwxlvl2": "pwx2lvl"}.get(name, name))

    def _count(self, name: str) -> int:
        if name.startswith("phase"):
            return whole(self.number(name.removesuffix("1")) + 0.005)
        if name.endswith("_index"):
            return self.row.increments.get(name[:2], 0)
        if name == "arrayelements":
            return len(self.parameters.array) + len(self.row.increments)
        if name == "cpflag":
            return int(self.text("cp") == "n")
        return self.row.stored if name == "ix" else int(self.row.stored == 1)
