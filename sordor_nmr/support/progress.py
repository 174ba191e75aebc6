"""How long work reports its progress, and how Ctrl-C stops it."""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

Progress = Callable[[str, float], None]
"""A progress callback is called with a line of status and the fraction done."""

GRACE_S = 3.0
"""A last step may run on for this long after Ctrl-C, or after a time limit."""

T = TypeVar("T")


def silent(status: str, fraction: float) -> None:
    """Report nothing. This is the default progress callback."""


class Interruptible:
    """A search of this kind keeps its best at the first Ctrl-C, and gives up at the second."""

    interrupted: bool

    def unless_hurried(self, simulation: Callable[[], T]) -> T:
        """Run a simulation, and again after a first Ctrl-C, which should then make it brief."""
        try:
            return simulation()
        except KeyboardInterrupt:
            if self.interrupted:
                raise
            self.interrupted = True
            return simulation()


@contextmanager
def _handled_by(handler: Any) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def ctrl_c_ignored() -> AbstractContextManager[None]:
    """Ignore Ctrl-C. Processes that are started meanwhile go on ignoring it."""
    return _handled_by(signal.SIG_IGN)


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Finish the step first, then raise KeyboardInterrupt."""
    pressed = []
    with _handled_by(lambda *_: pressed.append(True)):
        yield
    if pressed:
        raise KeyboardInterrupt


@contextmanager
def ctrl_c_after_grace() -> Iterator[None]:
    """Let the last steps to a result finish, if they end within `GRACE_S` of Ctrl-C.

    After that time, or at a second Ctrl-C, KeyboardInterrupt is raised.
    """
    timer = threading.Timer(GRACE_S, _thread.interrupt_main)

    def pressed(*_: object) -> None:
        if timer.ident is not None:
            raise KeyboardInterrupt
        timer.start()

    with _handled_by(pressed):
        try:
            yield
        finally:
            timer.cancel()
