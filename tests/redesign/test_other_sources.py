"""`design --for` takes a pulse program alone, and a scan that acquires several times."""

import json

import numpy as np
import pytest
from folders import PHASES, scan, write_folder

from sordor_nmr import Experiment, design_for, validate_experiment

ECHO = scan("p1 ph0\nd2\np2 ph4\nd2", "ph4=0 1 2 3\nph31=0 2", '"p2=p1*2"')
SET_UP = "--field 600MHz --hard-pulse 1H=40us --set d2=1ms"
MODULES = f""";a small flip angle, and then an echo of what that has left
1 ze
2 d1 st0
  p1/3 ph0
  goscnp ph31
  p16:gp1
  1m st
  p1 ph0
  d2
  p2 ph4
  d2
  go=2 ph30
  1m wr #0
exit
{PHASES}
ph4=0 1 2 3
ph30=0 2
ph31=0
"""


def modules(folder, rows=2):
    values = {"NBL": 2, "gpz1": 50, "gpnam1": "SINE.100", "NS": 4, "NUC2": "<off>", "d2": 1e-3}
    values |= {"p1": 40, "p2": 80, "plw1": 1}
    return write_folder(folder, MODULES, indirect=[{"TD": rows, "NUC1": "<1H>"}], **values)


def test_a_program_alone_gets_a_copy_that_validates(run, tmp_path):
    (tmp_path / "echo").write_text(ECHO)
    stated = run("design --for echo", SET_UP, "--out new --jobs 1 --json")
    assert stated["changed"] and "power_w" not in stated["pulses"][0]
    assert not list(tmp_path.glob("new/experiment/acqu*"))
    old, new = (
        run("validate", program, SET_UP, "--band -4k:4k --json")["signal"]["lowest_amplitude"]
        for program in ("echo", "new/experiment/pulseprogram")
    )
    assert old < 0.7 and new > 0.95
    assert run("validate new --json")["passed"]
    assert "no parameters" in run("design --for echo", SET_UP, "--out other --install", code=2)


def test_a_program_alone_needs_its_field(run, tmp_path):
    (tmp_path / "echo").write_text(ECHO)
    assert "--field" in run("design --for echo --hard-pulse 1H=40us", code=2)


def test_a_later_module_gains_and_no_module_loses(tmp_path):
    old = modules(tmp_path / "old")
    design_for(old, jobs=1).save(tmp_path / "new")
    stated = json.loads((tmp_path / "new/pulses.json").read_text())
    assert stated["passed"] and len(stated["acquisitions"]) == 2
    options = {"offsets": np.linspace(-3.7e3, 3.7e3, 23), "b1": "7%", "with_losses": False}
    first, second = (
        [
            validate_experiment(folder, acquisition=number, **options).amplitude.mean()
            for folder in (old, tmp_path / "new/experiment")
        ]
        for number in (1, 2)
    )
    assert first[1] > first[0] - 0.005 and second[1] > 1.1 * second[0]


def test_a_program_may_fill_fewer_rows_than_its_parameters_count(tmp_path):
    experiment = Experiment(modules(tmp_path, rows=8))
    assert list(experiment.sampled_rows()) == [1, 2]
    with pytest.raises(ValueError, match="ends after row 2"):
        experiment.read(3)
