"""`design --job decouple`, judged from the files that it writes."""

import json
import re

import numpy as np
import oracle
import pytest
from folders import scan, write_folder
from hypothesis import given
from hypothesis import strategies as st

import sordor_nmr
from sordor_nmr import B1, InputError, Raster
from sordor_nmr.decoupling.request import DecouplerRequest

pytestmark = pytest.mark.usefixtures("brief_decouplers")
SMALL = "design --job decouple --nucleus 15N --duration 30ms"
SCALES = np.linspace(0.95, 1.05, 11)


def from_file(entry, offsets_hz, coupling_hz, folder, sense=1, windowed=True):
    waveform = entry["rf_hz"] * oracle.topspin_waveform(folder / entry["files"]["topspin"])
    felt = waveform if sense > 0 else waveform.conj()
    return oracle.peak_figures(felt, entry["duration_s"], offsets_hz, coupling_hz, SCALES, windowed)


def test_the_figures_are_those_of_the_file_and_beat_the_best_wurst(decoupler_folder):
    data = json.loads((decoupler_folder / "pulses.json").read_text())
    (entry,) = data["pulses"]
    assert (data["format_version"], entry["job"], entry["duration_s"]) == (4, "decouple", 0.02)
    for key, windowed in (("peak", True), ("peak_without_window", False)):
        offsets = np.linspace(-6e3, 6e3, 201)
        height, sideband = from_file(entry, offsets, 160, decoupler_folder, windowed=windowed)
        stated = [entry[key][name] for name in ("mean", "lowest", "largest_sideband")]
        assert stated == pytest.approx([height.mean(), height.min(), sideband.max()], abs=1e-4)
    own, rivals = entry["peak"], data["compared"]
    assert 1 - own["lowest"] < (1 - rivals["wurst"]["peak"]["lowest"]) / 2
    assert own["largest_sideband"] < rivals["wurst"]["peak"]["largest_sideband"] / 3
    assert rivals["garp4"]["rms_hz"] == pytest.approx(2500, rel=1e-3)
    assert rivals["lowest_coupling"]["peak"]["lowest"] > own["lowest"]
    assert rivals["half_as_long"]["peak"]["lowest"] > own["lowest"]
    assert rivals["twice_as_long"]["peak"]["lowest"] < own["lowest"]


@pytest.mark.parametrize("plays", [2, 4])
def test_it_can_be_played_again_and_again(decoupler_folder, plays):
    (entry,) = json.loads((decoupler_folder / "pulses.json").read_text())["pulses"]
    once = entry["rf_hz"] * oracle.topspin_waveform(decoupler_folder / entry["files"]["topspin"])
    played = np.tile(once, plays), plays * entry["duration_s"]
    height, sideband = oracle.peak_figures(*played, np.linspace(-5e3, 5e3, 41), 160, SCALES, True)
    assert 1 - height.min() < 2 * (1 - entry["peak"]["lowest"]) and sideband.max() < 0.005
    assert entry["holds_s"] == pytest.approx(0.08)


def test_the_file_keeps_both_limits(decoupler_folder):
    (entry,) = json.loads((decoupler_folder / "pulses.json").read_text())["pulses"]
    rf_hz = entry["rf_hz"] * abs(
        oracle.topspin_waveform(decoupler_folder / entry["files"]["topspin"])
    )
    assert 2495 < np.sqrt(np.mean(rf_hz**2)) <= 2500 and 4000 < rf_hz.max() <= 5000
    assert entry["rms_hz"] == pytest.approx(np.sqrt(np.mean(rf_hz**2)))


def test_the_report_compares_and_tells_the_limits(decoupler_folder):
    page = (decoupler_folder / "report.html").read_text(encoding="utf-8")
    for words in ("GARP-4", "WURST-", "no window", "80 ms or a shorter one", "dmf", "SPNAM50"):
        assert words in page
    assert page.count("<img") == 2


def test_with_no_peak_the_amplitude_is_constant_and_the_power_is_printed(run, tmp_path):
    printed = run(SMALL, "--bw 3k --rf 1k --hard-pulse 25us --hard-power 200W --out d")
    (path,) = (tmp_path / "d/topspin").glob("*_dec")
    assert abs(oracle.topspin_waveform(path)) == pytest.approx(1)
    assert "SPW50 2 W" in printed and "2 W on average, and 0.06 J" in printed
    assert "120 ms or a shorter one" in printed and "J = 92 Hz, B1 ±10%" in printed
    assert "1 30000up:sp50:0 pl=sp50\n  jump to 1" in path.with_name(f"{path.name}.cpd").read_text()


def test_with_no_rf_the_least_is_found_that_keeps_the_height(run, tmp_path):
    found = run(SMALL, "--bw 3k --peak-rf 2k --min-height 97% --json")
    height, _ = from_file(found["pulses"][0], np.linspace(-1500, 1500, 201), 92, tmp_path)
    assert found["passed"] and 0.97 <= height.min() + 1e-4 < 0.975


def test_a_height_that_is_missed_fails_and_names_the_rf(run):
    found = run(SMALL, "--bw 3k --rf 800Hz --min-height 98.5% --json", code=1)
    assert not found["passed"] and re.search(
        r"rms of about (8[5-9]|9[0-4])\d Hz", found["warnings"][0]
    )


def test_several_bands_off_the_carrier_are_right_on_both_consoles(run, tmp_path):
    (tmp_path / "b1.csv").write_text("scale,weight\n0.95,1\n1.0,2\n1.05,1\n")
    found = run(SMALL, "--band 1k:2.5k --band -4k:-3k --rf 1k --b1 b1.csv --json")
    (entry,) = found["pulses"]
    bands = np.r_[np.linspace(1e3, 2.5e3, 9), np.linspace(-4e3, -3e3, 9)]
    assert from_file(entry, bands, 92, tmp_path, sense=-1)[0].min() > 0.97
    assert from_file(entry, bands, 92, tmp_path, sense=1)[0].min() < 0.8
    _, degrees, _, _ = np.loadtxt(tmp_path / entry["files"]["vnmrj"]).T
    topspin = oracle.topspin_waveform(tmp_path / entry["files"]["topspin"])
    assert np.exp(1j * np.radians(degrees)) == pytest.approx(topspin.conj())
    assert found["b1"]["weights"] == [0.25, 0.5, 0.25]


def test_a_data_set_gives_the_nucleus_the_band_the_time_and_the_power(run, tmp_path):
    indirect = [{"NUC1": "<13C>", "SW": 40, "SFO1": 150.015, "TD": 8}]
    write_folder(tmp_path / "exp", scan("p1"), indirect=indirect, TD=330)
    found = run("design --job decouple --dataset exp --rf 2k --json")
    (entry,) = found["pulses"]
    assert (found["nucleus"], found["bandwidth_hz"]) == ("13C", pytest.approx(6000.6))
    assert (entry["duration_s"], entry["power_w"]) == pytest.approx((0.0207, 1.0))


def test_a_time_limit_keeps_the_best_so_far(run):
    found = run(SMALL, "--bw 3k --rf 1k --time-limit 0.01s --json")
    assert found["stopped"] == "time limit" and found["pulses"][0]["peak"]["mean"] > 0.5


@pytest.mark.parametrize("rf_hz", [1000, None])
def test_ctrl_c_keeps_the_best_so_far(rf_hz):
    pressed = []

    def press(status, done):
        if done > 0.3 and not pressed:
            pressed.append(status)
            raise KeyboardInterrupt

    found = sordor_nmr.design_decoupler("15N", 3e3, duration_s=0.03, rf_hz=rf_hz, progress=press)
    assert found.stopped == "interrupt" and found.lowest > 0.95 and "searching" in pressed[0]
    assert "cut short" in found.warnings[-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--bw 47k --rf 1k", r"would leave little .* 98% takes an rms of about 3\.\d kHz at const"),
        ("--bw 47k --peak-rf 2k", r"--peak-rf: 2 kHz would leave about \d\d%"),
        ("--bw 47k --rf 3k --min-height 99.9%", "to keep 99.9% takes an rms"),
        ("--bw 47k --rf 1k --coupling 5", "takes at least 1.175 kHz"),
        ("--bw 47k --rf 4k --peak-rf 3k", "less than the rms"),
        ("--bw 47k --rf 4k --duration 2s", r"64,000 points.*at most 67\d ms"),
        ("--band 80k:120k --rf 4k --duration 300ms", "carrier in the middle"),
        ("--bw 47k --rf 4k --min-slice 20us", "cannot cover"),
        ("--bw 47k --rf 4k --peak-rf 14k --hard-pulse 20us --hard-power 99W", "--peak-rf 12500Hz"),
        ("--bw 47k --band 1k:2k", "not both"),
        ("--rf 4k", "give --bw"),
        ("--bw 47k --coupling 1:2:3", "one value or a range"),
        ("--bw 47k --coupling 0", "--coupling: 0 Hz is outside"),
        ("--bw 47k --nucleus 19F", "give --coupling"),
        ("--bw 47k --job invert", "made by itself"),
        ("--bw 47k --spare 30k:31k", "--spare does not go with"),
    ],
)
def test_what_cannot_work_is_refused_at_once(run, tmp_path, options, cause):
    said = run("design --job decouple --nucleus 13C --duration 123ms", options, code=2)
    assert re.search(cause, said) and not list(tmp_path.iterdir())


def test_a_pulse_takes_no_options_of_a_decoupler(run):
    assert "goes with --job decouple" in run("design --nucleus 13C --bw 4k --coupling 9", code=2)
    with pytest.raises(InputError, match="design_decoupler"):
        sordor_nmr.design("13C", 4e3, job="decouple")


@given(st.floats(500, 120e3), st.integers(10, 2500), st.floats(1, 4))
def test_the_slices_fill_the_acquisition_within_the_consoles_limits(width_hz, tenths_ms, peak):
    rms_hz, seconds = max(width_hz / 8, 1000), tenths_ms / 1e4
    request = DecouplerRequest(
        "13C",
        width_hz,
        duration_s=seconds,
        couplings_hz=(50, 50),
        rf_hz=rms_hz,
        peak_rf_hz=peak * rms_hz,
        b1=B1(),
    )
    slices, duration_s = request.timing(rms_hz)
    assert Raster().holds(duration_s / slices) and duration_s / slices <= 0.5 / width_hz
    assert seconds - 1e-12 <= duration_s < seconds + duration_s / slices
    assert slices <= (32_768 if width_hz * seconds < 14_000 else 64_000)
    assert len(f"{request.pulse_names[0]}.cpd") <= 31
