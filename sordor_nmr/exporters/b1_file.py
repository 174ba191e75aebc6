"""A measured B1 distribution: two columns, the B1 scale and its weight."""

import re
import unicodedata
from pathlib import Path

from sordor_nmr.b1 import B1, MAX_VALUES
from sordor_nmr.errors import InputError
from sordor_nmr.exporters.records import parse_row
from sordor_nmr.files import read_text
from sordor_nmr.units import NUMBER


def _is_title(line: str) -> bool:
    """Words, and not a first row that has lost one of its numbers."""
    cells = [cell.strip(' "') for cell in re.split(r"[,;\t]", line)]
    cells = cells if len(cells) > 1 else line.split()
    numbers = [bool(re.fullmatch(rf"[-+]?{NUMBER}", cell[:40])) for cell in cells or [""]]
    return not (numbers[0] or numbers[1:] == [True] or re.match(r"[0-9.]+ [0-9]", line))


def read_b1(path: str | Path) -> B1:
    """Scales are fractions (0.95) or percent (95). Titles above the numbers are skipped."""
    rows: list[tuple[float, float]] = []
    for number, raw in enumerate(read_text(Path(path), 2**20).split("\n"), 1):
        line = unicodedata.normalize("NFKC", raw).replace("%", "")
        line = re.split(r"#(?![A-Z/0]+[!?A]\W)", line)[0].strip()  # a comment, but not #DIV/0!
        if not rows and _is_title(line):
            continue
        if not (row := parse_row(line, str(path), number)):
            continue
        scale = row[0] / 100 if row[0] > 10 else row[0]
        if len(row) != 2 or not 0.5 <= scale <= 1.5 or row[1] < 0:
            raise InputError(
                f"{path}, line {number}: expected a B1 scale (0.5 to 1.5, or 50 to 150) "
                f"and a weight of zero or more, found {raw.strip()[:40]!r}"
            )
        rows.append((scale, row[1]))
    kept = sorted(row for row in rows if row[1] > 0)
    if not 0 < len(kept) <= MAX_VALUES:
        raise InputError(f"{path}: needs 1 to {MAX_VALUES} rows of B1 scale and weight above zero")
    scales, weights = zip(*kept, strict=True)
    return B1(scales, weights)
