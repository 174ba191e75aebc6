import json
import os
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

import sordor_nmr
from sordor_nmr.cli.main import app
from sordor_nmr.decoupling import optimise

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def samples():
    folder = Path(__file__).parents[2] / "shared" / "samples"
    if not folder.is_dir():
        pytest.skip("the third-party sample files are not part of the project")
    return folder


@pytest.fixture(scope="session")
def paper():
    return sordor_nmr.design("13C", 40e3, field_t=14.0954, b1=0)


@pytest.fixture(scope="session")
def paper_folder(paper, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    paper.save(folder)
    return folder


@pytest.fixture
def brief_decouplers(monkeypatch):
    """Search for decouplers with a third of the usual steps."""
    monkeypatch.setattr(optimise, "USUAL", replace(optimise.USUAL, seconds=0))
    monkeypatch.setattr(optimise, "AGAIN", replace(optimise.AGAIN, seconds=0))


@pytest.fixture(scope="session")
def decoupler_folder(tmp_path_factory):
    """A decoupler for 12 kHz of 13C and 20 ms, at an rms of 2.5 kHz."""
    folder = tmp_path_factory.mktemp("decoupler")
    given = {"duration_s": 0.02, "rf_hz": 2500, "peak_rf_hz": 5000, "coupling_hz": "125:160"}
    given["b1"] = "5%"
    sordor_nmr.design_decoupler("13C", 12e3, field_t="600MHz", name="own", **given).save(folder)
    return folder


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in an empty folder; gives stdout, or its JSON, or for exit 2 the message."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, code=0):
        words = [word for a in arguments for word in (a.split() if type(a) is str else [str(a)])]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == code, result.output
        invoke.stderr = result.stderr
        if code == 2:
            assert result.stdout == "" and len(result.stderr.splitlines()) == 1
            return result.stderr
        return json.loads(result.stdout) if "--json" in words else result.stdout

    return invoke
