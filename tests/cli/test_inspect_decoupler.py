"""`inspect` of anyone's decoupler. One WALTZ-4 and one cycle of sweeps come in every form."""

import json

import numpy as np
import oracle
import pytest
from findings import program
from folders import shape_text, write_folder

from sordor_nmr.decoupling import assessment
from sordor_nmr.decoupling.profile import Wurst

JUDGED = "--band -1k:2k --aq 20.48ms --coupling 145 --b1 0% --json"
OFFSETS = np.linspace(-1e3, 2e3, 201)
STEPS = [(n, 180 * ((n == 2) != turned)) for turned in (0, 0, 1, 1) for n in (1, 2, 3)]
WALTZ = np.concatenate([[2500 * np.exp(1j * np.radians(phase))] * 10 * n for n, phase in STEPS])
WALTZ_CPD = "1" + "".join(f" pcpd*{n}:{phase}\n" for n, phase in STEPS) + " jump to 1\n"
TIMES = np.linspace(-0.5, 0.5, 64)
SIZES, DEGREES = np.cos(3 * TIMES) ** 0.3, 1200 * TIMES**2 + 300 * TIMES
SWEEP = 3e3 * SIZES * np.exp(1j * np.radians(DEGREES))
CYCLE, CYCLE_DEG = np.r_[SWEEP, -SWEEP], np.r_[DEGREES, DEGREES + 180]
SHAPE = shape_text(np.tile(SIZES, 2), -CYCLE_DEG)  # TopSpin counts phase backwards
STATES = "##$SHAPE_EXMODE= Decoupling\n##$SHAPE_PARAMETERS= Type: 1.28ms RFmax=3kHz BW=5kHz\n"
PATTERN = "".join(f"9 {d} {1023 * a}\n" for a, d in zip(np.tile(SIZES, 2), CYCLE_DEG, strict=True))


@pytest.fixture(autouse=True)
def one_wurst(monkeypatch):
    monkeypatch.setattr(assessment, "best_wurst", lambda *_: Wurst(20, 1e4, 1e-3))


@pytest.mark.parametrize(
    ("files", "options", "waveform"),
    [
        ({"w.DEC": "".join(f"{90 * n} {p}\n" for n, p in STEPS)}, "w.DEC --rf 2.5k", WALTZ),
        ({"w": WALTZ_CPD}, "w --rf 2.5k", WALTZ),
        ({"w": WALTZ_CPD.replace("pcpd", "p61")}, "w --duration 100us", WALTZ),
        ({"s": SHAPE}, "s --rf 3k --duration 1.28ms", CYCLE),
        ({"s": STATES + SHAPE}, "s", CYCLE),
        ({"s.dec": "# dres 9\n# dmf 10000\n" + PATTERN}, "s.dec --rf 3k", CYCLE),
        (
            {"s": shape_text(SIZES, -DEGREES), "c": "1 pcpd:sp15:0\n pcpd:sp15:180\n jump to 1"},
            "c --pulse s --rf 3k --duration 640us",
            CYCLE,
        ),
    ],
)
def test_every_form_gives_the_figures_of_its_waveform(run, tmp_path, files, options, waveform):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    found = run("inspect", options, JUDGED)["peak"]
    height, sideband = oracle.peak_figures(np.resize(waveform, 2048), 0.02048, OFFSETS, 145, [1])
    expected = [height.clip(0).mean(), max(height.min(), 0), sideband.max()]
    assert list(found.values()) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("inside", ["", "cpdprg2"])
def test_an_experiment_brings_its_settings(run, tmp_path, inside):
    text = program("p1\n0u pl12:f2", go="go=2 ph0 cpd2:f2", label="30m do:f2")
    own = {"cpdprg2": "w4", "pcpd2": 100, "plw12": 100 / 64, "DE": 0}
    write_folder(tmp_path / "1", text, {"cpdprg2": WALTZ_CPD}, acquired=True, **own)
    found = run("inspect", tmp_path / "1" / inside, "--bw 3k --json")
    assert (found["name"], found["rms_hz"]) == ("w4", pytest.approx(2500))
    assert found["acquisition_s"] == pytest.approx(0.064) and found["peak"]["lowest"] > 0.9


@pytest.mark.parametrize(
    "inside", ["", "topspin/own_dec", "topspin/own_dec.cpd", "vnmrj/own_dec.DEC"]
)
def test_our_own_files_give_their_figures_at_their_own_b1(run, decoupler_folder, inside):
    found = run("inspect", decoupler_folder / inside, "--b1 5% --json")
    (stated,) = json.loads((decoupler_folder / "pulses.json").read_text())["pulses"]
    assert found["peak"] == pytest.approx(stated["peak"], abs=1e-6) and not found["notes"]


def test_a_longer_acquisition_gets_a_warning_and_a_picture(run, decoupler_folder, tmp_path):
    printed = run("inspect", decoupler_folder, "--aq 90ms")
    assert "holds for only 80 ms" in run.stderr and "GARP-4" in printed
    assert [path.name[:12] for path in tmp_path.glob("*.png")] == ["own_dec_90ms"]


def test_what_is_assumed_is_said_and_a_pulses_keys_stay(run, tmp_path):
    found = run("inspect waltz16 --rf 2.5k --json")
    assert 2.2 < found["judged_band_hz"][1] / 1250 < 2.7 and len(found["notes"]) == 3
    (tmp_path / "s").write_text(SHAPE)
    assert run("inspect s --rf 3k --duration 1ms --json").keys() <= found.keys()


@pytest.mark.parametrize(
    ("name", "text", "options", "cause"),
    [
        ("w.DEC", "90 0\n180 180\n", "", "decoupling pattern states no rf; give --rf"),
        ("w.DEC", "90 0 0\n", "--rf 2k", "every amplitude is zero"),
        ("w", WALTZ_CPD, "", "states no rf"),
        ("w", "1 pcpd:sp15:0\n jump to 1", "--rf 2k", "give its file with --pulse"),
        ("w", "1 pcpd:0 pl=pl1\n pcpd:0 pl=pl2\n jump to 1", "--rf 2k", "more than one power"),
        ("w", "1 pcpd:0\n d5\n jump to 1", "--rf 2k", "needs D5"),
        ("w", WALTZ_CPD, "--rf 10Hz", "in no band"),
        ("s", SHAPE, "--job decouple", "give --duration and --rf"),
        ("s", SHAPE, "--job invert", "only decouple"),
        ("s", SHAPE, "--b1 5%", "is for a decoupler"),
    ],
)
def test_what_is_missing_is_named(run, tmp_path, name, text, options, cause):
    (tmp_path / name).write_text(text)
    assert cause in run("inspect", name, options, code=2)
