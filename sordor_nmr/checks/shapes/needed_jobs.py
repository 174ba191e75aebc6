"""This module finds from a sequence what it asks of each of its shapes."""

from dataclasses import replace

import numpy as np

from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Block, Rf, Sequence, Step
from sordor_nmr.simulator.signal import plain_signal
from sordor_nmr.support.arrays import Array

_TURN_DEG = 67  # no small multiple of it is a multiple of 180°
_UNCHANGED = 0.02


def job_of(sequence: Sequence, pulses: PulseSet, role: str, offsets_hz: Array) -> str:
    """Find whether a role has to rotate, excite, invert or flip back.

    A point-to-point pulse is a rotation with an arbitrary turn about z before it (excite), after it
    (flip-back), or either (invert). It does the job wherever that turn leaves the signal alone.
    """
    drawn = plain_signal(sequence, pulses, offsets_hz)

    def is_free(before: bool) -> bool:
        turned = sequence.rewritten(lambda step: _with_turn(step, role, before))
        change = np.abs(plain_signal(turned, pulses, offsets_hz) - drawn)
        return bool(change.max() <= _UNCHANGED * np.abs(drawn).max())

    if is_free(before=True):
        return "invert" if sequence.shapes[role].flip_deg == 180 else "excite"
    return "flip-back" if is_free(before=False) else "rotate"


def job_over_band(sequence: Sequence, pulses: PulseSet, role: str) -> str:
    low, high = pulses.covered().edges
    return job_of(sequence, pulses, role, np.random.default_rng(0).uniform(low, high, 9))


def _with_turn(step: Step, role: str, before: bool) -> list[Step]:
    uses = [rf for rf in step.pulses if rf.role == role] if isinstance(step, Block) else []
    if not uses:
        return [step]
    half = Rf("ideal", 180, uses[0].channel)  # two of these make a turn about z
    turn = Block((half,)), Block((replace(half, phases_deg=(_TURN_DEG / 2,)),))
    return [*turn, step] if before else [step, *turn]
