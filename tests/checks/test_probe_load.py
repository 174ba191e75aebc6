"""The load on the probe, against closed forms and against its limits."""

import pytest
from findings import GRADIENT, changed_hsqc, program, said, verdict_on
from folders import shape_text
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import InputError
from sordor_nmr.checks.experiment.measures.load import Stretch
from sordor_nmr.formats.limits_file import read_limits
from sordor_nmr.report.experiment.words import load_table

DECOUPLED = program("p1\n(p3):f2\n1u pl12:f2", go="go=2 ph0 cpd2:f2", label="30m do:f2 pl2:f2")
GARP = {"cpdprg2": "garp", "pcpd2": 62.5, "plw12": 4}
ARRAY = {"FnMODE": 1, "NUC1": "<1H>", "TD": 64}


def test_the_load_follows_from_watts_and_seconds(tmp_path):
    load = verdict_on(tmp_path, DECOUPLED, **GARP).summary()["load"]
    joules = 4 * 0.0640065 + 100 * 12.5e-6
    wanted = {"joules": joules, "mean_w": joules / 1.09403, "peak_w": 100, "longest_s": 12.5e-6}
    assert {key: load["13C"][key] for key in wanted} == pytest.approx(wanted, rel=1e-4)
    assert load["1H"]["joules"] == pytest.approx(16e-5)


def test_a_shaped_decoupler_counts_with_its_mean_power(tmp_path):
    files = {"own": shape_text([0.5, 1]), "loop": "1 pcpd:sp1:0\njump to 1"}
    values = GARP | {"cpdprg2": "loop", "spnam1": "own", "files": files, "plw2": 4}
    load = verdict_on(tmp_path, DECOUPLED, **values).summary()["load"]["13C"]
    assert load["joules"] == pytest.approx(4 * 0.064 * 0.625 + 50e-6, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "changes", "line", "words"),
    [
        (DECOUPLED.replace("pl12", "pl2"), {}, 8, "at up to 100 W (PLW2)"),
        (DECOUPLED, {"TD": 32768}, 8, "A scan takes 8.19 J, and the default limit is 5 J"),
        (DECOUPLED, {"d1": 0.01, "plw12": 7}, 8, "wait longer between scans"),
        (program("p1\n1u pl12:f2", go="go=2 ph0 cpd2:f2"), {}, 7, "that it is switched off"),
        (program("2s cw:f1\n1u do:f1\np1"), {}, 5, "cw overloads 1H"),
        (program("p1\n3 p2\n2u\nlo to 3 times 200"), {}, 6, "hard pulse's power for 4010 µs"),
        (program("1u pl9\np11\n1u pl1\np1"), {"plw9": 140, "p11": 3}, 6, "The peak is 140 W"),
        (program("p16:gp1\np1"), {"p16": 1e5}, 5, "20% of the full gradient for 100 ms"),
        (program("3 p16:gp1\n1m\nlo to 3 times 900\np1"), {}, 5, "the gradient coil"),
    ],
    ids=range(9),
)
def test_an_overload_is_a_fault_that_names_its_line(tmp_path, text, changes, line, words):
    verdict = verdict_on(tmp_path, text, **GARP | GRADIENT | changes)
    found = said(verdict)["probe-load"]
    assert not verdict.passed and (found.line, found.row) == (line, 1)
    assert words in found.message and "no maker's" in found.message


def test_a_load_that_grows_is_named_with_its_first_row(tmp_path):
    text = program("p1\np11", "F1QF(ipu11)", '"inp11=100"')
    found = said(verdict_on(tmp_path, text, p11=50, indirect=[ARRAY]))["probe-load"]
    assert found.row == 31  # where 10 + 50 + 30 · 100 µs pass 3 ms


def test_weak_decoupling_may_stay_on_for_a_long_scan(tmp_path):
    text = program("p1", label="30m pl12:f2 cpd2:f2")
    assert verdict_on(tmp_path, text, **GARP | {"plw12": 2, "d1": 60}).passed


def test_a_slow_train_of_echoes_may_be_long(tmp_path):
    assert verdict_on(tmp_path, program("p1\n3 1m\np2 ph1\n1m\nlo to 3 times 100000")).passed


def test_a_weak_gradient_that_stays_on_is_a_warning(tmp_path):
    found = said(verdict_on(tmp_path, program("p1\n1u gron1"), gpz1=0.01))["probe-load"]
    assert found.level == "warning" and "groff" in found.message


def test_a_solid_has_no_default_limits(tmp_path):
    text, probe = DECOUPLED.replace("pl12", "pl2"), "<4 mm MAS>"
    assert verdict_on(tmp_path, text, PROBHD=probe, **GARP).passed


def test_powers_in_db_are_not_shown_as_watts(tmp_path):
    verdict = verdict_on(tmp_path, program("p1"), PLW=None, PL=[0, 3, 0])
    assert load_table(verdict.load).rows[0][1::2] == ["100%", "10 µs (default 300 ms)"]
    assert verdict.summary()["load"]["1H"]["watts_are_nominal"]


def test_a_labs_limits_replace_the_defaults(tmp_path):
    limits = tmp_path / "probe.toml"
    limits.write_text('[13c]\nMean = "100 mW"\n')
    found = said(changed_hsqc(tmp_path, limits=limits))["probe-load"]
    assert "the limit in probe.toml is 0.1 W" in found.message and "default" not in found.message
    limits.write_text("[C13]\njoules = 9\n")
    assert verdict_on(tmp_path, DECOUPLED, {"limits": limits}, TD=32768, d1=9, **GARP).passed


def test_every_key_of_a_limits_file(tmp_path):
    (path := tmp_path / "limits.toml").write_text(
        'format = 1\n[1H]\npeak = 20\nlongest = "2ms"\nenergy = "1,5 J"\nmean = "1W"\n'
        '[gradients]\npeak = "90%"\nenergy = "20ms"\n[console]\nshortest_point = "375ns"\n'
    )
    found = read_limits(path)
    assert found.shortest_point_s == 375e-9 and found.channels == {
        "1H": {"peak": 20, "longest": 2e-3, "energy": 1.5, "mean": 1},
        "gradients": {"peak": 0.9, "energy": 0.02},
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "sets no limit"),
        ("[13C]\nmaen = 1", "did you mean 'mean'"),
        ("[13C]\nlongest = 5", 'write it like "5ms"'),
        ("[13C]\nmean = -1", "cannot read"),
        ("[13C]\nmean = 1\n[C13]\nmean = 2", "given twice"),
        ("[probe]\nmean = 1", "probe"),
        ("format = 2", "this release reads 1"),
        ("[13C", "not valid TOML"),
    ],
)
def test_a_bad_limits_file_is_refused_by_name(tmp_path, text, words):
    (tmp_path / "limits.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_limits(tmp_path / "limits.toml")


@given(st.lists(st.tuples(st.integers(1, 9), st.booleans()), min_size=1), st.integers(1, 5))
def test_a_stretch_is_the_longest_run_of_what_is_on(pieces, count):
    ticks = "".join(("#" if on else " ") * length for length, on in pieces) * count
    whole = sum((Stretch.of(*each) for each in pieces), Stretch()).repeated(count)
    assert whole.longest_s == max(map(len, ticks.split()), default=0)
