import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import sordor_nmr
from sordor_nmr import InputError
from sordor_nmr.designer.checkpoint import read_map

SMALL = {"max_b": 6, "step_b": 1, "step_q": 0.05}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    sordor_nmr.morph(folder, jobs=1, **SMALL)
    return folder


def test_the_map_meets_the_reference_values(small):
    costs = read_map(small).final.costs[:, [3, 5]]
    assert (costs.min(axis=2) < 1.1 * np.array([[0.15, 7.9e-2], [0.16, 4.7e-2]])).all()
    assert (costs[..., 0] < 1.1 * np.array([[0.37, 0.26], [0.38, 0.26]])).all()
    lines = (small / "map.csv").read_text().splitlines()
    assert lines[0] == "flip_deg,b,q,infidelity" and len(lines) == 1 + 2 * 6 * 21


def test_the_papers_solver_agrees(small, tmp_path):
    state = sordor_nmr.morph(tmp_path, jobs=1, solver="paper", flips_deg=(180,), **SMALL)
    expected = read_map(small).final.costs[1, -1].min()
    assert state.final.costs[0, -1].min() == pytest.approx(expected, rel=0.02)
    assert all(
        state.gradients[stage] for stage in ("forward", "backward", "compressed", "expanded")
    )


def test_a_point_can_be_exported_or_start_a_design(small, run):
    data = run("export", small, "--b 6 --q 0.8 --bw 20k --to vnmrj --out point --json")
    for pulse, expected in zip(data["pulses"], read_map(small).final.costs[:, 5, 16], strict=True):
        assert (pulse["duration_s"], pulse["rf_hz"]) == (300e-6, 5e3)
        assert pulse["mean_infidelity"] == pytest.approx(expected, rel=1e-4)
    assert "nearest is 0.8" in run(
        "export", small, "--b 6 --q 0.81 --bw 20k --to vnmrj --out x", code=2
    )
    started = run(
        "design --b1 0 --nucleus 13C --bw 20k --duration 300us --q 0.8 --json --start", small
    )
    assert started["pulses"][0]["mean_infidelity"] <= 1.01 * data["pulses"][0]["mean_infidelity"]


def test_other_settings_and_damage_are_refused(small, tmp_path):
    with pytest.raises(InputError, match=r"other settings \(step_q = 0.05\)"):
        sordor_nmr.morph(small, **{**SMALL, "step_q": 0.1})
    (tmp_path / "morph.npz").write_bytes((small / "morph.npz").read_bytes()[:999])
    with pytest.raises(InputError, match="damaged"):
        sordor_nmr.morph(tmp_path, **SMALL)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_run_resumes_to_the_same_map(small, tmp_path, name):
    code = f"""
import os, signal, sordor_nmr
from sordor_nmr.api import morph
morph._SECONDS_BETWEEN_CHECKPOINTS = 0
def progress(status, done):
    if status.startswith("compressed"):
        os.kill(os.getpid(), signal.{name})
signal.signal(signal.SIGINT, signal.default_int_handler)
sordor_nmr.morph({str(tmp_path)!r}, jobs=2, progress=progress, **{SMALL})
"""
    killed = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=200)
    assert killed.returncode == -getattr(signal, name)
    assert read_map(tmp_path).log and not read_map(tmp_path).finished
    stages = []
    sordor_nmr.morph(tmp_path, jobs=1, progress=lambda status, _: stages.append(status), **SMALL)
    assert stages[0] == "compressed stage"
    assert (tmp_path / "map.csv").read_text() == (small / "map.csv").read_text()
    assert read_map(tmp_path).gradients == read_map(small).gradients


def test_a_cluster_that_loses_a_worker(small, tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def progress(status, done):
            if status.startswith("backward") and victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
                time.sleep(0.1)

        address = cluster.scheduler_address
        sordor_nmr.morph(tmp_path, scheduler=address, progress=progress, **SMALL)
        remote = sordor_nmr.design("13C", 40e3, scheduler=address, b1=0)
    assert not victims
    assert (tmp_path / "map.csv").read_text() == (small / "map.csv").read_text()
    assert remote.weakest < 3.5e-4
