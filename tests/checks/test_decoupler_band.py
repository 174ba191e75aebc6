"""A decoupler must cover the band in which its nucleus is."""

import pytest
from findings import changed_hsqc, program, said, verdict_on

MLEV = {"cpdprg2": "mlev16", "pcpd2": "50us", "plw12": "10.976W"}


@pytest.mark.parametrize("sweep", [None, "13C", "1H"])
def test_a_narrow_decoupler_is_named_whatever_is_swept(tmp_path, sweep):
    found = said(changed_hsqc(tmp_path, settings=MLEV, sweep=sweep))["decoupling"]
    assert found.line == 60 and "only from 56 to 104 ppm, of 0 to 160 ppm" in found.message


def test_it_is_enough_for_a_band_that_is_given(tmp_path):
    assert not said(changed_hsqc(tmp_path, settings=MLEV, sweep="13C", bandwidth_hz="6k"))


def test_a_weak_decoupler_is_told_its_flip_angle_and_the_power_that_was_meant(tmp_path):
    edit = '"d0=3u"', '"d0=3u"\n"plw8=plw2*pow(p3/pcpd2,2)"'
    verdict = changed_hsqc(
        tmp_path, edit, settings=MLEV | {"plw12": 2}, sweep="13C", bandwidth_hz="6k"
    )
    message = said(verdict)["decoupling"].message
    assert "PCPD2 is a 38° pulse" in message and "computes plw8, but plays PLW12" in message


@pytest.mark.parametrize(("carrier_ppm", "causes"), [(4, []), (25, ["decoupling"])])
def test_protons_are_decoupled_where_protons_are(tmp_path, carrier_ppm, causes):
    swapped = {"NUC1": "<13C>", "NUC2": "<1H>", "BF1": 150, "SFO1": 150, "BF2": 600}
    values = {"SFO2": 600 + 6e-4 * carrier_ppm, "cpdprg2": "waltz16", "pcpd2": 80, "plw12": 2.44}
    text = program("p1\n1u pl12:f2", go="go=2 ph0 cpd2:f2", label="30m do:f2")
    assert list(said(verdict_on(tmp_path, text, **swapped | values))) == causes


def test_a_correlation_whose_decoupler_has_no_power(tmp_path):
    found = said(changed_hsqc(tmp_path, settings={"plw12": 0}))["decoupling"]
    assert "every peak is a multiplet. Set PLW12" in found.message
