"""Rows and lists must fit the dimensions."""

import pytest
from findings import only, program, said, verdict_on

ARRAY = {"FnMODE": 1, "NUC1": "<1H>"}


@pytest.mark.parametrize(
    ("rows", "step", "row"),
    [(3, "ivd", None), (2, "ivd", None), (5, "ivd", 4), (6, "ivd", 4), (3, "", 2)],
)
def test_a_list_must_last_and_move(tmp_path, rows, step, row):
    values = {
        "files": {"own": "0.01\n0.2\n1"},
        "VDLIST": "<own>",
        "indirect": [ARRAY | {"TD": rows}],
    }
    found = said(verdict_on(tmp_path, program("p2\nvd\np1", f"F1QF({step})"), **values))
    assert {cause: each.row for cause, each in found.items()} == (
        {"list-length": row} if row else {}
    )


def test_a_list_may_start_again_for_each_increment(tmp_path):
    text = program("p2\nvd\np1\nd0", "F1QF(id0) F2QF(ivd)", '"in0=1m"')
    axes = [ARRAY | {"TD": 3}, ARRAY | {"TD": 20}]
    values = {"files": {"own": "0.01\n0.2\n1"}, "VDLIST": "<own>", "indirect": axes}
    assert not said(verdict_on(tmp_path, text, **values))


def test_a_dimension_without_its_parameters_or_its_loop(tmp_path):
    assert "acqu2" in only(verdict_on(tmp_path, program("p1"), PARMODE=1)).message
    found = only(verdict_on(tmp_path, program("p1"), indirect=[ARRAY | {"TD": 8}]))
    assert found.cause == "missing-dimension" and "fills 1 row, but TD asks for 8" in found.message
