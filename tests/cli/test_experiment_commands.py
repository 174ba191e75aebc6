import csv
import shutil
from pathlib import Path

import pytest
from folders import scan, write_folder

from sordor_nmr.support.shipped import shipped_folder

EXAMPLE = shipped_folder("experiments") / "hsqc"


def test_the_example_goes_from_a_folder_to_a_verdict(run):
    found = run(
        "validate hsqc --sweep 13C --band 20:140ppm --b1 5% --offsets 25 --out check --json"
    )
    assert found["passed"] and found["phase_cycle"] == 8
    assert found["swept_ppm"] == pytest.approx([20, 140])
    assert found["signal"]["best_amplitude"] == pytest.approx(1, abs=1e-3)
    assert found["costliest_pulse"]["pulse"] == "p4" and run.stderr.count("arning") == 0
    table, page = map(Path, found["files"])
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [float(row["shift_ppm"]) for row in rows] == pytest.approx(range(20, 141, 5))
    amplitudes = [float(row["signal_amplitude"]) for row in rows]
    assert min(amplitudes) == pytest.approx(found["signal"]["lowest_amplitude"])
    assert "The program as it was understood" in page.read_text(encoding="utf-8")


def test_exit_codes(run):
    command = "validate hsqc --sweep 13C --offsets 11"
    assert "PASSES" in run(f"{command} --bw 10ppm --min-signal 80%")
    assert "PASSES" in run(f"{command} --bw 10ppm --min-signal 90% --b1 0")
    assert "below the limit of 90%" in run(f"{command} --min-signal 90%", code=1)
    assert "DELTA1 is negative" in run(f"{command} --set p16=2ms", code=1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("hsqc --sweep 15N", "--sweep: hsqc_example has no rf on 15N"),
        ("hsqc --row 999", "--row: 999 is outside"),
        ("hsqc --set q1=2", "--set q1: is no parameter"),
        ("hsqc --set p1=2kHz", "--set p1: khz is no unit"),
        ("hsqc --band 5", "--band: write it like"),
        ("hsqc --band 1:2 --bw 3k", "not both"),
        ("hsqc --rf 10k", "--rf is for sequence files"),
        ("hsqc --shapes nowhere", "--shapes: nowhere is not a folder"),
        ("hahn --row 2", "--row is for experiments"),
        (".", "acqu"),
    ],
)
def test_bad_input(run, words, message):
    assert message in run(f"validate {words} --out check", code=2)
    assert not Path("check").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_folder_from_windows_reads_like_a_clean_one(run, encoding):
    shutil.copytree(EXAMPLE, "copy")
    for path in Path("copy").iterdir():
        text = path.read_text() + "; 10 µs\n" * (path.name == "pulseprogram")
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert run("validate copy --offsets 3 --json") == run("validate hsqc --offsets 3 --json")


def test_a_programs_text_stays_text_in_the_report(run, tmp_path):
    program = scan("p2*0.4 ph0 ;<script>$\\bad{$\n1m\np2 ph0 ;<script>$\\bad{$\n1m")
    write_folder(tmp_path / "1", program, PULPROG="<../a&b>")
    found = run("validate 1 --bw 60k --offsets 11 --out check --json")
    assert all(Path(name).parent == Path("check") for name in found["files"])
    page = Path(found["files"][1]).read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script>" not in page


def test_file_names_in_capitals_and_an_empty_parameter_file(run):
    Path("copy").mkdir()
    for path in EXAMPLE.iterdir():
        shutil.copy(path, Path("copy", path.name.upper()))
    copy, example = (run(f"validate {name} --offsets 3 --json") for name in ("copy", "hsqc"))
    assert copy["signal"] == example["signal"] and copy["findings"] == example["findings"]
    Path("copy/ACQU").write_text("")
    assert "ACQU: is empty" in run("validate copy", code=2)


def test_peak_height_leads_and_a_warning_is_announced(run, tmp_path):
    narrow = "--set cpdprg2=mlev16 --set pcpd2=50us"
    lines = run(f"validate hsqc --sweep 13C --offsets 21 --out check {narrow}").splitlines()
    assert lines[-2].startswith("Read the warning below.")
    assert lines[2].startswith("peak height") and "mlev16 on 13C keeps 80%" in run.stderr
    (table,) = (tmp_path / "check").glob("*.csv")
    assert table.read_text().split("\n")[0].endswith(",signal,decoupling,peak")


def test_an_overload_exits_with_1_unless_the_labs_limits_allow_it(run, tmp_path):
    found = run("validate hsqc --offsets 3 --set d1=10ms --json", code=1)
    assert found["findings"][0]["cause"] == "probe-load" and found["load"]["13C"]["mean_w"] > 5
    (tmp_path / "probe.toml").write_text('[13C]\nmean = "10W"')
    run("validate hsqc --offsets 3 --set d1=10ms --limits probe.toml")
