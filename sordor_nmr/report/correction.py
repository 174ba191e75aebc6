"""What the correction of a quadratic phase did: its words, its JSON and its picture."""

from pathlib import Path
from typing import Any

from sordor_nmr.checks.measured.phase_sign import Correction
from sordor_nmr.report.drawing.canvas import Figure, panels
from sordor_nmr.report.view import Printed, View, summary, view
from sordor_nmr.support.arrays import Array


def before_and_after(offsets_hz: Array, before: Array, after: Array) -> Figure:
    figure, grid = panels(2, 1, sharex=True, sharey=True)
    titles = ("as measured", "with α(ν) removed")
    for (axes,), spectrum, title in zip(grid, (before, after), titles, strict=True):
        axes.plot(offsets_hz / 1e3, spectrum, linewidth=0.6)
        axes.set(title=f"{title}, at its best zero- and first-order phase", yticks=[])
    axes.set(
        xlabel="offset from the carrier (kHz)",
        xlim=(offsets_hz.max() / 1e3, offsets_hz.min() / 1e3),
    )
    return figure


@view.register
def _correction_view(correction: Correction) -> View:
    return View(
        f"Correction of {', '.join(correction.corrected)}",
        f"Sign {correction.sign:+d}. The data favours {correction.evidence.sign:+d}, with "
        f"{correction.evidence.confidence} confidence.",
        warnings=correction.warnings,
    )


@summary.register
def _correction_summary(correction: Correction) -> dict[str, Any]:
    fits = correction.evidence.fits
    return {
        "sign": correction.sign,
        "sign_from_data": correction.evidence.sign,
        "confidence": correction.evidence.confidence,
        "line_groups": correction.evidence.groups,
        "phase_scatter_deg": {
            name: round(fits[sign].scatter_deg, 2)
            for name, sign in (
                ("before", 0),
                ("after", correction.sign),
                ("other_sign", -correction.sign),
            )
        },
        "corrected": correction.corrected,
        "warnings": correction.warnings,
    }


def printed(correction: Correction, sign_is_given: bool, out: Path, picture: Path) -> Printed:
    evidence = correction.evidence
    how = "as given" if sign_is_given else "as usual on this console"
    if evidence.is_strong and not sign_is_given:
        how = f"from the data, with {evidence.confidence} confidence"
    yield f"Sign {correction.sign:+d}, {how}."
    if evidence.groups:
        before, after, other = summary(correction)["phase_scatter_deg"].values()
        yield (
            f"Phase scatter over {evidence.groups} groups of lines: {before:.0f}° before, "
            f"{after:.0f}° after, {other:.0f}° with the other sign."
        )
    else:
        yield "No lines were found to check the result on."
    yield f"Corrected {', '.join(correction.corrected)} in {out}."
    yield "Set zero- and first-order phase as usual."
    yield f"Picture: {picture}"
