"""`export` of a decoupler, to a folder and into a console."""

import shutil

import datasets
import numpy as np
import pytest

from sordor_nmr import load_pulses


def test_topspin_gets_the_shape_and_its_program(run, decoupler_folder, tmp_path):
    lists = tmp_path / "ts/exp/stan/nmr/lists"
    (lists / "wave/user").mkdir(parents=True)
    calibration = "--hard-pulse 12.5us --hard-power 100W"
    found = run("export", decoupler_folder, "--to topspin --install-dir ts --json", calibration)
    (entry,) = found["pulses"]
    paths = {"topspin": lists / "wave/user/own_dec", "cpd": lists / "cpd/user/own_dec.cpd"}
    assert entry["files"] == {kind: str(path) for kind, path in paths.items()}
    for path in paths.values():
        assert path.read_text() == (decoupler_folder / "topspin" / path.name).read_text()
    assert entry["power_w"] == pytest.approx(100 * (entry["rf_hz"] / 20e3) ** 2)
    assert entry["mean_w"] == pytest.approx(100 / 64, rel=2e-3) and not found["warnings"]


def test_an_old_console_gets_a_slot_that_it_has(run, decoupler_folder, tmp_path):
    lists = tmp_path / "xw/exp/stan/nmr/lists"
    (lists / "wave").mkdir(parents=True)
    assert "SPNAM23" in run("export", decoupler_folder, "--to topspin --install-dir xw")
    assert "20000up:sp23:0 pl=sp23" in (lists / "cpd/own_dec.cpd").read_text()


@pytest.mark.parametrize(("hard_db", "warns"), [(57, False), (63, True)])
def test_vnmrj_gets_a_pattern_with_dmf_and_dres(run, decoupler_folder, tmp_path, hard_db, warns):
    (tmp_path / "vnmrsys").mkdir()
    options = f"--to vnmrj --install-dir vnmrsys --hard-pulse 12.5us --hard-power {hard_db}dB"
    printed = run("export", decoupler_folder / "topspin/own_dec", options)
    tips = np.loadtxt(tmp_path / "vnmrsys/shapelib/own_dec.DEC")[:, 0]
    assert f"dmf {tips.size / 0.02:.0f}, dres 90" in printed and (tips == 90).all()
    assert f"dpwr {hard_db - 12} dB" in printed and "TopSpin" not in printed
    assert ("above 49 dB" in run.stderr) == warns


def test_a_calibration_from_vnmrj_gives_topspin_no_power(run, decoupler_folder, tmp_path):
    (tmp_path / "procpar").write_text(datasets.procpar())
    printed = run("export", decoupler_folder, "--to topspin --out x --dataset procpar")
    assert "as for a hard 90°" in printed and "attenuation" not in printed


def test_a_design_opens_from_either_vendors_file(decoupler_folder, tmp_path):
    shutil.copytree(decoupler_folder, tmp_path / "copy", ignore=shutil.ignore_patterns("own_dec"))
    own, other = (load_pulses(each).decoupler for each in (decoupler_folder, tmp_path / "copy"))
    assert other.waveform_hz == pytest.approx(own.waveform_hz) and other.name == "own_dec"


@pytest.mark.parametrize(
    ("options", "cause"), [("--bw 20k", "make a new one"), ("--sequence hahn", "has no pulses")]
)
def test_what_only_pulses_can_do_is_refused(run, decoupler_folder, options, cause):
    assert cause in run("export", decoupler_folder, "--to topspin --out x", options, code=2)
