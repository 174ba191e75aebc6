"""What docs/extending.md promises: each addition works from its one place."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from sordor_nmr import Shape, load_pulses, read_shape
from sordor_nmr.exporters import shapes


@pytest.fixture
def toy_format(monkeypatch):
    def render(shape):
        stated = {name: getattr(shape, name) for name in ("duration_s", "rf_hz", "flip_deg")}
        columns = shape.amplitudes, np.degrees(shape.phases_rad), shape.ticks
        return "TOY " + json.dumps([[column.tolist() for column in columns], stated])

    def parse(text, where):
        columns, stated = json.loads(text.removeprefix("TOY "))
        return Shape.from_columns(*map(np.array, columns), **stated)

    monkeypatch.setitem(
        shapes.FORMATS, "toy", shapes.Format(".toy", render, parse, re.compile("^TOY"))
    )


def test_a_format_is_one_row_of_a_table(toy_format, run):
    first, _ = run("export paper --to toy --out here --json")["pulses"]
    path = Path(first["files"]["toy"])
    assert read_shape(path).waveform == pytest.approx(load_pulses("paper").pulses["90"].waveform)
    assert run("inspect", path, "--json")["kind"] == "rotation"
    assert "not for toy" in run("export paper --to toy --sequence hahn --out there", code=2)
    assert "not for toy" in run("export paper --to toy --install", code=2)
