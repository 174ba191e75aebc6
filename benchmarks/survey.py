"""What `validate` makes of experiments that really ran: python benchmarks/survey.py DIR [LIST]

DIR holds clones of public repositories, each under its own name. Every experiment in it is
validated with no option. LIST, a table with tabs and the columns repository, path and field, picks
folders instead, and marks those of the field "solids".

The textbook signals below and the sorting of warnings are model-labelled.
"""

import csv
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path

from sordor_nmr import Experiment, InputError, validate_experiment

TEXTBOOK = {
    "dept.*135": 2.81,
    "dept.*90": 3.98,
    "hxco": 1.99,
    "cosygp60": 0.25,
    "saltire|psyche": 0.065,
    "cpmg_hsqc_cw": 0.22,  # half of 3 sin²θ cos⁴θ, for a methyl group at θ = 35°
    "hnnjlr": 0.58,  # sin²(πJt), for 14.5 Hz and 19 ms
    "hsqc.*si|hsqcph|noah4-Spn": 1.0,
    "30|hsqc|hmqc|inv4gp|hmbc|cosygp|mlevgp|inad|ledbp|ste|asap|artsy|ADE|noah|trosy": 0.5,
    "": 1.0,
}
"""The best signal with perfect pulses, by the first pattern that the program's name holds."""
LEAST, MOST = 0.7, 1.05  # of that; real pulses and delays lose the rest
LONG_S = 600  # in shorter runs, the few seconds that the console takes to start count too much

TRUE_BY_ITSELF = {"changed-since", "shape-file", "shape-length", "hard-pulse"}
"""These warnings only repeat what the folder's files state. All others count as doubtful."""


def folders(top, listed):
    if listed is None:
        found = {path.parent for name in ("acqu", "acqus") for path in top.rglob(name)}
        return [(each, None) for each in sorted(found) if "pdata" not in each.parts]
    with open(listed, encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return [(top / row["repository"].split("/")[1] / row["path"], row["field"]) for row in rows]


def is_doubtful(finding):
    breaks_own_rule = finding.cause == "scan-count" and "asks for" in finding.message
    return finding.level != "note" and finding.cause not in TRUE_BY_ITSELF and not breaks_own_rule


def logged_s(folder):
    """How long the last run took by TopSpin's audit trail, if that says so."""
    path = folder / "audita.txt"
    entries = re.split(r"\n\(", path.read_text("latin-1")) if path.is_file() else []
    moment = r"([-0-9]+ [0-9:.]+)"
    for entry in reversed(entries):
        if started := re.search(f"started at {moment}", entry):
            ended = re.search(f"completed at {moment}", entry) or re.search(f"<{moment}", entry)
            start, end = (datetime.fromisoformat(each[1]) for each in (started, ended))
            return (end - start).total_seconds()
    return 0


def surveyed(place):
    folder, field = place
    row = {"folder": folder, "solid": field == "solids", "right": False, "read": False}
    try:
        experiment = Experiment(folder)
        verdict = validate_experiment(experiment)
    except InputError as error:
        return row | {"text": f"refused: {error}", "doubtful": False, "warned": False}
    wanted = next(value for key, value in TEXTBOOK.items() if re.search(key, verdict.name, re.I))
    causes = sorted({each.cause for each in verdict.findings if each.level != "note"})
    return row | {
        "solid": experiment.is_solid if field is None else row["solid"],
        "read": not verdict.faults,
        "right": verdict.outcome == "passes" and LEAST <= verdict.best / wanted <= MOST,
        "doubtful": any(map(is_doubtful, verdict.findings)),
        "warned": bool(causes),
        "times": (verdict.total_s, logged_s(folder)),
        "text": f"{verdict.name}: {verdict.outcome}; {verdict.spins.name}; "
        f"{verdict.best:.2f} against {wanted:g}; {', '.join(causes)}",
    }


def main(top, listed=None):
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(surveyed, [each for each in folders(top, listed) if each[0].is_dir()]))
    liquids, solids = ([row for row in rows if row["solid"] == kind] for kind in (False, True))
    for row in (row for row in liquids if row["warned"] or not row["right"]):
        print(
            f"{'ok  ' if row['right'] else 'MISS'} {row['folder'].relative_to(top)}: {row['text']}"
        )
    for what, own, key in (
        ("Liquids that pass with a textbook's signal", liquids, "right"),
        ("Liquids with a doubtful warning", liquids, "doubtful"),
        ("Liquids with any warning", liquids, "warned"),
        ("Solids that are read and timed, with no fault", solids, "read"),
    ):
        print(f"{what}: {sum(row[key] for row in own)} of {len(own)}")
    pairs = [(row["folder"], *row["times"]) for row in rows if "times" in row]
    errors = {folder: own / logged - 1 for folder, own, logged in pairs if own and logged > LONG_S}
    print(f"Runs of over {LONG_S} s with an audit trail: {len(errors)}")
    for within in (0.005, 0.02):
        print(f"  Total time within {within:.1%}: {sum(abs(e) <= within for e in errors.values())}")
    for folder in (folder for folder, error in errors.items() if abs(error) > 0.02):
        print(f"  {folder.relative_to(top)}: {errors[folder]:+.0%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:3])
