"""The outcome of validating an experiment."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sordor_nmr.checks.experiment.measures.indirect import DimensionTest
from sordor_nmr.checks.experiment.measures.recovery import Recovery
from sordor_nmr.checks.experiment.measures.solvent import Solvent
from sordor_nmr.checks.experiment.measures.whole_run import ProbeLoad
from sordor_nmr.checks.experiment.next_door.trials import NextDoor
from sordor_nmr.checks.experiment.pulse_losses import PulseLoss
from sordor_nmr.checks.experiment.sample_signal import SampleSignal
from sordor_nmr.checks.experiment.simulated_row import SimulatedRow, StatesPair
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.checks.verdict import (
    FAILED,
    NOT_JUDGED,
    OUTCOMES,
    PASSED,
    WEAKEST_PHASED,
    BaseVerdict,
    SignalShares,
)
from sordor_nmr.model.experiment import Terms
from sordor_nmr.model.findings import NOTE, Finding
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import first_sampling
from sordor_nmr.support.arrays import Array

_NO_SIGNAL = "no-signal", "no-signal-here"  # also where only imperfect pulses let some through
_NOT_JUDGED = (*_NO_SIGNAL, "limit-unchecked", "rows-unchecked", "shape-guessed", "other-version")
_LEAST_COST = 0.002  # of the best signal, on average


@dataclass(frozen=True, eq=False, repr=False)
class ExperimentVerdict(SimulatedRow, BaseVerdict):
    """What `validate_experiment` finds: the signal of one row, and the `findings` of the checks."""

    REPORT = "experiment"

    findings: list[Finding] = field()
    terms: Terms
    """The console's names for its parameters."""
    spins: PlacedSpins
    """The spins that were simulated, before any sweep."""
    min_signal: float | None = None
    """The user's limit on the lowest signal, as a share of the best."""
    left_by_relaxation: float = 1.0
    """The share of the best signal that relaxation leaves, where that was asked for."""
    losses: list[PulseLoss] | None = None
    """The signal that each pulse loses, if that was found out."""
    states_pair: StatesPair | None = None
    """This row with its partner in a States dimension, where t1 moves signal there."""
    phase_cycle: int | None = None
    """The length of the whole phase cycle, where too few scans cut it short."""
    other_sweeps: tuple[SimulatedRow, ...] = ()
    """The same row along the other nuclei that have a dimension or are decoupled."""
    acquisition: int = 1
    """Which acquisition of a scan this is, counted from 1."""
    other_acquisitions: tuple[Self, ...] = ()
    total_s: float | None = None
    """The time of the whole experiment, if it could be followed to its end."""
    load: ProbeLoad | None = None
    dimensions: tuple[DimensionTest, ...] = ()
    """Where a test spin lands in each indirect dimension."""
    solvent: Solvent | None = None
    """What becomes of the water, in H2O."""
    next_door: NextDoor = field(default_factory=NextDoor)
    """What it does to the spins beside those that carry the signal."""
    sample: SampleSignal | None = None
    """The sample that was taken, and the heights of its peaks after relaxation."""
    recovery: Recovery | None = None
    """The steady state from scan to scan, where T1 is known."""

    # Whether it passes

    @property
    def passed(self) -> bool:
        return not self.faults and not self.misses_signal

    @property
    def misses_signal(self) -> bool:
        """Whether the signal falls below the user's limit, at any offset."""
        if self.min_signal is None:
            return False
        return self.is_silent or float(self.share.min()) < self.min_signal

    @property
    def is_silent(self) -> bool:
        """Whether there is next to no signal, so that a share of the best says nothing."""
        causes = {finding.cause for finding in self.findings}
        if self.best < WEAK * self.left_by_relaxation and "weak-by-design" not in causes:
            return True
        return not causes.isdisjoint(_NO_SIGNAL)

    @property
    def unjudged(self) -> list[Finding]:
        """The findings that tell what could not be judged: a signal, a limit or later rows."""
        serious = (finding for finding in self.findings if finding.level != NOTE)
        return [finding for finding in serious if finding.cause in _NOT_JUDGED]

    @property
    def judged(self) -> bool:
        """Whether there is a verdict on all that was asked. A fault settles it."""
        return bool(self.faults) or not self.unjudged

    @property
    def exit_code(self) -> int:
        if not self.passed:
            return FAILED
        return PASSED if self.judged else NOT_JUDGED

    @property
    def outcome(self) -> str:
        return OUTCOMES[self.exit_code]

    # Its signal

    @property
    def sweep(self) -> str:
        return self.system.sweep

    @property
    def sweeps(self) -> dict[str, SimulatedRow]:
        """The row along each nucleus that was swept."""
        return {row.system.sweep: row for row in (self, *self.other_sweeps)}

    @property
    def full_signal(self) -> float:
        return self.states_pair.best if self.states_pair else self.best

    @property
    def spectrum_amplitude(self) -> Array:
        """The signal as the spectrum has it, in which a States pair counts as one."""
        return self.states_pair.amplitude if self.states_pair else self.amplitude

    @property
    def peak(self) -> Array:
        """The height of the peak with the real decoupler, as a share of the best."""
        if self.states_pair:
            return self.states_pair.share * self.efficiency
        return super().peak

    def shares_of(self, full_signal: float | None) -> SignalShares:
        full_signal = full_signal or self.full_signal
        has_phase = self.amplitude > WEAKEST_PHASED * full_signal
        phases_deg = np.where(has_phase, self.phase_deg, np.nan)
        shares = self.spectrum_amplitude / full_signal
        return self.offsets_hz, shares, phases_deg, self.first_order_s

    @property
    def costly(self) -> list[PulseLoss]:
        """The pulses that cost something to speak of, the costliest first."""
        least = _LEAST_COST * max(self.best, 0.01)
        return [loss for loss in self.losses or [] if loss.mean_gain >= least]

    # What was simulated

    @property
    def acquisitions(self) -> list[Self]:
        """The verdicts on all the acquisitions of a scan, in their order."""
        return sorted((self, *self.other_acquisitions), key=lambda verdict: verdict.acquisition)

    @property
    def line_number(self) -> int | None:
        """The program's line that starts the acquisition."""
        sampling = first_sampling(self.timeline.scans[0].acquisition)
        return sampling.source.line if sampling else None

    @property
    def shifts_ppm(self) -> dict[str, float]:
        """Where each spin lies that the sweep does not move, by its name."""
        channels = self.timeline.channels
        return {
            spin.name: channels[spin.channel].ppm(spin.offset_hz)
            for spin in self.system.spins
            if spin.channel in channels and (spin.apart or spin.channel != self.sweep)
        }
