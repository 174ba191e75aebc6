"""No label collides or falls off a figure, and the axes tell the right shift."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from folders import scan, write_folder
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg

import sordor_nmr as sn
from sordor_nmr.checks.shapes.assessment import assess
from sordor_nmr.model.regions import Scale
from sordor_nmr.report import design, markup
from sordor_nmr.report.design import design_panels
from sordor_nmr.report.drawing import canvas
from sordor_nmr.report.drawing.canvas import Curve, Panel, figure_of, log_y, panels
from sordor_nmr.report.drawing.diagram import timeline_diagram
from sordor_nmr.report.experiment import page as experiment_page


def words(axes):
    """What is written around the axes, and around those on top of them."""
    for each in (axes, *axes.child_axes) if axes.axison else ():
        for axis in (each.xaxis, each.yaxis):
            low, high = sorted(axis.get_view_interval())
            slack = 1e-9 * (high - low)
            ticks = zip(axis.get_majorticklocs(), axis.get_major_ticks(), strict=False)
            for place, tick in ticks if axis.get_visible() else ():
                if low - slack <= place <= high + slack:
                    yield from (tick.label1, tick.label2)
            yield from (axis.label, axis.offsetText) if axis.get_visible() else ()
        yield each.title
        yield from each.get_legend().get_texts() if each.get_legend() else ()


def faults(figure):
    FigureCanvasAgg(figure).draw()
    texts = [t for axes in figure.axes for t in words(axes) if t.get_visible() and t.get_text()]
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts]
    room = figure.bbox.padded(1)
    found = [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]
    return found + [
        text for text, box in boxes if not (room.contains(*box.min) and room.contains(*box.max))
    ]


@pytest.fixture
def checked(monkeypatch):
    """Holds the faults of each figure that goes into a page."""
    found = []
    monkeypatch.setattr(markup, "image", lambda figure, *_: found.append(faults(figure)) or "<img>")
    return found


def opens_with_verdict_and_signal(page):
    first_picture = re.search(
        r'class="(passes|doubt|fails)".*?<h2>(.*?)</h2>\s*<div class="halves">', page, re.S
    )
    return first_picture[2] == "Signal" and "<table" not in page[: first_picture.end()]


@pytest.mark.parametrize("name", ["paper", "19F_600", "13C_600_excite"])
def test_the_page_of_a_design(checked, name):
    pulses = sn.load_pulses(name)
    assert opens_with_verdict_and_signal(design.design_page(pulses, assess(pulses), []))
    assert len(checked) >= 5 and not any(checked)


def test_the_page_of_a_sequence(checked, tmp_path):
    _, page = sn.save_verdict(sn.validate("spin-echo", "13C_1200", offsets=51), tmp_path)
    assert opens_with_verdict_and_signal(page.read_text(encoding="utf-8"))
    assert len(checked) >= 5 and not any(checked)


def test_the_page_of_an_experiment(checked):
    verdict = sn.validate_experiment("hsqc", sweep="13C", offsets=11, b1=sn.B1.uniform(0.05, 3))
    assert opens_with_verdict_and_signal(experiment_page.experiment_page(verdict))
    assert len(checked) == 9 and not any(checked)


@settings(max_examples=15)
@given(st.floats(1, 6.3), st.floats(-300, 9000), st.sampled_from([60.8, 150.9, 1129.3]))
def test_ticks_have_room_over_any_band(decades, carrier_ppm, hz_per_ppm):
    offsets = np.linspace(-0.5, 0.5, 3) * 10**decades
    scale = Scale("19F", hz_per_ppm, carrier_ppm)
    with canvas.style():
        figure = figure_of(Panel(scale, "signal", [Curve(offsets, np.ones(3))]))
        assert faults(figure) == []
    low, high = sorted(figure.axes[0].get_xlim())
    assert sum(low <= tick <= high for tick in figure.axes[0].get_xticks()) >= 1


def test_shifts_fall_from_left_to_right():
    pulses = replace(sn.load_pulses("13C_600"), carrier_ppm=100.0)
    left, _ = sn.validate("hahn", pulses, offsets=5).plot().axes
    assert left.get_xlim() == pytest.approx((225, -25)) and left.get_xlabel() == "13C (ppm)"
    unplaced = sn.validate("hahn", replace(pulses, field_t=None), offsets=5).plot().axes[0]
    assert unplaced.get_xlim() == pytest.approx((-18.859, 18.859), abs=1e-3)


def test_a_rectangular_inversion_is_drawn_as_its_closed_form():
    pulses = replace(sn.load_pulses("13C_600_invert"), b1=sn.B1())
    rectangular = design_panels(pulses, assess(pulses))[0].curves[-1]
    tilt = np.hypot(1, rectangular.offsets_hz / 12.5e3)
    minus_z = 2 * (np.sin(np.pi * tilt / 2) / tilt) ** 2 - 1
    assert rectangular.values == pytest.approx(100 * minus_z, abs=1e-6)


@pytest.mark.parametrize("values", [(0.012, 0.054), (2.2e-3, 2.9e-3), (1e-6, 1.0), (3e-5, 2e-3)])
def test_a_logarithmic_axis_has_true_labels_over_any_range(values):
    figure, ((axes,),) = panels(1, 1)
    axes.plot(values)
    log_y(axes)
    assert faults(figure) == []
    low, high = axes.get_ylim()
    shown = [t for t in axes.get_yticklabels() if low <= t.get_position()[1] <= high]
    assert len(shown) >= 2
    assert [float(t.get_text()) for t in shown] == pytest.approx(
        [t.get_position()[1] for t in shown]
    )


def test_a_rectangular_echo_is_drawn_as_its_closed_form(paper):
    """EXORCYCLE leaves what the 90° excites, times the share that the 180° inverts."""
    rectangular = design_panels(paper.pulses, paper.assessment)[0].curves[-1]
    tilt = np.hypot(1, rectangular.offsets_hz / 10e3)
    tipped, inverted = ((np.sin(half * tilt) / tilt) ** 2 for half in (np.pi / 4, np.pi / 2))
    excited = 2 * np.sqrt(tipped * (1 - tipped))
    assert rectangular.values == pytest.approx(100 * excited * inverted, abs=1e-6)


@pytest.mark.parametrize(("band", "zoomed"), [("79:81ppm", True), ("40:120ppm", False)])
def test_high_peaks_are_drawn_where_they_differ(band, zoomed):
    verdict = sn.validate_experiment("hsqc", sweep="13C", band_hz=band, b1="3%", offsets=5)
    low, high = verdict.plot().axes[0].get_ylim()
    assert (verdict.peak.min() > 0.9) == zoomed == (low > 0.9)
    assert low <= verdict.peaks.height.min() and high >= verdict.best


def test_a_decoupler_that_stays_on_is_one_bar(tmp_path):
    body = "p1 ph0\n4u pl12:f2\n1m cpd2:f2\n2m\n3 p2 ph0\n1m\nlo to 3 times 2"
    folder = write_folder(tmp_path / "on", scan(body), CPDPRG2="<waltz16>", pcpd2=80, plw12=2)
    (axes,) = timeline_diagram(sn.validate_experiment(folder, offsets=3).timeline).axes
    assert [text.get_text() for text in axes.texts].count("cpd2") == 1
    bars = [each for each in axes.collections if each.get_zorder() == 0]
    assert len(bars) == 1 and np.ptp(bars[0].get_paths()[0].vertices[:, 0]) > 4
