"""This module gives all figures one style, and turns them into bytes."""

import base64
import html
import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
from matplotlib.figure import Figure

COLOURS = ("#1f5fa8", "#d1495b", "#2a9d6f", "#e08a1e", "#7b52ab", "#17a2b8", "#8c564b", "#555555")

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # spares matplotlib a search for free space
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "text.parse_math": False,  # users' text stays text
    "svg.fonttype": "none",
    "svg.hashsalt": "sordor-nmr",
}


class NotebookFigure(Figure):
    """A notebook shows a figure of this kind, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return encoded(self, "png", dpi=100)


_OURS = dict(matplotlib.RcParams(_STYLE))
_STYLED: ContextVar[bool] = ContextVar("styled", default=False)
_DRAWING = threading.RLock()  # matplotlib is not made for several threads


class _OursWhereStyled(matplotlib.RcParams):
    def __getitem__(self, key: Any) -> Any:
        return _OURS[key] if _STYLED.get() and key in _OURS else super().__getitem__(key)


@contextmanager
def style() -> Iterator[None]:
    """Apply our style to the figures that are drawn and saved meanwhile.

    matplotlib has one set of settings for all threads, and its `rc_context` would change them under
    a caller who draws meanwhile. So ours are laid over them, for this thread alone.
    """
    with _DRAWING:
        usual, token = type(matplotlib.rcParams), _STYLED.set(True)
        matplotlib.rcParams.__class__ = _OursWhereStyled
        try:
            yield
        finally:
            matplotlib.rcParams.__class__ = usual
            _STYLED.reset(token)


def encoded(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    """Encode a figure as PNG, PDF or SVG. It has no date, so a rerun gives the same file."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated.get(kind))
    return buffer.getvalue()


def image(figure: Figure, description: str, kind: str = "svg") -> str:
    """Return an <img> element that carries the figure within it."""
    media = "svg+xml" if kind == "svg" else kind
    data = base64.b64encode(encoded(figure, kind)).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/{media};base64,{data}">'
