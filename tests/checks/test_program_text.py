"""Names with no value, powers with no use, and pulses with no length."""

import pytest
from findings import GRADIENT, only, program, said, verdict_on

from sordor_nmr import inspect_program

ARRAY = {"FnMODE": 1, "NUC1": "<1H>"}
DELAYS = "define delay A\ndefine delay B"


def test_a_name_that_is_read_before_it_has_a_value(tmp_path):
    text = program("p1\nA", head=f'{DELAYS}\n"B=5m"\n"A=A*2"')
    found = only(verdict_on(tmp_path, text))
    assert (found.cause, found.line) == ("never-set", 4)
    assert inspect_program(tmp_path / "pulseprogram").findings == [found]
    assert not said(verdict_on(tmp_path, text.replace("A*2", "B*2")))


def test_a_power_that_is_computed_and_never_played(tmp_path):
    text = program("1u pl8\np11\n1u pl1\np1", head='"plw9=plw1*pow(p1/p11,2)"')
    found = only(verdict_on(tmp_path, text, p11=1000, plw8=1e-3))
    assert found.cause == "power-unused" and "plw9" in found.message and "PLW8" in found.message
    assert "plw9" in inspect_program(tmp_path / "pulseprogram").summary()["findings"][0]["message"]
    assert not said(verdict_on(tmp_path, text.replace("pl8", "pl9"), p11=1000))


def test_a_power_that_only_the_decoupling_program_uses(tmp_path):
    text = program("p1", head='"plw9=1"', go="go=2 ph0 cpd2:f2", label="30m do:f2")
    files = {"own": "1 pcpd:0 pl=pl9\njump to 1"}
    verdict = verdict_on(tmp_path, text, files=files, cpdprg2="own", pcpd2=125)
    assert "power-unused" not in [each.cause for each in verdict.findings]


@pytest.mark.parametrize(
    ("body", "level"),
    [
        ("p1\n1m\np4\n1m", "fault"),
        ("p9", "fault"),
        ("p9:gp1\np1", "fault"),
        ("p16:gp1\np9:gp1\np1", "warning"),
        ("p1\np28", "note"),
    ],
)
def test_what_has_no_length(tmp_path, body, level):
    verdict = verdict_on(tmp_path, program(body), p4=0, **GRADIENT)
    assert [each.level for each in verdict.findings if each.cause == "no-length"] == [level]


def test_a_pulse_that_starts_from_zero_and_grows_has_a_length(tmp_path):
    text = program("p9\n1m\np1", "F1QF(ipu9)", '"inp9=5"')
    assert not said(verdict_on(tmp_path, text, indirect=[ARRAY | {"TD": 8}]))
