"""What the verdicts on sequences and on experiments have in common."""

from abc import ABC, abstractmethod

from sordor_nmr.model.findings import FAULT, Finding
from sordor_nmr.model.result import Plotted, Summarised
from sordor_nmr.model.timeline import Channel, Timeline
from sordor_nmr.support.arrays import Array

PASSED, FAILED, NOT_JUDGED = 0, 1, 3
"""These are the exit codes of a verdict. Bad input, which gets none, has 2."""
OUTCOMES = {PASSED: "passes", FAILED: "fails", NOT_JUDGED: "could not be judged"}
WEAKEST_PHASED = 0.05
"""Below this share of the whole, a signal's phase means nothing and is not shown."""
SignalShares = tuple[Array, Array, Array, float]
"""These are offsets in Hz, the signal and its phase in degrees, and the first-order phase in s."""


class BaseVerdict(Plotted, Summarised, ABC):
    """A verdict tells whether a sequence or an experiment will work, and what was found on the way.

    `timeline` holds the scans that were simulated.
    """

    findings: list[Finding]
    timeline: Timeline

    @property
    @abstractmethod
    def passed(self) -> bool: ...

    @property
    def exit_code(self) -> int:
        return PASSED if self.passed else FAILED

    @property
    @abstractmethod
    def sweep(self) -> str:
        """This is the channel whose spins were moved across the band."""

    @property
    def full_signal(self) -> float | None:
        """This is the signal that counts as 100%, or None where that is the ideal sequence's."""
        return None

    @property
    def channel(self) -> Channel | None:
        """This has the frequencies of the swept channel, where they are known."""
        return None

    @abstractmethod
    def shares_of(self, full_signal: float | None) -> SignalShares:
        """Give the signal by offset as a share of `full_signal`, to compare two verdicts."""

    @property
    def faults(self) -> list[Finding]:
        return [each for each in self.findings if each.level == FAULT]

    def messages(self, level: str) -> list[str]:
        """List what was found at one `level`: "fault", "warning", "note" or "explanation"."""
        return [each.message for each in self.findings if each.level == level]
