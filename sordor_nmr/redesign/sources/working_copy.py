"""This module holds an experiment as changed so far, and makes the files of its next copy."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from sordor_nmr.model.editor import DelayChange, Edit, Editor
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.support.files import Files


@dataclass(frozen=True, eq=False)
class WorkingCopy:
    """What the `original` has become so far, with so many new `shapes`.

    `timelines` are some of its rows. Its `files` are by their paths in the folder to write, and
    there are none before the first change. `delays` has all changes of its delays. All names begin
    with `stem`, once that is chosen.
    """

    original: Original
    editor: Editor
    timelines: list[Timeline]
    stem: str = ""
    shapes: int = 0
    files: Files = field(default_factory=dict)
    delays: tuple[DelayChange, ...] = ()

    @classmethod
    def of(cls, original: Original) -> "WorkingCopy":
        return cls(original, original.editor, original.experiment.sampled_rows())

    @property
    def experiment(self) -> Experiment:
        return self.editor.experiment

    def edited(self, edit: Edit, stem: str, folder: Path, new_shapes: int = 0) -> "WorkingCopy":
        """Write the next copy to an empty folder, and read it back."""
        editor = self.editor.reopened(edit, folder)
        return WorkingCopy(
            self.original,
            editor,
            editor.experiment.sampled_rows(),
            stem,
            self.shapes + new_shapes,
            edit.files,
            self._delays_with(edit.delays),
        )

    def _delays_with(self, changes: Iterable[DelayChange]) -> tuple[DelayChange, ...]:
        """Add changes to those so far. Two of one delay become one, against the original."""
        found = {(each.place, each.name or n): each for n, each in enumerate(self.delays)}
        for number, change in enumerate(changes, len(found)):
            if earlier := found.pop((change.place, change.was), None):
                change = replace(change, was=earlier.was, seconds=earlier.seconds + change.seconds)
            found[change.place, number] = change
        return tuple(sorted(found.values(), key=lambda each: (len(each.place), each.place)))


def named_within(message: str, folder: Path) -> str:
    """Take a scratch folder out of a message, which then names files as they lie within it."""
    return message.replace(f"{folder}{os.sep}", "")
