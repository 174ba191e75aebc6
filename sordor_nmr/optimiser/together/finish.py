"""Fitting the delays, then the pulses too, to the coupled spins and their worst offset.

Signal beyond the ideal one counts as a loss. Delays are held weakly to a first guess, so one that
is short on purpose stays short, and each goes back to what it was if that costs next to nothing.
With a sample that relaxes, each delay costs its time over the scan's mean T2.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from sordor_nmr.model.regions import Range
from sordor_nmr.optimiser.objective import balance
from sordor_nmr.optimiser.problem import Grid
from sordor_nmr.optimiser.ripple import Ripple
from sordor_nmr.optimiser.searching.solvers import StopRule, lbfgs
from sordor_nmr.optimiser.together.coupled import CoupledSignal, Network
from sordor_nmr.optimiser.together.problem import Delays, JointProblem, by_pulse
from sordor_nmr.optimiser.together.products import PathwayCost
from sordor_nmr.support.arrays import Array

_LONE_SHARE = 0.1  # of the cost on lone spins, which keeps the pulses right for other couplings
_SOLVENT_SHARE = 0.25  # of the solvent that leaves z counts as signal that is lost
_RIPPLE_SHARE = 0.05  # of the cost of an uneven phase, in a spectrum that is not integrated
_BEYOND_THE_CORE = 0.1
_SOFT = 3e-4  # a signal this near to its aim counts as there; one past it counts as a loss
_WORTH_A_CHANGE = 0.02, 2e-4  # a delay stays as it was unless that costs this share, and this much
_WORST_EXPONENT = 0.12  # the mean loss may rise by a twelfth for each halving of the worst
_USUAL_LOSS = 0.01  # only scales the cost
_PROBE, _LEAST_CURVATURE = 0.01, 0.01  # a step in 1/Ω; relative to the cost, by its square
_FEWEST_TICKS = 10  # a smaller change is not written
_FEWEST_STEPS, _STALLED = 20, 2e-4  # whatever the budget; the gain at which a descent ends
_DELAY_FIT = {"maxiter": 40, "ftol": 1e-4}  # it runs once for each delay, so it is kept short
_MEMORY = 100  # of L-BFGS, whose own time is small beside that of a gradient here
# Where a coupling turns so far within a pulse and the loss is so large, the pulses have far to
# move. So a rough descent follows, which takes so many times the budget.
STRONG_COUPLING, _SPOILT, _ROUGH_LONGER = 0.1, 0.03, 3.0
_ROUGH_LONE_SHARE, _ROUGH_WORST_EXPONENT = 0.01, 0.6
_WITH_DELAYS = 0.7  # the share of the time in which the delays still move


@dataclass(frozen=True, eq=False)
class FinishTask:
    """This is one set to finish. `phases` has the problem's pulses, then those that `network` adds.

    Of the latter, those in `frozen` stay as they are.
    Changes of the delays come out in whole `tick`s. The
    signal of the `solvent`'s network, on its own members, is its magnetisation along z. The
    descents take no more than so many nominal `seconds`, and no more than so many `steps`. A
    spectrum that `is_integrated` must be more even than one whose peaks are only picked. The
    largest coupling makes `coupling_turns` during one pulse. Any delay costs signal at the rate of
    `relaxation`. Beyond its `core`, the band counts for little. A descent ends when fifty steps
    gain less than `least_gain` of the signal.
    """

    problem: JointProblem
    network: Network
    band: Range
    phases: list[Array]
    changes: Array
    frozen: tuple[int, ...]
    tick: float
    seconds: float
    deadline: float = math.inf
    solvent: tuple[Network, Grid] | None = None
    steps: float = math.inf
    is_integrated: bool = False
    coupling_turns: float = 0.0
    relaxation: float = 0.0
    core: Range = (-math.inf, math.inf)
    least_gain: float = 0.0


@dataclass(frozen=True, eq=False)
class FinishedPulses:
    phases: list[Array]
    changes: Array
    cost: float


class _Loss:
    """This loss is averaged over B1, and then balanced between the mean and the worst offset.

    A `rough` one is for pulses that the couplings spoil. It is in single precision, in which a
    descent to a small loss would stop after a tenth of its steps.
    """

    floor = 0.0

    def __init__(self, task: FinishTask, fine: bool = False, rough: bool = False) -> None:
        problem, dtype = task.problem, np.float32 if rough or task.least_gain else np.float64
        self._lone_share = _ROUGH_LONE_SHARE if rough else _LONE_SHARE
        self._exponent = _ROUGH_WORST_EXPONENT if rough else _WORST_EXPONENT
        grid_over = problem.fine_grid if fine else problem.coarse_grid
        grid_over = problem.dense_grid if task.is_integrated else grid_over
        grid, lone = grid_over(task.band), grid_over(problem.band)
        self._coupled = CoupledSignal(task.network, grid, problem.sizes, dtype)
        self._products = PathwayCost(problem, lone, self._lone_share, dtype)
        self.seconds = self._coupled.seconds + self._products.seconds
        self._solvent = None
        if task.solvent:
            network, members = task.solvent
            self._solvent = CoupledSignal(network, members, problem.sizes, dtype)
            self._on_solvent = -_SOLVENT_SHARE * members.weights
            self.seconds += self._solvent.seconds
        weights = grid.weights.reshape(np.unique(grid.scales).size, -1)
        self._of_b1, self._of_offsets = weights.sum(axis=1), weights.sum(axis=0)
        offsets, slack = grid.offsets[: self._of_offsets.size], 1e-9
        is_in_core = (task.core[0] - slack <= offsets) & (offsets <= task.core[1] + slack)
        self._coupled_share = (1 - self._lone_share) * np.where(is_in_core, 1, _BEYOND_THE_CORE)
        self._ripple, self._ones = Ripple(grid), np.ones(grid.offsets.size)
        self._is_integrated = task.is_integrated
        self._ripple_share = 1.0 if task.is_integrated else _RIPPLE_SHARE
        self._relaxation, self._shortest = task.relaxation, problem.delays.low
        self._joint = len(problem.heights)
        self._moving = [k for k in range(len(task.phases)) if k not in task.frozen]
        self._sizes = [problem.sizes[k] for k in self._moving]
        self.phases, self.delays = list(task.phases), problem.delays
        self._play()
        self.stop = StopRule(gain=_STALLED, deadline=task.deadline, least=task.least_gain)

    def _play(self) -> None:
        self._joint_phases = np.concatenate([np.zeros(0), *self.phases[: self._joint]])
        self._coupled.play(self.phases)
        if self._solvent:
            self._solvent.play(self.phases)

    def at(self, changes: Array) -> float:
        """Return the loss at these changes, with the pulses as they are."""
        rows = self._of_b1.size, -1
        signal = self._coupled.signal(changes)
        short = 1 - self._of_b1 @ signal.reshape(rows)
        lone = self._of_b1 @ self._products.losses(self._joint_phases, changes).reshape(rows)
        soft = np.hypot(short, _SOFT)
        losses = self._coupled_share * soft + np.maximum(lone, 0)
        mean = float(losses @ self._of_offsets)
        factor, pull = balance(mean, losses, self._of_offsets, [slice(None)], self._exponent)
        factor /= _USUAL_LOSS**self._exponent  # so that the cost stays about a share of the signal
        self._on_lone = np.outer(self._of_b1, factor * pull).ravel()
        by_short = -self._coupled_share * factor * pull * short / soft
        on_signal = np.outer(self._of_b1, by_short).ravel()
        ripple, on_phases = self._ripple.of_phases(self._coupled.out_of_phase())
        if self._is_integrated:
            uneven, on_sizes = self._ripple.of_sizes(signal)
            ripple, on_signal = ripple + uneven, on_signal + on_sizes
        self._coupled.weigh(on_signal, self._ripple_share * on_phases)
        penalty, self._on_changes = self.delays.penalty(changes)
        penalty += self._relaxation * np.sum(changes - self._shortest)
        self._on_changes = self._on_changes + self._relaxation
        self.mean = mean
        if self._solvent:
            penalty += _SOLVENT_SHARE + self._solvent.signal(changes) @ self._on_solvent
        return mean * factor + self._ripple_share * ripple + float(penalty)

    def by_changes(self) -> Array:
        lone = self._products.by_changes(self._on_lone)
        if self._solvent:
            lone = lone + self._solvent.by_changes(self._on_solvent)
        return np.asarray(lone + self._coupled.by_changes(self._ones) + self._on_changes)

    def with_slopes(self, changes: Array) -> tuple[float, Array]:
        """Return the loss and its slopes to a fit, or raise TimeoutError to end that."""
        if self.stop.is_late:
            raise TimeoutError
        return self.at(changes), self.by_changes()

    def start(self) -> Array:
        return np.concatenate([*(self.phases[k] for k in self._moving), np.zeros(self.delays.size)])

    def cost(self, x: Array) -> float:
        phases, parameters = np.split(x, [x.size - self.delays.size])
        for pulse, moved in zip(self._moving, by_pulse(phases, self._sizes), strict=True):
            self.phases[pulse] = moved
        self._play()
        self.changes = self.delays.at(parameters)
        return self.at(self.changes)

    def gradient(self) -> Array:
        slopes = self._coupled.by_phases(self._ones, self._moving)
        slopes[: self._joint_phases.size] += self._products.by_phases(self._on_lone)
        if self._solvent:
            slopes += self._solvent.by_phases(self._on_solvent, self._moving)
        by_delays = self.by_changes() @ self.delays.basis if self.delays.size else np.zeros(0)
        return np.r_[slopes, by_delays]

    def descend(self, delays: Delays, seconds: float) -> Array:
        """Move the pulses, and return the changes of the delays."""
        self.delays = delays
        if self.stop.is_late:
            return delays.start
        stop = replace(self.stop, steps=max(int(seconds / self.seconds), _FEWEST_STEPS))
        x = self.start()
        self.cost(lbfgs(self, x, stop, _MEMORY).x if x.size else x)
        return self.changes


def finish(task: FinishTask) -> FinishedPulses:
    loss, delays = _Loss(task), task.problem.delays
    lags, seconds = task.problem.lags, min(task.seconds, task.steps * loss.seconds)
    # Where the lone spins do not care, the search has left the delays anywhere.
    usual = delays.closest(delays.start, task.changes, lags)
    changes = _best_delays(loss, delays, task.changes if usual is None else usual)[0]
    moving = replace(delays, start=changes)
    changes = loss.descend(moving, _WITH_DELAYS * seconds)
    is_spoilt = task.coupling_turns > STRONG_COUPLING and loss.mean > _SPOILT
    if is_spoilt and seconds and not loss.stop.is_late:
        rough = _Loss(replace(task, phases=loss.phases), rough=True)
        changes = rough.descend(replace(delays, start=changes), _ROUGH_LONGER * task.seconds)
        loss = _Loss(replace(task, phases=rough.phases), rough=True)
    changes = _fewest_changes(loss, delays, changes, lags)
    ticks = np.rint(changes / task.tick)
    ticks[np.abs(ticks) < _FEWEST_TICKS] = 0
    changes = np.maximum(ticks, np.ceil(delays.low / task.tick - 1e-6)) * task.tick
    held = delays.held(changes, np.ones(changes.size, bool))
    loss.descend(held, (1 - _WITH_DELAYS) * seconds)
    judge = _Loss(replace(task, phases=loss.phases), fine=True)  # on offsets that it has not seen
    return FinishedPulses(loss.phases, changes, judge.at(changes))


def _best_delays(loss: _Loss, delays: Delays, near: Array) -> tuple[Array, float]:
    """Find the best delays within their bounds for the pulses as they are, and the cost there."""
    if not delays.size:
        return delays.start, loss.at(delays.start)
    try:
        changes = _fitted(loss, delays, near)
    except TimeoutError:
        changes = near
    changes = np.clip(changes, delays.low, delays.high)
    return changes, loss.at(changes)


def _fitted(loss: _Loss, delays: Delays, near: Array) -> Array:
    scale = 1 / loss.at(near)
    basis = _evened(loss, delays.basis / np.linalg.norm(delays.basis, axis=0), near, scale)

    def cost(steps: Array) -> tuple[float, Array]:
        value, slopes = loss.with_slopes(delays.start + basis @ steps)
        return scale * value, scale * slopes @ basis

    free = basis.any(axis=1)
    sides = np.vstack([basis[free], -basis[free]])
    room = np.r_[(delays.start - delays.low)[free], (delays.high - delays.start)[free]]
    found = minimize(
        cost,
        np.linalg.lstsq(basis, near - delays.start, rcond=None)[0],
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: sides @ x + room, "jac": lambda _: sides},
        options=_DELAY_FIT,
    )
    return np.asarray(delays.start + basis @ found.x)


def _evened(loss: _Loss, basis: Array, near: Array, scale: float) -> Array:
    """Find directions of unit curvature, as an echo's balance is far stiffer than a coupling's
    delay.
    """

    def slope(changes: Array) -> Array:
        return np.asarray(scale * loss.with_slopes(changes)[1] @ basis)

    here = slope(near)
    rows = np.array([slope(near + _PROBE * direction) - here for direction in basis.T]) / _PROBE
    curvatures, vectors = np.linalg.eigh((rows + rows.T) / 2)
    evened = basis @ vectors / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
    return np.asarray(evened)


def _fewest_changes(loss: _Loss, delays: Delays, near: Array, lags: Array) -> Array:
    """Put each delay in turn back to what it was, if the others can make up for that."""
    changes, best = _best_delays(loss, delays, near)
    share, least = _WORTH_A_CHANGE
    bar = best * (1 + max(share, least / loss.mean))
    for k in np.argsort(np.abs(changes), kind="stable"):
        if loss.stop.is_late:
            break
        if delays.low[k] == delays.high[k] or not delays.low[k] <= 0 <= delays.high[k]:
            continue
        one = np.arange(changes.size) == k
        undone = delays.held(np.where(one, 0, changes), one)
        start = undone.closest(changes, changes, lags)
        start = undone.closest(changes, changes, lags[:0]) if start is None else start
        if start is not None:
            tried, cost = _best_delays(loss, replace(undone, start=start), start)
            if cost <= bar:
                delays, changes = undone, tried
    return changes
