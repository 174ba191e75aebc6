"""The files, the shown output and the links of the manual."""

import re
import tomllib
from pathlib import Path

import sordor_nmr
from sordor_nmr.formats.sequence_file import parse_sequence
from sordor_nmr.model.findings import CAUSES
from sordor_nmr.report.experiment.words import load_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "shapes/README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", TEXT, re.S)


def test_the_example_sequence_transfers(paper):
    (text,) = (text for text in blocks("toml") if "steps" in text)
    verdict = sordor_nmr.validate(parse_sequence(text, "example", {}), paper.pulses, b1=0)
    assert verdict.summary()["signal"]["mean_amplitude"] > 0.9


def test_the_example_spins_are_read(tmp_path):
    (text,) = (text for text in blocks("toml") if "[spins]" in text and "steps" not in text)
    (tmp_path / "spins.toml").write_text(text)
    verdict = sordor_nmr.validate_experiment("hsqc", spins=tmp_path / "spins.toml", offsets=3)
    assert verdict.summary()["couplings_hz"] == {"H-C": 8} and verdict.best < 0.01


def test_the_example_limits_are_read(tmp_path):
    text = "".join(text for text in blocks("toml") if "energy =" in text)
    (tmp_path / "probe.toml").write_text(text)
    verdict = sordor_nmr.validate_experiment("hsqc", limits=tmp_path / "probe.toml", offsets=3)
    assert verdict.passed and "(limit 1.5 W)" in load_table(verdict.load).rows[1][-1]


def test_a_shown_command_prints_what_is_shown(run):
    for block in blocks("console"):
        command, shown = block.removeprefix("$ sordor-nmr ").split("\n", 1)
        printed = run(command, code=int("FAILS" in shown))
        assert printed.split()[: len(shown.split())] == shown.split()


def test_the_page_on_findings_lists_every_cause_with_its_level():
    text = (ROOT / "docs/findings.md").read_text(encoding="utf-8")
    levels = ("fault", "warning", "note", "explanation")
    listed = {
        (cause, level)
        for level, section in zip(levels, text.split("\n## ")[1:], strict=True)
        for causes in re.findall(r"(?ms)^- (`.*?`):", section)
        for cause in causes.split("`")[1::2]
    }
    assert listed == {*CAUSES.items(), ("no-signal", "explanation")}


def test_the_page_for_contributors_lists_the_packages_in_their_layers():
    text = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
    rows = [cell.split("`")[1::2] for cell in re.findall(r"(?m)^\| (`[^|]*)\|", text)]
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    assert rows == [layer.split(" | ") for layer in layers if not layer.startswith("_")]


def test_the_manual_stays_short():
    changes = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert len(f"{TEXT} {changes}".split()) <= 22_000


def test_the_page_on_python_names_every_function():
    text = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    functions = {name for name in sordor_nmr.__all__ if name.islower()}
    assert functions <= set(text.split("`"))


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(
            r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_files_that_a_page_names_exist():
    for name in re.findall(r"`([\w/.]+\.(?:pyi?|lark))\b", TEXT):
        assert (ROOT / name).exists() or any((ROOT / "sordor_nmr").rglob(name)), name
