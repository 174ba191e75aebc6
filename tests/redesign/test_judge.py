"""The judge finds each way in which a copy can be worse. The copies here are written by hand."""

import numpy as np
import pytest
from folders import scan, shape_text, write_folder
from programs_to_improve import AMIDE, amide, clean_amide, hmqc

from sordor_nmr import B1, design_for, validate_experiment
from sordor_nmr.api.design_for import plan_for
from sordor_nmr.consoles.topspin.editing.editor import TopSpinEditor
from sordor_nmr.redesign.judge.judgement import judged
from sordor_nmr.redesign.judge.meter import HeightMeter
from sordor_nmr.redesign.judge.trial import CopyOnTrial
from sordor_nmr.redesign.request import RedesignRequest
from sordor_nmr.redesign.sources.original import Original

CON = """;carbonyls, with 15N in t1 and a hard pulse that decouples all carbons there
"d0=3u"
"in0=inf1/2"
"plw7=plw1*pow(p1/p11,2)"
"plw8=plw1*pow(2*p1/p12,2)"
"d6=2*d0+p2"
1 ze
2 d1 do:f2
  4u pl7:f1 pl2:f2
  (p11 ph0):f1
  d2 pl8:f1
  (center (p12 ph0):f1 (p4 ph0):f2 )
  d2 pl7:f1
  (p11 ph1):f1
  4u pl1:f1
  (p3 ph5):f2
  d0
  (p2 ph0):f1
  d0
  (p4 ph0):f2
  d6
  (p3 ph0):f2
  4u pl7:f1
  (p11 ph0):f1
  d2 pl8:f1
  (center (p12 ph0):f1 (p4 ph0):f2 )
  d2 pl12:f2
  go=2 ph31 cpd2:f2
  d1 do:f2 mc #0 to 2 F1PH(calph(ph5, +90), caldel(d0, +in0))
exit
ph0=0
ph1=1
ph5=0 2
ph31=0 2
"""


def con(folder, program=CON):
    nitrogen = {"NUC1": "<15N>", "BF1": 60.8, "SFO1": 60.807174, "SW": 36, "SW_h": 2189.06}
    values = {"NUC1": "<13C>", "BF1": 150.9, "SFO1": 150.92641, "SW_h": 3000, "TD": 128, "NS": 2}
    values |= {"NUC2": "<15N>", "BF2": 60.8, "SFO2": 60.807174, "SOLVENT": "<H2O+D2O>"}
    values |= {"p1": 4, "p2": 8, "plw1": 900, "p11": 53.5, "p12": 47.8, "d2": 1 / 60}
    values |= {"p3": 40, "p4": 80, "plw2": 200, "plw12": 8, "pcpd2": 200, "cpdprg2": "waltz16"}
    return write_folder(folder, program, indirect=[nitrogen | {"TD": 200, "FnMODE": 5}], **values)


def losses(old, new, **options):
    request = RedesignRequest(str(old), **options)
    meter = HeightMeter(Original(request, TopSpinEditor.of(old, request)))
    return {each.name: each for each in judged(meter, TopSpinEditor.of(new, request)).losses}


def pair(tmp_path, old, new, **values):
    bodies = {"old": old, "new": new}
    return [write_folder(tmp_path / name, scan(body), **values) for name, body in bodies.items()]


@pytest.mark.parametrize("make", [amide, hmqc, con])
def test_an_experiment_is_no_worse_than_itself(tmp_path, make):
    assert not losses(make(tmp_path / "old"), make(tmp_path / "new"))


def test_time_costs_a_protein_and_more_at_twice_its_size(tmp_path):
    slower = AMIDE.replace("  (p3 ph5):f2\n  d0", "  (p3 ph5):f2\n  1m\n  d0")
    folders = amide(tmp_path / "old"), amide(tmp_path / "new", slower.replace("2*d0", "2*d0+1m"))
    found = losses(*folders)
    usual, large = (found[f"the mean peak{size}"] for size in ("", " at twice the sample's size"))
    heights = (validate_experiment(each, offsets=5).sample.heights.mean for each in folders)
    assert usual.before / usual.after == pytest.approx(next(heights) / next(heights), abs=0.02)
    assert large.after / large.before < usual.after / usual.before - 0.03
    assert "the mean peak with half the spread of B1" in found
    assert not any("twice" in name for name in losses(*folders, sample="20kDa"))


def test_a_neighbour_that_is_no_longer_decoupled_shows_in_a_late_row(tmp_path):
    soft = CON.replace("4u pl1:f1", "4u pl8:f1").replace("(p2 ph0)", "(p12 ph0)")
    found = losses(con(tmp_path / "old"), con(tmp_path / "new", soft.replace("d0+p2", "d0+p12")))
    last = found["the signal that Cα at 11 Hz leaves in row 197"]
    assert last.before > 0.85
    assert last.after == pytest.approx(abs(np.cos(np.pi * 11 * 98 / 2189.06)), abs=0.05)
    assert not any(name.endswith("row 1") for name in found)


def test_the_search_keeps_the_jobs_for_a_neighbour(tmp_path):
    plan = plan_for(RedesignRequest(con(tmp_path), "13C", rf_hz=8e3))
    assert [(k.label.name, k.reason) for k in plan.analysis.left] == [("p2", "it also acts on Cα")]
    ppm = plan.subject.timelines[0].channels["13C"].ppm
    for part in plan.analysis.parts:
        assert ppm(np.ravel(part.spared)) == pytest.approx([44, 66], abs=0.01)


def test_every_branch_is_judged(tmp_path):
    body, go = 'p1 ph0\nif "l1 > 5" {\nd2\np2 ph1\nd2\n}', "go=2 ph31\nd1 mc #0 to 2 F1QF(iu1)"
    rows = [{"NUC1": "<1H>", "TD": 8, "FnMODE": 1}]
    old, new = (
        write_folder(tmp_path / name, scan(own, go=go), indirect=rows, d2=1e-3)
        for name, own in (("a", body), ("b", body.replace("p2 ph1", "p1*1.2 ph1")))
    )
    assert any("in row 7" in name for name in losses(old, new))


def test_a_phase_that_no_correction_removes(tmp_path):
    found = losses(*pair(tmp_path, "p1 ph0", "p1 ph0\n4u\np2 ph0", SW_h=30000))
    assert found["the phase that no correction removes along 1H"].after > 2
    assert not losses(*pair(tmp_path / "late", "p1 ph0", "p1 ph0\n20u", SW_h=30000))


def test_a_larger_flip_angle_is_no_gain(tmp_path):
    (loss,) = losses(*pair(tmp_path, "p1*0.33 ph0", "p1*0.35 ph0")).values()
    assert loss.name == "the error in the flip angle of 30°"
    assert loss.after == pytest.approx(90 * 0.02, abs=0.1)


def test_integrals_that_spread(tmp_path):
    old, new = pair(tmp_path, "p1 ph0", "4u pl9:f1\np1*3 ph0", plw9=16 / 9, SW_h=30000)
    assert losses(old, new)["the spread of the integrals"].after > 0.1


def test_sidebands_and_the_water(tmp_path):
    old = amide(tmp_path / "old")
    weaker = amide(tmp_path / "weak", plw12=18 / 9, pcpd2=400)
    assert "the largest sideband along 15N" in losses(old, weaker)
    tipped = amide(tmp_path / "tipped", AMIDE.replace("(p11 ph2):f1\n  p16:gp1", "p11\n  p16:gp1"))
    assert "the solvent on z" in losses(old, tipped)


def test_what_a_decoupler_makes_of_antiphase_counts(tmp_path):
    """The last delay is too short, so much of the signal is still antiphase."""
    program = AMIDE.replace("d4-p16-p11-208u", "100u")
    weak = amide(tmp_path / "weak", program, plw12=18 / 36, pcpd2=800)
    strong = amide(tmp_path / "strong", program)
    verdicts = [validate_experiment(each, offsets=41) for each in (weak, strong)]
    ppm = verdicts[0].channel.ppm(verdicts[0].offsets_hz)
    heights = [each.peaks.height[(ppm > 4.4) & (ppm < 11.05)].mean() for each in verdicts]
    worse, better = (weak, strong) if heights[0] < heights[1] else (strong, weak)
    loss = losses(better, worse)["the mean decoupled peak along 1H"]
    assert [loss.after, loss.before] == pytest.approx(sorted(heights), abs=1e-3)


def test_where_nothing_is_worth_changing_there_is_no_copy(run, tmp_path):
    write_folder(tmp_path / "zg", scan("p1*0.33 ph0"))
    assert "even perfect ones would raise the peaks by only" in run("design --for zg --out new")
    assert {path.name for path in (tmp_path / "new").iterdir()} == {
        "pulses.json", "report.html", "to_run.txt",
    }  # fmt: skip
    assert "holds no copy" in run("validate new", code=2)


def test_what_was_asked_for_is_made_and_fails_if_it_is_worse(run, tmp_path):
    write_folder(tmp_path / "zg", scan("p1 ph0"))
    found = run("design --for zg --band 4:6ppm --jobs 1 --out new --json", code=1)
    assert (tmp_path / "new/experiment/pulseprogram").exists() and not found["passed"]
    assert found["sample"]["mean_height"] < 0.9 * found["sample"]["mean_height_before"]
    assert "worse than the original: the mean peak falls" in run.stderr


def test_a_search_that_was_cut_short_passes_the_same_judge(tmp_path):
    old = clean_amide(tmp_path / "old")
    result = design_for(old, time_limit_s=0.01, jobs=1)
    assert result.stopped == "time limit" and result.passed
    if result.is_changed:
        result.save(tmp_path / "new")
        assert not losses(old, tmp_path / "new/experiment")


def test_one_pulse_over_a_wide_band_gives_even_integrals_and_a_flat_phase(tmp_path, monkeypatch):
    monkeypatch.setattr("sordor_nmr.redesign.searching.FINISH_S", 2.0)
    old = write_folder(tmp_path / "old", scan("p1 ph0"), p1=15, SW_h=60000)
    design_for(old, jobs=1).save(tmp_path / "new")
    for b1 in (B1.uniform(0.1, 9), B1.uniform(0.05, 9)):
        copy = validate_experiment(tmp_path / "new/experiment", b1=b1, offsets=333)
        assert np.ptp(copy.amplitude) < 0.01 and copy.residual_phase_deg < 2


def test_a_weak_shape_that_saturates_one_line_is_no_broadband_pulse(tmp_path):
    body = "3 p18:sp6 ph0\n4u\nlo to 3 times 20\n4u pl1:f1\np1 ph0"
    files = {"square": shape_text(np.ones(10))}
    old = write_folder(tmp_path, scan(body), files, p18=2000, spw6=2e-5, spnam6="square")
    analysis = plan_for(RedesignRequest(old, "1H")).analysis
    assert [site.labels[0].name for site in analysis.sites] == ["p1"]


def test_what_a_scan_returns_to_z_must_stay_there(tmp_path):
    kept = "p1*1.33 ph0\nd2\np2 ph0\nd2"  # 120° and an inversion, as for fast pulsing
    old, new = pair(tmp_path, kept.replace("1.33", "1.5"), kept.replace("1.33", "1.2"), d2=1e-3)
    assert "the 1H that a scan leaves on z" in losses(old, new)
    # What weak pulses leave there far from the carrier is no such thing.
    weak, strong = (
        write_folder(tmp_path / f"{p1}", scan("p1 ph0\nd2\np2 ph1\nd2"), d2=1e-3, SW_h=6e4, **own)
        for p1, own in ((20, {"p1": 20, "p2": 40}), (2, {"p1": 2, "p2": 4}))
    )
    assert not any("on z" in name for name in losses(weak, strong))


def test_the_line_that_is_rejected_must_stay_away(tmp_path):
    """After 1/4J the lines lie at ±45°, and a pulse about one of them stores the other."""
    body = "p1 ph1\nd2\n(center (p2 ph0) (p4 ph0):f2)\nd2\np1 ph4\np16:gp1\n1m\np1 ph0"
    program = scan(body, "ph4=(8) 1\nph31=0")
    values = {"gpz1": 50, "gpnam1": "SINE.100", "SW_h": 2000, "p3": 1, "p4": 2}
    old, new = (
        write_folder(tmp_path / name, program, d2=seconds, **values)
        for name, seconds in (("old", 1 / 8 / 145), ("new", 1.3 / 8 / 145))
    )
    loss = losses(old, new, spins="CH", b1=B1())["the line that is to be rejected"]
    assert loss.before < 0.06
    assert loss.after == pytest.approx(np.tan(0.3 * np.pi / 4), abs=0.04)


def test_half_the_spread_of_b1_comes_from_the_nodes_of_the_whole(tmp_path):
    folder = hmqc(tmp_path)
    whole, half = (
        plan_for(RedesignRequest(folder, b1=B1.uniform(spread))).modules[0].meter
        for spread in (0.1, 0.05)
    )
    found, simulated, wider = (
        meter.along(meter.original.experiment, "13C", B1.uniform(spread)).peak
        for meter, spread in ((whole, 0.05), (half, 0.05), (whole, 0.1))
    )
    assert found == pytest.approx(simulated, abs=2e-4) and np.abs(wider - found).max() > 0.005


def test_a_copy_that_states_another_width_is_swept_as_the_original_is(tmp_path):
    old, new = (amide(tmp_path / name) for name in ("old", "new"))
    stated = (new / "acqu2").read_text()
    (new / "acqu2").write_text(stated.replace("2189.06", "21890.6").replace("SW= 36", "SW= 360"))
    request = RedesignRequest(str(old))
    meter = HeightMeter(Original(request, TopSpinEditor.of(old, request)))
    trial = CopyOnTrial(meter, TopSpinEditor.of(new, request))
    assert np.ptp(meter.verdict(trial.editor.experiment).sweeps["15N"].offsets_hz) > 20e3
    before, after = trial.sweeps("15N")
    assert after.amplitude == pytest.approx(before.amplitude, abs=1e-3)
