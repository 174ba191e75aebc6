"""Nuclei and their resonance frequencies."""

import re
from dataclasses import dataclass

from sordor_nmr.support.errors import InputError, arg

PROTON_HZ_PER_T = 42.577478e6

# Twice the spin, and the frequency ratio Ξ in percent: Harris et al., IUPAC Recommendations 2001.
_TABLE = {
    "1H": (1, 100.0),
    "2H": (2, 15.350609),
    "3He": (1, 76.179437),
    "3H": (1, 106.663974),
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
    "21Ne": (3, 7.894296),
    "23Na": (3, 26.451900),
    "25Mg": (5, 6.121635),
    "27Al": (5, 26.056859),
    "29Si": (1, 19.867187),
    "31P": (1, 40.480742),
    "33S": (3, 7.676000),
    "35Cl": (3, 9.797909),
    "37Cl": (3, 8.155725),
    "39K": (3, 4.666373),
    "43Ca": (7, 6.730029),
    "45Sc": (7, 24.291747),
    "47Ti": (5, 5.637534),
    "49Ti": (7, 5.639037),
    "51V": (7, 26.302948),
    "53Cr": (3, 5.652496),
    "55Mn": (5, 24.789218),
    "57Fe": (1, 3.237778),
    "59Co": (7, 23.727074),
    "61Ni": (3, 8.936051),
    "63Cu": (3, 26.515473),
    "65Cu": (3, 28.403693),
    "67Zn": (5, 6.256803),
    "69Ga": (3, 24.001354),
    "71Ga": (3, 30.496704),
    "73Ge": (9, 3.488315),
    "75As": (3, 17.122614),
    "77Se": (1, 19.071513),
    "79Br": (3, 25.053980),
    "81Br": (3, 27.006518),
    "85Rb": (5, 9.654943),
    "87Rb": (3, 32.720454),
    "87Sr": (9, 4.333822),
    "89Y": (1, 4.900198),
    "91Zr": (5, 9.296298),
    "93Nb": (9, 24.476170),
    "95Mo": (5, 6.516926),
    "103Rh": (1, 3.186447),
    "107Ag": (1, 4.047819),
    "109Ag": (1, 4.653533),
    "111Cd": (1, 21.215480),
    "113Cd": (1, 22.193175),
    "115In": (9, 21.912629),
    "117Sn": (1, 35.632259),
    "119Sn": (1, 37.290632),
    "121Sb": (5, 23.930577),
    "125Te": (1, 31.549769),
    "127I": (5, 20.007486),
    "129Xe": (1, 27.810186),
    "131Xe": (3, 8.243921),
    "133Cs": (7, 13.116142),
    "137Ba": (3, 11.112928),
    "139La": (7, 14.125641),
    "171Yb": (1, 17.499306),
    "183W": (1, 4.166387),
    "195Pt": (1, 21.496784),
    "199Hg": (1, 17.910822),
    "205Tl": (1, 57.683838),
    "207Pb": (1, 20.920599),
    "209Bi": (9, 16.069288),
}
NAMES = tuple(_TABLE)
NEGATIVE_GAMMA = frozenset(
    """3He 9Be 15N 17O 21Ne 25Mg 29Si 43Ca 47Ti 49Ti 53Cr 61Ni 73Ge 87Sr 89Y 91Zr 95Mo 103Rh 107Ag
    109Ag 111Cd 113Cd 117Sn 119Sn 125Te 129Xe""".split()  # noqa: SIM905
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


def symbol(nucleus: str) -> str:
    """Return the element of a nucleus: C for 13C."""
    return nucleus.lstrip("0123456789")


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
