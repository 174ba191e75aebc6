"""A copy knows its range, and its program is fit to compile and to read."""

import json
import random
import re
import shutil
from pathlib import Path

import pytest
from folders import scan, topspin, write_folder
from programs_to_improve import clean_amide

from sordor_nmr import Experiment, design_for, validate_experiment
from sordor_nmr.api.design_for import plan_for
from sordor_nmr.consoles.topspin.source_edits import applied, edits_text
from sordor_nmr.redesign.request import RedesignRequest


@pytest.fixture(scope="module")
def hsqc(tmp_path_factory, hurried):
    """Its F1 is narrow, and both nuclei change the same delays."""
    folder = tmp_path_factory.mktemp("written")
    old = clean_amide(folder / "old", plw12=8, pcpd2=200, files={"pdata/1/title": "Hers, µM\n"})
    result = design_for(old, ("1H", "15N"), sample="none", settings={"sw1": "30"}, jobs=1)
    result.save(folder / "new")
    return folder / "new"


def test_its_title_and_its_steps_state_the_range(hsqc):
    title = (hsqc / "experiment/pdata/1/title").read_text(encoding="utf-8")
    assert title.startswith("Hers, µM\n")
    for text in (title, (hsqc / "to_run.txt").read_text(encoding="utf-8")):
        assert "15N width of up to 44.8 ppm" in text and "acquisition of up to 160 ms" in text


@pytest.mark.parametrize("edit", [{"sw1": "44"}, {"o2p": "121"}, {"td": "2048"}, {"p3": "50us"}])
def test_it_holds_after_everyday_edits(hsqc, edit):
    if "p3" in edit:
        edit = edit | {"plw12": "12.5"}
    options = {"settings": edit, "sweep": "15N", "offsets": 21, "with_losses": False}
    verdict = validate_experiment(hsqc / "experiment", **options)
    assert verdict.passed and (verdict.peak * verdict.best).min() > 0.9
    assert verdict.largest_sideband < 0.02


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ("sw1=46", "15N width of up to 44.8 ppm"),
        ("o1p=6", "1H carrier within"),
        ("td=4096", "acquisition of up to 160 ms"),
        ("p3=200us", "hard 15N pulse of up to"),
    ],
)
def test_beyond_its_range_it_stops_itself_and_fails(hsqc, run, edit, said):
    for folder in (hsqc, hsqc / "experiment"):
        printed = run("validate", folder, "--set", edit, code=1)
        assert "stops before it acquires" in printed and said in printed


def test_each_delay_has_one_relation_to_the_original_s(hsqc):
    program = (hsqc / "experiment/pulseprogram").read_text()
    defined = re.findall(r"(?m)^define delay (\w+)", program)
    relations = dict(re.findall(r'(?m)^"(\w+_(?:short|long)[0-9]*)=(.*)"', program))
    assert "d4_short" in defined and sorted(defined) == sorted(relations)
    assert all(re.fullmatch(r"d[0-9][-+][0-9.]+u", each) for each in relations.values())
    assert all(re.search(rf"(?m)^  {name}\b", program) for name in defined)


def test_a_new_calibration_leaves_the_timing_of_the_shapes(hsqc):
    """The original's d6 makes up for p2, which the copy no longer plays."""
    options = {"sweep": "15N", "offsets": 21, "with_losses": False}
    usual, longer = (
        validate_experiment(hsqc / "experiment", settings=each, **options)
        for each in ({}, {"p1": "13us"})
    )
    assert longer.first_order_s == pytest.approx(usual.first_order_s, abs=1e-7)


@pytest.mark.parametrize(
    ("nucleus", "settings", "shifts_ppm"),
    [
        ("13C", {"sw1": "70", "o2p": "80"}, (-2.5, 162.5)),
        ("13C", {"sw1": "70", "o2p": "20"}, (-62.5, 160)),  # for the peaks that fold in
        ("13C", {"sw1": "200", "o2p": "80"}, (-20, 180)),
    ],
)
def test_the_band_is_the_usual_range(nucleus, settings, shifts_ppm):
    subject = plan_for(RedesignRequest("hsqc", nucleus, settings=settings)).subject
    ppm = subject.timelines[0].channels[nucleus].ppm
    assert [ppm(edge) for edge in subject.settings.band_hz] == pytest.approx(shifts_ppm, abs=0.05)


def test_a_large_coupling_gets_its_shapes_one_after_the_other(tmp_path):
    (tmp_path / "spins.toml").write_text('[spins]\nH = "1H"\nC = "13C"\n[couplings]\nH-C = 300')
    settings = {"settings": {"cnst2": "300", "p16": "300us"}, "spins": tmp_path / "spins.toml"}
    result = design_for("hsqc", ("1H", "13C"), keep_decoupling=True, jobs=1, **settings)
    for event in result.after.timeline.scans[0].steps:
        spans = sorted((burst.start_s, burst.start_s + burst.duration_s) for burst in event.bursts)
        assert len(spans) < 2 or spans[0][1] <= spans[1][0] + 1e-9
    assert "(lalign" in result.files["experiment/pulseprogram"]
    assert result.comparison.after.lowest > 0.85


SOURCE = """;echo
#include <Avance.incl>
#define GATE setnmr3|0
"d2=d3-p1"
1 ze
2 d1
#ifdef OTHER
  p2 ph0
#endif
  p1 ph0 ;to the plane
  d2 GATE
  p2 ph1
  d3
  go=2 ph31
  d1 mc #0 to 2 F0(zd)
exit
ph0=0
ph1=1
ph31=0
"""
OUTPUT = """# 1 "/opt/topspin/exp/stan/nmr/lists/pp/echo"
;echo
# 1 "/opt/topspin/exp/stan/nmr/lists/pp/Avance.incl" 1
;the console's own
# 3 "/opt/topspin/exp/stan/nmr/lists/pp/echo" 2

"d2=d3-p1"
# 1 "mc_line 5 file /opt/topspin/exp/stan/nmr/lists/pp/echo exp. def. part of mc cmd. before ze"
define delay MCWRK
"MCWRK = 0.5*d1"
    dccorr
# 5 "/opt/topspin/exp/stan/nmr/lists/pp/echo"
1 ze
# 1 "mc_line 6 file /opt/topspin/exp/stan/nmr/lists/pp/echo exp. start label for mc cmd."
2 d1
# 10 "/opt/topspin/exp/stan/nmr/lists/pp/echo"
  p1 ph0 ;to the plane
  d2 setnmr3|0
  p2 ph1
  d3
  go=2 ph31
# 1 "mc_line 15 file /opt/topspin/exp/stan/nmr/lists/pp/echo exp. mc cmd. in line"
  MCWRK wr #0
  MCWRK zd
  lo to 2 times td0
# 16 "/opt/topspin/exp/stan/nmr/lists/pp/echo"
exit
ph0=0
ph1=1
ph31=0
"""


@pytest.fixture(scope="module")
def preprocessed(tmp_path_factory, hurried):
    folder = tmp_path_factory.mktemp("output")
    write_folder(folder / "old", OUTPUT, d3=1e-3, SW_h=30e3, PULPROG="<echo>")
    design_for(folder / "old", jobs=1).save(folder / "new")
    return folder / "new"


def test_the_preprocessor_s_output_is_not_called_ready(preprocessed):
    steps = (preprocessed / "to_run.txt").read_text(encoding="utf-8")
    assert "Do not copy experiment/pulseprogram" in steps and "Copy " not in steps
    assert "Do not compile it" in (preprocessed / "experiment/pulseprogram").read_text()


def test_setup_makes_the_changes_in_the_installed_source(preprocessed, run, tmp_path):
    nmr = topspin(tmp_path / "topspin", {"lists/pp/echo": SOURCE})
    name = run("setup", preprocessed, "--install-dir topspin --json")["installed"]["name"]
    program = (nmr / "lists/pp/user" / name).read_text()
    assert "mc #0" in program and " GATE" in program and "#ifdef OTHER\n  p2 ph0" in program
    assert "MCWRK" not in program and "# 1" not in program and ":sp53 ph0 ;to the plane" in program
    assert (nmr / "lists/pp/echo").read_text() == SOURCE
    installed, promised = (
        validate_experiment(Experiment(each, shapes=[nmr]), offsets=21).amplitude
        for each in (nmr / "par/user" / name, preprocessed / "experiment")
    )
    assert installed == pytest.approx(promised, abs=1e-6)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (None, "which is not in this TopSpin"),
        (SOURCE.replace(";echo", ";echo\n;one more line"), "is not what it was"),
        (SOURCE.replace("ph1=1", "ph1=0"), "would not play what was simulated"),
    ],
)
def test_another_source_is_refused(preprocessed, run, tmp_path, source, said):
    nmr = topspin(tmp_path / "topspin", source and {"lists/pp/echo": source})
    assert said in run("setup", preprocessed, "--install-dir topspin --force", code=2)
    assert not list((nmr / "lists/wave/user").iterdir())


def test_changes_left_by_an_earlier_design_are_not_used(preprocessed, run, tmp_path):
    shutil.copytree(preprocessed, "new")
    Path("echo").write_text(SOURCE)
    run("design --for", preprocessed.parent / "old", "--program echo --jobs 1 --out new --force")
    topspin(tmp_path / "topspin")
    assert "rpar" in run("setup new --install-dir topspin")


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1, "edits": [{"line": "x"}]}'])
def test_spoilt_changes_get_one_message(preprocessed, run, tmp_path, text):
    shutil.copytree(preprocessed, "new")
    Path("new/experiment/source_edits.json").write_text(text)
    topspin(tmp_path / "topspin", {"lists/pp/echo": SOURCE})
    assert "source_edits.json" in run("setup new --install-dir topspin", code=2)


@pytest.mark.parametrize("seed", range(20))
def test_any_changes_reach_the_source_beside_its_macros(seed):
    rng, words = random.Random(seed), ["p1", "d2", "ph3", "4u", "pl12:f2", "cpd2:f2"]
    lines = [rng.sample(words, rng.randint(1, 4)) for _ in range(8)]
    macros = [rng.random() < 0.5 for _ in lines]

    def text(lines, macro):
        return [" ".join(line + [macro] * has) for line, has in zip(lines, macros, strict=True)]

    changed = [[f"{w}_long" if rng.random() < 0.3 else w for w in line] for line in lines]
    old, new = (['# 1 "a"', *text(each, "setnmr0|34")] for each in (lines, changed))
    place, rows = rng.randint(1, 8), list(range(9))
    new.insert(place, "20u")
    rows.insert(place, place)
    edits = json.loads(edits_text("a", "\n".join(old), "\n".join(new), rows))["edits"]
    wanted = text(changed, "GATE")
    wanted.insert(place - 1, "20u")
    assert applied(edits, "\n".join(text(lines, "GATE"))).split("\n") == wanted


def test_a_program_with_no_exit_gets_one(tmp_path):
    text = scan("p1 ph0\nd2\np2 ph1\nd2").replace("exit\n", "")
    design_for(write_folder(tmp_path / "old", text, d2=1e-3, SW_h=30e3), jobs=1).save(
        tmp_path / "n"
    )
    assert validate_experiment(tmp_path / "n", offsets=5).passed
    assert not validate_experiment(tmp_path / "n", offsets=5, settings={"swh": "40k"}).passed
