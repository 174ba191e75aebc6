"""What docs/extending.md promises: each addition works from its one place."""

import json
import re
from dataclasses import dataclass
from inspect import signature
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import sordor_nmr
from sordor_nmr import Shape, load_pulses, read_shape
from sordor_nmr.cli.main import app
from sordor_nmr.cli.options import flag
from sordor_nmr.exporters import shapes
from sordor_nmr.options import groups
from sordor_nmr.options.declaration import option, options_of, takes
from sordor_nmr.options.groups import Sample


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


def test_an_option_is_one_field_of_a_group():
    @dataclass(frozen=True, kw_only=True)
    class Warmer(Sample):
        temperature_k: float = option(298.0, "K", "The temperature.", read=lambda k, _: float(k))

    @takes(options_of(Warmer))
    def job(**options):
        """Do nothing."""
        return Warmer(**options)

    assert job().temperature_k == 298 and job(temperature_k="310", t2_s="50ms").t2_s == 0.05
    assert job(temperature_k="310").temperature_k == 310
    assert "temperature_k: The temperature." in job.__doc__
    with pytest.raises(TypeError, match="pressure"):
        job(pressure=1)


@pytest.mark.parametrize(
    ("options", "function", "command"),
    [
        (groups.DESIGN, "design", "design"),
        (groups.DESIGN_DECOUPLER, "design_decoupler", "design"),
        (groups.DESIGN_FOR, "design_for", "design"),
        (groups.VALIDATE, "validate_experiment", "validate"),
        (groups.COMPARE, "compare", "compare"),
    ],
)
def test_a_declared_option_is_offered_in_python_and_in_the_shell(options, function, command):
    assert options.keys() <= signature(getattr(sordor_nmr, function)).parameters.keys()
    offered = {name for each in get_command(app).commands[command].params for name in each.opts}
    assert {flag(name, None) for name, each in options.items() if each.typed_as} <= offered
