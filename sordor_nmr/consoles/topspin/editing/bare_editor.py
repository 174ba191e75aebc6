"""The editor of a pulse program that has no parameters. Its copy has none either."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from sordor_nmr.consoles.topspin.bare_program import BareProgram
from sordor_nmr.consoles.topspin.copies import played_files
from sordor_nmr.consoles.topspin.editing.editor import (
    PROGRAM,
    TopSpinEditor,
    copying_to_lists,
    what_to_set,
)
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.model.editor import DecouplerSlot
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.options.groups import ExperimentOptions
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import Files

NO_PARAMETERS = "a pulse program alone has no parameters to make a set of; copy its files by hand"


class BareProgramEditor(TopSpinEditor):
    _can_be_installed = False

    @classmethod
    def of(cls, folder: Path, options: ExperimentOptions) -> Self:
        """Open the program whose file that is, for the field and the hard pulses of the options."""
        if options.mirror:
            raise InputError(f"{arg('mirror', True)} needs an experiment's folder")
        return cls(BareProgram.of(folder, options), options)

    def _opened(self, copy: Path) -> TopSpinExperiment:
        return BareProgram.of(copy / PROGRAM, self._options, is_a_copy=True)

    @property
    def source(self) -> Path:
        return self.experiment.program_path

    def hard_pulse(self, nucleus: str) -> HardPulse:
        hard = super().hard_pulse(nucleus)
        if self.experiment.why_watts_are_nominal(nucleus):
            return HardPulse(hard.hard_90_s, source=hard.source)
        return hard

    def _copied(self, values: Mapping[str, str | float]) -> Files:
        return played_files(self.experiment, values)

    def _title(self, stated: str) -> Files:
        return {}

    def place_to_install(self, given: str | Path | None, name: str | None) -> Path:
        raise InputError(f"{arg('install_to')}: {NO_PARAMETERS}")

    def _copying(
        self, stem: str, shapes: Mapping[int, str], decouplers: Sequence[DecouplerSlot]
    ) -> list[str]:
        return [
            *copying_to_lists(stem, bool(shapes), bool(decouplers)),
            f"Set it up as you would {self._original.experiment.name}, with the values that the "
            f"report names, and set {what_to_set(stem, shapes, decouplers)}.",
        ]
