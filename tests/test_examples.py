"""Every example of the manual, of `--help` and of the docstrings runs, on small budgets."""

import contextlib
import doctest
import json
import re
import shlex
import shutil
from pathlib import Path

import datasets
import measurements
import numpy as np
import programs_to_improve
import pytest
import vnmrj_folders
from folders import scan, write_folder
from matplotlib import pyplot
from typer.testing import CliRunner

import sordor_nmr as sn
from sordor_nmr.cli.main import EXAMPLES, app
from sordor_nmr.decoupling import optimise
from sordor_nmr.designer import result as attempts
from sordor_nmr.redesign import alone, searching

ROOT = Path(__file__).parents[1]
PAGES = {
    p.name: p.read_text(encoding="utf-8") for p in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
}
PAGES |= {text.split("\n")[0]: text for text in PAGES.pop("recipes.md").split("\n## ")}
QUEUE = "Checking a night's queue"
COMMANDS = {
    name: lines
    for name, text in sorted(PAGES.items())
    if (lines := re.findall(r"(?m)^sordor-nmr (.*)", "".join(text.split("```")[1::2])))
}
COMMANDS["--help"] = [f"{name} {each}" for name in EXAMPLES for each in EXAMPLES[name].values()]
CODE = re.findall(r"```python\n(.*?)```", "".join(PAGES[name] for name in sorted(PAGES)), re.S)


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch, stocked):
    """Each example gets a copy of the lab, and brief searches."""
    for name, value in {"MOST_SEARCH_S": 0.3, "FINISH_S": 0.1}.items():
        monkeypatch.setattr(searching, name, value)
    monkeypatch.setattr(alone, "MOST_ALONE_S", 0.2)
    usual = attempts.budget_seconds
    monkeypatch.setattr(attempts, "budget_seconds", lambda *given: min(usual(*given), 0.4))
    brief = optimise.Schedule((optimise.Stage(1, 60, 2),), 1)
    monkeypatch.setattr(optimise, "USUAL", brief)
    monkeypatch.setattr(optimise, "BRISK", brief)
    shutil.copytree(stocked, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    monkeypatch.setenv("XWINNMRHOME", str(tmp_path / "topspin"))
    monkeypatch.setenv("vnmruser", str(tmp_path / "vnmrsys"))


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with contextlib.chdir(folder):
        stock()
    return folder


def stock():
    """Write what the examples take to be there: data sets, shapes, a TopSpin and a vnmrsys."""
    for folder in ("wave", "pp"):
        Path("topspin/exp/stan/nmr/lists", folder, "user").mkdir(parents=True)
    for name, flip in (("my_90", 90), ("my_shape", 180)):
        shutil.copy(ROOT / f"shapes/19F_600/topspin/sordor_19F_120k_b5_{flip}", name)
    for folder in ("data/sample/12", "data/night/1", "my_experiment"):
        shutil.copytree(ROOT / "experiments/hsqc", folder)
    programs_to_improve.clean_amide(Path("data/protein/3"))
    fluorine = {"NUC1": "<19F>", "BF1": 564.6, "SFO1": 564.55, "SW_h": 60e3, "p1": 16, "d1": 10}
    write_folder(Path("data/fluorine/1"), scan("p1 ph0"), **fluorine)
    Path("probe.toml").write_text(re.search(r"```toml\n(.*?)```", PAGES[QUEUE], re.S)[1])
    hsqc = sn.Experiment("hsqc")
    comments = "".join(f";gpz{n}: {hsqc.number(f'gpz{n}')}%\n" for n in range(1, 5))
    Path("programs").mkdir()
    Path("programs/hsqc_new").write_text(hsqc.program_text + comments)
    time = np.arange(1024) / 50e3
    lines = np.exp(np.outer(time, 2j * np.pi * np.linspace(-15e3, 15e3, 12) - 300)).sum(axis=1)
    for folder in ("data/sample/1", "data/sample/2", "my_spectrum"):
        datasets.write_bruker(Path(folder), 1e6 * lines[None])
    for folder in ("data/water/1", "my_profile"):
        measurements.offset_profile(Path(folder))
    for folder in ("data/sample/14", "my_hsqc"):
        measurements.states_hsqc(Path(folder))
    angles = 45.0 * np.arange(1, 17)
    nutation = np.sin(np.radians(np.outer(angles, np.linspace(0.95, 1.05, 5)))).mean(axis=1)
    Path("data/calibration").mkdir()
    for folder in (Path("data/calibration/3"), Path("my_nutation")):
        datasets.write_vnmrj(folder, 1e6 * np.outer(nutation, np.exp(-np.arange(256) / 30 + 0j)))
        arrayed = {"np": 512, "pw": angles / 90 * 12, "array": "pw", "arraydim": angles.size}
        (folder / "procpar").write_text(datasets.procpar(**arrayed))
    hsqc = vnmrj_folders.HSQC.replace("jch", "j1xh")
    for folder in ("gHSQCAD_01.fid", "data/my_study/gHSQCAD_01.fid", "vnmrsys/parlib/gHSQCAD.par"):
        vnmrj_folders.write_hsqc(Path(folder), hsqc, j1xh=145)
    for own, usual in {"invshape": "pwx180ad", "pwinv": "pwx180", "invlvl": "pwxlvl180"}.items():
        hsqc = hsqc.replace(own, usual)
    Path("mine.c").write_text(hsqc)


@pytest.fixture(scope="module")
def designs():
    """The folders that `design` has written, by the command's line."""
    return {}


@pytest.mark.parametrize("page", COMMANDS)
def test_the_commands_of_a_page_run_in_order(page, designs):
    for line in COMMANDS[page]:
        if line in designs:  # a search that several pages show is run once
            shutil.copytree(designs[line], designs[line].name)
            continue
        words = shlex.split(line.replace("~/", ""))
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0 and result.stdout, (line, result.output)
        if words[0] == "design" and words[-2] == "--out":
            designs[line] = Path(words[-1]).resolve()


@pytest.mark.parametrize("code", CODE, ids=range(len(CODE)))
def test_python_examples_run_and_write_or_print(code, capsys):
    stocked = set(Path().iterdir())
    exec(code, {})
    assert set(Path().iterdir()) > stocked or capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_the_notebook_runs_and_beats_rectangular_pulses():
    notebook = json.loads((ROOT / "notebooks/new-sequence.ipynb").read_text(encoding="utf-8"))
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    pyplot.close("all")
    assert names["shaped"].passed and names["rectangular"].signal.lowest < 0.5
    assert len(names["ax"].lines) == 2 and np.abs(names["z"]).max() < 0.15
    assert list(Path("train_topspin/topspin/programs").iterdir())


def test_docstrings_show_what_they_give():
    runner = doctest.DocTestRunner()
    public = {name: getattr(sn, name) for name in sn.__all__}
    for name, each in public.items():
        for test in doctest.DocTestFinder(recurse=False).find(each, name, globs=dict(public)):
            runner.run(test)
    assert runner.tries >= 5 and not runner.failures
