"""Designs for a job, from the command line to the digits of their files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest

import sordor_nmr
from sordor_nmr import B1, InputError, Request, design, load_pulses
from sordor_nmr.model.sequence import single_pulse

SELECTIVE = (
    "design --b1 0 --nucleus 13C --field 600MHz --rf 6k --duration 300us --job invert --json"
)
SMALL = {"bandwidth_hz": 10e3, "rf_hz": 5e3, "duration_s": 300e-6}
FIVE = np.linspace(0.95, 1.05, 11)


def errors(entry, edges, job=None, scales=(1.0,), vendor="vnmrj", sign=1, folder=Path()):
    """By the oracle, from the digits of a file that a console plays with this sign."""
    path, offsets = folder / entry["files"][vendor], np.linspace(*edges, 201)
    waveform = oracle.file_waveform(path)
    waveform = entry["rf_hz"] * (waveform if sign > 0 else waveform.conj())
    ideal = oracle.rotations(0 if job == "spare" else entry["flip_deg"], 0 * offsets)
    precession = 2 * np.pi * offsets * entry["evolution_s"]
    reals = (
        oracle.propagators(scale * waveform, entry["duration_s"] / waveform.size, offsets)
        for scale in scales
    )
    job = "excite" if job == "spare" else entry["job"]
    return np.array([oracle.job_infidelity(job, ideal, real, precession) for real in reals])


def stored(folder):
    return json.loads((folder / "pulses.json").read_text())


@pytest.fixture(scope="module", autouse=True)
def short_searches():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sordor_nmr.optimiser.matched_sets.sets._JOB", (40, 1.0))
        yield


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three")
    jobs = "flip-back", "invert", "excite"
    design("13C", job=jobs, b1=B1.uniform(0.05), evolution_s=75e-6, jobs=1, **SMALL).save(folder)
    return folder


@pytest.fixture(scope="module")
def selective(tmp_path_factory):
    folder = tmp_path_factory.mktemp("selective")
    regions = {"bands_hz": [(-9e3, -7e3), (-4e3, -2e3)], "spared_hz": [(5e3, 6e3)]}
    design("1H", rf_hz=5e3, duration_s=400e-6, jobs=1, **regions, b1=0).save(folder)
    return folder


def test_each_job_is_done_as_its_figures_say(three):
    data = stored(three)
    assert data["format_version"] == 2 and data["bands_hz"] == [[-5e3, 5e3]]
    assert [(entry["job"], entry["role"], entry["evolution_s"]) for entry in data["pulses"]] == [
        ("excite", "excite", 75e-6),
        ("invert", "invert", 0),
        ("flip-back", "flipback", 75e-6),
    ]
    for entry in data["pulses"]:
        found = errors(entry, (-5e3, 5e3), scales=FIVE, vendor="topspin", folder=three)
        assert found.mean() == pytest.approx(entry["mean_infidelity"], rel=0.02)
        assert found.max() == pytest.approx(entry["worst_infidelity"], rel=0.02)
        assert found.mean() < entry["rectangular"]["mean_infidelity"] / 4
    assert "Shorten the next delay by 75 µs" in data["warnings"][0]


def test_an_excitation_has_a_flat_phase_by_default():
    result = design("13C", job="excite", flips_deg=(30,), jobs=1, **SMALL, b1=0)
    verdict = sordor_nmr.validate(single_pulse("excite30", 30), result.pulses, b1=0)
    assert verdict.signal.lowest > 0.98 and abs(verdict.signal.first_order_s) < 2e-6


def test_an_inversion_beats_bip_in_the_mean_and_at_the_worst_point(run):
    options = "--nucleus 1H --bw 10k --rf 10k --duration 200us --b1 20% --job invert --jobs 1"
    (entry,) = run("design --b1 0 --json", options)["pulses"]
    found = errors(entry, (-5e3, 5e3), scales=np.linspace(0.8, 1.2, 11))
    assert found.mean() < 9.7e-4 and found.max() < 6.3e-3
    assert entry["files"]["topspin"] == "sordor_1H_10k_b20_invert/topspin/sordor_1H_10k_b20_invert"


@pytest.mark.parametrize("mirror", [1, -1])
def test_ranges_in_ppm_land_where_each_console_puts_them(run, mirror):
    ranges = "--band 40:70ppm --spare 165:185ppm --carrier 100ppm"
    data = run(SELECTIVE, ranges, "--jobs 1", "--mirror" * (mirror < 0))
    (band,), (spared,), (entry,) = data["bands_hz"], data["spared_hz"], data["pulses"]
    assert [*band, *spared] == pytest.approx(150.87 * np.array([-60, -30, 65, 85]), rel=1e-4)
    for vendor, sign in (("vnmrj", mirror), ("topspin", -mirror)):
        assert errors(entry, band, vendor=vendor, sign=sign).mean() < 1e-3
        assert errors(entry, band, vendor=vendor, sign=-sign).mean() > 0.3
        worst = errors(entry, spared, "spare", vendor=vendor, sign=sign).max()
        assert (
            worst == pytest.approx(entry["spared"]["worst_infidelity"], rel=0.05) and worst < 1e-3
        )
    assert data["mirror"] == (mirror < 0) == ("phase sense" in run.stderr)


def test_the_shortest_duration_for_a_job():
    result = design("13C", 40e3, job="invert", infidelity=2e-3, jobs=1, b1=0)
    passing = [tried.duration_s for tried in result.trade if tried.mean_infidelities[0] <= 2e-3]
    failing = [tried.duration_s for tried in result.trade if tried.duration_s not in passing]
    assert result.pulses.pulses["invert"].duration_s == min(passing) < 1.03 * max(failing)
    assert result.passed and min(passing) < 330e-6  # a rotation needs 350 µs or more


def test_a_flip_back_through_a_probe_with_limited_steps():
    options = {"job": "flip-back", "field_t": 2.0, "jobs": 1, **SMALL}
    aware = design("13C", probe_q=600, max_phase_step_deg=40, **options, b1=0)
    unaware = replace(design("13C", **options, b1=0).pulses, probe_q=600)
    assert (
        aware.weakest
        < sordor_nmr.export(unaware, "topspin").summary()["pulses"][0]["mean_infidelity"]
    )
    steps = np.diff(np.unwrap(aware.pulses.pulses["flipback"].phases_rad))
    assert np.degrees(np.abs(steps)).max() <= 40


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--bw 40k --job saturate", "--job: choose rotate"),
        ("--band 6:10ppm --field 600MHz", "give --carrier"),
        ("--band 6:10ppm", "--field"),
        ("--band 1k:2k --bw 40k", "not both"),
        ("--bw 40k --spare -100:100", "meets the band"),
        ("--band 1k:2k --spare 2001:3000", "--spare: a gap of 1 Hz"),
        ("--band 1k:2k --spare 3000k:4000k", "--spare: slices of 200 ns"),
        ("--band 1k:2k --q 0.5", "centred on the carrier"),
        ("--bw 40k --job invert --flip 90", "an inversion is 180°"),
        ("--bw 40k --job excite --flip 180", "use --job invert"),
        ("--bw 40k --phase linear", "--phase is for"),
        ("--bw 40k --job excite --phase 1ms --duration 300us", "--phase: 1000 µs"),
        ("--bw 40k --job excite --free-dispersion", "is for rotations"),
        ("--bw 40k --carrier 4k", "--carrier"),
    ],
)
def test_impossible_requests(run, tmp_path, options, message):
    assert message in run("design --nucleus 13C", options, code=2)
    assert not list(tmp_path.iterdir())


def test_angles_go_to_the_rotations_first():
    def wanted(job, *flips):
        return Request("13C", 40e3, job=job, flips_deg=flips).wanted

    assert wanted(("excite", "rotate"), 180) == [("rotate", 180), ("excite", 90)]
    assert wanted(("invert", "excite"), 30) == [("excite", 30), ("invert", 180)]


def test_a_band_around_the_carrier_is_a_bandwidth():
    plain, band = Request("13C", 40e3, b1=0), Request("13C", bands_hz=[(-2e4, 2e4)], b1=0)
    assert (band.stem, band.first_b, band.fixed_q) == (plain.stem, 18, 0.78)
    assert "job" not in plain.record()  # as designs of format 1 store it


def test_the_carrier_of_a_data_set(samples):
    folders = "aspirin-bruker", "proton-vnmrj.fid"
    found = [sordor_nmr.read_parameters(samples / "datasets" / name) for name in folders]
    assert [each.carrier_ppm("1H") for each in found] == pytest.approx([7.5, 6.0], abs=1e-3)


def test_validate_gives_a_job_the_role_of_its_angle(run, three):
    result = run("validate inversion-recovery --json --offsets 51 --pulses", three)
    assert result["signal"]["lowest"] > 0.9
    assert result["signal"]["first_order_s"] == pytest.approx(75e-6, abs=1e-6)
    single = run("validate one-pulse --b1 5% --json --max-infidelity 1e-3 --pulses", three)
    assert single["mean_infidelity"] == pytest.approx(stored(three)["pulses"][0]["mean_infidelity"])


def test_validate_names_a_pulse_in_the_wrong_job(run, three):
    (finding,) = run("validate spin-echo --json --pulses", three, code=1)["findings"]
    assert finding["cause"] == "point-to-point" and "it has to rotate" in finding["message"]


def test_the_stated_delays_make_up_for_linear_phases(run, tmp_path, three):
    (tmp_path / "store.toml").write_text(
        'observe = "Iz"\nsteps = [{ shape = "excite" }, { delay = "a" }, { ideal = 180 },\n'
        '{ delay = "b" }, { shape = "flipback" }]\n[parameters]\na = "125us"\nb = "125us"\n'
    )
    sequence, pulses = sordor_nmr.load_sequence("store.toml"), load_pulses(three)
    assert sordor_nmr.simulate(sequence, pulses).mean_signal.real.min() > 0.98
    sequence = sordor_nmr.load_sequence("store.toml", {"b": "200us"})
    assert sordor_nmr.simulate(sequence, pulses).mean_signal.real.min() < 0


def test_validate_follows_the_bands_and_what_is_spared(run, selective):
    result = run("validate spin-echo --b1 0 --json --out check --pulses", selective)
    offsets = np.loadtxt("check/spin_echo.csv", delimiter=",", skiprows=1)[:, 0]
    assert (offsets.min(), offsets.max()) == (-9e3, -2e3) and np.diff(offsets).max() == 3e3
    worst = max(entry["spared"]["worst_infidelity"] for entry in stored(selective)["pulses"])
    assert result["spared"]["worst_infidelity"] == pytest.approx(worst)
    assert result["signal"]["band_hz"] in result["bands_hz"]
    for ranges, cause in (("--band 2k:4k", "band"), ("--spare -6k:-5k", "spared")):
        failed = run("validate spin-echo --b1 0 --json --pulses", selective, ranges, code=1)
        assert cause in [finding["cause"] for finding in failed["findings"]]


def test_inspect_knows_every_job(run, three, selective):
    kinds = ["excitation", "inversion", "flip-back"]
    for entry, kind in zip(stored(three)["pulses"], kinds, strict=True):
        found = run("inspect --json --out pictures", three / entry["files"]["vnmrj"])
        assert (found["kind"], found["job"]) == (kind, entry["job"])
        assert (found["evolution_s"] or 0) == pytest.approx(entry["evolution_s"], abs=1e-6)
    for entry in stored(selective)["pulses"]:
        found = run("inspect --json", selective / entry["files"]["topspin"])
        assert (found["job"], found["judged_band_hz"]) == ("rotate", pytest.approx([-9e3, -2e3]))
        assert found["spared_worst_infidelity"] == pytest.approx(
            entry["spared"]["worst_infidelity"]
        )


def test_inspect_tells_a_flip_back_by_its_phase(samples):
    forwards = sordor_nmr.read_shape(samples / "topspin/pulse_19F_Iz-Iy_0_15625_1000_100_0.bruk")
    backwards = replace(forwards, phases_rad=-forwards.phases_rad[::-1])
    passage = sordor_nmr.read_shape(samples / "topspin/AHP-2ms-XtoZ-Hi2Lo.4000")
    found = [
        *map(sordor_nmr.inspect, (forwards, backwards)),
        sordor_nmr.inspect(passage, 2e-3, 5e3),
    ]
    assert [each.job for each in found] == ["excite", "flip-back", "flip-back"]


def test_export_keeps_the_job_when_it_rescales(run, three):
    sequences = "--sequence inversion-recovery --sequence hahn"
    data = run("export --to topspin --bw 12k --out wide --json", three, sequences)
    for entry, before in zip(data["pulses"], stored(three)["pulses"], strict=True):
        assert entry["evolution_s"] == pytest.approx(before["evolution_s"] / 1.2)
        found = errors(entry, (-6e3, 6e3), scales=FIVE, vendor="topspin")
        assert found.mean() == pytest.approx(before["mean_infidelity"], rel=0.3)
    assert "in hahn it has to rotate" in run.stderr and "in inversion-recovery" not in run.stderr
    assert list(load_pulses("wide").pulses) == ["excite", "invert", "flipback"]


def test_export_mirrors_and_moves_the_regions(run, selective):
    data = run("export --to topspin --mirror --bw 14k --out other --json", selective)
    assert data["bands_hz"] == [[-18e3, -14e3], [-8e3, -4e3]] and data["mirror"]
    assert errors(data["pulses"][1], (-8e3, -4e3), vendor="topspin").mean() < 1e-2
    back = run("export other --to topspin --mirror --out again --json")
    assert errors(back["pulses"][1], (-8e3, -4e3), vendor="topspin", sign=-1).mean() < 1e-2


@pytest.mark.parametrize("bands", [[[1, 1]], [], [[1]], "wide", [["a", 2]], None])
def test_damaged_bands_are_refused(tmp_path, selective, bands):
    data = stored(selective) | {"bands_hz": bands}
    for entry in data["pulses"]:
        entry["files"] = {vendor: str(selective / name) for vendor, name in entry["files"].items()}
    (tmp_path / "pulses.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=r"pulses\.json: "):
        load_pulses(tmp_path)


def test_too_little_rf_for_a_tail_of_b1_is_refused():
    tail = B1((0.3, 0.6, 0.9, 1.0), (1, 3, 20, 50))
    with pytest.raises(InputError, match=r"rf_hz: an infidelity of 0\.002 would need"):
        Request("13C", 100e3, rf_hz=1.1e3, b1=tail)
