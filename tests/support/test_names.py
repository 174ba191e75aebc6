from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sordor_nmr
from sordor_nmr import InputError, Request
from sordor_nmr.formats.sequence_file import parse_sequence, shipped_sequences
from sordor_nmr.support.files import safe_name
from sordor_nmr.support.names import fitted

WORDS = st.text("abc_019", min_size=1, max_size=56).map(safe_name)


@given(WORDS, WORDS)
def test_a_name_that_fits_stays_and_any_other_is_made_to(head, tail):
    name, whole = fitted(head, tail), f"{head}_{tail}"
    assert len(name) <= 31 and name == safe_name(name)
    assert (name == whole) == (len(whole) <= 31)
    assert name != fitted(head + "x", tail) and name != fitted(head, tail + "x")


def test_a_long_stem_keeps_the_flip_angles():
    first, second = Request("13C", 40e3, name="x" * 40).pulse_names
    assert first.removesuffix("_90") == second.removesuffix("_180") and len(second) == 31


@pytest.mark.parametrize("pair", ["paper", "13C_1200"])
def test_exported_names_fit_and_programs_name_the_files(run, pair):
    data = run(f"export {pair} --to topspin --sequence all --out e --json")
    shapes = [Path(pulse["files"]["topspin"]).name for pulse in data["pulses"]]
    assert shapes == [pulse.name for pulse in sordor_nmr.load_pulses(pair).pulses.values()]
    assert len(set(data["programs"])) == len(shipped_sequences())
    for program in map(Path, data["programs"]):
        assert len(program.name) <= 31 and f": {shapes[0]}\n" in program.read_text()


def test_a_long_foreign_name_is_shortened_with_a_warning(run):
    Path("an_inversion_pulse_with_a_very_long_name.RF").write_text("0 1023 1\n")
    data = run("export an_inversion_pulse_with_a_very_long_name.RF --to topspin --out e --json")
    name = Path(data["written"][0]).name
    assert len(name) <= 31 and f"is written as {name}" in run.stderr


def test_two_programs_never_share_a_name(paper):
    twins = [parse_sequence(f"steps = [{{ rect = {flip} }}]", "s", {}) for flip in (90, 30)]
    with pytest.raises(InputError, match="same name"):
        sordor_nmr.export(paper.pulses, "topspin", twins)
