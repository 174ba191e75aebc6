"""A measured B1 distribution, as a table of scales and weights."""

import re
import unicodedata
from pathlib import Path

from sordor_nmr.exporters import records
from sordor_nmr.model.b1 import B1, MAX_VALUES, STRONGEST, WEAKEST
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import COMMENT, read_text
from sordor_nmr.support.units import NUMBER

# The likelier names come first. A weight is looked for first, as in "B1 weight".
_WEIGHT_NAMES = (
    r"\b(weight(s|ing)?|w)\b",
    r"\b(prob(ability)?|density|population|p|pdf)\b",
    r"^(?!.*(b1|\brf\b|scal)).*(share|fraction|count|intensity|volume|signal|amplitude)",
)
_SCALE_NAMES = (r"scal|factor|relative|\brel\b|nominal", r"b1|\brf\b|nutation|field")
_NO_VALUE = r"err|\bsd\b|std|sigma|uncert|cumul|hz\b"


@checked
def read_b1(path: str | Path) -> B1:
    """Read a B1 distribution from the table at `path`, with scales as fractions (0.95) or percent.

    A line of titles may name the columns of scale and weight, in any order and among others.
    Without one they are the first two.
    """
    rows: list[tuple[float, float]] = []
    titles: list[str] = []
    places: tuple[int, int] | None = None
    named = False
    for number, raw in enumerate(read_text(Path(path), 2**20).split("\n"), 1):
        text = unicodedata.normalize("NFKC", raw).replace("%", "")
        line = COMMENT.split(text)[0]
        if not rows and _is_title(line.strip(), named):
            titles.append((line if line.strip() else text).strip("# "))
            named = named or _named(titles[-1:], _WEIGHT_NAMES) is not None
            continue
        if not any(cells := records.cells(line)):
            continue
        places = places or _places(titles, len(cells))
        chosen = ";".join(cells[place] for place in places if place < len(cells))
        row = records.parse_row(chosen, str(path), number)
        scale = row[0] / 100 if row and row[0] > 10 else [*row, 0][0]
        if len(row) != 2 or not WEAKEST <= scale <= STRONGEST or row[1] < 0:
            raise InputError(
                f"{path}, line {number}: expected a B1 scale (0.1 to 1.5, or in percent) in column "
                f"{places[0] + 1} and a weight of zero or more in column {places[1] + 1}, found "
                f"{raw.strip()[:40]!r}; titles such as scale and weight choose the columns"
            )
        rows.append((scale, row[1]))
    kept = sorted(row for row in rows if row[1] > 0)
    if not 0 < len(kept) <= MAX_VALUES:
        raise InputError(f"{path}: needs 1 to {MAX_VALUES} rows of B1 scale and weight above zero")
    scales, weights = zip(*kept, strict=True)
    b1 = B1(scales, weights)
    # A tail may reach far down, but a whole column down there is more likely one of weights.
    if scales[0] < 0.5 and b1.mean < 0.6:
        raise InputError(
            f"{path}: its B1 scales lie around {b1.mean:.2g}, not around 1; if the weights come "
            "first, give the columns the titles weight and scale"
        )
    return b1


def render_b1(b1: B1) -> str:
    rows = (f"{scale:g},{weight:.6f}" for scale, weight in zip(b1.scales, b1.weights, strict=True))
    return "\n".join(["scale,weight", *rows, ""])


def _is_title(line: str, named: bool) -> bool:
    """Tell a line of titles from a first row that has lost a number or begins with a label."""
    cells = records.cells(line) or [""]
    numbers = [bool(re.fullmatch(rf"[-+]?{NUMBER}", c[:40].replace(",", "."))) for c in cells]
    labelled = named and sum(numbers) > 1
    return not (numbers[0] or numbers[1:] == [True] or labelled or re.match(r"[0-9.]+ [0-9]", line))


def _places(titles: list[str], count: int) -> tuple[int, int]:
    """Find the columns of scale and weight, from the last line of titles that names one."""
    for title in reversed(titles[-20:]):
        plain = re.sub(r"\s*\([^)]*\)|\s*\[[^\]]*\]", "", title[:4096])
        readings = (
            records.cells(title),
            re.split(r"\s{2,}", title),
            records.cells(plain),
            records.cells(re.sub(r"(?i)\bB1 (?=\w)", "B1_", plain)),
        )
        names = next((cells for cells in readings if len(cells) == count), [])
        weight = _named(names, _WEIGHT_NAMES)
        scale = _named(["" if n == weight else name for n, name in enumerate(names)], _SCALE_NAMES)
        if scale is not None and weight is not None:
            return scale, weight
        # One name is enough only where it is no mere word of a heading.
        in_cells = bool(re.search(r"[,;\t]", title))
        swapped = _named(names, _WEIGHT_NAMES[:1]) == 0 or (in_cells and weight == 0)
        if count == 2 and (swapped or _named(names, (r"^ ?(b1 )?scale ?$",)) == 1):
            return 1, 0
    return 0, 1


def _named(names: list[str], patterns: tuple[str, ...]) -> int | None:
    words = [re.sub(r"[_\W]+", " ", name.lower()) for name in names]
    for pattern in patterns:
        for place, name in enumerate(words):
            if re.search(pattern, name) and not re.search(_NO_VALUE, name):
                return place
    return None
