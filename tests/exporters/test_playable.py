"""What we write means the same to the console, and can be played by it."""

import re

import pytest
from folders import write_folder

import sordor_nmr as sn
from sordor_nmr.model.timeline import duration_s


def exported(tmp_path, vendor, parameters, delay):
    steps = f'steps = [{{ rect = 90 }}, {{ delay = "{delay}" }}, {{ rect = 180 }}]'
    (tmp_path / "own.toml").write_text(f"{steps}\n[parameters]\n{parameters}")
    sn.export("13C_600", vendor, [tmp_path / "own.toml"]).save(tmp_path / "out")
    (path,) = (tmp_path / "out").rglob("*own*")
    return path


@pytest.mark.parametrize(
    ("delay", "seconds"), [("tau/4*3", 1.5e-3), ("tau*tau*J", 4e-4), ("tau/2/5", 2e-4)]
)
def test_no_chain_follows_a_division(tmp_path, delay, seconds):
    path = exported(tmp_path, "topspin", 'tau = "2ms"\nJ = "100Hz"', delay)
    reading = sn.Experiment(write_folder(tmp_path / "1", None), program=path).read()
    assert duration_s(reading.timeline.scans[0].steps) == pytest.approx(seconds + 30e-6)
    assert not re.search(r'(?m)^".*/[\w.]+[*/]', path.read_text())


@pytest.mark.parametrize(("tau", "written"), [("1.004us", 0), ("1.15us", 2e-7)])
def test_no_delay_is_shorter_than_the_console_can_wait(tmp_path, tau, written):
    path = exported(tmp_path, "vnmrj", f'tau = "{tau}"', "tau - 1us")
    assert float(re.search(r"double wait1 = (.*);", path.read_text())[1]) == written
