"""Shapes for other programs, played here by the rules that their files or their readers state."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest
from folders import shape_text
from hypothesis import given
from hypothesis import strategies as st

import sordor_nmr as sn
from sordor_nmr.exporters.shapes import as_written, parse_shape, render_shape
from sordor_nmr.model.regions import Regions

TIMES = (np.arange(200) + 0.5) * 5e-6


def above_the_carrier(nucleus):
    """Excites 3 kHz above the carrier, and says so."""
    stated = {"regions": Regions(((2900, 3100),)), "job": "excite", "flip_deg": 90}
    return sn.Pulse.from_phases(
        2 * np.pi * 3000 * TIMES, 1e-3, 250, name="side", nucleus=nucleus, **stated
    )


def z_after(waveform_hz, duration_s, offsets_hz):
    slices = np.full(waveform_hz.size, duration_s / waveform_hz.size)
    turns = oracle.propagators(waveform_hz, slices, np.array(offsets_hz, dtype=float))
    return np.abs(turns[:, 0, 0]) ** 2 - np.abs(turns[:, 1, 0]) ** 2


def table(path):
    lines = [line for line in Path(path).read_text().splitlines() if not line.startswith("#")]
    rows = list(csv.DictReader(lines))
    return {title: np.array([float(row[title]) for row in rows]) for title in rows[0]}


def as_simpson_loads(path):
    """SIMPSON takes every line for a point, and stops at one without two numbers."""
    hertz, degrees = np.array(
        [line.split() for line in Path(path).read_text().splitlines()], float
    ).T
    return hertz * np.exp(1j * np.radians(degrees))


def test_a_table_has_the_pulse_in_seconds_and_hertz(run):
    first, _ = run("export paper --to csv --out here --json")["pulses"]
    found, pulse = table(first["files"]["csv"]), sn.load_pulses("paper").pulses["90"]
    assert list(found) == ["time_s", "amplitude_hz", "phase_deg", "x_hz", "y_hz"]
    assert found["time_s"] == pytest.approx(pulse.times_s) and found["time_s"][1] == 5e-7
    waveform = found["x_hz"] + 1j * found["y_hz"]
    assert waveform == pytest.approx(pulse.waveform_hz)
    assert waveform == pytest.approx(
        found["amplitude_hz"] * np.exp(1j * np.radians(found["phase_deg"]))
    )
    assert z_after(waveform, 450e-6, [-2e4, 0, 1e4]) == pytest.approx([0, 0, 0], abs=0.06)


@pytest.mark.parametrize("mirror", [False, True])
def test_a_table_follows_the_rule_in_its_header(tmp_path, mirror):
    pulse = replace(above_the_carrier("13C"), dispersion=sn.Dispersion(), mirrored=True)
    (path,) = sn.export(pulse, "csv", mirror=mirror).save(tmp_path)
    found = table(path)
    wanted = [0, 1] if mirror else [1, 0]
    assert z_after(found["x_hz"] + 1j * found["y_hz"], 1e-3, [-3e3, 3e3]) == pytest.approx(
        wanted, abs=0.01
    )
    assert ("negated" in path.read_text()) == mirror
    assert sn.inspect(path).centre_hz == 3000


@pytest.mark.parametrize(("nucleus", "sign_of_shift"), [("13C", -1), ("15N", 1), (None, -1)])
def test_simpson_gets_the_band_at_its_shift(tmp_path, nucleus, sign_of_shift):
    """A build of SIMPSON 4.2.3 plays `shift` as -sign(γ) times our offset."""
    (path,) = sn.export(above_the_carrier(nucleus), "simpson").save(tmp_path)
    assert path.name == "_".join(filter(None, ["side", nucleus, "1000us.simpson"]))
    shifts = sign_of_shift * np.array([-3e3, 3e3])
    assert z_after(as_simpson_loads(path), 1e-3, shifts) == pytest.approx([1, 0], abs=0.01)
    assert sn.inspect(path).centre_hz == pytest.approx(3000, abs=30)


@pytest.mark.parametrize("to", ["csv", "simpson"])
def test_a_topspin_shape_acts_where_it_does_on_topspin(run, to):
    Path("ramp").write_text(shape_text(np.ones(200), -360 * 3000 * TIMES % 360))
    (entry,) = run(f"export ramp --to {to} --duration 1ms --rf 250Hz --out here --json")["pulses"]
    assert ("negated" in run.stderr) == (to == "csv")
    found = run("inspect", Path(entry["files"][to]), "--json")
    assert (
        found["centre_hz"] == run("inspect ramp --duration 1ms --rf 250Hz --json")["centre_hz"] > 0
    )


@pytest.mark.parametrize("to", ["csv", "simpson"])
def test_inspect_reads_both_back_with_no_option(run, to):
    text = run(f"export 13C_600 --to {to} --out here")
    assert "TopSpin" not in text and "VnmrJ" not in text and "power" not in text
    (path,) = Path("here", to).glob("*_180*")
    found = run("inspect", path, "--json")
    assert (found["duration_s"], found["rf_hz"], found["flip_deg"]) == (450e-6, 12500, 180)
    assert found["kind"] == "rotation" and found["q"] == pytest.approx(0.14, abs=0.01)
    assert ("pulse_shaped 450 " in text) == (to == "simpson")


def test_a_decoupler_comes_back_as_one(run, decoupler_folder):
    (entry,) = run("export", decoupler_folder, "--to csv --out here --json")["pulses"]
    found = run("inspect", Path(entry["files"]["csv"]), "--json")
    assert found["peak"] == pytest.approx(run("inspect", decoupler_folder, "--json")["peak"])


def test_an_edited_table_counts_by_its_columns():
    pulse = sn.load_pulses("paper").pulses["90"]
    header = [line for line in render_shape(pulse, "csv").splitlines() if line.startswith("#")]
    slower = replace(pulse, duration_s=9e-4, rf_hz=5e3)
    rows = [line for line in render_shape(slower, "csv").splitlines() if not line.startswith("#")]
    read = parse_shape("\n".join([*(f'"{line}",,,,' for line in header), *rows]), "edited.csv")
    assert read.waveform_hz == pytest.approx(slower.waveform_hz)
    assert (read.duration_s, read.bandwidth_hz) == pytest.approx((9e-4, 20e3))
    with pytest.raises(sn.InputError, match="line 16: x_hz and y_hz do not fit"):
        parse_shape("\n".join([*header, *rows]).replace(",5000,", ",5.000,"), "points.csv")
    with pytest.raises(sn.InputError, match="cut short"):
        parse_shape("\n".join([*header, *rows[:-50]]), "cut.csv")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("paper --to csv --sequence hahn --out o", "not for csv"),
        ("paper --to simpson --install", "not for simpson"),
        ("paper --to csv --hard-pulse 10us --hard-power 10W --out o", "is for a console"),
        ("bare --to simpson --out o", "give --duration"),
    ],
)
def test_what_is_for_a_console_is_refused(run, words, message):
    Path("bare").write_text(shape_text(np.ones(20)))
    assert message in run(f"export {words}", code=2) and not Path("o").exists()


@given(
    st.lists(
        st.tuples(st.floats(0.01, 1), st.floats(-7, 7), st.integers(1, 3)), min_size=1, max_size=9
    ),
    st.sampled_from(["csv", "simpson"]),
)
def test_any_waveform_comes_back(slices, to):
    pulse = sn.Pulse(*map(list, zip(*slices, strict=True)), "any", 123.45e-6, 4321.0)
    read = as_written(pulse, to)
    moments = (np.arange(54) + 0.37) / 54 * pulse.duration_s

    def played(each):
        return each.waveform_hz[np.searchsorted(each.times_s, moments) - 1]

    assert read.duration_s == pytest.approx(pulse.duration_s)
    assert played(read) == pytest.approx(played(pulse), abs=0.01)
