"""`design --for --install` leaves only `rpar` and the calibration to do."""

import shutil
from pathlib import Path

import pytest
from folders import scan, topspin, write_folder
from programs_to_improve import clean_amide

from sordor_nmr import InputError, design_for

QUICK = "design --for old --b1 5% --jobs 1 --out new --install-dir topspin"


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def nmr(tmp_path):
    write_folder(tmp_path / "old", scan("p1 ph0\n1m\np2 ph1\n1m"), SW_h=20e3, PULPROG="<echo>")
    return topspin(tmp_path / "topspin", {"lists/pp/user/theirs": "their own"})


def test_the_installed_set_gives_what_was_promised_without_the_folder(nmr, run, tmp_path):
    shutil.rmtree("old")
    clean_amide(tmp_path / "old")
    made = run(QUICK, "--nucleus 15N --sample none --b1 10% --json")
    name, steps = made["installed"]["name"], Path("new/to_run.txt").read_text()
    assert made["decouplers"] and f"rpar {name} all" in steps and "Copy" not in steps
    asked = "--sweep 15N --b1 5% --offsets 21 --json"
    promised = run("validate new/experiment", asked)
    shutil.rmtree("new")
    found = run("validate", nmr / "par/user" / name, asked)
    assert found["peak"] == pytest.approx(promised["peak"], abs=1e-4)
    assert found["load"] == promised["load"]
    assert found["peak"]["lowest"] > 0.8 and all(
        map(Path.exists, map(Path, made["installed"]["files"]))
    )


def test_a_name_of_the_user_s_is_refused_before_the_search_even_with_force(nmr, run):
    before = files(nmr)
    assert "theirs exists already" in run(QUICK, "--name theirs --force", code=2)
    assert files(nmr) == before and not Path("new").exists()


def test_an_earlier_installation_of_that_name_stays(nmr, run):
    run(QUICK, "--name echo1")
    before = files(nmr)
    assert "rpar echo1_2 all" in run(QUICK, "--name echo1 --rf 15k --force")
    assert before.items() < files(nmr).items()


def test_the_folder_and_the_installation_are_written_together_or_not_at_all(nmr, tmp_path):
    result, before = design_for(tmp_path / "old", b1="5%", jobs=1), files(tmp_path)
    with pytest.raises(InputError, match="would change the original"):
        result.install(tmp_path / "old", nmr)
    assert files(tmp_path) == before


def test_a_copy_that_fails_is_not_installed(nmr, run):
    Path("weak.toml").write_text('[1H]\npeak = "1W"\n')
    before = files(nmr)
    run(QUICK, "--limits weak.toml --rf 15k --duration 200us", code=1)
    assert "not installed" in run.stderr and files(nmr) == before and files("new")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--for hahn --nucleus 13C --bw 20k", "a sequence has no parameters"),
        ("--nucleus 13C --bw 20k", "goes with --for"),
    ],
)
def test_only_an_experiment_makes_a_set(nmr, run, words, said):
    assert said in run("design", words, "--install-dir topspin", code=2)


@pytest.mark.parametrize(("delay", "taken"), [("1m", "echo"), ("2m", "pulseprogram")])
def test_the_installed_source_is_edited_unless_it_has_changed_since(nmr, tmp_path, delay, taken):
    stored = tmp_path / "old/pulseprogram"
    (nmr / "lists/pp/user/echo").write_text(stored.read_text().replace("1m", delay))
    stored.write_text(f'# 1 "/opt/topspin/echo"\n{stored.read_text()}')

    def stop(plan):
        raise StopIteration(plan.subject.working.experiment.program_path.name)

    with pytest.raises(StopIteration, match=f"^{taken}$"):
        design_for(tmp_path / "old", shapes=nmr, before_search=stop)
