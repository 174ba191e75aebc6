"""What TopSpin's own rules are given: the context of every check, and the program behind it."""

from dataclasses import dataclass
from typing import Self

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.run.reading import ProgramReading
from sordor_nmr.consoles.topspin.run.walk import ProgramWalk


@dataclass(frozen=True, eq=False)
class ProgramContext:
    """The `checked` row of a TopSpin `experiment`, with its `reading` and the `walk` over all."""

    checked: CheckContext
    experiment: TopSpinExperiment
    reading: ProgramReading
    walk: ProgramWalk

    @classmethod
    def of(cls, checked: CheckContext) -> Self:
        experiment, reading, walk = checked.experiment, checked.reading, checked.run.walk
        assert isinstance(experiment, TopSpinExperiment)
        assert isinstance(reading, ProgramReading) and isinstance(walk, ProgramWalk)
        return cls(checked, experiment, reading, walk)
