"""An experiment is found from its pdata folder and in a zip archive."""

import shutil
import zipfile

import pytest
from folders import scan, write_folder

import sordor_nmr
from sordor_nmr.consoles import places


@pytest.fixture
def sample(tmp_path):
    write_folder(tmp_path / "sample/12", scan("p1*0.5 ph0"), {"pdata/1/title": "x"}, acquired=True)
    return tmp_path / "sample"


@pytest.mark.parametrize(
    "path", ["sample/12/pdata/1", "sample/12/pdata", "all.zip", "all.zip/12/pdata/1", "one.zip"]
)
def test_each_leads_to_the_experiment(run, sample, path):
    shutil.make_archive("all", "zip", sample)
    shutil.make_archive("one", "zip", sample / "12")
    found = run("validate", path, "--offsets 3 --json")
    assert found["signal"]["best_amplitude"] == pytest.approx(0.5**0.5, abs=1e-3)
    power = run("export paper --to topspin --out out --json --dataset", path)
    assert power["pulses"][0]["power_w"] == pytest.approx(25)
    assert f"{path.split('/')[0]}/" in power["calibration"]["source"]


def test_of_several_experiments_one_must_be_named(run, sample):
    write_folder(sample / "13", scan("p1 ph0"))
    shutil.make_archive("all", "zip", sample)
    assert f"holds 2 experiments (12, 13); name one, as in {sample.parent}/all.zip/12" in run(
        "design --for all.zip", code=2
    )
    assert "Of 2 experiments, 2 pass" in run("validate all.zip --offsets 3")
    assert run("validate all.zip/13 --offsets 3 --json")["signal"]["best_amplitude"] > 0.99
    assert "all.zip/14: is not in that archive" in run("validate all.zip/14", code=2)


def test_an_archive_stays_within_its_folder_and_its_limit(run, tmp_path, monkeypatch):
    with zipfile.ZipFile("odd.zip", "w") as archive:
        archive.writestr(f"../../../../{tmp_path}/escaped", "x" * 100)
    assert "holds no experiment" in run("validate odd.zip", code=2)
    assert not (tmp_path / "escaped").exists()
    monkeypatch.setattr(places, "MAX_BYTES", 99)
    assert "passes the limit" in run("validate", shutil.copy("odd.zip", "large.zip"), code=2)
    (tmp_path / "cut.zip").write_bytes((tmp_path / "odd.zip").read_bytes()[:50])
    assert "cannot be unpacked" in run("validate cut.zip", code=2)


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("validate", "a sequence alone has no parameters"),
        ("validate hsqc --program", "is a pulse sequence for VnmrJ"),
        ("export paper --to topspin --out e --sequence", "is a pulse sequence for VnmrJ"),
        ("design --field 600MHz --hard-pulse 13C=9us --for", "give a data set"),
    ],
)
def test_a_vnmrj_sequence_is_named_as_one(run, tmp_path, command, said):
    (text,) = sordor_nmr.export("paper", "vnmrj", "hahn").programs.values()
    (tmp_path / "hahn.c").write_text(text)
    assert said in run(command, "hahn.c", code=2)
