"""What a program needs from outside itself."""

from dataclasses import dataclass
from typing import Protocol

from sordor_nmr.model.pulse import Shape


@dataclass(frozen=True)
class FileText:
    content: str
    where: str


class Setup(Protocol):
    """An experiment's parameters and files. Names are lower case, as programs write them."""

    pinned: frozenset[str]
    """The parameters that the user set, which the program's first relations leave alone."""

    phase_sense: int
    """The factor from a written phase to the one that the spins feel."""

    @property
    def gradient_t_per_m(self) -> float:
        """The strength at 100%."""

    def number(self, name: str) -> float:
        """In the unit that TopSpin shows; every power in watts."""

    def stated(self, name: str) -> float | None:
        """The same, but None where neither the user nor the parameter file gives it."""

    def text(self, name: str) -> str:
        """Empty if it is not set."""

    def shape(self, slot: int) -> Shape:
        """With the phases that the spins feel."""

    def file(self, kind: str, name: str, parameter: str = "") -> FileText | None:
        """`kind` is that of a list, or gradient or cpd. `parameter` is what holds the name."""

    def missing(self, name: str, parameter: str = "") -> str:
        """The message for a file that is not found."""


def stated_scans(setup: Setup) -> int | None:
    """NS, if it is given and can be."""
    scans = round(setup.stated("ns") or 0)
    return scans if scans > 0 else None
