"""What a program needs from outside itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.pulse import Shape


@dataclass(frozen=True)
class FileText:
    content: str
    where: str


class Setup(Protocol):
    """A set-up is an experiment's parameters and files. Names are lower case, as programs write
    them.
    """

    pinned: frozenset[str]
    """The user set these parameters, so the program's first relations leave them alone."""

    phase_sense: int
    """This is the factor from a written phase to the one that the spins feel."""

    given_hard_pulses: Mapping[str, HardPulse]
    """By nucleus, the user gave this length of the hard 90° pulse, and perhaps its watts."""

    @property
    def is_solid(self) -> bool:
        """Tell whether this is a solid-state experiment."""

    @property
    def gradient_t_per_m(self) -> float:
        """This is the gradient's strength at 100%."""

    def number(self, name: str) -> float:
        """Return a parameter in the unit that TopSpin shows, but every power in watts."""

    def stated(self, name: str) -> float | None:
        """Return the same, or None where neither the user nor the parameter file gives it."""

    def text(self, name: str) -> str:
        """Return a parameter that is text, which is empty if it is not set."""

    def shape(self, slot: int) -> Shape:
        """Return the shape in a slot, with the phases that the spins feel."""

    def shape_named(self, name: str) -> Shape:
        """Return a shape that has been played, by its name."""

    def file(self, kind: str, name: str, parameter: str = "") -> FileText | None:
        """Find a file of a `kind`: that of a list, gradient or cpd. `parameter` holds its name."""

    def missing(self, name: str, parameter: str = "") -> str:
        """Word the message for a file that is not found."""


def stated_scans(setup: Setup) -> int | None:
    """Return NS, if it is given and above zero."""
    scans = round(setup.stated("ns") or 0)
    return scans if scans > 0 else None
