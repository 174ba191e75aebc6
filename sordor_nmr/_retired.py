"""This module holds released helpers that the project no longer calls. `_old_names` leads here."""

from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import Any

from sordor_nmr.checks.experiment import hard_pulses, pulse_settings, scan_count
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.model.spins import Spin
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.programs.run.reading import Reading

Judged = Verdict | ExperimentVerdict


class _AnyFinding(type):
    def __instancecheck__(cls, other: object) -> bool:
        return isinstance(other, Finding)


class Remark(metaclass=_AnyFinding):
    def __new__(cls, level: str = "", cause: str = "", message: str = "") -> Any:
        return Finding(cause, message, level)


def system_of(
    spins: Iterable[Spin], couplings_hz: Mapping[tuple[int, int], float], sweep: str
) -> Sequence:
    """At equilibrium."""
    spins = tuple(spins)
    initial = tuple((spin.polarisation, ((n, "z"),)) for n, spin in enumerate(spins))
    return Sequence("spins", (), spins, dict(couplings_hz), initial=initial, sweep=sweep)


def check_settings(
    timeline: Timeline, shape_named: Callable[[str], Shape], scans: int
) -> list[Finding]:
    experiment = SimpleNamespace(shape_named=shape_named)
    context: Any = SimpleNamespace(
        experiment=experiment, reading=Reading(timeline, [], {}, {}, scans)
    )
    checks = pulse_settings, hard_pulses, scan_count
    return [finding for each in checks for finding in each.check(context)]
