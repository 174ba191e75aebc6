"""`design --for` answers for the whole experiment. benchmarks/whole.py has the large cases."""

import json
import pickle

import numpy as np
import oracle
import pytest
from folders import scan, write_folder
from programs_to_improve import AMIDE, amide, clean_amide, hmqc

import sordor_nmr
from sordor_nmr import B1, Experiment, InputError, design_for, validate_experiment
from sordor_nmr.api.design_for import fields_by_nucleus
from sordor_nmr.consoles.parameters import read_parameters
from sordor_nmr.model.findings import Finding
from sordor_nmr.redesign.judge import judgement
from sordor_nmr.redesign.whole.energy import added_energy
from sordor_nmr.report.view import summary

SPREAD = B1.uniform(0.1, 5)


@pytest.fixture(scope="module")
def made(tmp_path_factory, hurried):
    folder = tmp_path_factory.mktemp("whole")
    result = design_for(clean_amide(folder / "old"), b1=SPREAD, sample="3kDa", jobs=1)
    result.save(folder / "new")
    pair = (
        validate_experiment(folder / own, b1=SPREAD, offsets=41)
        for own in ("old", "new/experiment")
    )
    return result, folder / "new", *pair


def planned(source, *nuclei, **options):
    """The first plan, with no search."""

    def stop(plan):
        raise StopIteration(plan)

    with pytest.raises(StopIteration) as stopped:
        design_for(source, nuclei, b1=SPREAD, before_search=stop, **options)
    return stopped.value.value


def test_every_nucleus_and_the_decoupler_gain(made):
    result, _, old, new = made
    assert result.view().title.endswith("new pulses on 1H and 15N, and a new 15N decoupler")
    before, after = (each.sweeps["15N"] for each in (old, new))
    assert (before.peak * before.best).mean() < 0.9 and (after.peak * after.best).min() > 0.95
    assert result.whole.overall[1] > result.whole.overall[0] + 0.08
    assert result.passed and new.passed and not new.messages("warning")


def test_the_water_stays_on_z(made):
    result, _, old, new = made
    assert 0.9 < old.solvent.mz < new.solvent.mz and new.solvent.transverse < 0.01
    assert result.summary()["solvent"] == pytest.approx(summary(new.solvent))


def test_the_decoupler_pays_for_the_pulses_and_protons_tell_their_cost(made):
    result, folder, old, new = made
    before, after = (summary(each.load) for each in (old, new))
    assert after["15N"]["joules"] <= before["15N"]["joules"]
    assert after["1H"]["joules"] > 2 * before["1H"]["joules"]
    assert any("times the energy on 1H" in note for note in result.summary()["notes"])
    # By hand, from the files: the pulses of constant amplitude, and 16 of the decoupler's 40 ms.
    stated = json.loads((folder / "pulses.json").read_text())
    (decoupler,), pulse = stated["decouplers"], stated["pulses"][-1]
    waveform = oracle.topspin_waveform(folder / decoupler["files"]["topspin"])
    joules = (
        decoupler["power_w"] * np.mean(np.abs(waveform[: round(0.4 * waveform.size)]) ** 2) * 0.016
    )
    on_nitrogen = [each for each in stated["pulses"] if each["nucleus"] == "15N"]
    joules += sum(len(p["replaces"]) * p["power_w"] * p["duration_s"] for p in on_nitrogen)
    assert stated["load"]["15N"]["joules"] == pytest.approx(joules, rel=0.01)
    assert pulse["power_w"] == pytest.approx(200 * (4 * 40e-6 * pulse["rf_hz"]) ** 2)


def test_the_decoupler_follows_a_new_calibration(made):
    rf_hz = made[0].decouplers[0].rf_hz
    copy = Experiment(made[1] / "experiment", settings={"p3": "33us"})
    assert copy.read().timeline.decoupled["15N"].rf_hz == pytest.approx(rf_hz, rel=1e-5)


def test_places_are_those_of_the_original(made):
    summary, lines = made[0].summary(), AMIDE.split("\n")
    for each in (own for entry in summary["pulses"] for own in entry["replaces"]):
        assert f"({each['pulse']} " in lines[each["line"] - 1]
    for each in (own for own in summary["delays"] if own["delay"]):
        assert each["delay"] in lines[int(each["place"].removeprefix("line ")) - 1]
    assert summary["delays"] and "+  (p" in (made[1] / "pulseprogram.diff").read_text()


def test_the_folder_opens_and_no_one_power_is_given_to_two_nuclei(made, run):
    result, folder, *_ = made
    stated = json.loads((folder / "pulses.json").read_text())
    assert stated["format_version"] == 5 and stated["nucleus"] == "15N"
    assert [entry["job"] for entry in stated["decouplers"]] == ["decouple"]
    assert len(sordor_nmr.load_pulses(folder).pulses) == len(stated["pulses"])
    assert run("validate", folder, "--sample 3kDa --json")["peak"] == pytest.approx(stated["peak"])
    assert "several nuclei" in run("export", folder, "--to topspin --out x", code=2)
    assert "cpd/user" in (folder / "to_run.txt").read_text()
    program = (folder / "experiment/pulseprogram").read_text()
    assert "cpds2:f2" in program and "cpd2:f2" not in program
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_a_decoupler_stays_if_only_its_own_pcpd_tells_the_rf(tmp_path):
    program = scan("  20u pl12:f2\n  p1 ph0", go="go=2 ph31 cpd2:f2")
    folder = write_folder(tmp_path, program, p3=0, pcpd2=200, plw12=0.5, CPDPRG2="<waltz16>")
    reasons = {
        (own["nucleus"], own["part"]): own["reason"]
        for own in design_for(folder, jobs=1, b1=0).summary()["left_alone"]
    }
    assert reasons["13C", "decoupler"].startswith("nothing tells the hard 13C pulse")


def test_what_gains_little_is_left_and_said(tmp_path):
    result = design_for(hmqc(tmp_path, p1=2, p3=2, plw1=400), jobs=1, b1=0)
    reasons = {
        (own["nucleus"], own["part"]): own["reason"] for own in result.summary()["left_alone"]
    }
    assert "the peaks by" in reasons["13C", "pulses"] and ("1H", "pulses") in reasons
    assert reasons["13C", "decoupler"] == "cw plays no decoupling program"
    assert not (result.is_changed or result.pulses.pulses or result.exit_code)


def test_a_change_that_gets_a_new_warning_is_not_made(tmp_path, monkeypatch):
    monkeypatch.setattr(judgement, "new_findings", lambda *_: [Finding("solvent", "new.")])
    old = write_folder(tmp_path, scan("p1 ph0\nd2\np2 ph1\nd2"), d2=1e-4, SW_h=30000)
    (reason,) = design_for(old, jobs=1).whole.left.values()
    assert reason == "with new ones validate would give this warning: new"


def test_a_pulse_that_would_lengthen_t1_stays(tmp_path):
    program = AMIDE.replace("  (p4 ph0):f2\n  d6\n", "")
    plan = planned(amide(tmp_path, program), "1H")
    assert len(plan.analysis.sites) == 5
    assert sum("t1" in each.reason for each in plan.analysis.left) == 1


def test_a_limit_on_the_energy(tmp_path):
    old = amide(tmp_path)
    free, held = (planned(old, "1H", max_energy=own) for own in (None, "3.6mJ"))
    joules = [1.5e-3 + 16 * added_energy(each) / 25e3**2 for each in (free, held)]
    assert joules[1] < 3.65e-3 < joules[0]
    with pytest.raises(InputError, match="would take .* mJ on 1H, and the limit is 1.45 mJ"):
        design_for(old, "1H", max_energy="100%")
    given = planned(old, "1H", max_energy="100%", rf_hz="15k", duration_s="200us").subject.settings
    assert (given.rf_hz, given.duration_s) == (15e3, 200e-6)


def test_a_limit_for_all_channels_asks_nothing_of_one_that_cannot_save(tmp_path):
    allowances = planned(amide(tmp_path), max_energy="80%").modules[0].allowances
    assert [own.limit / own.before for own in allowances.values()] == pytest.approx([1, 0.8])


def test_the_decoupler_covers_what_the_old_one_did_beside_the_band():
    (old,) = planned("hsqc", "13C", band_hz="-5k:25k").modules[0].decouplers.values()
    assert old.request.regions.bands == (pytest.approx((-0.5 / 26e-6, 25e3)),)
    wider = planned("hsqc", "13C", band_hz="-5k:5k", field_t="1500MHz").modules[0].decouplers["13C"]
    ((low, high),) = wider.request.regions.bands
    assert min(-low, high) > 20e3 and max(-low, high) < 28e3  # its WURST sweeps 56 kHz of 61


def test_the_limits_of_the_probe_hold(tmp_path):
    (tmp_path / "probe.toml").write_text('[1H]\npeak = "4W"')
    plan = planned(amide(tmp_path / "old"), "1H", limits=tmp_path / "probe.toml")
    assert 10e3 < plan.subject.settings.rf_hz <= 12.5e3


def test_relaxation_shortens_the_pulses(tmp_path):
    old = write_folder(tmp_path, scan("p1 ph0\nd2\np2 ph1\nd2", "ph31=0"), d2=1e-4, SW_h=30000)
    usual, hurried = (design_for(old, "1H", b1="3%", t2_s=t2_s, jobs=1) for t2_s in (None, "1ms"))
    assert hurried.plan.subject.settings.duration_s < 0.75 * usual.plan.subject.settings.duration_s
    program = hurried.whole.stem
    assert f"<{program}>".encode() in hurried.files["experiment/acqu"]
    assert all(pulse.name.startswith(program) for pulse in hurried.pulses.pulses.values())
    assert hurried.passed and hurried.whole.in_sample[1] > hurried.whole.in_sample[0]


def test_another_magnet_and_probe_give_parameters_that_agree(run, tmp_path):
    amide(
        tmp_path / "old",
        p11=1800,
        files={"pdata/1/proc": "##TITLE= x\n##$SF= 600.0\n##$SI= 8\n##END=\n"},
    )
    typed = "--nucleus 15N --keep-decoupling --field 900MHz --hard-pulse 15N=45us --b1 5% --jobs 1"
    found = run("design --for old", typed, "--sample none --out new --json")
    direct, indirect = (
        read_parameters(tmp_path / "new/experiment" / n).values for n in ("acqu", "acqu2")
    )
    copy = Experiment("new/experiment")
    assert direct["BF1"] == pytest.approx(900, rel=1e-4) and direct["P"][3:5] == [45, 90]
    ratio = direct["BF1"] / 600
    assert direct["SW_h"] == pytest.approx(8000 * ratio) == direct["SW"] * direct["SFO1"]
    assert indirect["SFO1"] == direct["SFO2"] == pytest.approx(60.807174 * ratio)
    assert indirect["O1"] == pytest.approx(1e6 * (indirect["SFO1"] - indirect["BF1"]), abs=0.01)
    assert indirect["SW_h"] == pytest.approx(36 * indirect["SFO1"], rel=1e-5)
    assert copy.computed()["in0"] == pytest.approx(0.5 / indirect["SW_h"]) == direct["IN"][0]
    assert f"##$SF= {direct['BF1']:.12g}" in (tmp_path / "new/experiment/pdata/1/proc").read_text()
    assert found["bandwidth_hz"] == pytest.approx(1.25 * indirect["SW_h"], rel=1e-5)
    assert found["calibration"]["hard_90_s"] == pytest.approx(45e-6) and not found["new_findings"]
    assert (found["format_version"], found["decouplers"]) == (3, [])


def test_values_by_nucleus():
    found = fields_by_nucleus(
        {"C13": "160ppm"}, None, {"": "9k", "1h": 15e3}, None, "4:5ppm", {"15N": "50mJ"}, None
    )
    assert (found["rf_hz"], found["spared_ppm"]) == (9e3, ((4, 5),))
    assert found["by_nucleus"]["13C"]["bandwidth_ppm"] == 160
    assert found["by_nucleus"]["1H"] == {"rf_hz": 15e3}
    assert found["by_nucleus"]["15N"]["max_energy_j"] == 0.05


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("hsqc --rf 13C=30k", "could damage the probe"),
        ("hsqc --rf 15N=3k", "no pulse on 15N"),
        ("hsqc --nucleus 1H --bw 13C=30k", "leaves 13C alone"),
        ("hsqc --nucleus 1H --nucleus 13C --duration 300us", "name the nucleus"),
        ("hsqc --max-energy 2", "like 100% or 0.5J"),
        ("hsqc --band 13C=0:9k --band 13C=10k:12k", "one range for each"),
        ("spin-echo --nucleus 13C --bw 20k --max-energy 50%", "for experiments"),
        ("spin-echo --nucleus 13C --bw 13C=20k", "on one nucleus"),
    ],
)
def test_bad_requests_are_refused(run, tmp_path, arguments, named):
    assert named in run("design --for", arguments, code=2)
    assert not list(tmp_path.iterdir())


def test_no_slot_is_kept_for_a_decoupler_that_has_had_its_turn(tmp_path):
    """The shorter hard pulse comes first, and here that is on the decoupled nucleus."""
    first = planned(hmqc(tmp_path, p1=15, p2=30))
    (channels,) = first.modules
    assert channels.original.nuclei == ["13C", "1H"]
    last = channels.plan("1H", first.working).subject.surroundings
    assert last.most_shapes == first.working.editor.room_for_shapes
