"""The main curves of a result, drawn on a caller's axes in the caller's style."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sordor_nmr.model.regions import Scale
from sordor_nmr.report.drawing.canvas import OFFSET, broken_line
from sordor_nmr.support.arguments import ArgumentError
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

SIGNAL = "signal (% of ideal)"


@dataclass(frozen=True, eq=False)
class MainCurve:
    """A main curve has `values` at some `places`, which are offsets in Hz unless `xlabel` is given.

    Offsets are drawn in ppm where the `scale` has a carrier, and otherwise in kHz. `look` has
    arguments for matplotlib's `plot`.
    """

    label: str
    places: Array
    values: Array
    ylabel: str
    xlabel: str = ""
    scale: Scale = Scale()
    is_log: bool = False
    look: Mapping[str, Any] = field(default_factory=dict)


def overlay(axes: Any, curves: Sequence[MainCurve], look: Mapping[str, Any]) -> Any:
    """Add curves to axes, and give their figure. Labels that the axes have already stay."""
    from matplotlib.axes import Axes
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    if not isinstance(axes, Axes):
        raise ArgumentError(f"ax: give one of matplotlib's Axes, not a {type(axes).__name__}")
    for curve in curves:
        is_fresh, (x, y, xlabel) = not axes.has_data(), _placed(curve, axes.get_xlabel())
        label = curve.label.replace("$", r"\$")  # users' text stays text
        try:
            wanted = {"label": label, **curve.look, **normalize_kwargs(dict(look), Line2D)}
            if len(curves) > 1 and "label" in look:
                wanted["label"] = f"{look['label']}: {label}"
            axes.plot(x, y, **wanted)
        except (AttributeError, TypeError, ValueError) as error:
            raise ArgumentError(f"plot: {error}") from None
        axes.set(xlabel=axes.get_xlabel() or xlabel, ylabel=axes.get_ylabel() or curve.ylabel)
        if is_fresh and curve.is_log:
            axes.set_yscale("log")
        if is_fresh and xlabel.endswith("ppm)"):
            axes.xaxis.set_inverted(True)
    return axes.figure


def _placed(curve: MainCurve, present: str) -> tuple[Array, Array, str]:
    """Give a curve's points and their label, in the unit that the axes have already if they can."""
    if curve.xlabel:
        return curve.places, curve.values, curve.xlabel
    scale = curve.scale
    if present == OFFSET or scale.carrier_ppm is None or scale.hz_per_ppm is None:
        if present.endswith("ppm)"):
            raise InputError("ax: it counts in ppm, and this result has no carrier; draw it first")
        scale = Scale()
    x, y = broken_line(scale, curve.places, curve.values)
    return x, y, f"{scale.nucleus} (ppm)" if scale.hz_per_ppm else OFFSET
