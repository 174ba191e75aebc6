"""Experiments are read as the TopSpin that holds their files would play them."""

import shutil
from pathlib import Path

import pytest
from folders import scan, shape_text, topspin, write_folder
from nmrglue.fileio import bruker

from sordor_nmr import Experiment, InputError, install_experiment, validate_experiment

SHAPED = {"PULPROG": "<mine>", "spnam1": "soft", "spw1": 0.16, "p11": 100}


def lengths_us(experiment):
    return [round(1e6 * burst.duration_s) for burst in experiment.read().timeline.bursts]


@pytest.fixture
def nmr(tmp_path):
    """A TopSpin with the set MINE, whose program plays one shape."""
    own = {"lists/pp/user/mine": scan("p11:sp1 ph0"), "lists/wave/user/soft": shape_text([1, 1])}
    folder = topspin(tmp_path / "topspin", own)
    write_folder(folder / "par/user/MINE", None, **SHAPED)
    return folder


def test_a_set_is_played_by_its_own_topspin(nmr, tmp_path, monkeypatch):
    topspin(tmp_path / "other", {"lists/pp/user/mine": scan("p1 ph0")})
    monkeypatch.setenv("XWINNMRHOME", str(tmp_path / "other"))
    assert lengths_us(Experiment(nmr / "par/user/MINE")) == [100]


def test_a_set_is_found_by_its_name(nmr, run, monkeypatch):
    assert "neither a file nor" in run("validate MINE", code=2)
    found = run("validate MINE --install-dir topspin --offsets 3 --json")
    assert found["signal"]["best_amplitude"] == pytest.approx(1, abs=0.01)
    monkeypatch.setenv("XWINNMRHOME", str(nmr.parents[2]))
    assert run("validate MINE --offsets 3 --json")["signal"] == found["signal"]
    assert validate_experiment("MINE", offsets=3).passed


def test_a_folder_at_hand_comes_before_a_set(nmr, run, tmp_path):
    write_folder(tmp_path / "MINE", scan("p1 ph0"), PULPROG="<here>")
    assert run("validate MINE --install-dir topspin --offsets 3 --json")["experiment"] == "here"


def test_the_next_run_plays_what_is_installed_and_not_the_last_run_s_copies(nmr, tmp_path):
    copies = {"spnam1": shape_text([0.5, 0.5]), "fid": "data"}
    folder = write_folder(
        tmp_path / "1", scan("p1 ph0\np11:sp1 ph0"), copies, acquired=True, **SHAPED
    )
    shutil.copy(folder / "acqus", folder / "acqu")
    ran, to_run = (Experiment(path, shapes=[nmr]) for path in (folder, folder / "acqu"))
    assert (lengths_us(ran), lengths_us(to_run)) == ([10, 100], [100])
    assert (ran.shape(1).amplitudes.max(), to_run.shape(1).amplitudes.max()) == (0.5, 1)
    assert lengths_us(Experiment(folder / "acqu")) == [10, 100]


PLAYS_ALL = """define list<delay> waits=<$VDLIST>
#include <mine.incl>"""
ALL_KINDS = {
    "spnam1": shape_text([1, 0.5]),
    "cpdprg2": "1 pcpd*2:0\n jump to 1\n",
    "gpnam1": "##XYDATA= (X++(Y..Y))\n0.5\n1\n##END\n",
    "vdlist": "1m\n2m\n",
    "mine.incl": "#define PAUSE 7u\n",
}


def acquired(folder, **changes):
    """An experiment as TopSpin leaves it, with each file under the name of its parameter."""
    body = "PAUSE pl12:f2\np16:gp1\nwaits\np11:sp1 ph0"
    program = scan(body, head=PLAYS_ALL, go="go=2 ph31 cpd2:f2\n1m do:f2") + ";spnam1: soft\n"
    named = {"cpdprg2": "flips", "gpnam1": "ramp", "VDLIST": "<waits>", "DATE": 1_700_000_000}
    values = SHAPED | named | {"pcpd2": 80, "plw12": 2, "gpz1": 20} | changes
    return write_folder(folder, program, ALL_KINDS, [{"TD": 1, "NUC1": "<1H>"}], True, **values)


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def played(experiment):
    """The signal, and the load that the decoupler and the gradient bring."""
    found = validate_experiment(experiment, offsets=5).summary()
    return {key: found[key] for key in ("signal", "load", "gradient_load", "scan_s")}


def test_every_file_goes_where_topspin_looks_and_plays_as_before(tmp_path):
    nmr = topspin(tmp_path / "Top Spin é")
    found = install_experiment(acquired(tmp_path / "1"), tmp_path / "Top Spin é")
    lists = "pp/user/mine pp/user/mine.incl wave/user/soft cpd/user/flips gp/user/ramp vd/waits"
    own = "acqu acqu2 proc proc2 outd title"
    assert set(contents(nmr)) == {
        *(f"lists/{name}" for name in lists.split()),
        *(f"par/user/mine/{name}" for name in own.split()),
    }
    assert played(found.parameter_set) == played(tmp_path / "1") and not found.view().warnings
    acqu, proc = (bruker.read_jcamp(str(found.parameter_set / name)) for name in ("acqu", "proc"))
    assert (acqu["DATE"], acqu["PULPROG"]) == (0, "mine")
    assert (proc["SF"], proc["SI"], proc["PPARMOD"]) == (600, 1024, 1)


def test_what_the_user_has_is_neither_replaced_nor_hidden(tmp_path):
    theirs = {
        "lists/wave/soft": shape_text([1, 1]),
        "lists/pp/user/MINE": "x",
        "lists/vd/waits": "1s",
    }
    theirs |= {"par/user/mine/acqu": "x", "lists/cpd/flips": "; theirs\n1 pcpd*2:0\n\tjump to 1"}
    nmr = topspin(tmp_path / "topspin", theirs)
    before = contents(nmr)
    found = install_experiment(acquired(tmp_path / "1"), tmp_path / "topspin")
    after = contents(nmr)
    assert before.items() <= after.items() and "lists/cpd/user/flips" not in after
    assert found.name == "mine_2" and b";spnam1: soft_2" in after["lists/pp/user/mine_2"]
    assert "another soft already, so this one is installed as soft_2" in " ".join(
        found.view().warnings
    )
    assert played(found.parameter_set) == played(tmp_path / "1")


def test_the_same_again_adds_nothing_and_other_parameters_only_a_set(tmp_path):
    topspin(tmp_path / "topspin")
    first, again, other = (
        install_experiment(acquired(tmp_path / str(n), NS=scans), tmp_path / "topspin")
        for n, scans in enumerate((16, 16, 32))
    )
    assert (first.name, again.name, other.name) == ("mine", "mine", "mine_2") and not again.files
    assert all(name.startswith("par/user/mine_2/") for name in other.files)


def test_a_file_that_the_program_names_itself_cannot_be_renamed(tmp_path):
    nmr = topspin(tmp_path / "topspin", {"lists/pp/user/mine.incl": "#define PAUSE 9u"})
    with pytest.raises(InputError, match="names mine.incl itself"):
        install_experiment(acquired(tmp_path / "1"), tmp_path / "topspin")
    assert list(contents(nmr)) == ["lists/pp/user/mine.incl"]


def test_a_name_cannot_lead_out_of_its_folder(tmp_path):
    nmr = topspin(tmp_path / "topspin")
    found = install_experiment(acquired(tmp_path / "1", spnam1="../../up", PULPROG="<..>"), nmr)
    assert {"lists/wave/user/up", "lists/pp/user/pp"} <= set(contents(nmr))
    assert played(found.parameter_set) == played(tmp_path / "1")


def test_a_place_that_fails_leaves_nothing(tmp_path):
    nmr = topspin(tmp_path / "topspin", {"lists/vd": "a file in the way"})
    with pytest.raises(InputError, match="vd is a file"):
        install_experiment(acquired(tmp_path / "1"), nmr)
    assert list(contents(nmr)) == ["lists/vd"] and not list((nmr / "par/user").iterdir())


def test_only_an_empty_folder_stands_in_for_a_topspin(tmp_path):
    (tmp_path / "empty").mkdir()
    assert install_experiment("hsqc", tmp_path / "empty").missing == ("SMSQ10.100",)
    with pytest.raises(InputError, match="is no TopSpin"):
        install_experiment("hsqc", tmp_path)


def test_a_missing_file_names_its_installation_once(run):
    nmr = topspin(Path("top"))
    write_folder(nmr / "par/user/mine", scan("(p1:sp1 ph0):f1"), spnam1="lost", spw1=1)
    told = run("validate mine --install-dir top", code=2)
    assert f"{nmr.absolute()}/par/user/mine, {nmr.absolute()}; give" in told
