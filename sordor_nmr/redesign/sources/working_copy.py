"""This module holds an experiment as changed so far, and makes the files of its next copy."""

import difflib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from sordor_nmr.checks.experiment.spin_search import is_name
from sordor_nmr.consoles.topspin.copies import copy_files
from sordor_nmr.consoles.topspin.experiment import Experiment
from sordor_nmr.consoles.topspin.text.program_text import ProgramText
from sordor_nmr.exporters.pulse_programs.topspin import (
    AFTER_GETPROSOL,
    on_the_carrier,
    power_relations,
    time_text,
)
from sordor_nmr.exporters.shapes import render_shape
from sordor_nmr.formats.design_folder import EXPERIMENT, SPINS
from sordor_nmr.formats.sequence_file import MAX_BYTES
from sordor_nmr.model.consoles import TOPSPIN_SHAPE_SLOTS
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.timeline import Source, Timeline
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.redesign.sources.subject import DelayChange
from sordor_nmr.support.files import Files, read_text, write_files

PROGRAM, DIFF = "pulseprogram", "pulseprogram.diff"


@dataclass(frozen=True, eq=False)
class WorkingCopy:
    """This is the `experiment` that the `original` has become, with so many new `shapes`.

    `timelines` are some of its rows.
    Its `files` are by their paths in the folder to write, and there are none before the first
    change. `origins` has the original's row for each row of the program, and `delays` all changes
    of its delays. All names begin with `stem`, once that is chosen.
    """

    original: Original
    experiment: Experiment
    timelines: list[Timeline]
    stem: str = ""
    shapes: int = 0
    files: Files = field(default_factory=dict)
    origins: tuple[int, ...] = ()
    delays: tuple[DelayChange, ...] = ()

    @classmethod
    def of(cls, original: Original) -> "WorkingCopy":
        return cls(original, original.experiment, sampled_rows(original.experiment))

    def text(self) -> ProgramText:
        return ProgramText(self.experiment.program_text, self.experiment.program)

    def origin_of(self, row: int) -> int:
        return self.origins[min(row, len(self.origins) - 1)] if self.origins else row

    def line_of(self, source: Source) -> int:
        """Return the line of the original that a source is, or that it was added before."""
        row = self.text().row(source) if self.origins else None
        return source.line if row is None else self.original.line_at(self.origin_of(row))

    def delays_with(self, changes: Iterable[DelayChange]) -> tuple[DelayChange, ...]:
        """Add changes to those so far. Two of one delay become one, against the original."""
        found = {(each.place, each.name or n): each for n, each in enumerate(self.delays)}
        for number, change in enumerate(changes, len(found)):
            if earlier := found.pop((change.place, change.was), None):
                change = replace(change, was=earlier.was, seconds=earlier.seconds + change.seconds)
            found[change.place, number] = change
        return tuple(sorted(found.values(), key=lambda each: (len(each.place), each.place)))

    def free_slots(self) -> list[int]:
        """List the slots for new shapes, first those that name none."""
        experiment, text = self.experiment, self.text()
        usual = TOPSPIN_SHAPE_SLOTS["dB" if experiment.counts_in_db else "W"]
        played = experiment.played_slots  # with those of its decoupling programs
        free = [number for number in usual if not text.uses_slot(number) and number not in played]
        return sorted(free, key=lambda number: bool(experiment.text(f"spnam{number}")))

    def definitions(self, pulses: Mapping[int, Pulse]) -> Iterator[str]:
        """Write the relations for shapes by slot, which share their nucleus, length and rf."""
        (first, pulse), *others = pulses.items()
        (length, level), in_db = self._hard_values(pulse), self.experiment.counts_in_db
        power = "sp" if in_db else "spw"
        yield from (f";spnam{slot}: {own.name}" for slot, own in pulses.items())
        yield f";sp{first}: rf of {pulse.rf_hz:g} Hz, computed from the hard pulse"
        if not pulse.decouples:  # a decoupling program has the length in itself
            yield f'"p{first}={time_text(pulse.duration_s)}"'
        yield from power_relations("sp", first, length, int(level[3:]), pulse.rf_hz, in_db)
        yield from (f'"{power}{slot}={power}{first}"' for slot, _ in others)
        yield from (line for slot in pulses for line in on_the_carrier(slot, in_db))
        if in_db:
            yield f";{AFTER_GETPROSOL}"

    def _hard_values(self, pulse: Pulse) -> dict[str, float]:
        return self.original.hard_values(pulse.nucleus or "")

    def _values(self, pulses: Mapping[int, Pulse]) -> Iterator[tuple[str, str | float]]:
        """Yield the parameters that the relations for these shapes will compute."""
        for slot, pulse in pulses.items():
            hard = self._hard_values(pulse)
            micros, watts = hard.values()
            if slot == next(iter(pulses)):
                if not pulse.decouples:
                    yield f"p{slot}", pulse.duration_s * 1e6
                yield from (
                    (n, v) for n, v in hard.items() if n in self.experiment.program.assigned
                )
            yield f"spnam{slot}", pulse.name
            yield f"spw{slot}", watts * (4e-6 * micros * pulse.rf_hz) ** 2
            yield from ((f"spoffs{slot}", 0.0), (f"spoal{slot}", 0.5))

    def files_with(
        self,
        program: str,
        stem: str,
        pulses: Mapping[int, Pulse],
        named: Iterable[tuple[str, str, str]] = (),
    ) -> dict[str, str | bytes]:
        """Make the files with this `program`, called `stem`, and with these shapes by slot.

        Each other file that is `named` is its parameter, its name and its text.
        """
        experiment, request = self.experiment, self.original.request
        values: dict[str, str | float] = {"pulprog": stem, **dict(self._values(pulses))}
        own: dict[str, str | bytes] = {p.name: render_shape(p, "topspin") for p in pulses.values()}
        for parameter, name, text in named:
            values[parameter], own[name] = name, text
        if request.defines and not self.files:
            switches = (f"-D{name}" for name in request.defines)
            values["zgoptns"] = " ".join([experiment.text("zgoptns"), *switches]).strip()
        own = {**copy_files(experiment, values), **own, PROGRAM: program}
        files = {f"{EXPERIMENT}/{name}": content for name, content in own.items()}
        texts = self.original.experiment.program_text, program
        before, after = (each.rstrip("\n").split("\n") for each in texts)
        diff = difflib.unified_diff(before, after, PROGRAM, f"{EXPERIMENT}/{PROGRAM}", lineterm="")
        files[DIFF] = "\n".join([*diff, ""])
        if given := request.spins:
            files[SPINS] = self._spins() if is_name(given) else read_text(Path(given), MAX_BYTES)
        return files

    def _spins(self) -> str:
        """Write the spins as a file, with their shifts in ppm."""
        channels, system = self.original.timeline.channels, self.original.spins.system
        lines = [
            f'{spin.name} = {{ nucleus = "{spin.channel}", polarisation = {spin.polarisation:.9g}, '
            f'offset = "{channels[spin.channel].ppm(spin.offset_hz):.6f}ppm" }}'
            for spin in system.spins
        ]
        names = [spin.name for spin in system.spins]
        pairs = [f"{names[i]}-{names[j]} = {hz:.9g}" for (i, j), hz in system.couplings_hz.items()]
        return "\n".join(["[spins]", *lines, "", "[couplings]", *pairs, ""])

    def opened(self, files: Files, folder: Path) -> tuple[Experiment, list[Timeline]]:
        """Write a copy's files to an empty folder, and read it as the same console plays it."""
        write_files(folder, files)
        experiment = Experiment(folder / EXPERIMENT, mirror=self.original.request.mirror)
        return experiment, sampled_rows(experiment)


def named_within(message: str, folder: Path) -> str:
    """Take a scratch folder out of a message, which then names files as they lie within it."""
    return message.replace(f"{folder}{os.sep}", "")


def sampled_rows(experiment: Experiment) -> list[Timeline]:
    """Read rows that show every pathway. Only then is it known which files an experiment plays."""
    return [experiment.read(row).timeline for row in experiment.row_order.samples()]
