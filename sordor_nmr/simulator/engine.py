"""This module runs a sequence on a set of offsets, with its real pulses or with ideal ones."""

from collections.abc import Callable

from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.simulator.player import Player
from sordor_nmr.simulator.segments import Segmenter
from sordor_nmr.simulator.sequence_timeline import timeline_of
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.arrays import Array


class SequenceSimulation:
    """This simulates a sequence. In an `ideal` run, pulses take no time and turn about their
    target.
    """

    def __init__(self, space: Hilbert, pulses: PulseSet, offsets_hz: Array, ideal: bool) -> None:
        self.space, self.sequence, self.set = space, space.sequence, pulses
        self.offsets_hz, self.ideal = offsets_hz, ideal
        cut = Segmenter({spin.channel for spin in self.sequence.spins})
        self._scans = [cut(scan.steps) for scan in timeline_of(self.sequence, pulses, ideal).scans]
        self._player = Player(space, offsets_hz, self._scans)

    def seconds(self) -> float:
        """Estimate the time that `at` and all its scans take."""
        return self._player.seconds()

    def at(self, scale: float) -> Callable[[int], Array]:
        """Return a function that gives the final states of each scan, at one B1 scale."""
        return lambda scan: self._player.play(
            self._scans[scan % len(self._scans)], self.space.start(self.offsets_hz.size), scale
        )
