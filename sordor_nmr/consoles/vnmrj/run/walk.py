"""Going through an experiment's rows, and playing those that may hold something new."""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from sordor_nmr.consoles.vnmrj.parameter_set import VnmrParameters
from sordor_nmr.consoles.vnmrj.run.generator import TooManyRowsError
from sordor_nmr.consoles.vnmrj.run.rows import RowLoop, Rows
from sordor_nmr.model.reading import Walk, WalkedRow
from sordor_nmr.model.timeline import duration_s
from sordor_nmr.support.errors import InputError

PlayRow = Callable[[int, int | None], WalkedRow]
"""Such a function plays so many scans of a row, or by default two."""
_FIRST_INCREMENTS = 5
_MOST_OF_AN_ARRAY = 256


def walk_rows(
    rows: Rows,
    parameters: VnmrParameters,
    play: PlayRow,
    wanted: Collection[int] | None,
    scans: int | None,
) -> Walk:
    walked, count = {}, rows.order.count
    try:
        for row in sorted(set(_telling_rows(rows) if wanted is None else wanted)):
            if 1 <= row <= count:
                walked[row] = play(row, scans)
    except TooManyRowsError as error:
        return Walk(walked, count, 0.0, str(error))
    except InputError as error:
        return Walk(walked, row - 1, 0.0, str(error), is_broken=True)
    return Walk(walked, count, _total_s(rows, parameters, walked) if wanted is None else 0.0)


def _places(rows: Rows, loop: RowLoop) -> list[int]:
    """Choose all places of an array, and of increments the first few and the furthest."""
    if not loop.evolutions:
        spread = np.linspace(0, loop.count - 1, min(loop.count, _MOST_OF_AN_ARRAY))
        return sorted({*np.rint(spread).astype(int).tolist(), *range(min(loop.count, 8))})
    reaches = [*zip(*rows.schedule, strict=True), tuple(map(sum, rows.schedule))]
    furthest = [reach.index(max(reach)) for reach in reaches if reach]
    return sorted({*range(min(loop.count, _FIRST_INCREMENTS)), loop.count - 1, *furthest})


def _telling_rows(rows: Rows) -> Iterator[int]:
    """Yield the rows along each loop, with both of a quadrature pair, and the far corner."""
    yield from (1, rows.order.count)
    for loop, faster in zip(rows.loops, [None, *rows.loops], strict=False):
        is_paired = faster and loop.evolutions and loop.evolutions[-1].phase in faster.names
        for place in _places(rows, loop):
            yield rows.row_at({loop: place})
            if faster and is_paired:
                yield from (rows.row_at({loop: place, faster: n}) for n in _places(rows, faster))


def scans_in(rows: Rows, parameters: VnmrParameters, row: int) -> int:
    stated = rows.settings(rows.stored(row)).values.get("nt", parameters.number("nt"))
    return round(min(max(float(stated), 1), 1e9))


def _total_s(rows: Rows, parameters: VnmrParameters, walked: dict[int, WalkedRow]) -> float:
    """Add up the time. Each loop changes a row's time by itself, and increments do so evenly."""
    dummies = parameters.active("ss")
    is_padded = any("pad" in loop.names for loop in rows.loops)

    def scan_s(row: int) -> float:
        return duration_s(walked[row].scans[-1])

    def row_s(row: int) -> float:
        waits_s = rows.settings(rows.stored(row)).values["pad"] if is_padded else 0.0
        return (scans_in(rows, parameters, row) + max(-dummies, 0)) * scan_s(row) + float(waits_s)

    mean_s = row_s(1)
    for loop in rows.loops:
        places = _places(rows, loop)
        seconds = [row_s(rows.row_at({loop: place})) for place in places]
        if rows.schedule and loop.evolutions:
            points = np.column_stack([np.ones(loop.count), rows.schedule])
            mean_s += points.mean(axis=0) @ np.linalg.lstsq(points[places], seconds, None)[0]
        else:
            mean_s += np.interp(np.arange(loop.count), places, seconds).mean()
        mean_s -= row_s(1)
    once_s = max(dummies, 0) * scan_s(1) + (0 if is_padded else parameters.active("pad"))
    return float(rows.order.count * mean_s + once_s)
