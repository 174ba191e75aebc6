"""Each row of a series plays what the plain program for that value does, on both consoles."""

import re
from pathlib import Path

import numpy as np
import pytest
from folders import topspin
from hypothesis import given
from hypothesis import strategies as st

import sordor_nmr
from sordor_nmr import InputError, load_sequence, validate_experiment
from sordor_nmr.consoles.topspin.run.lists import read_list
from sordor_nmr.consoles.topspin.run.setup import FileText
from sordor_nmr.exporters.pulse_programs.topspin import list_file
from sordor_nmr.exporters.pulse_programs.writer import ParameterSeries
from sordor_nmr.formats.sequence_file import parse_sequence

NESTED = """
steps = [
  { shape = 90 },
  { loop = 2, steps = [
    { loop = "twice", steps = [{ delay = "total/(1 + n)" }, { rect = 170 }] },
    { delay = "n*7us + total" },
  ] },
]
[parameters]
n = 1
twice = "2*n"
total = "100us"
"""
CASES = [
    ("cpmg", "cycles", [0, 3, 1]),
    ("inversion-recovery", "tau", [1e-3, 0.25]),
    (NESTED, "n", [2, 0, 1]),
    (NESTED, "total", [2e-4, 0]),
]
IDS = ["cpmg", "recovery", "nested count", "nested delay"]


def sequence_of(source, **settings):
    if "steps" in source:
        return parse_sequence(source, "own", settings)
    return load_sequence(source, settings)


def written(paper, folder, vendor, sequence, **options):
    sordor_nmr.export(paper.pulses, vendor, sequence, **options).save(folder)
    return next((folder / vendor / "programs").iterdir())


@pytest.mark.parametrize(("source", "name", "values"), CASES, ids=IDS)
def test_topspin_plays_each_value_in_its_row(paper, tmp_path, source, name, values):
    series = written(paper, tmp_path, "topspin", sequence_of(source), series={name: values})
    asked = {"field_t": 14.1, "hard_pulse": {"13C": "10us"}, "offsets": np.array([-9e3, 1234.0])}
    for row, value in enumerate(values, 1):
        found = validate_experiment(series, row=row, **asked)
        plain = sequence_of(source, **{name: value})
        assert found.rows == len(values) and not found.faults
        assert found.duration_s == pytest.approx(plain.duration_s(paper.pulses.pulses), abs=1e-9)


@pytest.mark.parametrize(("source", "name", "values"), CASES, ids=IDS)
def test_vnmrj_plays_each_value_that_its_macro_arrays(paper, tmp_path, source, name, values):
    path = written(paper, tmp_path, "vnmrj", sequence_of(source), series={name: values})
    (file,) = (tmp_path / "vnmrj/maclib").iterdir()
    macro = file.read_text()
    assert re.fullmatch(r"[A-Za-z]\w*", file.name) and f"macro {file.name} " in path.read_text()
    parameter, arrayed = macro.splitlines()[-1].split("=")
    assert f"seqfil='{path.stem}'" in macro
    asked = {"field_t": 14.1, "hard_pulse": {"13C": "10us"}, "offsets": np.array([-9e3, 1234.0])}
    for row, value in enumerate(values, 1):
        found = validate_experiment(path, row=row, settings={parameter: arrayed}, **asked)
        plain = sequence_of(source, **{name: value})
        assert found.rows == len(values) and not found.faults
        assert found.duration_s == pytest.approx(plain.duration_s(paper.pulses.pulses), abs=1e-9)


def test_an_installed_screening_experiment_needs_no_editing(run, tmp_path):
    nmr = topspin(tmp_path / "topspin")
    words = "--sequence cpmg --decouple 1H --series cycles=0,2,8 --install-dir topspin"
    said = run("export 19F_600 --to topspin", words)
    (listed,), (program,) = nmr.glob("lists/vc/*"), nmr.glob("lists/pp/user/*")
    assert listed.read_text() == "0\n2\n8\n" and f"set VCLIST to {listed.name}" in said
    hard = "--field 600MHz --hard-pulse 19F=12us --hard-pulse 1H=10us"
    found = run("validate", program, hard, "--row 3 --offsets 41 --sweep 19F --json")
    assert (found["passed"], found["rows"], found["decoupled"]) == (True, 3, ["1H"])
    assert (
        found["duration_s"] == pytest.approx(17e-3 + 8 * 20e-3) and found["signal"]["lowest"] > 0.9
    )
    assert [each for each in found["findings"] if each["level"] != "note"] == []


def test_a_series_may_replace_a_formula(run):
    found = run(
        "export paper --to topspin --sequence inept-transfer --series tau=1ms,2ms --out e --json"
    )
    assert Path(found["lists"][0]).read_text() == "0.001\n0.002\n"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("cpmg --series loops=1,2", "has no such parameter; it has: tau, cycles"),
        ("cpmg --series cycles=1,2.5", "2.5 is no whole number"),
        ("cpmg --series cycles=1,,2", "cannot read"),
        ("cpmg --series cycles=-1", "outside 0"),
        ("cpmg --series tau=1,2", "should be a time"),
        ("cpmg --series tau=1ms --series cycles=2", "give one parameter"),
        ("cpmg --series 1,2", "write it like"),
        ("project --series J=5,7", "is a frequency"),
        ("inversion-recovery --series T1=1s", "no delay or loop"),
        ("own.toml --series t=1ms,0.1ms", "at 0.0001 s, .* is negative"),
        ("own.toml --series n=2,3", "1.5, which is no count"),
        ("own.toml --series angle=30", "sets a pulse"),
    ],
)
def test_a_series_that_cannot_run_is_refused(run, words, said):
    steps = '{ rect = "angle" }, { loop = "n/2", steps = [{ delay = "t - 0.5ms + angle*1us" }] }'
    Path("own.toml").write_text(f'steps = [{steps}]\n[parameters]\nangle = 9\nn = 2\nt = "1ms"')
    assert re.search(said, run("export paper --to topspin --out e --sequence", words, code=2))
    assert not Path("e").exists()


@given(st.lists(st.floats(0, 1e4), min_size=1, max_size=9))
def test_a_list_of_delays_is_read_back_to_a_nanosecond(seconds):
    _, text = list_file("own", ParameterSeries.of(load_sequence("cpmg"), "tau", seconds))
    assert read_list(FileText(text, ""), "delay").values == pytest.approx(seconds, abs=1e-9)


def test_a_series_has_a_limit():
    with pytest.raises(InputError, match="1 to 1000 values"):
        ParameterSeries.of(load_sequence("cpmg"), "cycles", range(1001))
