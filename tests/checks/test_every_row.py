"""Every row is checked for timing, counts and power."""

import pytest
from findings import program, said, verdict_on

ARRAY = {"FnMODE": 1, "NUC1": "<1H>"}


def test_a_delay_that_runs_out_is_named_with_its_first_row(tmp_path):
    text = program("d2\np1", "F1QF(dd2)", '"in2=13u"')
    verdict = verdict_on(tmp_path, text, d2=1e-3, indirect=[ARRAY | {"TD": 500}])
    found = said(verdict)["negative-delay"]
    assert not verdict.passed and (found.line, found.row) == (5, 78)
    assert "d2 is negative, -1 µs" in found.message and "row 78 of 500" in found.message


def test_a_delay_that_only_both_dimensions_together_use_up(tmp_path):
    text = program('"d2=d3-d4-d5"\nd2\np1', "F1QF(rd5 & id4) F2QF(id5)")
    values = {"d3": 10.05e-3, "in4": 1e-4, "in5": 1e-4}
    verdict = verdict_on(tmp_path, text, indirect=[ARRAY | {"TD": n} for n in (64, 90)], **values)
    assert said(verdict)["negative-delay"].row == 38 * 64 + 63 + 1


def test_a_count_that_runs_out(tmp_path):
    text = program("3 1m\nlo to 3 times l1\np1", "F1QF(du1)")
    found = said(verdict_on(tmp_path, text, l1=20, indirect=[ARRAY | {"TD": 64}]))
    assert (found["negative-count"].line, found["negative-count"].row) == (6, 22)


def test_a_power_that_grows_too_high(tmp_path):
    text = program(
        "1u rising\np11\n1u pl1\np1", "F1QF(rising.inc)", "define list<power> rising=<w>"
    )
    files = {"w": "Watt\n1\n4\n20\n16"}
    found = said(verdict_on(tmp_path, text, files=files, p11=20, indirect=[ARRAY | {"TD": 4}]))
    assert found["power-above-hard"].row == 3


@pytest.mark.parametrize(("label", "fails"), [("20u", True), ("30m", False), ("d1", False)])
def test_mc_may_not_wait_longer_than_its_label(tmp_path, label, fails):
    found = said(verdict_on(tmp_path, program("p1", label=label)))
    assert [each.line for each in found.values()] == [7] * fails


def test_a_fault_of_the_first_row_is_said_once(tmp_path):
    verdict = verdict_on(
        tmp_path, program("d2\np1", "F1QF(dd2)"), d2=-1e-3, in2=1e-6, indirect=[ARRAY | {"TD": 9}]
    )
    assert [each.row for each in verdict.faults] == [1]


def test_a_program_that_breaks_in_a_later_row_is_not_passed_in_silence(tmp_path):
    text = program('"d2=1m/l1"\nd2\np1', "F1QF(du1)")
    verdict = verdict_on(tmp_path, text, l1=2, indirect=[ARRAY | {"TD": 4}])
    assert "divides by zero" in said(verdict)["rows-unchecked"].message and verdict.total_s is None


def test_the_total_time(tmp_path):
    verdict = verdict_on(tmp_path, program("p1"), NS=128, DS=4)
    assert verdict.summary()["total_s"] == pytest.approx(132 * 1.094, abs=0.01)
    assert "2 min 24 s" in verdict._repr_html_()
