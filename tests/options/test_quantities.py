"""Python takes what the command line takes."""

import dataclasses
import inspect

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sordor_nmr as sn
from sordor_nmr.api import design_for
from sordor_nmr.designer import result
from sordor_nmr.options import quantities
from sordor_nmr.redesign.request import RedesignRequest


@pytest.fixture
def asked(monkeypatch):
    """`design` and `design_for` give back what they would work on."""
    monkeypatch.setattr(result, "run_design", lambda request, *_: request)
    monkeypatch.setattr(design_for, "improve", lambda plan, *_: plan.request)


@pytest.mark.parametrize(
    ("function", "value"), [(sn.design, sn.Request), (sn.design_for, RedesignRequest)]
)
def test_every_field_is_an_argument(function, value):
    fields = {field.name for field in dataclasses.fields(value)}
    fields -= {"nuclei", "by_nucleus", "spared_ppm", "max_energy_j", "hard_pulses"}
    fields -= {"band_ppm", "bandwidth_ppm", "t1_s", "sequence"}
    assert fields <= inspect.signature(function).parameters.keys()


def test_a_design_as_it_is_typed(asked):
    typed = sn.design(
        "C13", "40k", field_t="14.1T", rf_hz="10 kHz", duration_s="0.6ms", b1="±5%",
        flips_deg="30deg", time_limit_s="2min", max_phase_step_deg="20°",
    )  # fmt: skip
    assert typed == sn.Request(
        "13C", 40e3, field_t=14.1, rf_hz=10e3, duration_s=600e-6, flips_deg=(30,),
        b1=sn.B1.uniform(0.05), time_limit_s=120, max_phase_step_deg=20,
    )  # fmt: skip
    assert sn.design("13C", 40e3) == sn.Request("13C", 40e3, b1=sn.B1.uniform(0.1))
    assert sn.design("1H", "10ppm", field_t="600MHz").bandwidth_hz == pytest.approx(6e3)


@pytest.mark.parametrize("band", ["6:10ppm", ["780:3180"], (780, 3180), [(780.0, 3180.0)]])
def test_a_job_over_a_band(asked, band):
    options = {"field_t": "600MHz", "carrier_ppm": "4.7ppm", "spared_hz": "4.6:4.8ppm"}
    request = sn.design("1H", job="invert", bands_hz=band, **options)
    assert request.bands_hz[0] == pytest.approx((780, 3180)) and request.job == ("invert",)
    assert request.spared_hz[0] == pytest.approx((-60, 60))


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"bandwidth_hz": "160ppm"}, {"bandwidth_ppm": 160}),
        ({"bandwidth_hz": 30e3}, {"band_hz": (-15e3, 15e3)}),
        ({"band_hz": "10:150ppm"}, {"band_ppm": (10, 150)}),
        ({"rf_hz": "12k", "duration_s": "400us"}, {"rf_hz": 12e3, "duration_s": 400e-6}),
    ],
)
def test_an_experiment_as_it_is_typed(asked, options, wanted):
    request = RedesignRequest("hsqc", "13C", b1=sn.B1.uniform(0.1), **wanted)
    assert sn.design_for("hsqc", "13C", **options) == request


def test_validating_as_in_the_shell(run):
    verdict = sn.validate(
        "hahn", "13C_600", b1="2%", bandwidth_hz="100ppm", settings={"tau": "2ms"}
    )
    shown = run("validate hahn --pulses 13C_600 --b1 2% --bw 100ppm --set tau=2ms --json")
    assert verdict.signal.lowest == shown["signal"]["lowest"] and verdict.bandwidth_hz < 16e3


def test_an_experiment_as_in_the_shell(run):
    options = {"sweep": "13C", "bandwidth_hz": "100ppm", "offsets": 5, "min_signal": "99%"}
    verdict = sn.validate_experiment("hsqc", settings={"cnst2": 120}, t2_s="50ms", **options)
    flags = "--sweep 13C --bw 100ppm --offsets 5 --min-signal 99% --set cnst2=120 --t2 50ms"
    assert verdict.summary()["signal"]["mean"] == pytest.approx(
        run("validate hsqc --json", flags, code=1)["signal"]["mean"]
    )
    assert not verdict.passed


def test_pulses_by_result_folder_or_name(paper, paper_folder):
    found = [sn.simulate("hahn", each).mean_infidelity for each in (paper, paper_folder)]
    assert found[0] == pytest.approx(found[1])
    assert sn.rescale("paper", "80k").pulses["90"].rf_hz == pytest.approx(20e3)
    assert sn.simulate("one-pulse", "paper", offsets=5).infidelity.shape == (1, 5)
    shape = paper_folder / "topspin" / "sordor_13C_40k_90"
    assert sn.inspect(shape, "450us", "10k").kind == "rotation"
    assert sn.export(shape, "vnmrj").shapes[0].points == 900


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sn.design("13C", "40"), "bandwidth_hz: 40 is ambiguous; write 40k, 40ppm or 40Hz"),
        (lambda: sn.design("13C", "250ppm"), "ppm needs nucleus and field_t"),
        (lambda: sn.design("13C", "40k", duration_s="450"), "duration_s: 450 needs a unit"),
        (lambda: sn.design("13C", bands_hz=[(1, 2, 3)]), "bands_hz: give a pair"),
        (lambda: sn.design("13C", "40k", b1="nowhere.csv"), "nowhere.csv: cannot be read"),
        (lambda: sn.validate("hsqc"), "use validate_experiment"),
        (lambda: sn.validate("hahn"), "has shaped pulses: give pulses"),
        (lambda: sn.design_for("hsqc", bandwidth_hz="9k", band_hz="1k:2k"), "not both"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sn.InputError, match=message):
        call()


@given(st.text("0123456789.:-+ekppmHz% ", max_size=12))
def test_any_text_is_a_band_or_refused(text):
    try:
        found = [each for each in quantities.one_band(None, text).values() if each]
    except sn.InputError as error:
        assert str(error).startswith("band_")
    else:
        ((low, high),) = found
        assert low < high
