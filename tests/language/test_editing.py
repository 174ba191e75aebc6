"""Changes to the text of programs, parameter files and sequences."""

import pytest
from folders import scan

from sordor_nmr import InputError
from sordor_nmr.consoles.topspin.editing.program_text import ProgramText
from sordor_nmr.consoles.topspin.parse.compiler import compile_program


def opened(body, head=""):
    source = scan(body, head=head)
    text = ProgramText(source, compile_program(source, "own"))
    return text, [slot for slot in text.program.slots if slot.written][1:]


def body_of(text):
    return text.edited().split("do:f2\n")[1].split("\n  go=")[0]


def test_only_the_word_changes():
    text, slots = opened("(p3 ph0 p3*2 ph1):f2 (p3 ph0):f1 ;p3 stays\np3:f2 ph1")
    text.replace(slots[2], "p53:sp53")
    text.replace(slots[3], "p53:sp54")
    assert body_of(text) == "(p3 ph0 p3*2 ph1):f2 (p53:sp53 ph0):f1 ;p3 stays\np53:sp54:f2 ph1"


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("(p3 ph0 p4 ph1):f2", "(p3 ph0):f2"),
        ("(p3 ph0):f2\n  (p4 pl2 ph1):f2 ;why", "(p3 ph0):f2\n;  (p4 pl2 ph1):f2 ;why"),
        ("(p3 ph0):f2\n(p2 ph0):f1 (p4 ph1:r):f2", "(p3 ph0):f2\n(p2 ph0):f1"),
    ],
)
def test_a_pulse_goes_with_its_phase(body, expected):
    text, slots = opened(body)
    text.remove(next(slot for slot in slots if slot.written == "p4"))
    assert body_of(text) == expected


def test_a_word_in_a_macro_cannot_be_changed():
    text, (hidden, plain) = opened("FLIP\n(p4 ph0):f2", "#define FLIP (p4 ph0):f2")
    assert text.slot(hidden.source, hidden.place) is None
    assert text.slot(plain.source, plain.place) is plain


@pytest.mark.parametrize(
    ("body", "steady"),
    [("d2", True), ("d2*0.5", True), ("d2 id2", False), ("vd", False), ('"d2=d2*2"\nd2', False)],
)
def test_a_delay_that_moves_gets_no_relation_at_the_top(body, steady):
    text, (slot,) = opened(body)
    assert text.is_steady(slot) == steady


def test_a_new_line_follows_the_whole_statement():
    text, (slot, *_) = opened("(center (p2 ph0):f1\n  (p4 ph0):f2 )\n3 d2")
    text.add_after(slot.source, "  5u")
    assert body_of(text) == "(center (p2 ph0):f1\n  (p4 ph0):f2 )\n  5u\n3 d2"


@pytest.mark.parametrize(
    ("rest", "level"),
    [
        ("p28:f2", "pl7"),
        ("4u cw:f2", "pl7"),
        ("4u pl2:f2\np28:f2", None),
        ("p28:f1", None),
        ('if "l0==1"\n{\n4u pl2:f2\n}\n4u cw:f2', "pl7"),
        ('if "l0==1"\n{\n4u pl2:f2\n}\nelse\n{\n4u pl3:f2\n}\n4u cw:f2', None),
        ("goto 5\n4u pl2:f2\n5 p28:f2", "pl7"),
    ],
)
def test_what_counts_on_the_power_that_a_shape_changes(rest, level):
    text, (_, pulse, *_) = opened(f"4u pl7:f2\np3:f2\n{rest}")
    assert text.power_needed_after(pulse, [pulse]) == level


def test_the_next_scan_counts_on_a_power_that_is_set_before_the_first():
    source = scan("p28:f2\np3:f2").replace("1 ze", "1 ze\n4u pl7:f2")
    text = ProgramText(source, compile_program(source, "own"))
    (pulse,) = (slot for slot in text.program.slots if slot.name == "p3")
    assert text.power_needed_after(pulse, [pulse]) == "pl7"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("(p3 d2 p28):f2", r"line 4: .* p3 in line 4.*\(pl2 on f2\)"),
        ("(p3\nd2\np28):f2", r"line 6: .* p3 in line 4"),
        ('if "l0==1"\n{\np3:f2 }\n4u cw:f2', r"line 7: .* in line 6"),
        ('if "l0==1"\n{\n4u pl7:f2\n}\np3:f2\n4u cw:f2', "pl2 or pl7 on f2"),
    ],
)
def test_a_power_that_cannot_be_given_back_is_refused(body, message):
    text, slots = opened(body)
    (pulse,) = (slot for slot in slots if slot.name == "p3")
    with pytest.raises(InputError, match=message):
        text.power_needed_after(pulse, [pulse])
