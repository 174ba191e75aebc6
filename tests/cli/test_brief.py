"""A command prints the verdict, what decides it and what to act on. The rest is elsewhere."""

import html
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import vnmrj_folders
from folders import scan, write_folder

import sordor_nmr as sn
from sordor_nmr.checks.queue import QueueEntry, QueueVerdict
from sordor_nmr.cli import output
from sordor_nmr.model.findings import Finding
from sordor_nmr.report import queue
from sordor_nmr.report.experiment.brief import brief_warnings, in_brief
from sordor_nmr.support.shipped import shipped_folder

OF_VNMRJ = r"VnmrJ|INOVA|\bdm\b|dpwr|seqgen|shapelib"
OF_TOPSPIN = r"TopSpin|XWIN|SPNAM|getprosol|rpar|PULPROG"
PROGRESS = r"(?m)^.*\(\d+%.*\)\n"


def all_lines(run, *words):
    return (run(*words) + re.sub(PROGRESS, "", run.stderr)).splitlines()


def test_a_passing_experiment_takes_fifteen_lines_and_verbose_has_the_rest(run):
    brief = all_lines(run, "validate hsqc --t1 1s --offsets 11 --out check")
    assert brief[0] == "hsqc_example: PASSES" and len(brief) <= 15
    assert "9 µs on 1H, 14 µs on 13C" in "".join(brief) and "--verbose" in brief[-2]
    everything = run("validate hsqc --t1 1s --offsets 11 --verbose")
    report = html.unescape(Path("check/hsqc_example_1H.html").read_text())
    for note in ("SMSQ10.100 is not found", "Taken as true 90° pulses", "PHC1 = 50°"):
        assert note in everything and note in report and note not in "".join(brief)


@pytest.mark.parametrize(
    "causes", [["solvent"] * 9, ["solvent", "ipap", "split-peak", "hard-pulse"]]
)
def test_figures_give_way_to_warnings(capsys, causes):
    verdict = sn.validate_experiment("hsqc", offsets=3, t1_s=1)
    found = [Finding(cause, f"Mind {cause} {n}.") for n, cause in enumerate(causes)]
    found.append(Finding("dimension-unchecked", "F1 is not tested."))
    verdict = replace(verdict, findings=[*verdict.findings, *found])
    output.show([*in_brief(verdict, ""), "Written", *brief_warnings(verdict)])
    text = capsys.readouterr().out
    assert len(text.splitlines()) <= 15 and all(f"Mind {cause}" in text for cause in causes)
    assert "along 13C" in text and re.search("not checked +an indirect dimension", text)


def test_a_long_queue_lists_what_does_not_pass_and_the_lowest_peaks(run):
    for number in range(1, 15):
        write_folder(Path(f"night/{number}"), scan("p1 ph0"), p1=10 + 3 * number)
    words = "validate night --offsets 5 --b1 0 --jobs 1"
    brief = all_lines(run, words, "--out", "check")
    assert len(brief) == 15 and brief[-2].startswith("Not listed: 5 more that pass")
    assert [line.split()[0] for line in brief[4:-2]] == [str(n) for n in range(6, 15)]
    assert run(words, "--verbose").count("PASSES") == 14
    write_folder(Path("night/15"), scan("p1 ph0\n1u pl2:f1\np16 ph0"), plw2=500)
    assert re.search(r"(?m)^15 .* FAILS .*\nNot listed: ", run(words, code=1))


def test_a_long_queue_names_every_folder_that_has_a_warning(capsys):
    def entry(number):
        found = [Finding("solvent", f"Water {number}."), Finding("ipap", f"Lines {number}.")]
        excerpt = queue.Excerpt(warnings=tuple(found[: number % 3]))
        return QueueEntry("", "passes", label=str(number), passed=True, excerpt=excerpt)

    night = QueueVerdict("night", tuple(map(entry, range(12))))
    output.show([*queue.printed(night, False, ""), "Written", *queue.brief_warnings(night)])
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 15 and len(queue.queue_warnings(night)) == 12
    assert lines[-2:] == [
        "1: Water 1. More of this kind: 2, 4, 5, 7, 8, 10, 11.",
        "2: Lines 2. More of this kind: 5, 8, 11.",
    ]


def test_a_band_that_is_too_wide_is_not_called_good_enough(run):
    write_folder(Path("zg"), scan("p1 ph0"), p1=60, SW_h=130000)
    told = run("design --for zg --jobs 1")
    assert "No better copy was found" in told and "a narrower band" in told


def test_design_for_takes_thirty_lines_and_says_each_caution_once(run, monkeypatch):
    better = sn.design_for("hsqc", "13C")
    monkeypatch.setattr(sn, "design_for", lambda *_, **__: better)  # one search serves both
    words = "design --for hsqc --nucleus 13C --out better"
    brief = "\n".join(all_lines(run, words))
    assert len(brief.splitlines()) <= 30 and "sordor-nmr setup better" in brief
    everything = "\n".join(all_lines(run, words, "--verbose"))
    report = html.unescape(Path("better/report.html").read_text())
    for text in (brief, everything, re.sub('src="[^"]*"', "", report)):
        assert not re.search(OF_VNMRJ, text)
        assert len(re.findall("(?i)make sure that|taken as true", text)) == 1
        assert text.count("linear up to") <= 1 and "This copy holds only for" in text
    highest = re.search(r"Highest new power on 13C: (.*)", brief)[1]
    assert highest in report and "Power of the 13C" in everything


def test_a_copy_for_a_part_of_the_spectrum_says_which(run):
    write_folder(Path("zg"), scan("p1 ph0"), p1=40, SW_h=24000)
    assert "(with peaks from 2.0 to 12.0 ppm)" in run("design --for zg --band 2:12ppm --jobs 1")


def test_a_job_on_vnmrj_hears_nothing_of_topspin(run):
    vnmrj_folders.write_hsqc(Path("hsqc.fid"))
    assert len(lines := all_lines(run, "validate hsqc.fid --offsets 5")) <= 15
    lines += all_lines(run, "validate hsqc.fid --offsets 5 --verbose")
    lines += all_lines(run, "design --nucleus 13C --bw 5k --b1 0 --dataset hsqc.fid --out pair")
    lines += all_lines(run, "export 13C_800_decouple --to vnmrj --out e")
    assert not re.search(OF_TOPSPIN, "\n".join(lines))


def test_a_job_on_topspin_hears_nothing_of_vnmrj(run):
    shutil.copytree(shipped_folder("experiments") / "hsqc", "mine")
    lines = all_lines(run, "design --nucleus 13C --bw 5k --b1 0 --dataset mine --out pair")
    lines += all_lines(run, "export 13C_800_decouple --to topspin --out e")
    assert not re.search(OF_VNMRJ, "\n".join(lines))
