import tomllib

import pytest

from sordor_nmr.formats.sequence_editing import SequenceText
from sordor_nmr.formats.sequence_file import parse_sequence

INLINE = """Steps = [
  { rect = 90, Phase = "y" },  # first
  { delay = "tau - 0.5 length(180) + 1us" },
  { loop = 2, steps = [{ together = [{ shape = 180 }] }, { delay = "(tau - length(180))/2" }] },
]
[parameters]
tau = "1ms"  # mine
"""
TABLES = """[parameters]
tau = "1ms"  # mine
[[steps]]
rect = 90
phase = "y"
[[steps]]
delay = "tau - length(180)/2 + 1us"
[[steps]]
loop = 2
[[steps.steps]]
together = [{ shape = 180 }]
[[steps.steps]]
delay = "tau/2 - length(180)*length(180)/tau"
"""


@pytest.mark.parametrize("source", [INLINE, TABLES])
def test_a_sequence_keeps_its_comments_in_either_layout(source):
    text = SequenceText(source)
    text.drop_lengths()
    text.set_parameter("tau", "2ms")
    text.set_shape((0,), 0, "excite1", 90.0, ())
    text.set_shape((2, 0), 0, "refocus2", 180.0, (90.0, 45.0))
    assert text.lengthen((1,), "- 0.25*length(excite1)") == "tau + 1us"
    text.add_delay((2, 0), "3us")
    written = text.text()
    first, delay, loop = parse_sequence(written, "own", {}).steps
    assert (first.pulses[0].role, first.pulses[0].phases_deg) == ("excite1", (90,))
    assert delay.text == "tau + 1us - 0.25*length(excite1)"
    assert loop.steps[0].pulses[0].phases_deg == (90, 45) and loop.steps[1].text == "3us"
    assert "length" not in loop.steps[2].text and "# mine" in written
    assert tomllib.loads(written)["parameters"] == {"tau": "2ms"}
