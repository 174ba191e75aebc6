"""The command `sordor` runs under a real Jython 2.7, with stand-ins for TopSpin's functions."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from folders import scan, topspin, write_folder
from hypothesis import given
from hypothesis import strategies as st

import sordor_nmr
from sordor_nmr import Experiment, setup_topspin
from sordor_nmr.consoles.topspin.installing import _literal

SAMPLE = "éthanol 1"
QUICK = ["--time-limit", "1s", "--jobs", "1", "--rf", "15k"]


def data_set(folder, **changes):
    """An experiment as TopSpin's `new` leaves it, with its program in the installation."""
    write_folder(folder, None, **{"PULPROG": "<echo>", "SW_h": 20e3, "DATE": 0, **changes})
    shutil.copy(folder / "acqu", folder / "acqus")


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """One Jython plays every run, since it is slow to start. Gives the calls by the run's name."""
    if not (jython := shutil.which("jython")):
        pytest.skip("Jython 2.7 is not installed")
    base = tmp_path_factory.mktemp("jython")
    home = base / 'Top Spin "für" alle'
    programs = {"echo": scan("p1 ph0\n1m\np2 ph1\n1m"), "cancels": scan("p1 ph0", "ph31=0 2")}
    nmr = topspin(home, {f"lists/pp/user/{name}": text for name, text in programs.items()})
    data = base / "données de l'été"
    for number, changes in {1: {}, 2: {"PULPROG": "<cancels>"}, 4: {"PULPROG": "<lost>"}}.items():
        data_set(data / SAMPLE / str(number), **changes)
    data_set(base / "data/zoë/nmr/old/7")
    (base / "Python à moi").symlink_to(sys.prefix)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(sordor_nmr.__file__).parents[1]))
        patch.setattr(sys, "executable", str(base / "gone"))
        shutil.copy(setup_topspin(home).script, base / "moved.py")
        patch.setattr(sys, "executable", str(base / "Python à moi/bin/python"))
        script = setup_topspin(home).script

    def run(number, *words, **more):
        return {"dataset": [SAMPLE, str(number), "1", str(data)], "words": words, **more}

    runs = {
        "passes": run(1),
        "fails": run(2, "--offsets", "5"),
        "unreadable": run(4),
        "closed": run(1, dataset=None),
        "misspelt": run(1, "zg"),
        "moved": run(1, script=str(base / "moved.py")),
        "version 2": run(7, dataset=["old", "7", "1", str(base), "zoë"]),
        "improved": run(1, "improve", *QUICK),
        "again": run(1, "improve", "--b1=5%", *QUICK, makes_datasets=True),
        "not improved": run(4, "improve"),
        "good enough": run(1, "improve", "--b1=0", "--set", "p1=2us", "--set", "p2=4us"),
    }
    request = base / "request.json"
    request.write_text(json.dumps({"script": str(script), "runs": list(runs.values())}))
    # TopSpin's own Python must not get in the way.
    environment = os.environ | {"LC_ALL": "C.UTF-8", "PYTHONHOME": "/none", "PYTHONPATH": "/none"}
    command = [jython, Path(__file__).with_name("topspin.jy"), request]
    subprocess.run(command, env=environment, check=True, timeout=300, cwd=base)
    calls = json.loads(Path(f"{request}.out").read_text())
    return dict(zip(runs, calls, strict=True)), data / SAMPLE, nmr


def made(calls, name):
    return [call[1:] for call in calls if call[0] == name]


@pytest.mark.parametrize(
    ("run", "verdict"),
    [("passes", "echo: PASSES"), ("fails", "cancels: FAILS"), ("version 2", "echo: PASSES")],
)
def test_it_shows_the_verdict(session, run, verdict):
    ((_, header, text),) = made(session[0][run], "VIEWTEXT")
    assert header == verdict and "µs" in text and not made(session[0][run], "ERRMSG")


@pytest.mark.parametrize(
    ("run", "said"),
    [
        ("unreadable", "lost (PULPROG) is not found in"),
        ("not improved", SAMPLE),
        ("closed", "No data set is open"),
        ("misspelt", "sordor improve"),
        ("moved", "Run sordor-nmr setup again"),
    ],
)
def test_what_goes_wrong_gets_one_message(session, run, said):
    ((message,),) = made(session[0][run], "ERRMSG")
    assert said in message and not made(session[0][run], "VIEWTEXT")


def test_improve_opens_the_copy_under_a_free_number(session):
    runs, sample, nmr = session
    opened = [made(runs[name], "RE") for name in ("improved", "again")]
    assert opened == [[[[SAMPLE, number, "1", str(sample.parent)]]] for number in "35"]
    for number in "35":
        (first, _) = Experiment(sample / number, shapes=[nmr]).read().timeline.bursts
        assert first.label.kind == "shape" and first.label.rf_hz == pytest.approx(15e3)
    assert {"acqus", "pdata"} <= set(os.listdir(sample / "3")) and (
        sample / "3/pdata/1/procs"
    ).exists()
    assert sorted(os.listdir(sample)) == [
        *"12345",
        *(f"sordor_from_1{n}" for n in ("", "_2", "_3")),
    ]
    spreads = [made(runs[name], "VIEWTEXT")[0][2].splitlines()[0] for name in ("improved", "again")]
    assert "±10%" in spreads[0] and "±5%" in spreads[1]


def test_where_nothing_is_worth_changing_no_experiment_is_made(session):
    calls = session[0]["good enough"]
    assert "No better copy was found" in made(calls, "VIEWTEXT")[0][1] and not made(calls, "RE")


def test_nothing_starts_an_acquisition(session):
    called = {call[0] for calls in session[0].values() for call in calls}
    assert called == {"SHOW_STATUS", "VIEWTEXT", "ERRMSG", "NEWDATASET", "RE"}


@given(st.text(st.characters(exclude_categories=["Cs"])))
def test_any_path_stays_text_in_the_script(text):
    assert _literal(text).isascii() and eval(_literal(text)) == text


def test_the_first_check_is_set_up_for_the_field_that_topspin_knows(run, tmp_path):
    nmr = topspin(tmp_path / "topspin")
    assert "does not tell its field" in run("setup --install-dir topspin --json")["warnings"][0]
    info = tmp_path / "topspin/conf/instr/spect/uxnmr.info"
    info.parent.mkdir(parents=True)
    info.write_text("Host : av500\r\n1H-frequency : 499.87 MHz\r\n")
    for more, megahertz in (("", 499.87), ("--field 600.4MHz", 600.4)):
        name = run("setup --install-dir topspin --json", more)["first_check"]["name"]
        channel = Experiment(nmr / "par/user" / name).read(41).timeline.channels["1H"]
        assert (channel.base_hz / 1e6, channel.ppm(0)) == pytest.approx((megahertz, 4.7), abs=1e-5)


def test_only_our_own_script_is_brought_up_to_date(run, tmp_path):
    script = topspin(tmp_path / "topspin", {"py/user/sordor.py": "theirs"}) / "py/user/sordor.py"
    assert "is not ours" in run("setup --install-dir topspin", code=2)
    assert script.read_text() == "theirs" and not list(script.parents[2].glob("par/user/*"))
    run("setup --install-dir topspin --force")
    ours = script.read_text()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "executable", "/moved/python")
        run("setup --install-dir topspin")
    assert "/moved/python" in script.read_text()
    assert "sordor improve" in run("setup --install-dir topspin") and script.read_text() == ours
    script.write_text(edited := ours.replace('TITLE = "sordor-nmr"', 'TITLE = "Check"'))
    assert "has been edited" in run("setup --install-dir topspin", code=2)
    assert script.read_text() == edited


def test_the_script_of_the_first_release_is_brought_up_to_date(run, tmp_path):
    old = (Path(__file__).parents[1] / "released/ca20df3/sordor.jy").read_text()
    script = topspin(tmp_path / "topspin", {"py/user/sordor.py": old}) / "py/user/sordor.py"
    run("setup --install-dir topspin")
    assert "Refusal(RuntimeError)" in script.read_text()
    script.write_text(old.replace('USUAL_B1 = "10%"', 'USUAL_B1 = "7%"'))
    assert "has been edited" in run("setup --install-dir topspin", code=2)


def test_setup_installs_an_experiment_from_elsewhere(run, tmp_path):
    nmr = topspin(tmp_path / "topspin")
    assert "rpar hsqc_example all" in run("setup hsqc --install-dir topspin")
    assert not list(nmr.glob("py/user/*"))
    assert run("validate hsqc_example --install-dir topspin --offsets 3 --json")["passed"]
