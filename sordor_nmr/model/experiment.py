"""What the checks may ask of an experiment, whichever console it is written for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any, Self

from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.reading import Reading, RowOrder, Walk, WalkedRow, seen_from
from sordor_nmr.model.timeline import Label, Source, Timeline
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, PastTheLastRowError, arg

_ROWS_READ_ALONE = 2  # they tell the length of the phase cycle


@dataclass(frozen=True, eq=False)
class Spectra:
    """Spectra are complex rows against rising offsets from the carrier, in the sense of exp(2πiνt).

    `delay_s` is the digital filter's group delay, left in the data. `mirrored` tells that the
    vendor draws the axis the other way round. `encode` turns such rows back into files, and may
    overwrite them.
    """

    label: str
    rows: Array
    offsets_hz: Array
    encode: Callable[[Array], dict[str, bytes]]
    delay_s: float = 0.0
    mirrored: bool = False


@dataclass(frozen=True)
class Terms:
    """A console's words for what our advice tells people to set.

    The functions take the name of a parameter as the program has it, such as a `Label.level`.
    """

    scans: str
    rows: str
    points_and_width: str
    acquisition_time: str
    relaxation_delay: str
    quadrature_mode: str
    reversal: str
    first_order_phase: str
    gradient_off: str
    decoupler_off: str  # with {} for the number of its channel
    parameter: Callable[[str], str]
    offset_of_shape: Callable[[str], str]
    statement_for_level: Callable[[str], str]


@dataclass(frozen=True, eq=False)
class RawRows:
    """The start of the `fids` of some measured `rows`, with a point every `dwell_s`."""

    rows: tuple[int, ...]
    fids: Array
    dwell_s: float

    @classmethod
    def filled(cls, rows: Sequence[int], fids: Array, dwell_s: float, path: Path) -> Self:
        """Leave out the rows that a halted run has left empty."""
        is_filled = [bool(fid.any()) for fid in fids]
        if not any(is_filled):
            raise InputError(f"{path}: the rows that were asked for are empty")
        return cls(tuple(compress(rows, is_filled)), fids[is_filled], dwell_s)


class Experiment(ABC):
    """A pulse program with its parameters and files, opened so that its rows can be played.

    A console implements the abstract members. The others have answers that suit a console which
    has nothing to say on the matter.
    """

    name: str
    program_name: str  # of its file, as messages have it
    folder: Path
    terms: Terms
    acquisition: int | None = None  # the one that `read` takes, unless it is told another

    def seen_from(self, acquisition: int | None) -> Self:
        """Return this experiment as that one of the acquisitions of a scan sees it."""
        if acquisition == self.acquisition:
            return self
        other = copy(self)
        other.acquisition = acquisition
        return other

    # Its rows

    @abstractmethod
    def read(self, row: int = 1, acquisition: int | None = None) -> Reading:
        """Read the timeline of one `row`, counted from 1, with the findings about its files.

        Where a scan has several acquisitions, the first that goes into that row is taken, unless
        the number of another `acquisition` is given.
        """

    @abstractmethod
    def walk(self, rows: Collection[int] | None = None, scans: int | None = None) -> Walk:
        """Play the first `scans` of some `rows`, or by default of all that hold something new."""

    def check_row(self, row: int) -> None:
        if not 1 <= row <= self.rows:
            raise InputError(
                f"{arg('row')}: {row} is outside this experiment's rows, 1 to {self.rows}"
            )

    def read_rows(self, rows: Sequence[int]) -> list[Timeline]:
        """Read many rows as they are run, in one walk where that gives the same."""
        readings = [self.read(row) for row in rows[:_ROWS_READ_ALONE]]
        timelines, later = [reading.as_run for reading in readings], rows[len(readings) :]
        count, first = max(len(timeline.scans) for timeline in timelines), timelines[0]
        is_one_walk = later and len(readings[0].acquisitions) == 1
        by_row = self.walk(later, count).scans_by_row() if is_one_walk else {}
        for row in later:
            acquired = by_row.get(row, [])[:count]
            scans = tuple(seen_from(each, 0, first.observed) for each in acquired)
            is_whole = len(scans) == count
            timelines.append(replace(first, scans=scans) if is_whole else self.read(row).as_run)
        return timelines

    def sampled_rows(self) -> dict[int, Timeline]:
        """Read rows that between them show every pathway, and so every file that is played.

        A program may fill fewer rows than its parameters count, as a NOAH does.
        """
        rows = {}
        for row in self.row_order.samples():
            with suppress(PastTheLastRowError):
                rows[row] = self.read(row).timeline
        return rows

    @property
    @abstractmethod
    def row_order(self) -> RowOrder:
        """The indirect dimensions, in the order in which the rows go through them."""

    @property
    def rows(self) -> int:
        return self.row_order.count

    @property
    def dimension_nuclei(self) -> list[str]:
        return [dimension.nucleus for dimension in self.row_order.dimensions if dimension.rows > 1]

    @property
    def rows_are_assumed(self) -> bool:
        """Whether the number of rows and their widths are our own guess."""
        return False

    @property
    def doubt_about_order(self) -> str:
        """Why the rows may not come in their `row_order`, if there is a reason."""
        return ""

    @property
    def is_non_uniform(self) -> bool:
        """Whether a list says which increments are sampled."""
        return False

    def sampled_increments(self) -> Sequence[float]:
        """Give that list, which has an increment for each dimension in turn, if it is found."""
        return ()

    def sampled_uniformly(self) -> Self:
        """Return this experiment with every increment in turn, in place of that list."""
        return self

    # Its settings

    @property
    @abstractmethod
    def field_t(self) -> float: ...

    @property
    @abstractmethod
    def hard_pulses(self) -> Mapping[str, HardPulse]:
        """The hard pulse of each nucleus, as it was given or as the evidence has it."""

    @abstractmethod
    def why_watts_are_nominal(self, nucleus: str) -> str:
        """Say why only the ratios of a nucleus's powers are known. It is empty if they are true."""

    @abstractmethod
    def width_hz(self, nucleus: str) -> float | None:
        """Give the spectral width of a dimension that has this nucleus."""

    @property
    @abstractmethod
    def solvent(self) -> str:
        """The name of the solvent, as the parameters have it."""

    @property
    @abstractmethod
    def dead_time_s(self) -> float:
        """The time from the end of the sequence to the first point of the FID."""

    @abstractmethod
    def shape_named(self, name: str) -> Shape:
        """Return a shape that has been played."""

    @property
    def temperature_k(self) -> float | None:
        return None

    @property
    def is_solid(self) -> bool:
        return False

    def is_reversed(self, dimension: int) -> bool:
        """Tell whether the processing reverses the dimension of that number."""
        return False

    # What its author meant

    @property
    def tuned_couplings_hz(self) -> list[float]:
        """The couplings to which the program tunes its delays."""
        return []

    @property
    def speaks_of_biomolecules(self) -> bool:
        """Whether the program's own words tell that it is for a protein or a nucleic acid."""
        return False

    @property
    def scan_multiple(self) -> int | None:
        """The number of which the program wants the number of scans to be a multiple."""
        return None

    @property
    def cuts_cycles_by_custom(self) -> bool:
        """Whether programs have long phase cycles, of which users are meant to run a part."""
        return False

    def stated_angle(self, label: Label) -> float | None:
        """Give the flip angle that the program's comments state for a pulse."""
        return None

    def is_hard_90(self, label: Label) -> bool:
        """Tell whether a pulse has the name that custom gives a hard 90° pulse."""
        return False

    def has_length_of(self, label: Label, hard: HardPulse) -> bool:
        """Tell whether a pulse takes its length from the hard pulse's, and from nothing else."""
        return False

    def spare_receiver_phases(self) -> list[str] | None:
        """List the unused phase cycles of a program that gives the receiver none, or give None."""
        return None

    def line_of_steps(self, dimension: int) -> Source | None:
        """Find the statement that steps a dimension from row to row."""
        return None

    def why_timing_is_constant(self, dimension: int, rows: list[WalkedRow], is_only: bool) -> str:
        """Say what was meant to grow over these `rows` of a dimension, if anything was.

        If it `is_only` one, all that the program increments belongs to it.
        """
        return ""

    def slips_in_decoupler(self, label: Label, walk: Walk) -> list[str]:
        """Word what suggests that a decoupler plays at the wrong power."""
        return []

    # Its console's own findings. Like every check, these get the `CheckContext` of one row.

    def check_program(self, context: Any) -> Iterable[Finding]:
        """Find the slips that only this console's language allows."""
        return ()

    def check_last_run(self, context: Any) -> Iterable[Finding]:
        """Find what was edited after the experiment ran."""
        return ()

    # Its data

    @abstractmethod
    def raw_rows(self, rows: Sequence[int], longest_s: float) -> RawRows:
        """Read so much of some measured rows, less those that a halted run has left empty."""

    def zero_ppm_hz(self, dimension: int) -> float | None:
        """Give the frequency of 0 ppm in the processed spectrum. The acquired dimension is 0."""
        return None
