"""Results in a terminal, in a notebook and in an editor."""

import inspect
import pickle
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import sordor_nmr as sn
from sordor_nmr.designer.checkpoint import read_map
from sordor_nmr.model.result import Plotted, Result
from sordor_nmr.report.view import summary, view
from sordor_nmr.support.shipped import shipped_folder

SHAPE = shipped_folder("shapes") / "paper/topspin/sordor_13C_40k_90"
HSQC = shipped_folder("experiments") / "hsqc"
RESULTS = {
    "Design": lambda paper: paper,
    "PulseSet": lambda paper: paper.pulses,
    "Assessment": lambda paper: paper.assessment,
    "Pulse": lambda paper: paper.pulses.pulses["90"],
    "Shape": lambda _: replace(sn.read_shape(SHAPE), duration_s=None, rf_hz=None),
    "Verdict": lambda paper: sn.validate("hahn", paper, b1="5%", offsets=11),
    "Signal": lambda paper: sn.validate("hahn", paper, offsets=11).signal,
    "Profile": lambda paper: sn.simulate("hahn", paper, offsets=11),
    "ExperimentVerdict": lambda _: sn.validate_experiment("hsqc", sweep="13C", offsets=5),
    "Inspection": lambda _: sn.inspect(SHAPE),
    "Export": lambda paper: sn.export(paper, "topspin", ["hahn"]),
    "Sequence": lambda _: sn.load_sequence("inept-refocused"),
    "Experiment": lambda _: sn.Experiment("hsqc"),
    "Description": lambda _: sn.inspect_program(HSQC / "pulseprogram"),
    "Parameters": lambda _: sn.read_parameters(HSQC),
    "MorphMap": lambda _: read_map(Path(__file__).parents[1] / "released/aae2587/map"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_brief_and_shows_itself(paper, name):
    result = RESULTS[name](paper)
    text, html = repr(result), result._repr_html_()
    assert type(result).__name__.endswith(name) and text.lstrip("<").startswith(name)
    assert len(text.splitlines()) <= 14 and len(text) < 1000 and "array(" not in text
    assert name in html and ("<img" in html) == isinstance(result, Plotted)
    if isinstance(result, Plotted):
        figure = result.plot()
        assert isinstance(figure, Figure) and any(axes.has_data() for axes in figure.axes)


def kinds_of(base):
    return {kind for child in base.__subclasses__() for kind in (child, *kinds_of(child))}


def test_every_kind_of_result_has_its_view_and_its_json():
    assert all(getattr(sn, name) for name in sn.__all__)  # which loads them all
    kinds = [kind for kind in kinds_of(Result) if hasattr(kind, "REPORT")]
    for kind in kinds:
        import_module(f"sordor_nmr.report.{kind.REPORT}")
        assert view.dispatch(kind) is not view.dispatch(object), kind
        assert (summary.dispatch(kind) is not summary.dispatch(object)) == hasattr(kind, "summary")
    assert len(kinds) > 25 and all(kind.__repr__ is Result.__repr__ for kind in kinds)


def test_a_figure_shows_in_a_notebook_without_pyplot(paper):
    assert paper.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_name_stays_text_in_a_notebook(paper):
    pulse = replace(paper.pulses.pulses["90"], name='<script>"$x^$')
    assert "<script>" not in pulse._repr_html_() and "<script>" in repr(pulse)


def test_the_brief_figures_are_those_of_the_result(paper):
    verdict = sn.validate("hahn", paper, b1="5%", offsets=11)
    assert f"{verdict.signal.lowest:.1%} at least" in " ".join(repr(verdict).split())
    assert repr(pickle.loads(pickle.dumps(verdict))) == repr(verdict)


@pytest.mark.parametrize("b1", [sn.B1(), sn.B1.uniform(0.075), sn.B1((0.9, 1.0), (0.25, 0.75))])
def test_a_short_b1_prints_as_code(b1):
    assert eval(repr(b1), vars(sn) | {"B1": sn.B1}) == b1


@pytest.mark.parametrize("name", sn.__all__)
def test_a_public_function_names_and_types_all_that_it_takes(name):
    public = getattr(sn, name)
    assert public.__doc__ and name in dir(sn)
    if inspect.isfunction(public):
        signature = inspect.signature(public)
        assert signature.return_annotation is not signature.empty
        for each in signature.parameters.values():
            assert each.annotation is not each.empty and each.kind is not each.VAR_KEYWORD


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_draws_on_the_axes_that_it_is_given(paper, name):
    if isinstance(result := RESULTS[name](paper), Plotted):
        figure = Figure()
        axes = figure.subplots()
        assert result.plot(ax=axes) is figure and figure.axes == [axes]
        assert axes.lines and axes.get_xlabel() and axes.get_ylabel()


def test_two_results_overlay_in_the_callers_style(paper):
    axes = Figure().subplots()
    axes.set_ylabel("mine")
    shaped = sn.validate("hahn", paper, offsets=11)
    hard = sn.validate("hahn", paper.pulses.rectangular(), offsets=11)
    shaped.plot(ax=axes)
    hard.plot(axes, label="hard", ls=":")
    first, second = axes.lines
    assert first.get_ydata() == pytest.approx(100 * shaped.signal.values.real)
    assert first.get_xdata() == pytest.approx(second.get_xdata())
    assert first.get_color() != second.get_color() and second.get_linestyle() == ":"
    assert (first.get_label(), second.get_label(), axes.get_ylabel()) == ("hahn", "hard", "mine")


def test_experiments_overlay_by_their_shifts_and_never_mix_units(paper):
    axes, asked = Figure().subplots(), {"sweep": "13C", "band_hz": "60:100ppm", "offsets": 3}
    for carrier in (80, 70):
        verdict = sn.validate_experiment("hsqc", settings={"o2p": carrier}, **asked)
        verdict.plot(ax=axes)
        assert axes.lines[-1].get_xdata() == pytest.approx([60, 80, 100])
    assert axes.xaxis_inverted() and axes.get_xlabel() == "13C (ppm)"
    with pytest.raises(sn.InputError, match="counts in ppm"):
        paper.plot(ax=axes)
