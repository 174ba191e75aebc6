"""Every scan of a phase cycle must add to the others."""

import pytest
from findings import changed_hsqc, only, program, said, verdict_on


@pytest.mark.parametrize(
    ("pulse", "receiver", "words"),
    [
        ("0 1 2 3 2 3 0 1", "0 1 2 3 2 3 2 1", "scan 7 of the 8 in the phase cycle takes away"),
        ("0 1 2 3", "0 1 2 0", "scan 4 of the 4 in the phase cycle adds nothing"),
        ("0 1 2 3 2 3 0 1", "0 1 2 3 2 3 0 1", None),
        ("0 1", "0 0", "scan 2 of the 2 in the phase cycle adds nothing, which costs 29%"),
        ("0 0 2 1", "0 0 2 1", None),
    ],
)
def test_every_scan_must_add(tmp_path, pulse, receiver, words):
    text = program("p1 ph4", phases=f"ph4={pulse}\nph5={receiver}", go="go=2 ph5")
    found = said(verdict_on(tmp_path, text)).get("scans-disagree")
    assert words in found.message if words else found is None


def test_scans_that_cancel_an_unwanted_pathway_are_sound(tmp_path):
    """Only the pathway through both pulses is kept, so every other scan gives nothing."""
    phases = "ph4=0 1 2 3\nph5=0 3 2 1"
    text = program("p1 ph4\n1u\np1 ph0", phases=phases, go="go=2 ph5")
    assert not said(verdict_on(tmp_path, text))


def test_a_slip_in_the_cycle_of_an_hsqc(tmp_path):
    edit = "ph12 = {0}*2 {2}*2", "ph12 = 0 0 2 2 0 0 2 1"
    found = only(changed_hsqc(tmp_path, edit, sweep="13C", bandwidth_hz="6k"))
    assert found.cause == "scans-disagree" and "scan 8" in found.message
