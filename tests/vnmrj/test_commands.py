"""validate, inspect, compare and design --for, on VnmrJ's experiments."""

import re
from pathlib import Path

import numpy as np
import pytest
from datasets import write_vnmrj
from vnmrj_folders import HSQC, opened, sequence, shape_file, write_fid, write_hsqc

import sordor_nmr
from sordor_nmr.consoles.vnmrj.stand_ins import Wave, stand_in_pulse


def serious(found):
    return sorted({each["cause"] for each in found["findings"] if each["level"] != "note"})


def notes(found):
    return " ".join(each["message"] for each in found["findings"])


def test_an_hsqc_gets_the_verdict_that_topspins_does(run, tmp_path):
    found = run("validate", write_hsqc(tmp_path / "a.fid", sw1=12e3), "--json --out report")
    assert found.keys() >= run("validate hsqc --offsets 5 --json").keys()
    assert found["outcome"] == "passes" and serious(found) == []
    assert (found["rows"], found["decoupled"], found["spin_system"]) == (64, ["13C"], "CH")
    assert found["signal"]["best_amplitude"] == pytest.approx(0.5, abs=0.02)
    assert found["dimensions"][0]["processed_as"] == "Echo-Antiecho"
    assert "probe_ad300.RF is not found, so a WURST-2 sweep" in notes(found)
    assert "own.c" in next(Path("report").glob("*.html")).read_text()


@pytest.mark.parametrize(
    ("setting", "code", "cause"),
    [
        ("EDratio=3", 1, "gradients-leave-nothing"),
        ("jch=400", 1, "negative-delay"),
        ("gzlvlE=50000", 1, "gradient-too-strong"),
        ("dpwr=58", 1, "probe-load"),
        ("phase=1,1", 1, "no-quadrature"),
        ("pwxlvl=50 --set invlvl=57", 0, "power-above-hard"),
    ],
)
def test_a_mistake_is_found(run, tmp_path, setting, code, cause):
    folder = write_hsqc(tmp_path / "a.fid", sw1=12e3)
    assert cause in serious(run("validate", folder, "--json --set", setting, code=code))


def test_f1coef_tells_which_way_round_f1_comes_out(run, tmp_path):
    folder = write_hsqc(tmp_path / "a.fid", sw1=12e3, f1coef="1 0 1 0 0 -1 0 1")
    assert serious(run("validate", folder, "--json")) == ["peak-misplaced"]


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("invshape=lost", "lost.RF is not found"),
        ("PW=3", "VnmrJ spells it pw"),
        ("d1=long", "write a number"),
        ("tn=F19", "set the experiment up there"),
    ],
)
def test_a_wrong_setting_is_refused(run, tmp_path, setting, said):
    assert said in run("validate", write_hsqc(tmp_path / "a.fid"), "--set", setting, code=2)


def test_settings_are_typed_as_at_the_console(tmp_path):
    settings = {"pw": "5", "pwx": "0.02ms", "d1": "1,2,4", "tof": "600", "dm": "'nny'"}
    experiment = opened(write_fid(tmp_path, sequence("pulse(pw, oph);")), settings=settings)
    values = experiment.parameters.values
    assert (values["pw"], values["pwx"], values["dm"]) == ((5e-6,), (20e-6,), ("nny",))
    assert experiment.rows == 3
    assert experiment.read().timeline.channels["1H"].ppm(0) == pytest.approx(6)


REFUSES = sequence('if (d1 < 2) abort_message("d1 is %.0f s", d1); pulse(pw, oph);')


def test_a_sequence_that_refuses_its_parameters_fails(run, tmp_path):
    said = run("validate", write_fid(tmp_path / "a.fid", REFUSES), code=1)
    assert "own.c, line 4: the sequence refuses to run, saying 'd1 is 1 s'" in said


def test_data_that_another_version_made_get_no_fault(run, tmp_path):
    write_fid(tmp_path / "vnmr", None, {"psglib/own.c": REFUSES})
    found = run(
        "validate", write_fid(tmp_path / "a.fid", None, ct=4), "--install-dir vnmr --json", code=3
    )
    assert "other-version" in serious(found) and found["passed"]


def test_earlier_names_of_gradients_are_translated(run, tmp_path):
    write_fid(tmp_path / "vnmr", None, {"psglib/own.c": HSQC})
    earlier = {"gzlvlE": 0, "EDratio": 1, "gzlvl1": 8000, "gt1": 1e-3, "gzlvl3": 2012, "gt3": 1e-3}
    folder = write_hsqc(tmp_path / "a.fid", None, ct=2, ap="gzlvl1,gt1,gzlvl3,gt3", **earlier)
    found = run("validate", folder, "--install-dir vnmr --json")
    assert found["signal"]["best_amplitude"] > 0.45 and "EDratio = 3.976" in notes(found)


def test_a_shape_that_tells_no_job_leaves_the_verdict_open(run, tmp_path):
    folder = write_fid(tmp_path / "a.fid", sequence('shaped_pulse("x7", pw, oph, 0, 0);'))
    found = run("validate", folder, "--json", code=3)
    assert "shape-guessed" in serious(found)


def test_files_are_found_in_the_study_vnmrsys_and_the_installation(run, tmp_path, monkeypatch):
    body = 'shaped_pulse("first", pw, zero, 0, 0); second();'
    header = 'void second() {\nshaped_pulse("second", 1e-9, zero, 0, 0); }'
    files = {
        "vnmrsys/psglib/own.c": sequence(body, "#include <own.h>"),
        "vnmr/psglib/own.c": "not this one",
        "vnmr/psg/own.h": header,
        "vnmr/shapelib/first.RF": "nor this",
        "vnmr/shapelib/second.RF": shape_file([0]),
        "study/dirinfo/shapelib/first.RF": shape_file([0]),
    }
    write_fid(tmp_path, None, files).joinpath("procpar").unlink()
    monkeypatch.setenv("vnmruser", str(tmp_path / "vnmrsys"))
    monkeypatch.setenv("vnmrsystem", str(tmp_path / "vnmr"))
    for name in ("a.fid", "b.fid", "dirinfo/parlib/a.par"):
        write_fid(tmp_path / "study" / name, None, cp="n")
    read = notes(run("validate study/a.fid --json"))
    for name, place in (("own.c", "vnmrsys/psglib"), ("first.RF", "study/dirinfo/shapelib")):
        assert f"{name} from {tmp_path / place}" in read
    assert str(list(opened("study/a.fid").read().timeline.bursts)[1].label.source) == (
        "own.c, line 4 (own.h, line 2)"
    )
    queue = run("validate study --json")
    assert [each["outcome"] for each in queue["experiments"]] == ["passes"] * 2


def test_a_parameter_set_is_found_by_its_name(run, tmp_path):
    write_fid(tmp_path / "vnmr/parlib/mine.par", None)
    assert "--install-dir" in run("validate vnmr/parlib/mine.par", code=2)
    write_fid(tmp_path / "vnmr/psglib", sequence("delay(d1); pulse(pw, oph);"))
    assert run("validate mine --install-dir vnmr --json")["signal"][
        "best_amplitude"
    ] == pytest.approx(1)


def test_a_plain_spectrum_needs_no_installation(run, samples):
    found = run("validate", samples / "datasets/proton-vnmrj.fid", "--json")
    assert found["passed"] and "two-pulse sequence stands in" in notes(found)


def test_a_sequence_alone_gets_usual_values(run, tmp_path):
    Path("own.c").write_text(HSQC.replace("invlvl", "pwxlvl180").replace("pwinv", "pwx180"))
    assert "--field" in run("validate own.c", code=2)
    given = "--field 600MHz --hard-pulse 1H=10us --hard-pulse 13C=12us"
    found = run("validate own.c", given, "--set jch=145 --set invshape=hard --set pwx180=24",
                "--set pwxlvl180=58 --json")  # fmt: skip
    assert (
        found["passed"]
        and found["decoupled"] == ["13C"]
        and found["signal"]["best_amplitude"] > 0.45
    )
    assert "EDratio = 3.97" in notes(found)


def test_inspect_lists_what_a_sequence_needs(run):
    Path("own.c").write_text(HSQC.replace("status(C);", "status(C); if (d3) launch();"))
    found = run("inspect own.c --json")
    assert (found["channels"], found["dimensions"]) == (["tn", "dn"], ["F1"])
    assert {"jch", "invshape", "pwx", "phase", "d1"} <= set(found["parameters"])
    assert "the statement launch is not understood" in found["findings"][0]["message"]
    assert re.search("jch +the one-bond coupling", run("inspect own.c"))


def test_a_sweep_that_stands_in_is_as_pbox_makes_it():
    """Pbox's wurst2i of 51948 Hz in 400 µs starts above the carrier, and states 14.85 kHz."""
    shape, _ = stand_in_pulse(Wave("probe_ad300"), 400e-6, 14.85e3, 150.57e6)
    frequencies_hz = np.diff(shape.phases_rad) * shape.points / (2 * np.pi * 400e-6)
    assert frequencies_hz[[0, -1]] == pytest.approx([25974, -25974], rel=0.01)
    assert Wave("wurst", 51948).rf_for(400e-6) == pytest.approx(14.85e3, rel=0.01)


NOESY = sequence(
    "assign(zero, oph); initval(phase1 - 1, v1); delay(d1); pulse(pw, v1); delay(d2);"
    "pulse(pw, zero); zgradpulse(9000, 1e-3); pulse(pw, zero);"
)


def test_compare_tells_the_phase_sense_from_states_rows(run, tmp_path):
    """By product operators, a first pulse along y leaves the sine of the shift's angle."""
    angles = 2 * np.pi * 600 * (np.arange(6) / 5000 + 4e-5 / np.pi)
    rows = np.column_stack([np.cos(angles), -np.sin(angles)]).ravel()
    fid = np.exp((-2j * np.pi * 600 - 5) * np.arange(600) / 6000)  # as VnmrJ stores it
    write_vnmrj(tmp_path / "a.fid", 1e4 * np.outer(rows, fid))
    stored = {"ni": 6, "sw1": 5000, "phase": [1, 2], "array": "phase", "axis": "pp", "nt": 1}
    write_fid(tmp_path / "a.fid", NOESY, **stored)
    assert run("compare a.fid --peak 6,6 --json")["misfit"] < 0.03
    assert run("compare a.fid --peak 6,6 --mirror --json", code=1)["misfit"] > 0.7


@pytest.fixture(scope="module")
def improved(tmp_path_factory):
    """An HSQC whose inversion sweeps too fast for its power, and its copy."""
    top = tmp_path_factory.mktemp("improved")
    stored = {"invshape": "narrow", "invlvl": 50, "pwinv": 500, "sw1": 18e3, "dm": "n"}
    times = np.linspace(-0.5, 0.5, 200)
    files = {"narrow.RF": shape_file(180 * 26 * times**2, 1023 * (1 - np.sin(np.pi * times) ** 20))}
    folder = write_hsqc(top / "a.fid", files=files, **stored)
    result = sordor_nmr.design_for(folder, settings={"d1": 1.5}, time_limit_s=8)
    result.save(top / "better")
    return top, result


def test_new_shapes_take_the_place_of_those_that_parameters_name(run, improved):
    top, result = improved
    before, after = (
        run("validate", top / name, "--sweep 13C --bw 18k --json")["signal"]["mean_amplitude"]
        for name in ("a.fid", "better")
    )
    assert result.passed and after > 1.01 * before
    assert (top / "better/experiment/own.c").read_text() == HSQC
    assert all("no parameter names" in each["reason"] for each in result.summary()["left"])


def test_the_macro_sets_what_the_copy_has(improved):
    top, _ = improved
    (macro,) = (top / "better/maclib").iterdir()
    assigned = dict(re.findall(r"(?m)^(\w+) = (.*)$", macro.read_text()))
    assert {"invshape", "pwinv", "invlvl", "d1"} <= assigned.keys()
    by_macro = opened(top / "a.fid", settings=assigned, shapes=[top / "better/vnmrj"])
    rows = [
        each.read(9).timeline.scans[0] for each in (by_macro, opened(top / "better/experiment"))
    ]
    played = [
        [(event.duration_s, [burst.energy for burst in event.bursts]) for event in scan.whole]
        for scan in rows
    ]
    assert played[0] == played[1]
    assert "(pwx < 12.125) or (pwx > 12.875) or (pwxlvl <> 60)" in macro.read_text()


def test_a_copy_is_installed_in_vnmrsys(improved, tmp_path):
    _, result = improved
    (tmp_path / "vnmrsys").mkdir()
    result.install(tmp_path / "out", tmp_path / "vnmrsys")
    places = {path.parent.name for path in (tmp_path / "vnmrsys").glob("*/*")}
    assert places == {"maclib", "shapelib"}


def test_a_new_decoupler_starts_anew_in_each_scan(run, tmp_path, brief_decouplers):
    stored = {"dm": "nny", "dmm": "w", "dmf": 12700, "at": 0.04, "np": 480}
    folder = write_hsqc(tmp_path / "a.fid", **stored)
    found = run("design --for", folder, "--out better --json")
    values = opened("better/experiment").parameters
    assert found["passed"] and found["peak"]["mean"] > 1.1 * found["peak_before"]["mean"]
    assert (values.text("dm"), values.text("dmm")) == ("nns", "ccp") and values.number("dpwr") <= 49
    assert "decoupling" in serious(run("validate better --set dm=nny --json"))


def test_the_last_pulse_of_mlev17_is_not_one_too_many(run, tmp_path):
    head = """void composite(codeint a, codeint b)
        { txphase(a); delay(35e-6); txphase(b); delay(70e-6); txphase(a); delay(35e-6); }"""
    cycle = "".join(
        "composite(one, two);" if sign == "+" else "composite(three, zero);"
        for sign in "-++---+++--+++--"
    )
    body = f"""assign(zero, oph); delay(d1); pulse(pw, one); obspower(tpwr - 10.88); xmtron();
        initval(30, v1); starthardloop(v1); {cycle} txphase(zero); delay(23.45e-6); endhardloop();
        xmtroff(); obspower(tpwr);"""
    found = run("validate", write_fid(tmp_path / "a.fid", sequence(body, head)), "--json")
    assert serious(found) == [] and found["signal"]["best_amplitude"] > 0.9


@pytest.mark.parametrize(("dpwr", "code"), [(47, 0), (57, 1)])
def test_a_channel_with_no_pulses_may_decouple_up_to_49_db(run, tmp_path, dpwr, code):
    """The pulse of an outer 1H coil is long, so its decoupler takes a tenth of that power."""
    stored = {"tn": "C13", "sfrq": 150.88, "dn": "H1", "dfrq": 600.003, "pp": 18.8, "pplvl": 57}
    decoupler = {"dm": "y", "dmm": "w", "dmf": 17400, "dpwr": dpwr}
    folder = write_fid(tmp_path / "a.fid", None, seqfil="s2pul", **stored | decoupler)
    assert ("probe-load" in serious(run("validate", folder, "--json", code=code))) == bool(code)
