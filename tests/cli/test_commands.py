import csv
import subprocess
import sys
from pathlib import Path

import datasets
import pytest

from sordor_nmr.designer import result

DESIGN = "design --nucleus 13C --field 14.0954 --bw 40k"
HSQC = {"BF1": 1200.25, "NUC1": "<1H>", "NUC2": "<13C>"}
CARBON = {"NUC1": "<13C>", "SW_h": 48288}
VNMRJ_HSQC = {"tn": "H1", "dn": "C13", "sfrq": 1200.25, "axis": "pd", "sw1": 48288}


def test_design_json_and_reruns(run):
    command = f"{DESIGN} --b1 0"
    data = run(command, "--json")
    assert (data["bandwidth_hz"], data["q"]) == (40e3, 0.78)
    assert list(data["sequences"]) == ["hahn", "inept", "perfect-echo"]
    assert all(Path(path).is_file() for pulse in data["pulses"] for path in pulse["files"].values())
    assert "fragile" in run.stderr
    report = Path("sordor_13C_40k/report.html").read_text(encoding="utf-8")
    assert report.count('src="data:') == report.count("src=") == 5

    text = run(command)
    assert all(word in text for word in ("450 µs", "10000 Hz", "25 µs", "265.1 ppm", "shapelib"))
    assert "--force" in run(command, "--q 0.7", code=2)
    edited = Path(data["pulses"][0]["files"]["vnmrj"])
    edited.write_text("mine")
    assert "other content" in run(command, code=2) and edited.read_text() == "mine"
    run(command, "--force")
    assert edited.read_text() != "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--nucleus 12C", "unknown nucleus"),
        ("--field 600", "600MHz"),
        ("--duration 450", "450us"),
        ("--bw 40", "40k"),
        ("--bw 0", "above zero"),
        ("--bw=-40k", "above zero"),
        ("--bw nan", "--bw"),
        ("--bw 1e30", "--bw"),
        ("--bw 5MHz", "--min-slice"),
        ("--q nan", "--q"),
        ("--flip 200", "--flip"),
        ("--infidelity 0", "--infidelity"),
        ("--b1 5", "5%"),
        ("--b1 30%", "±20%"),
        ("--b1 missing.csv", "missing.csv"),
        ("--duration 1s", "at most 50 ms"),
        ("--duration 10us", "at least 50 µs"),
        ("--rf 500Hz", "would meet it"),
        ("--seed=-1", "--seed"),
        ("--jobs 0", "--jobs"),
        ("--name a/b", "--name"),
        ("--probe-q 90000", "too narrow"),
        ("--rf 10k --hard-pulse 30us --hard-power 100W", "damage the probe"),
        ("--hard-pulse 12us", "go together"),
        ("--hard-pulse 12us --hard-power 120dB", "not calibrated"),
        ("--out taken/below", "not a folder"),
        (f"--out {'x' * 300}", "cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_work(run, monkeypatch, options, message):
    monkeypatch.setattr(result, "optimise_set", None)
    Path("taken").write_text("")
    assert message in run(DESIGN, options, code=2)
    assert [path.name for path in Path().iterdir()] == ["taken"]


def test_a_missed_limit_says_what_would_meet_it(run):
    data = run(
        "design --nucleus 2H --bw 40k --duration 200us --q 0.8 --infidelity 1e-3 --json", code=1
    )
    assert not data["passed"] and "should meet that" in run.stderr and "quadrupolar" in run.stderr


def test_a_time_limit_keeps_the_best(run):
    data = run(DESIGN, "--b1 5% --duration 600us --time-limit 1s --jobs 1 --json")
    assert data["stopped"] == "time limit" and data["pulses"][0]["mean_infidelity"] < 2e-2


def test_design_from_a_data_set(run):
    Path("acqus").write_text(datasets.acqus())
    text = run("design --dataset . --out pulses")
    assert "150.90 MHz" in text and "band 50 kHz" in text and "SPW53 47.52 W" in text


def test_the_sample_calibration(run, samples):
    data = run(
        "design --nucleus 13C --bw 40k --json --dataset", samples / "datasets/topspin37-params"
    )
    assert [round(pulse["power_w"], 2) for pulse in data["pulses"]] == [30.41, 30.41]
    assert data["frequency_hz"] == pytest.approx(213.773e6, rel=1e-5)


def test_validate(run, paper_folder):
    data = run("validate perfect-echo --b1 0 --set tau=2ms --json --out v --pulses", paper_folder)
    rows = list(csv.DictReader(Path("v/perfect_echo.csv").read_text().splitlines()))
    assert data["passed"] and len(rows) == data["offsets"] > 1600
    assert sum(float(row["infidelity"]) for row in rows) / len(rows) == pytest.approx(
        data["mean_infidelity"]
    )
    assert "FAILS" in run("validate hahn --pulses", paper_folder, code=1)
    assert "--pulses" in run("validate hahn", code=2)
    assert "negative" in run("validate inept-transfer --set J=9k --pulses", paper_folder, code=2)


def test_validate_by_signal(run, paper_folder):
    data = run("validate spin-echo --b1 0 --json --out v --pulses", paper_folder)
    rows = list(csv.DictReader(Path("v/spin_echo.csv").read_text().splitlines()))
    assert (data["judged_by"], data["min_signal"]) == ("signal", 0.9)
    assert min(float(row["signal"]) for row in rows) == pytest.approx(data["signal"]["lowest"])
    assert "99.5% at least" in run(
        "validate spin-echo --b1 0 --min-signal 0.999 --pulses paper", code=1
    )
    for value, message in (("90", "90%"), ("101%", "--min-signal"), ("much", "--min-signal")):
        assert message in run(f"validate spin-echo --pulses paper --min-signal {value}", code=2)


def test_our_files_validate_with_no_further_options(run, paper_folder):
    files = [
        f"--pulse=90={paper_folder}/topspin/sordor_13C_40k_90",
        f"--pulse=180={paper_folder}/vnmrj/sordor_13C_40k_180.RF",
    ]
    loose = run("validate hahn --b1 0 --json", *map(Path, files))
    assert loose["mean_infidelity"] == pytest.approx(
        run("validate hahn --b1 0 --json --pulses", paper_folder)["mean_infidelity"]
    )


def test_users_text_stays_text_in_the_report(run):
    Path("s.toml").write_text(
        'name = "<script>$\\\\x$"\ndescription = "<b>"\nsteps = [{ rect = 90 }]'
    )
    run("validate s.toml --bw 1k --out v")
    report = next(Path("v").glob("*.html")).read_text(encoding="utf-8")
    assert "<script>" not in report and "<b>" not in report and "&lt;script&gt;" in report


def test_inspect(run, paper_folder):
    data = run("inspect", paper_folder / "vnmrj/sordor_13C_40k_180.RF", "--json --out .")
    assert (data["points"], data["flip_deg"], data["kind"]) == (900, 180, "rotation")
    assert Path(data["picture"]).read_bytes().startswith(b"\x89PNG")


def test_export_rescales_and_the_result_validates(run, paper_folder):
    for vendor in ("vnmrj", "topspin"):
        data = run(
            "export",
            paper_folder,
            f"--to {vendor} --bw 60k --out e --json --hard-pulse 10us --hard-power 0dB",
        )
        (pulse, _), level = data["pulses"], 4.437 * (1 if vendor == "topspin" else -1)
        assert (pulse["duration_s"], pulse["rf_hz"]) == pytest.approx((300e-6, 15e3))
        assert pulse["power_db"] == pytest.approx(level, abs=1e-3)
        checked = run("validate perfect-echo --b1 0 --pulses e --json")
        assert checked["mean_infidelity"] == data["sequences"]["perfect-echo"]["mean_infidelity"]


@pytest.mark.parametrize(
    ("vendor", "shapes"), [("topspin", "exp/stan/nmr/lists/wave/user"), ("vnmrj", "shapelib")]
)
def test_install(run, paper_folder, vendor, shapes):
    Path("lab").mkdir()
    command = "export", paper_folder, f"--to {vendor} --sequence hahn --install-dir lab --json"
    written = run(*command)["written"]
    assert len(written) == 3 and Path(written[0]).parent == Path("lab", shapes).absolute()
    assert run(*command)["written"] == written
    Path(written[2]).write_text("mine")
    Path(written[0]).unlink()
    assert "--force" in run(*command, code=2) and not Path(written[0]).exists()


def test_help_and_bad_options_import_nothing_heavy():
    code = """
import sys
from sordor_nmr.cli.main import app
for words in ("--help", "design --nucleus 13C --bw 40k --q 9"):
    app(words.split(), standalone_mode=False)
print({"numba", "scipy", "matplotlib", "nmrglue"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


def test_commands_that_draw_nothing_do_not_import_matplotlib(tmp_path):
    code = """
import sys
from sordor_nmr.cli.main import app
for words in (
    "validate hsqc --offsets 3",
    "validate hahn --pulses 13C_600",
    "export 13C_600 --to topspin --sequence hahn --out ready",
):
    assert not app(words.split(), standalone_mode=False)
print("matplotlib" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
    assert printed.endswith("False\n")


def test_a_ready_pair_by_name(run):
    assert run("validate perfect-echo --pulses 13C_800 --json")["b1_scales"][0] == 0.9
    assert len(run("export 19F_600 --to vnmrj --out e --json")["pulses"]) == 2


def test_a_calibration_leaves_the_design_alone(run, paper_folder):
    Path("acqus").write_text(datasets.acqus(BF1=213.8, NUC1="<1H>", NUC2="<13C>"))
    data = run("export", paper_folder, "--to topspin --sequence hahn --dataset . --out e --json")
    assert data["field_t"] == 14.0954 and "not on channel 1" in run.stderr


@pytest.mark.parametrize(
    ("files", "swept"),
    [
        ({"acqus": datasets.acqus(BF1=301.8, SW_h=48288)}, True),
        ({"acqus": datasets.acqus(BF1=301.8, SW_h=40100)}, False),
        ({"acqu": datasets.acqus(**HSQC), "acqu2": datasets.jcamp(**CARBON)}, True),
        ({"acqus": datasets.acqus(**HSQC, PARMODE=0), "acqu2s": datasets.jcamp(**CARBON)}, False),
        ({"procpar": datasets.procpar(**VNMRJ_HSQC, ni=64)}, True),
        ({"procpar": datasets.procpar(**VNMRJ_HSQC, ni=1)}, False),
    ],
)
def test_a_band_below_the_spectral_width_is_a_warning(run, paper_folder, files, swept):
    for name, text in files.items():
        Path(name).write_text(text)
    data = run("export", paper_folder, "--to topspin --dataset . --out e --json")
    for text in (run.stderr, " ".join(data["warnings"])):
        assert ("132.5 ppm of 13C" in text and "160 ppm that it sweeps" in text) == swept
        assert ("The data set is from vnmrj" in text) == ("procpar" in files)


@pytest.mark.parametrize(("unit", "relation"), [("dB", '"sp13=pl1-'), ("w", '"spw53=plw1*')])
def test_the_power_unit_needs_no_calibration(run, unit, relation):
    data = run(f"export paper --to topspin --sequence hahn --power-unit {unit} --out e --json")
    assert relation in Path(data["programs"][0]).read_text()
    assert "W or dB" in run("export paper --to topspin --power-unit V --out e", code=2)


@pytest.mark.parametrize("given", ["u", "u/exp/stan/nmr/lists/wave"])
def test_xwinnmr_has_no_user_folders_and_counts_in_db(run, given):
    lists = Path("u/exp/stan/nmr/lists").absolute()
    for name in ("wave", "pp"):
        (lists / name).mkdir(parents=True)
    data = run(f"export paper --to topspin --sequence hahn --install-dir {given} --json")
    *shapes, program = map(Path, data["written"])
    assert {shape.parent for shape in shapes} == {lists / "wave"}
    assert program.parent == lists / "pp" and "plw" not in program.read_text()
