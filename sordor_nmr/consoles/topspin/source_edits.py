"""Carrying the changes of a preprocessed program over to its source, line by line.

The preprocessor's output holds lines for one kind of console, and its `mc` is frozen. So a copy of
it serves for simulation alone, and what is installed is the source with the same changes.
"""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import SequenceMatcher
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment, is_output
from sordor_nmr.consoles.topspin.library import MAX_BYTES
from sordor_nmr.consoles.topspin.parse.preprocessor import LINE_MARK, code_of
from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.timeline import bursts_in, duration_s, events
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import read_text, to_json

EDITS, _FORMAT_VERSION = "source_edits.json", 1
_WORD = re.compile(r"[\w.]+|\S")
_IN_AN_INCLUDE = -1


def edits_text(program: str, old: str, new: str, old_rows: Sequence[int]) -> str:
    """List by the lines of the source how two outputs of the preprocessor differ.

    `old_rows` has, for each line of the `new` one, the line of the `old` that it is or precedes.
    """
    old_lines, by_row = old.split("\n"), dict[int, list[str]]()
    numbers = list(_source_lines(old_lines))
    for row, line in zip(old_rows, new.split("\n"), strict=False):
        by_row.setdefault(row, []).append(line)
    edits: list[dict[str, Any]] = []
    for row, was in enumerate(old_lines):
        *added, becomes = by_row[row]
        if added:
            edits.append({"line": _line_to_precede(numbers, row), "add_before": added})
        if becomes != was:
            edits.append({"line": numbers[row], "was": was, "becomes": becomes})
    return to_json({"format_version": _FORMAT_VERSION, "program": program, "edits": edits})


def _source_lines(lines: list[str]) -> Iterator[int]:
    """Give each line's number in the source. That of a mark, or of what `mc` became, is 0."""
    main, file, number = None, "", 1
    for line in lines:
        if mark := LINE_MARK.match(line):
            main, file, number = mark[2] if main is None else main, mark[2], int(mark[1])
            yield 0
        else:
            yield number if file == main else 0 if file.startswith("mc_line") else _IN_AN_INCLUDE
            number += 1


def _line_to_precede(numbers: list[int], row: int) -> int:
    """Place new lines right after the last line of the source, unless an include came since."""
    last = next((number for number in reversed(numbers[:row]) if number), _IN_AN_INCLUDE)
    if numbers[row] > 0 or last == _IN_AN_INCLUDE:
        return next((number for number in numbers[row:] if number > 0), 0)
    return last + 1


def applied(edits: Sequence[dict[str, Any]], source: str) -> str:
    lines, added = source.split("\n"), dict[int, list[str]]()
    for edit in edits:
        if not 0 < (number := edit["line"]) <= len(lines):
            raise InputError("a change lies in an include file, or beyond its end")
        if "add_before" in edit:
            added.setdefault(number, []).extend(edit["add_before"])
        elif (line := _changed(lines[number - 1], edit["was"], edit["becomes"])) is not None:
            lines[number - 1] = line
        else:
            raise InputError(f"its line {number} is not what it was when the experiment ran")
    return "\n".join(
        each for number, line in enumerate(lines, 1) for each in (*added.get(number, ()), line)
    )


def _words(line: str) -> list[re.Match[str]]:
    return list(_WORD.finditer(code_of(line)))


def _changed(line: str, was: str, becomes: str) -> str | None:
    """Change the same words in a line of the source, which may hold macros beside them."""
    own, old, new = _words(line), _words(was), _words(becomes)
    own_words, old_words, new_words = ([word[0] for word in each] for each in (own, old, new))
    if own_words == old_words:
        return becomes
    blocks = SequenceMatcher(None, old_words, own_words, False).get_matching_blocks()
    partner = {a + n: own[b + n] for a, b, size in blocks for n in range(size)}
    changes = SequenceMatcher(None, old_words, new_words, False).get_opcodes()
    for _, first, end, new_first, new_end in [c for c in changes if c[0] != "equal"][::-1]:
        if first == end:  # so the word before it is written again
            first, new_first = first - 1, new_first - 1
        if any(place not in partner for place in range(first, end)):
            return None
        words = new[new_first:new_end]
        text = becomes[words[0].start() : words[-1].end()] if words else ""
        line = line[: partner[first].start()] + text + line[partner[end - 1].end() :]
    return line


def plays_alike(first: Experiment, second: Experiment) -> bool:
    return _outline(first) == _outline(second)


def _outline(experiment: Experiment) -> list[object]:
    found: list[object] = []
    for scan in (scan for row in experiment.sampled_rows().values() for scan in row.scans):
        found += [round(duration_s(scan.steps), 9), round(scan.receiver_deg, 3)]
        found += [
            (b.channel, round(b.duration_s, 9), round(b.phase_deg, 3), round(b.label.rf_hz, 1))
            for b in bursts_in((*scan.steps, *scan.acquisition))
        ]
        found += [each.tesla_per_m for event, _ in events(scan.steps) for each in event.gradients]
    return found


@contextmanager
def with_its_source(copy: TopSpinExperiment, folder: Path) -> Iterator[TopSpinExperiment]:
    """Where a copy holds only changes, open it with the changed source from a TopSpin `folder`."""
    if not ((path := copy.folder / EDITS).is_file() and is_output(copy.program_path)):
        yield copy
        return
    program, edits = _read(path)
    installed = [folder] * folder.is_dir()
    source = TopSpinExperiment(copy.folder, shapes=installed).library.elsewhere("program", program)
    advice = f"Make the copy again from the right source, with {arg('program')}"
    if source is None:
        raise InputError(
            f"this copy holds only changes to {program}, which is not in this TopSpin. {advice}"
        )
    with TemporaryDirectory() as scratch:
        changed = Path(scratch, "pulseprogram")
        try:
            changed.write_text(applied(edits, read_text(source, MAX_BYTES)), encoding="utf-8")
            ready = TopSpinExperiment(copy.folder, shapes=installed, program=changed)
            if not plays_alike(ready, copy):
                raise InputError("it would not play what was simulated")
        except InputError as error:
            raise InputError(f"{source} cannot take the changes: {error}. {advice}") from None
        ready.name = copy.name
        yield ready


def _read(path: Path) -> tuple[str, list[dict[str, Any]]]:
    try:
        stated = json.loads(read_text(path, MAX_BYTES))
        if stated["format_version"] != _FORMAT_VERSION:
            raise InputError(f"{path}: has a format_version that this release does not read")
        edits = [
            {"line": int(each["line"]), "add_before": list(map(str, each["add_before"]))}
            if "add_before" in each
            else {
                "line": int(each["line"]),
                "was": str(each["was"]),
                "becomes": str(each["becomes"]),
            }
            for each in stated["edits"]
        ]
        return str(stated["program"]), edits
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(f"{path}: is not as {arg('design_for')} wrote it") from None
