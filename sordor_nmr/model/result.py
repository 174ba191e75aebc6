"""How a result shows itself, although it is only data.

Its words, figures and JSON are in its module of `report`, which is loaded when they are first
asked for. That is the only way from a lower package up to `report`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

from sordor_nmr.support.files import Files

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result:
    """A result prints as a few lines, and shows in a notebook. A dataclass needs `repr=False`."""

    REPORT: ClassVar[str]
    """The name of its module in `report`."""

    def _report(self) -> Any:
        """Give `report.view`, in which that module has registered how to show this result."""
        import_module(f"sordor_nmr.report.{self.REPORT}")
        return import_module("sordor_nmr.report.view")

    def view(self) -> Any:
        return self._report().view(self)

    def __repr__(self) -> str:
        return str(self.view().text())

    def _repr_html_(self) -> str:
        return str(self.view().html())


class Plotted(Result):
    def plot(self, ax: "Axes | None" = None, **look: Any) -> "Figure":
        """Draw the main figure. A notebook shows it; elsewhere, call its `savefig`.

        Given matplotlib's axes as `ax`, it adds only the main curve to those, so that results
        overlay. The `look` of that line may be set as in matplotlib: label, color and so on.
        """
        return self.view().figure(ax, look)


class Summarised(Result):
    def summary(self) -> dict[str, Any]:
        """Give the figures as the command's JSON has them."""
        return dict(self._report().summary(self))


class Described(Summarised):
    """What a console can tell of a pulse program from its text."""

    REPORT = "inspection"


class Saved(Summarised):
    """A result that has a folder of its own."""

    @property
    def warnings(self) -> list[str]:
        return list(self.view().warnings)

    def _files(self, **how: Any) -> Files:
        return dict(self._report().files(self, **how))
