"""This module prints results on standard output, and progress and warnings on standard error."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sordor_nmr.support.progress import Progress

if TYPE_CHECKING:
    from sordor_nmr.report.table import Table

_SECONDS_BETWEEN_LINES = 5


def say(*lines: str) -> None:
    print(*lines, sep="\n")


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for text in warnings:
        print(f"warning: {text}", file=sys.stderr)


def show(content: "Table") -> None:
    """Print a table. No cell is cut or folded, so that a name or a power can be copied."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    lined = box.SIMPLE_HEAD if content.header else None
    table = Table(
        *content.header,
        show_header=bool(content.header),
        box=lined,
        pad_edge=False,
        show_edge=False,
        padding=(0, 1, 0, 0) if lined else (0, 1),
    )
    for row in content.rows:
        table.add_row(*row)
    console = Console(width=500, markup=False, highlight=False, emoji=False)
    with console.capture() as captured:
        console.print(table)
    say("", *(line.rstrip() for line in captured.get().splitlines()))


def with_paths(summary: dict[str, Any], out: Path) -> dict[str, Any]:
    """Return the summary with its pulses' files as paths from the current folder."""
    for entry in (*summary["pulses"], *summary.get("decouplers", ())):
        entry["files"] = {vendor: str(out / name) for vendor, name in entry["files"].items()}
    return summary


def show_json(value: dict[str, Any]) -> None:
    from sordor_nmr.support.files import to_json

    print(to_json(value), end="")


@contextmanager
def progress() -> Iterator[Progress]:
    """Show a bar with the time left on a terminal, and elsewhere a line every few seconds."""
    if not sys.stderr.isatty():
        yield _lines()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = [
        bars.SpinnerColumn(),
        bars.BarColumn(20),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
    ]
    text = bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, text, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting (the first run compiles the kernels)", total=1.0001)
        yield lambda status, done: bar.update(task, description=status, completed=done)


def _lines() -> Progress:
    last, before = time.monotonic(), 0.0
    began: tuple[float, float] | None = None

    def report(status: str, done: float) -> None:
        nonlocal last, began, before
        now = time.monotonic()
        if began is None or done < before:
            began = now, done
        before = done
        if now - last >= _SECONDS_BETWEEN_LINES:
            left = ""
            if began[1] < done < 1:
                left = f", about {(now - began[0]) * (1 - done) / (done - began[1]):.0f} s left"
            print(f"{status} ({done:.0%}{left})", file=sys.stderr, flush=True)
            last = now

    return report
