"""This module lists nuclei and their resonance frequencies."""

import re
from dataclasses import dataclass

from sordor_nmr.support.errors import InputError, arg

PROTON_HZ_PER_T = 42.577478e6

# Twice the spin, and the frequency ratio Ξ in percent: Harris et al., IUPAC Recommendations 2001.
_TABLE = {
    "1H": (1, 100.0),
    "2H": (2, 15.350609),
    "6Li": (2, 14.716086),
    "7Li": (3, 38.863797),
    "9Be": (3, 14.051813),
    "10B": (6, 10.743658),
    "11B": (3, 32.083974),
    "13C": (1, 25.145020),
    "14N": (2, 7.226317),
    "15N": (1, 10.136767),
    "17O": (5, 13.556457),
    "19F": (1, 94.094011),
    "23Na": (3, 26.451900),
    "27Al": (5, 26.056859),
    "29Si": (1, 19.867187),
    "31P": (1, 40.480742),
    "35Cl": (3, 9.797909),
    "51V": (7, 26.302948),
    "77Se": (1, 19.071513),
    "89Y": (1, 4.900198),
    "103Rh": (1, 3.186447),
    "109Ag": (1, 4.653533),
    "111Cd": (1, 21.215480),
    "113Cd": (1, 22.193175),
    "117Sn": (1, 35.632259),
    "119Sn": (1, 37.290632),
    "125Te": (1, 31.549769),
    "129Xe": (1, 27.810186),
    "183W": (1, 4.166387),
    "195Pt": (1, 21.496784),
    "199Hg": (1, 17.910822),
    "205Tl": (1, 57.683838),
    "207Pb": (1, 20.920599),
}
NAMES = tuple(_TABLE)
NEGATIVE_GAMMA = frozenset(
    ["9Be", "15N", "17O", "29Si", "89Y", "103Rh", "109Ag", "111Cd", "113Cd", "117Sn", "119Sn"]
    + ["125Te", "129Xe"]
)


@dataclass(frozen=True)
class Nucleus:
    name: str
    twice_spin: int
    ratio_percent: float

    def frequency_hz(self, field_t: float) -> float:
        return PROTON_HZ_PER_T * field_t * self.ratio_percent / 100

    @property
    def warnings(self) -> list[str]:
        if self.twice_spin == 1:
            return []
        spin = f"{self.twice_spin}/2" if self.twice_spin % 2 else f"{self.twice_spin // 2}"
        return [f"{self.name} has spin {spin}; it is treated without quadrupolar coupling."]


def canonical(text: str) -> str:
    """Spell `C13`, `13c`, `C-13` or `¹³C` as 13C. Other text is left as it is."""
    plain = text.strip().translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789", "- "))
    found = re.fullmatch(r"([0-9]*)([A-Za-z]{1,2})([0-9]*)", plain)
    return f"{found[1]}{found[3]}{found[2].capitalize()}" if found else text


def find_nucleus(text: str, where: str = "") -> Nucleus:
    name, where = canonical(text), where or arg("nucleus")
    if name not in _TABLE:
        raise InputError(f"{where}: unknown nucleus {text!r}; known are {', '.join(_TABLE)}")
    return Nucleus(name, *_TABLE[name])
