"""The checks and the reports need only the interface `Experiment`, and nothing of TopSpin."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sordor_nmr import save_verdict
from sordor_nmr.checks.experiment.validation import validate_row
from sordor_nmr.model.experiment import Experiment, Terms
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.reading import Acquisition, Reading, RowOrder, Walk, WalkedRow, seen_from
from sordor_nmr.model.timeline import (
    Burst,
    Channel,
    Event,
    Label,
    Sampling,
    Scan,
    Source,
    Timeline,
    Waveform,
)
from sordor_nmr.options.groups import ValidationRequest
from sordor_nmr.support.errors import InputError

HARD = HardPulse(10e-6, 20.0, parameters=("pw90", "tpwr"), sure=True)
PULSE_LINE, ACQUIRE_LINE = Source("s2pul.c", 2, "pulse"), Source("s2pul.c", 3, "acquire")


class OnePulse(Experiment):
    """A pulse and an acquisition, in a cycle of four steps, on a console with words of its own."""

    name, program_name, folder = "one pulse", "s2pul.c", Path()
    field_t, solvent, dead_time_s = 14.0954, "CDCl3", 0.0
    row_order = RowOrder(())
    hard_pulses = {"1H": HARD}  # noqa: RUF012
    terms = Terms(
        scans="nt",
        rows="ni",
        points_and_width="np and sw",
        acquisition_time="at",
        relaxation_delay="d1",
        quadrature_mode="phase",
        reversal="f1coef",
        first_order_phase="lp",
        gradient_off="zgradpulse",
        decoupler_off="dm",
        parameter=str,
        offset_of_shape=str,
        statement_for_level=str,
    )

    def __init__(self, pulse_s=10e-6, receiver_deg=(0, 90, 180, 270), scans=8):
        self.pulse_s, self.receiver_deg, self.scans = pulse_s, receiver_deg, scans

    def _scan(self, step):
        label = Label(PULSE_LINE, "pw", "rect", rf_hz=HARD.rf_hz, level="tpwr", watts=HARD.watts)
        waveform = Waveform(np.array([HARD.rf_hz + 0j]), np.array([self.pulse_s]))
        burst = Burst("1H", waveform, 0.0, self.pulse_s, label, phase_deg=90 * step)
        steps = (
            Event(2.0, name="d1", recovers=True),
            Event(self.pulse_s, PULSE_LINE, bursts=(burst,)),
        )
        sampled = Event(1.0, ACQUIRE_LINE, sampling=Sampling(ACQUIRE_LINE, 1 / 40e3))
        scan = Scan(steps, self.receiver_deg[step], acquisition=(sampled,))
        return [Acquisition(scan, ACQUIRE_LINE, row=1)]

    def read(self, row=1, acquisition=None):
        scans = tuple(seen_from(self._scan(step), 0, "1H") for step in range(4))
        timeline = Timeline(scans, "1H", channels={"1H": Channel(600e6, 600e6, HARD)})
        return Reading(timeline, [], self.scans, ((1, ACQUIRE_LINE),))

    def walk(self, rows=None, scans=None):
        played = WalkedRow(1, [self._scan(0), self._scan(1)])
        return Walk({1: played}, count=1, seconds=self.scans * (3 + self.pulse_s))

    def why_watts_are_nominal(self, nucleus):
        return ""

    def width_hz(self, nucleus):
        return 40e3

    def shape_named(self, name):
        raise KeyError(name)

    def raw_rows(self, rows, longest_s):
        raise InputError("it has not run")


def test_its_signal_is_that_of_a_tilted_rotation(tmp_path):
    verdict = validate_row(OnePulse(), ValidationRequest(b1=0))
    fields_hz = [(HARD.rf_hz, 0, offset_hz) for offset_hz in verdict.offsets_hz]
    x, y, _ = Rotation.from_rotvec(2 * np.pi * 10e-6 * np.array(fields_hz)).apply([0, 0, 1]).T
    assert verdict.outcome == "passes" and verdict.total_s == pytest.approx(24, abs=0.01)
    assert verdict.amplitude == pytest.approx(np.hypot(x, y), abs=1e-6)
    assert verdict.summary()["passed"] and "one pulse" in str(verdict)
    assert {path.suffix for path in save_verdict(verdict, tmp_path)} >= {".html", ".csv"}


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        ({"receiver_deg": (0, 0, 0, 0)}, "phase-cycle-cancels"),
        ({"pulse_s": 0.1}, "probe-load"),
    ],
)
def test_its_slips_fail_it(slip, cause):
    verdict = validate_row(OnePulse(**slip), ValidationRequest(offsets=5))
    assert not verdict.passed and cause in {finding.cause for finding in verdict.faults}


def test_advice_is_in_its_own_words():
    verdict = validate_row(OnePulse(scans=6), ValidationRequest())
    told = " ".join(finding.message for finding in verdict.findings)
    assert "nt " in told and "NS" not in told, told
