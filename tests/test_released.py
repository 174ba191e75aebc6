"""What users stored with a released commit opens whole. That commit wrote the files."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from sordor_nmr import InputError, load_pulses, load_sequence, simulate
from sordor_nmr.designer.checkpoint import read_map
from sordor_nmr.model.sequence import single_pulse

STORED = Path(__file__).parent / "released" / "aae2587"
LATER, LATEST = STORED.with_name("cb75139"), STORED.with_name("ca20df3")


def test_a_design():
    pulses = load_pulses(STORED / "design")
    assert (pulses.nucleus, pulses.bandwidth_hz, pulses.q) == ("1H", 4e3, 0.5)
    assert [pulse.name for pulse in pulses.pulses.values()] == ["stored_90", "stored_180"]
    found = simulate(single_pulse("90", 90), pulses)
    assert found.b1.spread == pytest.approx(0.05)
    assert found.mean_infidelity == pytest.approx(0.2224044458)


def test_a_design_for_a_job_off_the_carrier():
    stored = json.loads((LATER / "lopsided/pulses.json").read_text())
    pulses = load_pulses(LATER / "lopsided")
    assert stored["format_version"] == 2 and pulses.regions.bands == ((500, 1500),)
    found = simulate(single_pulse("excite", 90), pulses)
    assert found.mean_infidelity == pytest.approx(stored["pulses"][0]["mean_infidelity"])


@pytest.mark.parametrize("name", ["together", "experiment"])
def test_pulses_made_together_keep_their_signal(run, name):
    stored = json.loads((LATER / name / "pulses.json").read_text())
    found = run("validate", LATER / name, "--json")["signal"]
    assert stored["format_version"] == 3
    for key in ("mean", "lowest"):
        assert found[key] == pytest.approx(stored["signal"][key], abs=1e-4)


def test_a_sequence_file():
    found = simulate(load_sequence(STORED / "sequence.toml"), load_pulses("paper"))
    assert found.mean_infidelity == pytest.approx(0.003422143229)


def test_a_morph_checkpoint():
    rows = csv.DictReader((STORED / "map" / "map.csv").read_text().splitlines())
    costs = read_map(STORED / "map").final.costs
    assert sorted(costs.ravel()) == pytest.approx(sorted(float(r["infidelity"]) for r in rows))


@pytest.mark.parametrize(("version", "known"), [('"1"', True), ('"1.0"', True), ('"7"', False)])
@pytest.mark.parametrize(
    ("name", "key", "load"),
    [
        ("sequence.toml", "format = ", load_sequence),
        ("design/pulses.json", '"format_version": ', load_pulses),
    ],
)
def test_a_version_may_stand_in_quotes(tmp_path, name, key, load, version, known):
    path = shutil.copytree(STORED, tmp_path / "copy") / name
    path.write_bytes(path.read_bytes().replace(f"{key}1".encode(), f"{key}{version}".encode()))
    assert version.encode() in path.read_bytes()
    if known:
        assert load(path)
    else:
        with pytest.raises(InputError, match="this release reads 1"):
            load(path)


def test_a_decoupler_and_a_copy_with_no_new_pulses(run):
    stored = json.loads((LATEST / "decoupler/pulses.json").read_text())
    found = run("inspect", LATEST / "decoupler", "--b1 5% --json")
    assert stored["format_version"] == 4
    assert found["peak"]["mean"] == pytest.approx(stored["pulses"][0]["peak"]["mean"], abs=1e-4)
    stored = json.loads((LATEST / "unchanged/pulses.json").read_text())
    found = run("validate", LATEST / "unchanged", "--json")
    assert stored["format_version"] == 5
    assert found["signal"]["mean"] == pytest.approx(stored["signal"]["mean"], abs=1e-6)


def test_limits_and_spins(run):
    files = "--spins", LATEST / "spins.toml", "--limits", LATEST / "limits.toml"
    found = run("validate hsqc --offsets 5 --b1 0 --json", *files)
    assert found["signal"]["mean"] == pytest.approx(0.91367787) and found["judged"]
