"""A folder is judged by the parameters that count: those of its data, or else of its next run."""

import shutil

import pytest
from findings import program, said
from folders import write_folder

from sordor_nmr import Experiment, validate_experiment
from sordor_nmr.consoles.topspin.copies import copy_files
from sordor_nmr.support.files import write_files

F1 = {"NUC1": "<1H>", "TD": 8, "FnMODE": 1, "SW_h": 1000}
DECOUPLED = {"cpdprg2": "garp4", "pcpd2": 70, "plw12": 3.2}
DECOUPLING = program("p1\n4u pl12:f2", go="go=2 ph0 cpd2:f2", label="30m do:f2")


def after_a_run(folder, text, then, now, data=True, **both):
    """Write acqus with the values of `then`, and acqu with those of `now`."""
    write_folder(folder, text, acquired=True, **{"DATE": 1700000000} | both | then)
    write_folder(folder, text, files={"fid": "data"} if data else {}, **both | now)
    return folder


def checked(folder):
    return validate_experiment(folder, offsets=5, with_losses=False)


def test_a_copy_with_no_data_is_judged_by_its_edits(tmp_path):
    folder = after_a_run(tmp_path, DECOUPLING, {}, {"TD": 65536}, data=False, **DECOUPLED)
    assert said(checked(folder))["probe-load"].level == "fault"


@pytest.mark.parametrize(
    ("now", "named"),
    [
        ({"TD": 65536}, "TD"),
        ({"NS": 64}, "NS"),
        ({"SW_h": 4000}, "SWH"),
        ({"pcpd2": 200}, "PCPD2"),
        ({"cpdprg2": "waltz16"}, "CPDPRG2"),
        ({"d1": 0.1}, "D1"),
        ({"O2": 9000}, "O2"),
    ],
)
def test_any_edit_after_the_run_that_changes_the_result_is_named(tmp_path, now, named):
    folder = after_a_run(tmp_path, DECOUPLING, {}, now, **DECOUPLED, O2=15000)
    assert f"Since then {named} changed" in said(checked(folder))["changed-since"].message


@pytest.mark.parametrize(
    ("head", "then", "now"),
    [
        ('"d12=d12+10u"', {"d12": 30e-6}, {"d12": 20e-6}),
        ('"d12=20u"', {"d12": 20e-6}, {}),
        ("", {"p1": 10}, {"p1": 10.1}),
        ("", {"TDav": 0, "DE": 9.1, "TD": 1000}, {"TDav": 1}),
        ("", {"p3": 12}, {"p3": 15}),
    ],
)
def test_what_the_run_itself_stored_or_costs_nothing_is_no_warning(tmp_path, head, then, now):
    assert not said(checked(after_a_run(tmp_path, program("d12\np1", head=head), then, now)))


@pytest.mark.parametrize(("scans_run", "with_acqu"), [(400, True), (400, False), (40, True)])
def test_the_scans_of_a_run_already_count_its_repeats(tmp_path, scans_run, with_acqu):
    text = program("p1")
    folder = after_a_run(tmp_path / "1", text, {"NS": scans_run}, {"NS": 4}, TD0=100)
    if not with_acqu:
        (folder / "acqu").unlink()
    scan_s = 0.03 + 1 + 1024 / 2 / 8000
    assert checked(folder).total_s == pytest.approx(scans_run * scan_s, rel=0.01)
    write_files(tmp_path / "copy", {**copy_files(Experiment(folder), {}), "pulseprogram": text})
    assert checked(tmp_path / "copy").total_s == pytest.approx(scans_run * scan_s, rel=0.01)


def test_a_run_that_was_halted_is_no_edit(tmp_path):
    folder = after_a_run(tmp_path, program("p1"), {"NS": 16}, {"NS": 1024})
    (folder / "audita.txt").write_text("started at noon, terminated by command 'halt'")
    assert not said(checked(folder))


@pytest.mark.parametrize(("mode", "rows"), [(1, 8), (7, 16)])
def test_with_no_frequency_td_leaves_out_the_interleaved_rows(tmp_path, mode, rows):
    text = program("p1 ph1\nd20", "F1I(ip1*2, 2) F1QF(id20)")
    folder = write_folder(tmp_path, text, indirect=[F1 | {"FnMODE": mode}], d20=1e-3, in20=1e-3)
    verdict = checked(folder)
    assert verdict.rows == rows and not said(verdict)
    assert verdict.total_s == pytest.approx(rows * 16 * 1.1, rel=0.02)


@pytest.mark.parametrize("setting", ["ns", "td", "td1"])
def test_a_count_of_zero_is_a_fault(tmp_path, setting):
    folder = shutil.copytree(Experiment("hsqc").folder, tmp_path / "1")
    verdict = validate_experiment(folder, offsets=3, with_losses=False, settings={setting: 0})
    assert "is 0" in said(verdict)["no-acquisition"].message and verdict.exit_code == 1
