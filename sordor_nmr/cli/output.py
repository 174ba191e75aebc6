"""Printing results on standard output, and progress and warnings on standard error."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from sordor_nmr.model.result import Summarised
from sordor_nmr.report.view import Table
from sordor_nmr.support.progress import Progress

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 5, 60

THE_REST = "--verbose has all figures and notes, and so has the report of --out."


class _Named(Protocol):
    @property
    def folder(self) -> str: ...


class Output(NamedTuple):
    """The options --out, --force, --json and --verbose."""

    out: Path | None
    force: bool
    json: bool
    verbose: bool

    def folder(self, request: _Named) -> Path:
        """Give the folder that was asked for, or else the usual one for a request."""
        return self.out or Path(request.folder)


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for text in warnings:
        print(f"warning: {text}", file=sys.stderr)


def _show_table(content: Table) -> None:
    """Print a table. No cell is cut or folded, so that a name or a power can be copied."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable

    lined = box.SIMPLE_HEAD if content.header else None
    table = RichTable(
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
    print("", *(line.rstrip() for line in captured.get().splitlines()), sep="\n")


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
    """Show a bar with the time left on a terminal, and elsewhere a line now and then."""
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
    """Report ever more rarely, so that a long search does not fill a log."""
    last, before, pause_s = time.monotonic(), 0.0, _FIRST_PAUSE_S
    began: tuple[float, float] | None = None

    def report(status: str, done: float) -> None:
        nonlocal last, began, before, pause_s
        now = time.monotonic()
        if began is None or done < before:
            began = now, done
        before = done
        if now - last >= pause_s:
            left = ""
            if began[1] < done < 1:
                left = f", about {(now - began[0]) * (1 - done) / (done - began[1]):.0f} s left"
            print(f"{status} ({done:.0%}{left})", file=sys.stderr, flush=True)
            last, pause_s = now, min(2 * pause_s, _LONGEST_PAUSE_S)

    return report


def show(parts: Iterable[str | Table]) -> None:
    """Print lines and tables."""
    for part in parts:
        if isinstance(part, Table):
            _show_table(part)
        else:
            print(part)


def show_result(
    result: Summarised, text: Iterable[str | Table], saved: list[Path], json: bool
) -> None:
    """Print a result as `text` or as JSON, with the files that were `saved` of it."""
    files = list(map(str, saved))
    if json:
        return show_json({**result.summary(), "files": files})
    show(text)
    if files:
        show([f"Written: {', '.join(files)}"])
