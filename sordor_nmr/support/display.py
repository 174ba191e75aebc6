"""Results that print as a few lines, and show themselves in a notebook.

`api/views.py` has what each one shows. A dataclass among them needs `repr=False`.
"""

from typing import TYPE_CHECKING

from sordor_nmr.support import upward

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Shown:
    def __repr__(self) -> str:
        return upward.view(self).text()

    def _repr_html_(self) -> str:
        return upward.view(self).html()


class Plotted(Shown):
    def plot(self) -> "Figure":
        """Its main figure. A notebook shows that; elsewhere, call its `savefig`."""
        return upward.view(self).figure()
