"""What `validate` makes of VnmrJ's experiments: python benchmarks/vnmrj_survey.py DIR [LIST]

DIR holds clones of public repositories, each under its own name. One must be OpenVnmrJ, whose
folder src serves as the installation. Every data set in DIR is validated with no other option.
LIST, a table with tabs and the columns repository and path, picks data sets instead. Then every
parameter set of OpenVnmrJ and of BioPack is played through its rows. Last, a gHSQCAD is timed
against the HSQC for TopSpin that comes with the program.

The textbook signals below, and the sets that count as no liquid's experiment, are model-labelled.
"""

import csv
import re
import sys
import timeit
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
from commands import process

from sordor_nmr import InputError, validate_experiment
from sordor_nmr.api.validate_experiment import open_experiment
from sordor_nmr.options.groups import ExperimentOptions

TEXTBOOK = {"gHSQC|gHMBC": 0.5, "": 1.0}
"""The best signal with perfect pulses, by the first pattern that the sequence's name holds."""
LEAST, MOST = 0.7, 1.05  # of that; real pulses and delays lose the rest
LONG_S = 300  # in shorter runs, the few seconds that the console takes to start count too much
TIMED = "simpleNMR/exampleProblems/C1_orcinol/Mar29180125/gHSQCAD_01.fid"
NO_LIQUIDS = r"(ap|m|sw|tr)tune|mrseq|mrsim|mrev8|redor1|Settancpx|bruker|cmx"
"""These tune a probe, are for solids, or only hold another maker's data."""


def opened(folder, installation):
    return open_experiment(folder, ExperimentOptions(shapes=[installation]))


def textbook(experiment):
    """A single pulse gives what the Bloch equations say, at the best offset of the band."""
    number = experiment.parameters.number
    if experiment.name == "gCOSY":  # whose echo has sin²(β/2), for a second pulse of β
        return np.sin(np.pi / 4 * number("cmult")) ** 2
    if experiment.name not in ("s2pul", "PRESAT"):
        return next(value for key, value in TEXTBOOK.items() if re.search(key, experiment.name))
    rf_hz = 0.25 / number("pw90")
    effective_hz = np.hypot(rf_hz, np.linspace(0, number("sw") / 2, 1000))
    z = 1 - 2 * (rf_hz / effective_hz * np.sin(np.pi * effective_hz * number("pw"))) ** 2
    return np.sqrt(1 - z**2).max()


def logged_s(folder):
    """How long the run took by its log, if that says so."""
    text = (folder / "log").read_text("latin-1") if (folder / "log").is_file() else ""
    moments = re.findall(r"(?m)^(.*[0-9]{4}): (?:Experiment started|Acquisition complete)", text)
    if len(moments) != 2:
        return 0
    start, end = (datetime.strptime(each, "%a %b %d %H:%M:%S %Y") for each in moments)
    return (end - start).total_seconds()


def data_set(installation, folder):
    row = {"folder": folder, "right": False, "fault": False, "warned": False, "time": None}
    try:
        experiment = opened(folder, installation)
        verdict = validate_experiment(folder, shapes=[installation])
    except InputError as error:
        return row | {"text": f"refused: {error}"}
    wanted, stated_s = textbook(experiment), logged_s(folder)
    causes = sorted({each.cause for each in verdict.findings if each.level != "note"})
    return row | {
        "right": verdict.exit_code == 0 and LEAST <= verdict.best / wanted <= MOST,
        "fault": bool(verdict.faults),
        "warned": bool(causes),
        "time": verdict.total_s / stated_s if verdict.total_s and stated_s > LONG_S else None,
        "text": f"{verdict.name} {verdict.outcome}, {verdict.best:.3f} of {wanted:.3f} {causes}",
    }


def parameter_set(installation, folder):
    """Give how it ends, and the message if that is not at its last row."""
    try:
        experiment = opened(folder, installation)
        experiment.read()
        stopped = experiment.walk().stopped
    except InputError as error:
        stopped = str(error)
    if re.match(r"the sequence \S+ is not found", stopped):
        return "has no sequence in the library", stopped
    if "the sequence refuses to run" in stopped:
        return "is refused by its own sequence", stopped
    if stopped:
        by_line = re.match(r"\S+, line [0-9]+", stopped)
        return "is refused by name and line" if by_line else "is refused otherwise", stopped
    return "runs to its end", ""


def data_sets(top, listed):
    if listed is None:
        clones = (clone.resolve() for clone in sorted(top.iterdir()))
        return [each.parent for clone in clones for each in sorted(clone.rglob("*.fid/procpar"))]
    with open(listed, encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return [top / row["repository"].split("/")[1] / row["path"] for row in rows]


def time_against_topspin(folder, installation):
    """Time both from the shell in turn, and then from a Python that has loaded all it needs."""
    start = ["-m", "sordor_nmr", "validate"]
    commands = [*start, str(folder), "--install-dir", str(installation)], [*start, "hsqc"]
    runs = np.array([[process(words) for words in commands] for _ in range(5)])
    (seconds, megabytes), (its_seconds, its_megabytes) = np.median(runs, axis=0)
    calls = (
        partial(validate_experiment, folder, shapes=[installation]),
        partial(validate_experiment, "hsqc"),
    )
    warm_s, its_warm_s = (min(timeit.repeat(call, number=1, repeat=5)) for call in calls)
    print(
        f"Against TopSpin's HSQC, a gHSQCAD takes {seconds / its_seconds:.2f} times the time from "
        f"the shell, {warm_s / its_warm_s:.2f} from Python, and {megabytes / its_megabytes:.2f} "
        "times the memory."
    )


def main(top, listed=None):
    installation = top / "OpenVnmrJ" / "src"
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(partial(data_set, installation), data_sets(top, listed)))
        for row in rows:
            print("ok" if row["right"] else "--", *row["folder"].parts[-3:], row["text"])
        right, faults, warned = (sum(r[key] for r in rows) for key in ("right", "fault", "warned"))
        print(f"Of {len(rows)} data sets, {right} pass with the textbook's signal.")
        print(f"{faults} get a fault, and {warned} a fault or a warning.")
        if times := [row["time"] for row in rows if row["time"]]:
            print(
                f"{len(times)} times are {min(times):.3f} to {max(times):.3f} of those in the logs."
            )
        for part in ("common", "biopack"):
            folders = sorted((installation / part / "parlib").glob("*.par"))
            folders = [each for each in folders if not re.fullmatch(NO_LIQUIDS, each.stem)]
            ends = list(pool.map(partial(parameter_set, installation), folders))
            for folder, (_, message) in zip(folders, ends, strict=True):
                if message:
                    print("--", folder.name, message[:170])
            for end, count in Counter(end for end, _ in ends).most_common():
                print(f"Of {len(ends)} parameter sets in {part}, {count}: {end}")
    time_against_topspin(top / TIMED, installation)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), *sys.argv[2:3])
