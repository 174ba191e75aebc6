"""`design --for`, on small bands and budgets. benchmarks/together.py has the large ones."""

import json
import pickle
import shutil

import numpy as np
import oracle
import pytest
from folders import scan, write_folder
from programs_to_improve import adiabatic_hsqc, cpmg, hmqc

import sordor_nmr
from sordor_nmr import B1, Experiment, InputError, design_for, validate_experiment
from sordor_nmr.api.design_for import plan_for
from sordor_nmr.formats.sequence_file import parse_sequence
from sordor_nmr.redesign import searching
from sordor_nmr.redesign.request import RedesignRequest
from sordor_nmr.support.shipped import shipped_folder

BAND = -12e3, 12e3
SMALL = {"band_hz": BAND, "rf_hz": 1e4, "duration_s": 300e-6, "b1": B1.uniform(0.05, 3), "jobs": 1}
SMALL["keep_decoupling"] = True
TYPED = "--nucleus 13C --bw 24k --rf 10k --duration 300us --b1 5% --jobs 1"


def saved(result, folder):
    result.save(folder)
    return folder


@pytest.fixture(scope="module")
def hsqc(tmp_path_factory, hurried):
    result = design_for("hsqc", "13C", **SMALL)
    return result, saved(result, tmp_path_factory.mktemp("hsqc"))


def signal(folder, row=1, **options):
    options = {"sweep": "13C", "band_hz": BAND, "offsets": 25, **options}
    return validate_experiment(folder / "experiment", row=row, **options)


def test_an_hsqc_gains_and_its_pulses_get_their_jobs(hsqc):
    result, _ = hsqc
    old, new = result.comparison.before, result.comparison.after
    assert old.lowest < 0.5 and new.lowest > 0.95 and result.worthwhile
    entries = result.summary()["pulses"]
    assert [(entry["job"], len(entry["replaces"])) for entry in entries] == [
        ("invert", 2), ("excite", 1), ("rotate", 1), ("flip-back", 1),
    ]  # fmt: skip


@pytest.mark.parametrize("increment", [0, 3, 40])
def test_it_holds_for_every_t1_with_a_flat_phase(hsqc, increment):
    """The two rows of a States pair are the cosine and the sine of the shift, from t1 = 0."""
    cosine, sine = (signal(hsqc[1], 2 * increment + row).line for row in (1, 2))
    original = validate_experiment("hsqc", sweep="13C", offsets=np.zeros(1), b1=0).lines[0, 0, 0]
    turns = np.linspace(*BAND, 25) * 26e-6 * increment
    expected = np.array([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    found = np.array([cosine, sine]) / original * (-1) ** increment  # TPPI
    assert min(np.abs(found - expected * [[1], [sign]]).max() for sign in (1, -1)) < 0.08


def test_protons_on_no_carbon_stay_rejected(hsqc, tmp_path):
    (tmp_path / "spins.toml").write_text('[spins]\nH = "1H"\nC = "13C"')
    assert signal(hsqc[1], spins=tmp_path / "spins.toml").best < 1e-6


def test_the_other_channel_keeps_its_echoes(hsqc):
    options = {"sweep": "1H", "band_hz": (-2e3, 2e3), "offsets": 21}
    old, new = validate_experiment("hsqc", **options), signal(hsqc[1], **options)
    assert np.abs(new.line / old.line - 1).max() < 0.05


def test_the_copy_keeps_the_comments_and_computes_the_power(hsqc):
    result, folder = hsqc
    original = (shipped_folder("experiments") / "hsqc/pulseprogram").read_text().split("\n")
    program = (folder / "experiment/pulseprogram").read_text().split("\n")
    assert all(line in program for line in original if ";" in line)
    assert sum(line not in program for line in original) <= 10
    for change in (each for each in result.changes if each.was):
        assert change.was in original[int(change.place.removeprefix("line ")) - 1]
    stored = sordor_nmr.read_parameters(folder / "experiment").values
    assert stored["SPW"][53] == pytest.approx(140 * (1e4 * 4 * 14e-6) ** 2)
    assert stored["PULPROG"] + "_invert1" == stored["SPNAM"][53]
    for typed in ("12us", "24us"):  # a new calibration leaves the rf as it is
        bursts = Experiment(folder / "experiment", settings={"p3": typed}).read().timeline.bursts
        assert [b.label.rf_hz for b in bursts if b.label.file][0] == pytest.approx(1e4)
    computed = Experiment(folder / "experiment").computed()
    for slot in result.plan.draft.slots.values():
        assert (computed[f"spoffs{slot}"], computed[f"spoal{slot}"]) == (0, 0.5)
    energy = result.summary()["rf_energy"]
    assert energy["before_j"] == pytest.approx(140 * 8 * 14e-6)
    assert energy["after_j"] == pytest.approx(stored["SPW"][53] * 5 * 300e-6)


def test_validate_gives_the_figure_that_design_gave(hsqc, run):
    stated = json.loads((hsqc[1] / "pulses.json").read_text())
    assert stated["format_version"] == 3
    assert run("validate", hsqc[1], "--json")["signal"] == stated["signal"]
    assert run("validate", hsqc[1], "--sweep 1H --offsets 3 --json")["sweep"] == "1H"


def test_a_shape_tells_what_it_is_made_for(hsqc, run):
    (path,) = hsqc[1].glob("vnmrj/*excite2.RF")
    shape = sordor_nmr.read_shape(path)
    assert (shape.made_for, shape.role, shape.dispersion) == ("hsqc_example", "excite2", None)
    assert "only beside its partners in hsqc_example" in run("inspect", path) + run.stderr


def test_adiabatic_pulses_give_way_too(tmp_path):
    result = design_for(adiabatic_hsqc(tmp_path / "old"), "13C", **SMALL)
    assert [len(part.sites) for part in result.plan.analysis.parts] == [2, 1, 1, 1]
    assert result.comparison.after.lowest > max(0.95, result.comparison.before.lowest)
    assert result.comparison.after.duration_s < result.comparison.before.duration_s


def test_an_hmqc_with_a_set_parameter_and_data_beside_it(tmp_path):
    old = hmqc(tmp_path / "old", acquired=True, files={"ser": "data", "pdata/1/proc": "x"})
    before = {path: path.read_bytes() for path in old.rglob("*") if path.is_file()}
    result = design_for(old, "13C", **SMALL, settings={"cnst2": "160", "td1": "8"})
    folder = saved(result, tmp_path / "new")
    assert before == {path: path.read_bytes() for path in old.rglob("*") if path.is_file()}
    names = {path.name for path in (folder / "experiment").rglob("*")}
    assert {"acqu", "acqu2", "proc"} <= names and not names & {"ser", "acqus", "acqu2s"}
    copy = Experiment(folder / "experiment")
    assert (copy.number("cnst2"), copy.rows) == (160, 8)
    assert result.comparison.after.lowest > 0.93


def test_a_train_holds_for_any_count_and_keeps_its_pace(tmp_path):
    old = cpmg(tmp_path / "old")
    folder = saved(design_for(old, **SMALL), tmp_path / "new")
    rows = [signal(folder, row, sweep="19F") for row in (1, 2, 4)]
    assert all(row.amplitude.min() > 0.93 and row.residual_phase_deg < 15 for row in rows)
    assert (rows[2].duration_s - rows[0].duration_s) / 62 == pytest.approx(2.024e-3, abs=1e-6)


def test_a_composite_pulse_goes_and_the_lock_after_it_keeps_its_power(tmp_path):
    body = "p1 ph1\nd2\np1 ph0\np2 ph1\np1 ph0\nd2\np16 ph0"
    old = write_folder(tmp_path, scan(body), d2=1e-3, p16=200)
    plan = plan_for(RedesignRequest(old, rf_hz=1e4))
    kinds = [(b.label.kind, round(b.label.rf_hz)) for b in plan.draft.timelines[0].bursts]
    assert kinds == [("shape", 10_000), ("shape", 10_000), ("rect", 25_000)]


def test_an_old_console_gets_decibels(tmp_path):
    levels = {"PLW": [-1] * 64, "PL": [120, 3.0] + [120] * 30, "SPW": None, "SP": [120] * 32}
    plan = plan_for(RedesignRequest(write_folder(tmp_path, scan("p1 ph0"), **levels), rf_hz=12.5e3))
    files = plan.draft.written(plan.pulses([np.zeros(plan.subject.settings.slices)]), {}).files
    assert '"sp13=pl1-20*log10(' in files["experiment/pulseprogram"]
    assert b"9.0205999" in files["experiment/acqu"]
    assert next(plan.draft.timelines[0].bursts).label.rf_hz == pytest.approx(12.5e3)


def test_the_defaults_are_said():
    settings = plan_for(RedesignRequest("hsqc", "13C")).subject.settings
    assert (
        np.ptp(settings.band_hz) == pytest.approx(165 * 238.93, rel=1e-3)
        and settings.rf_hz < 0.25 / 14e-6
    )
    assert [note.split(",")[0] for note in settings.notes] == [
        "With no bandwidth_hz", "With no rf_hz", "With no duration_s",
    ]  # fmt: skip


@pytest.mark.parametrize("longest_s", [333.33e-6, 401e-6, 5e-3])
def test_no_pulse_is_longer_than_asked(longest_s):
    settings = plan_for(RedesignRequest("hsqc", "13C", duration_s=longest_s)).subject.settings
    assert settings.duration_s <= longest_s
    assert sordor_nmr.Raster().holds(settings.duration_s / settings.slices)


def test_a_sequence_comes_back_ready_for_export(run, tmp_path):
    data = run("design --for spin-echo --set tau=3ms", TYPED, "--out new --json")
    assert data["signal"] == run("validate new --json")["signal"]
    assert data["signal"]["lowest"] > 0.98 and not data["signal"]["dispersion_removed"]
    assert run("validate new --set tau=17ms --json")["signal"]["lowest"] > 0.98
    # By matrices, from the digits of the files: the echo has one phase at every offset.
    offsets, text = np.linspace(*BAND, 30), (tmp_path / "new/sequence.toml").read_text()
    first, second = (
        oracle.propagators(1e4 * waveform, 300e-6 / waveform.size, offsets)
        for waveform in (
            oracle.file_waveform(tmp_path / p["files"]["vnmrj"]) for p in data["pulses"]
        )
    )
    lag_s = sum(
        each["change_s"] * (1 if each["place"] == "step 2" else -1) for each in data["delays"]
    )
    plus = (first @ oracle.IZ @ first.conj().transpose(0, 2, 1))[:, 0, 1]
    echo = second[:, 1, 0] * plus * second[:, 0, 1].conj() * np.exp(-2j * np.pi * offsets * lag_s)
    assert (echo / 0.5j).real.min() > 0.98 and 'tau = "3ms"' in text and len(data["delays"]) <= 1
    for vendor in ("topspin", "vnmrj"):
        exported = run("export new --to", vendor, "--out new --json")
        assert len(exported["programs"]) == 1 and exported["warnings"] == []
        assert [entry["role"] for entry in exported["pulses"]] == ["excite1", "refocus2"]
    assert "design --for again" in run("export new --to topspin --bw 30k --out wider", code=2)
    assert "made together for spin-echo" in run("validate one-pulse --pulses new", code=1)
    # The same request may replace its own files, and no other may.
    assert run("design --for spin-echo --set tau=3ms", TYPED, "--out new --json") == data
    assert "--force" in run("design --for spin-echo", TYPED, "--out new", code=2)


def test_delays_make_up_for_the_coupling_during_the_pulses():
    result = design_for("inept-refocused", "13C", **SMALL)
    assert result.comparison.after.mean > 0.975
    assert all(change.seconds < 0 for change in result.changes[:2])
    ideal = parse_sequence(result.files["sequence.toml"], "", {})
    delays = [ideal.length_s(step, None) for step in ideal.steps if hasattr(step, "time")]
    assert [seconds for seconds in delays if seconds] == pytest.approx([1 / 580] * 4)


def test_a_band_beside_the_carrier():
    result = design_for("spin-echo", "13C", **{**SMALL, "band_hz": (-2e3, 18e3)})
    assert result.comparison.after.lowest > 0.97
    assert result.comparison.after.offsets_hz[[0, -1]] == pytest.approx([-2e3, 18e3])


def test_little_to_gain_is_said(run, tmp_path):
    write_folder(tmp_path / "zg", scan("p1 ph0"), PULPROG="<zg <b>>")
    assert "excite1" in run("design --for zg --nucleus 1H --b1 2% --jobs 1 --out new --verbose")
    assert (
        "little to gain" in run.stderr and "<b>" not in (tmp_path / "new/report.html").read_text()
    )


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--for hsqc --rf 9k", "give --nucleus"),
        ("--for hsqc --nucleus 15N", "no pulse on 15N"),
        ("--for hsqc --nucleus 13C --rf 30k", "could damage the probe"),
        ("--for hsqc --nucleus 13C --duration 20us", "even a rectangular 180°"),
        ("--for hsqc --nucleus 13C --rf 300Hz", "the limit is 1,000"),
        ("--for hsqc --nucleus 13C --set d4=1ms", "the program computes it"),
        ("--for hsqc --nucleus 13C --set cnst2=5000", "cannot work as it is"),
        ("--for hsqc --nucleus 13C --q 0", "--q does not go with --for"),
        ("--for hsqc --nucleus 13C --hard-pulse 9us --hard-power 9W", "its own hard pulse"),
        ("--for spin-echo --nucleus 13C", "give --bw"),
        ("--for spin-echo --nucleus 13C --bw 20ppm", "needs --field"),
        ("--for spin-echo --nucleus 13C --bw 20k --spins x", "for experiments"),
        ("--for inept-refocused --nucleus 1H --bw 20k", "shapes on 13C too"),
        ("--for nowhere --nucleus 13C --bw 20k", "neither a file"),
        ("--nucleus 13C --bw 20k --set tau=1ms", "--set goes with --for"),
    ],
)
def test_bad_requests_are_refused(run, tmp_path, arguments, named):
    assert named in run("design", arguments, code=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("body", "phases", "named"),
    [
        ("p1 ph0\n4u cw:f2", "ph31=0", "no pulse on that nucleus to replace: cw stays"),
        ("p1 ph0\n(p4 ph0):f2", "ph31=0 2", "no signal"),
        ("p1 ph0\n4u\n(p4 ph0):f2\n4u\np1 ph0\nd2\np1 ph0", "ph31=0", "the shift of 1H"),
    ],
)
def test_where_it_cannot_help_it_says_why(tmp_path, body, phases, named):
    folder = write_folder(tmp_path, scan(f"{body}\n4u", phases), d2=1e-3)
    with pytest.raises(InputError, match=named):
        design_for(folder, "13C", **SMALL)


def test_not_even_force_touches_the_original(run, hsqc, tmp_path):
    shutil.copytree(hsqc[1], tmp_path / "made")
    for out in ("made", "made/experiment", "made/experiment/new"):
        refusal = run("design --for made/experiment --nucleus 13C --force --out", out, code=2)
        assert "would change the original" in refusal


def test_shapes_that_touch_stay_separate_pulses():
    plan = plan_for(RedesignRequest("perfect-echo", "13C", band_hz=BAND))
    assert [site.flip_deg for site in plan.analysis.sites] == [90, 180, 90, 180, 90]


def test_five_pulses_with_no_delays_leave_no_hole_in_the_band():
    assert design_for("perfect-echo", "13C", **SMALL).comparison.after.lowest > 0.85


def test_the_pathways_are_found_beside_a_suppressed_solvent(tmp_path):
    body = "p1 ph0\np16:gp1\n4u pl9:f1\np11 ph2\n4u pl1:f1\n20u\np2 ph0\np16:gp1\nd2"
    values = {"p11": 2000, "plw9": 16e-4, "gpz1": 30, "gpnam1": "SINE.100", "d2": 2.028e-3}
    analysis = plan_for(RedesignRequest(write_folder(tmp_path, scan(body), **values))).analysis
    assert [part.role for part in analysis.parts] == ["excite1", "refocus2"]
    assert [each.label.name for each in analysis.left] == ["p11"]


def test_pulses_that_mix_are_plain_rotations_for_the_sake_of_cross_peaks(tmp_path):
    write_folder(tmp_path, scan("p1 ph0\n500u\np1 ph0"))
    (part,) = plan_for(RedesignRequest(tmp_path, "1H")).analysis.parts
    assert (part.job, part.alone, part.sites) == ("rotate", True, (0, 1))


def test_a_filter_still_rejects_the_coupling_that_it_is_tuned_to(tmp_path):
    body = "p1 ph0\nd2\n(p3 ph5):f2\nd6\n(p3 ph6):f2\n3u\np2 ph0\n3u\n(p3 ph0):f2\nd6"
    program = scan(body, "ph5=0 0 2 2\nph6=0 2\nph31=0 2")
    old = write_folder(tmp_path / "old", program, d2=1 / 290, d6=0.06)
    (spins := tmp_path / "far.toml").write_text(
        '[spins]\nH = "1H"\nC = "13C"\n[couplings]\nH-C = 8'
    )
    result = design_for(old, "13C", **SMALL, spins=spins)
    assert list(result.pulses.pulses) == ["filter1", "excite2", "flipback3"]
    assert result.after.best > 0.95
    assert result.changes[0].seconds == pytest.approx(-(300 - 12.5) / 2 * 1e-6, abs=1e-7)
    near = validate_experiment(
        saved(result, tmp_path / "new") / "experiment",
        sweep="13C",
        band_hz=BAND,
        offsets=25,
        spins="CH",
    )
    assert near.amplitude.max() < 0.1 * result.comparison.full_signal


def test_a_thorough_search_runs_in_passes_and_is_recorded(run, monkeypatch):
    monkeypatch.setattr(searching, "THOROUGH_S", 0.8)
    seen = []
    result = design_for(
        "spin-echo", "13C", thorough=True, progress=lambda text, _: seen.append(text), **SMALL
    )
    assert result.after.signal.lowest > 0.98 and result.stopped is None
    assert any("pass 2" in text for text in seen)
    assert run("design --for spin-echo --thorough --json", TYPED)["request"]["thorough"]


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("band", [BAND, (-4e3, 16e3)])
def test_the_new_shapes_do_on_the_console_what_the_old_pulses_meant(tmp_path, band, mirror):
    """The profile is lopsided, and the digits of the files are played by a model of the console."""
    write_folder(tmp_path / "old", scan("p1 ph0\n500u\np1 ph4", "ph4=(8) 1\nph31=0"))
    options = SMALL | {"band_hz": band, "mirror": mirror, "b1": B1()}
    result = design_for(tmp_path / "old", **options)
    folder = saved(result, tmp_path / "new")
    sense, offsets = 1 if mirror else -1, result.after.offsets_hz
    (pulse,) = result.pulses.pulses.values()
    waveform = 1e4 * oracle.topspin_waveform(folder / "experiment" / pulse.name)
    first = second = waveform if mirror else waveform.conj()
    steps = result.after.timeline.scans[0].steps
    last = max(place for place, event in enumerate(steps) if event.bursts)
    step_s, pause_s = 300e-6 / first.size, sum(event.duration_s for event in steps[1:last])
    total = oracle.propagators(second * np.exp(0.25j * np.pi * sense), step_s, offsets)
    total = total @ oracle.propagators(np.full(1, 1e-9), pause_s, offsets)
    total = total @ oracle.propagators(first, step_s, offsets)
    played = np.abs(2 * total[:, 0, 0] * total[:, 1, 0])
    assert result.after.amplitude == pytest.approx(played, abs=1e-4)
    assert validate_experiment(folder, offsets=offsets).amplitude == pytest.approx(played, abs=1e-4)
    meant = np.abs(np.sin(2 * np.pi * offsets * (500e-6 + 4e-5 / np.pi) - sense * np.pi / 4))
    assert np.mean(np.abs(played - meant)) < 0.05


@pytest.mark.parametrize(
    ("relation", "watts"), [("p1=8u", 16 * 0.32**2), ("plw1=25", 4), ("pldb1=-20", 16)]
)
def test_the_power_is_the_one_that_the_written_program_computes(run, tmp_path, relation, watts):
    old = write_folder(tmp_path / "old", scan("p1 ph0", head=f'"{relation}"'))
    found = run("design --for old --rf 10k --duration 100us --jobs 1 --out new --json", code=1)
    copy = Experiment("new/experiment")
    printed, stored = found["pulses"][0]["power_w"], copy.number("spw53")
    assert [printed, stored, copy.computed()["spw53"]] == pytest.approx([watts] * 3)
    assert sordor_nmr.read_parameters(old).calibration("1H").setting(
        sordor_nmr.Pulse.rectangular(90, 1e4)
    )["power_w"] == pytest.approx(watts)


def test_an_improvement_survives_pickling(hsqc, tmp_path):
    (tmp_path / "echo.toml").write_text(
        'steps = [{ rect = 90 }, { delay = "1ms" }, { ideal = 180 }, { delay = "1ms" }]'
    )
    of_a_sequence = design_for(tmp_path / "echo.toml", "13C", **SMALL)
    for number, result in enumerate((hsqc[0], of_a_sequence)):
        again = pickle.loads(pickle.dumps(result))
        assert again.summary() == result.summary() and again.save(tmp_path / str(number))


@pytest.fixture
def train(tmp_path):
    """Small pulses, whose pathways are countless."""
    steps = ", ".join(['{rect=10}, {delay="3ms"}'] * 24)
    (tmp_path / "train.toml").write_text(f"steps = [{steps}]")
    return plan_for(RedesignRequest(str(tmp_path / "train.toml"), "13C", band_hz=BAND, rf_hz=1e4))


def test_only_the_strongest_pathways_of_a_train_of_small_pulses_are_posed(train):
    weights = [route.weight for route in train.analysis.routes]
    assert len(weights) == 200 and max(weights) == 1


def test_the_finish_takes_no_step_once_the_time_is_up(monkeypatch):
    from sordor_nmr.optimiser.together import finish

    steps = []
    monkeypatch.setattr(searching, "GRACE_S", 0.0)
    monkeypatch.setattr(searching, "run_all", lambda _, job, tasks, **__: [(0, job(tasks[0]))])
    monkeypatch.setattr(finish._Loss, "by_changes", lambda self: steps.append(1))
    result = design_for("inept", "13C", time_limit_s=0.01, **SMALL)
    assert result.stopped == "time limit" and not steps
