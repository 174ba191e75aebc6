"""The only imports that point up. Each is made when it is called, for a caller's convenience."""

from typing import Any


def precession(sequence: Any, pulses: Any) -> Any:
    """For those who call `topspin_program.render` themselves; `export` hands it the function."""
    from sordor_nmr.simulator.precession import precession

    return precession(sequence, pulses)
