"""What a redesign needs of its original, be it a sequence or an experiment."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from sordor_nmr.model.editor import Draft
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.regions import Range
from sordor_nmr.model.sequence import SimulatedSpins
from sordor_nmr.model.timeline import Label, Timeline
from sordor_nmr.redesign.pathways.sites import PulseSite
from sordor_nmr.redesign.request import PulseSettings
from sordor_nmr.support.arrays import Array


@dataclass(frozen=True)
class Surroundings:
    """This is what the new pulses on a nucleus must allow for, beside the signal.

    Each leaves `spared_hz` on z. They do to a solvent at `solvent_hz` what the old ones did. The
    original brings `kept_hz` back to z by the acquisition, and that is part of their cost. Other
    spins may lie anywhere within `shifts_hz`. Their numbers follow on from `shapes_before`, and
    there is room for `most_shapes`. A protein's `neighbours_hz` are by their names. Pulses that
    `serve_others` than the simulated spins must be right for any pathway. Beside the band, a
    protein has spins that matter only in `occupied_hz`. A band `has_margins` if the signal does not
    fill it. Pulses that `serve_later_modules` of the scan must turn every spin as before.
    """

    spared_hz: tuple[Range, ...] = ()
    solvent_hz: float | None = None
    kept_hz: tuple[Range, ...] = ()
    shifts_hz: Range | None = None
    shapes_before: int = 0
    most_shapes: float = math.inf
    neighbours_hz: Mapping[str, Range] = field(default_factory=dict)
    serve_others: bool = False
    occupied_hz: tuple[Range, ...] = ()
    has_margins: bool = False
    serve_later_modules: bool = False


class Subject(Protocol):
    """The subject is what is to be improved. `timelines` are rows that between them show every
    pathway, the first row first.

    `lines` are the operators that the receiver sees. In a `timeless` subject the delays are meant
    for pulses that take no time. A delay keeps `least_pause_s`, and changes in steps of `tick_s`.
    It `keeps_phase` if its acquisition allows for the precession in the old pulses. `draft` takes
    each site with its role. `to_write` gives the
    pulse whose file makes the spins feel the one that was found.
    """

    kind: str
    name: str
    nucleus: str
    channel: str
    settings: PulseSettings
    surroundings: Surroundings
    system: SimulatedSpins
    lines: Array
    timelines: list[Timeline]
    timeless: bool
    least_pause_s: float
    keeps_phase: bool
    warnings: list[str]

    @property
    def original(self) -> Path | None:
        """Its file or folder, unless it was given in memory."""

    @property
    def field_t(self) -> float | None: ...
    @property
    def hard_hz(self) -> float | None: ...
    @property
    def broadband_hz(self) -> float:
        """This is the least rf that a pulse for the whole band is expected to have."""

    @property
    def calibration(self) -> HardPulse | None: ...
    def why_it_stays(self, label: Label) -> str: ...
    def tick_s(self) -> float: ...
    def draft(
        self, sites: Sequence[tuple[PulseSite, str]], pulses: Mapping[str, Pulse]
    ) -> Draft: ...
    def to_write(self, felt: Pulse) -> Pulse: ...
