"""What a redesign may ask of the one who rewrites an experiment, whichever its console."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.result import Summarised
from sordor_nmr.model.timeline import Label, Source, Timeline
from sordor_nmr.support.files import Files

Sites = Sequence[tuple[Sequence[Label], str]]
"""Each site has the pulses that one new shape replaces, and that shape's role."""
LEAST_PAUSE_S = 4e-6
"""A delay of an experiment keeps this much, in which a console can switch its power."""
NEW = -1
"""In the place of a pause, this stands for a delay to be written after that line."""
DelayPlace = tuple[Source, int]


@dataclass(frozen=True)
class DelayChange:
    """This tells by how much the delay that `was` at a place grew, or else a new one after it.

    In a pulse program, the changed delay has a new `name`.
    """

    place: str
    was: str
    seconds: float
    name: str = ""


@dataclass(frozen=True)
class Edit:
    """The `files` of a changed copy, by their paths in the folder to write, and its new `delays`.

    `lines` has, for each line of a changed program, the original's that it is or precedes. Where
    the program stays as it is, the copy differs from the original in some `parameters`.
    """

    files: Files
    delays: tuple[DelayChange, ...] = ()
    lines: tuple[int, ...] = ()
    parameters: tuple[str, ...] = ()


@dataclass(frozen=True)
class DecouplerSlot:
    """A new decoupler plays from the shape `slot`, by the `program` that a `parameter` names.

    On a console whose decoupling program is the shape itself, it has neither a slot nor a text.
    """

    slot: int | None
    parameter: str
    program: str
    program_text: str


WIDTH, CARRIER, ACQUISITION, HARD_PULSE = "width", "carrier", "acquisition", "hard pulse"


@dataclass(frozen=True)
class Bound:
    """A copy holds only while a `setting` on a nucleus is `most` or less, as its `words` say.

    That is a spectral width or a carrier's move in Hz, or the length of the acquisition or of the
    hard 90° pulse in seconds.
    """

    setting: str
    nucleus: str
    most: float
    words: str


def holds_for(bounds: Sequence[Bound]) -> str:
    *firsts, last = (each.words for each in bounds)
    return f"This copy holds only for {', '.join(firsts)}{' and ' * bool(firsts)}{last}."


class Draft(Protocol):
    """A draft has new shapes at its sites, and its delays as they were. `slots` are by role."""

    timelines: list[Timeline]
    slots: dict[str, int]

    def is_new(self, label: Label) -> bool: ...

    def can_change(self, where: DelayPlace) -> bool: ...

    def written(self, pulses: PulseSet, changes_s: Mapping[DelayPlace, float]) -> Edit: ...


class Editor(Protocol):
    """An editor holds an `experiment`, which is the original or a copy, and makes the next copy."""

    console: str
    program_file: str
    """The name of the pulse program within a copy's folder."""
    guard: str
    """A sentence on what happens if a copy is set beyond its bounds."""

    @property
    def experiment(self) -> Experiment: ...

    @property
    def source(self) -> Path:
        """The folder or the file that it was opened from."""

    def seen_from(self, acquisition: int | None) -> "Editor":
        """Give the editor whose experiment is that one of the acquisitions of a scan."""

    @property
    def allows_for_precession(self) -> bool:
        """Whether the acquisition starts as if the spins had precessed during the last pulse."""

    @property
    def room_for_shapes(self) -> int: ...

    def hard_pulse(self, nucleus: str) -> HardPulse:
        """Give the hard pulse from which the copy computes the power of new shapes, or refuse."""

    def why_it_stays(self, label: Label) -> str:
        """Say why no new shape can take a pulse's place. It is empty if one can."""

    def line_of(self, source: Source) -> int:
        """Give the line of the original that a source is, or that it was added before."""

    def to_write(self, felt: Pulse) -> Pulse:
        """Give the pulse whose file makes the spins feel this one."""

    def share_a_program(self, first: Label, second: Label) -> bool:
        """Tell whether two decouplers would both change if one got a new program."""

    def with_shapes(
        self, sites: Sites, pulses: Mapping[str, Pulse], waits_s: Mapping[Label, float]
    ) -> Draft:
        """Put shapes at the sites. One in `waits_s` follows a shape that it was centred on."""

    def most_decoupling_hz(self, nucleus: str) -> float:
        """Give the strongest rf at which the console lets a decoupler run."""

    def at_a_level(self, decoupler: Pulse) -> Pulse:
        """Give the same decoupler with its full scale at a power that can be set."""

    def with_decoupler(self, pulse: Pulse, old: Label, stem: str) -> tuple[Edit, DecouplerSlot]:
        """Put a decoupler in the place of an `old` one, in a program that is called `stem`."""

    def can_change(self, where: DelayPlace) -> bool: ...

    def with_delays(self, changes_s: Mapping[DelayPlace, float], stem: str) -> Edit:
        """Make some delays longer or shorter, in a program that is called `stem`."""

    def bounds(self, usual: Sequence[Bound]) -> list[Bound]:
        """Give the bounds within which this console's copy holds."""

    def finished(self, bounds: Sequence[Bound], stem: str) -> Edit:
        """Make the copy that is handed over, which states its bounds and stops beyond them."""

    def recalibrated(self, factor: float) -> Experiment:
        """Give the experiment after a calibration that finds hard pulses so many times as long."""

    def reopened(self, edit: Edit, folder: Path) -> "Editor":
        """Write a copy to an empty folder, and open it as the same console plays it."""

    def has_run(self, copy: Path) -> bool:
        """Tell whether the folder of a copy has been acquired."""

    def steps_to_run(
        self,
        stem: str,
        shapes: Mapping[int, str],
        decouplers: Sequence[DecouplerSlot],
        installation: "Installation | None",
        folder: str | None,
    ) -> list[str]:
        """List the steps from the written folder to the spectrometer. `shapes` are by slot.

        Given the name of that `folder`, it leaves out how to do by hand what a command can do.
        """

    def place_to_install(self, given: str | Path | None, name: str | None) -> Path:
        """Find the console's folder, and refuse it if a copy of that `name` cannot go there."""

    def installation(self, files: Files, folder: Path) -> "Installation":
        """Plan how the copy among some `files` goes into that folder, and write nothing."""


@dataclass(frozen=True, repr=False)
class Installation(Summarised):
    """An installation is the parameter set `name` of the console at `folder`, with all it plays.

    `files` are the new ones, by their paths below that folder. `renamed` has the name that each
    file got whose own was taken. `missing` names what is played but was found nowhere.
    """

    REPORT = "installation"

    folder: Path
    name: str
    files: Files
    renamed: Mapping[str, str]
    missing: tuple[str, ...]
    parameter_set: Path
    how_to_load: str
