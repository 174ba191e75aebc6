import signal
import threading

import pytest

from sordor_nmr.support import progress


def test_a_last_step_that_ends_soon_after_ctrl_c_is_kept():
    before = signal.getsignal(signal.SIGINT)
    with progress.ctrl_c_after_grace():
        signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is before


def test_a_second_ctrl_c_ends_a_last_step():
    with pytest.raises(KeyboardInterrupt), progress.ctrl_c_after_grace():
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)


def test_a_last_step_that_goes_on_is_ended(monkeypatch):
    monkeypatch.setattr(progress, "GRACE_S", 0.01)
    with pytest.raises(KeyboardInterrupt), progress.ctrl_c_after_grace():
        signal.raise_signal(signal.SIGINT)
        for _ in range(6000):
            threading.Event().wait(0.01)
