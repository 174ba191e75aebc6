"""The only imports that point up. Each is made when it is called, for a caller's convenience."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sordor_nmr.report.view import View


def precession(sequence: Any, pulses: Any) -> Any:
    """For those who call `topspin_program.render` themselves; `export` hands it the function."""
    from sordor_nmr.analysis.precession import precession

    return precession(sequence, pulses)


def view(result: object) -> "View":
    """So that a result can show itself."""
    from sordor_nmr.api.views import view

    return view(result)
