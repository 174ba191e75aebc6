"""The timeline holds a scan from its relaxation delay to the end of its last acquisition."""

import numpy as np
import pytest
from folders import PHASES, scan, write_folder

from sordor_nmr import Experiment, validate_experiment
from sordor_nmr.model.timeline import duration_s, events

GARP = {"cpdprg2": "garp", "pcpd2": 62.5, "plw12": 4}
AQ = 1024 / 2 / 8000
TWO = f"""1 ze
2 d1 st0
  p1/3 ph4
  goscnp ph31
  p16:gp1
  1m st pl12:f2
  p1 ph4
  go=2 ph31 cpd2:f2
  1m do:f2 wr #0
exit
{PHASES}
ph4=0 1 2 3
ph31=0 1 2 3
"""
TWO_VALUES = {"NBL": 2, "gpz1": 50, "gpnam1": "SINE.100", "indirect": [{"TD": 2, "NUC1": "<1H>"}]}


def names(steps):
    return [burst.label.name for event, _ in events(steps) for burst in event.bursts]


def test_the_relaxation_delay_and_the_decoupled_acquisition_are_there(tmp_path):
    program = scan("p1 ph0\n1u pl12:f2", go="go=2 ph31 cpd2:f2")
    own = Experiment(write_folder(tmp_path, program, **GARP)).read().timeline.scans[0]
    assert duration_s(own.before) == 1 and duration_s(own.steps) == pytest.approx(11e-6)
    assert duration_s(own.whole) == pytest.approx(1 + 11e-6 + 6.5e-6 + AQ)
    (fid,) = own.acquisition
    (burst,) = fid.bursts
    assert fid.sampling.dwell_s == pytest.approx(1 / 8000) and fid.sampling.source.line == 6
    assert (burst.duration_s, burst.label.watts) == (fid.duration_s, 4)
    assert burst.waveform.waveform_hz.size == 98 and burst.label.rf_hz == pytest.approx(4000)


def test_each_acquisition_of_a_scan_sees_all_that_came_before_it(tmp_path):
    experiment = Experiment(write_folder(tmp_path, TWO, **TWO_VALUES, **GARP))
    first, second = experiment.read(1), experiment.read(2)
    assert [(row, source.line) for row, source in first.acquisitions] == [(1, 4), (2, 8)]
    assert (first.acquisition, second.acquisition) == (1, 2)
    assert len(first.timeline.scans) == len(second.timeline.scans) == 4
    one, other = first.timeline.scans[0], second.timeline.scans[0]
    assert names(one.steps) == ["p1/3"] and names(one.after) == ["p1", "cpd2"]
    assert names(other.steps) == ["p1/3", "p1"] and not other.after
    assert duration_s(one.whole) == pytest.approx(duration_s(other.whole))
    assert not first.timeline.decoupled and set(second.timeline.decoupled) == {"13C"}
    on_resonance = {"sweep": "1H", "offsets": np.zeros(1)}
    signals = [validate_experiment(experiment, row=n, **on_resonance).best for n in (1, 2)]
    assert signals == pytest.approx([0.5, np.sqrt(0.75)], abs=1e-3)


@pytest.mark.parametrize(
    ("opens", "shuts"), [("REC_UNBLK", "REC_BLK"), ("setrtp1|26", "setrtp1^26")]
)
def test_an_echo_train_is_heard_from_its_first_window(tmp_path, opens, shuts):
    body = f"1u adc ph31\np1 ph0\n1m\n3 p2 ph1\n5u\n2m {opens}\n5u {shuts}\nlo to 3 times 20"
    folder = write_folder(tmp_path, scan(body, go="rcyc=2"))
    own = Experiment(folder).read().timeline.scans[0]
    assert names(own.steps) == ["p1", "p2"]
    assert duration_s(own.acquisition) == pytest.approx(20 * 2030e-6 - 25e-6)
    assert validate_experiment(folder, offsets=np.zeros(1)).best == pytest.approx(1)


@pytest.mark.parametrize(
    ("go", "played"),
    [
        ("1u adc ph31\n1m REC_UNBLK\n1u REC_BLK\np2 ph0\n1m REC_UNBLK\nrcyc=2", "p2"),
        ("go=2 ph31 hd:f2", "hd"),
    ],
)
def test_rf_on_the_observed_nucleus_may_play_during_the_acquisition(tmp_path, go, played):
    twin = {"NUC2": "<1H>", "BF2": 600, "SFO2": 600.002, "plw2": 1e-3}
    timeline = Experiment(write_folder(tmp_path, scan("p1 ph0", go=go), **twin)).read().timeline
    assert names(timeline.scans[0].steps) == ["p1"] and not timeline.decoupled
    assert names(timeline.scans[0].acquisition) == [played]
