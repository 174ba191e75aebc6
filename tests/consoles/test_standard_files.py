"""Standard decouplers and shapes stand in for missing files, and that is said."""

import numpy as np
import pytest
from folders import scan, write_folder
from scipy.linalg import expm

from sordor_nmr import Experiment, InputError
from sordor_nmr.model.timeline import events

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
DECOUPLED = scan("1u pl12:f2\n10m cpd2:f2\np1 ph0")
LEVEL = {"pcpd2": 100, "p61": 100, "plw12": 100 / 64}  # 2.5 kHz


def notes(reading):
    return " ".join(each.message for each in reading.findings if each.cause == "missing-file")


def turn_deg(waveform, offset_hz):
    total = np.eye(2)
    for rf, seconds in zip(waveform.waveform_hz, waveform.slice_durations_s, strict=True):
        total = expm(-2j * np.pi * seconds * (rf.real * X + rf.imag * Y + offset_hz * Z)) @ total
    return 2 * np.degrees(np.arccos(min(abs(total.trace()) / 2, 1)))


@pytest.mark.parametrize(
    ("name", "title", "quarter_turns", "band"),
    [
        ("waltz16", "WALTZ-16", 96, 1.0),
        ("WALTZ64", "WALTZ-64", 384, 1.0),
        ("garp", "GARP (", 4 * 2857.0 / 90, 2.3),
        ("garp4.p61", "GARP-4", 16 * 2857.0 / 90, 2.3),
        ("bi_garp_2pl", "GARP (", 4 * 2857.0 / 90, 2.3),
        ("mlev", "MLEV-16", 64, 0.7),
        ("dipsi2", "DIPSI-2", 4 * 2590 / 90, 0.5),
        ("dipsi3", "DIPSI-3", 4 * 4890 / 90, 0.4),
    ],
)
def test_a_standard_decoupler_averages_the_offset_away(tmp_path, name, title, quarter_turns, band):
    reading = Experiment(write_folder(tmp_path, DECOUPLED, cpdprg2=name, **LEVEL)).read()
    assert name in notes(reading) and title in notes(reading)
    waveform = next(reading.timeline.bursts).waveform
    assert waveform.cycle_s == pytest.approx(quarter_turns * 100e-6)
    for offset_hz in np.linspace(0, band * 2500, 7):
        assert turn_deg(waveform, offset_hz) / 360 / waveform.cycle_s < 4  # hertz that are left


def test_the_folders_own_decoupler_comes_first(tmp_path):
    files = {"waltz16": "1 pcpd:0\n jump to 1"}
    reading = Experiment(
        write_folder(tmp_path, DECOUPLED, files, cpdprg2="waltz16", **LEVEL)
    ).read()
    assert next(reading.timeline.bursts).waveform.constant and not notes(reading)


def test_an_unknown_decoupler_is_still_refused(tmp_path):
    with pytest.raises(InputError, match="line 5: own"):
        Experiment(write_folder(tmp_path, DECOUPLED, cpdprg2="own", **LEVEL)).read()


def test_a_chirp_is_made_from_its_name_and_inverts(tmp_path):
    shape = {"spnam3": "Crp60,0.5,20.1", "p14": 500, "spw3": 25}
    reading = Experiment(write_folder(tmp_path, scan("(p14:sp3 ph0):f2\np1"), **shape)).read()
    assert "Crp60,0.5,20.1" in notes(reading)
    waveform = next(reading.timeline.bursts).waveform
    sweep_hz = np.diff(np.unwrap(np.angle(waveform.waveform_hz))) / (2 * np.pi * 0.5e-6)
    assert np.ptp(sweep_hz) == pytest.approx(60e3, rel=0.01)
    assert min(turn_deg(waveform, offset) for offset in (-15e3, 0, 15e3)) > 170


@pytest.mark.parametrize(
    ("files", "last"),
    [({"difflist": "2\n10\n20\n40\n"}, 0.95), ({}, 0.95), ({"Difframp": "0.5"}, 0.5)],
)
def test_a_diffusion_ramp_comes_from_difflist_or_is_linear(tmp_path, files, last):
    head, go = "define list<gradient> diff=<Difframp>", "go=2\n 1m mc #0 to 2 F1QF(igrad diff)"
    program = scan("p1\np16:gp1*diff", head=head, go=go)
    values = {"gpz1": 100, "gpnam1": "RECT.1", "indirect": [{"TD": 4, "NUC1": "<1H>"}]}
    experiment = Experiment(write_folder(tmp_path, program, files, **values))

    def share(row):
        steps = experiment.read(row).timeline.scans[0].steps
        return max(g.tesla_per_m[2] for event, _ in events(steps) for g in event.gradients) / 0.5

    assert share(4) == pytest.approx(last)
    if "difflist" in files:
        assert share(2) == pytest.approx(last / 4)
