"""This module guards against output that is closed, full, or unable to show a character."""

import errno
import io
import os
import sys
from collections.abc import Callable
from typing import Any, TextIO

from sordor_nmr.support.files import readable


class GuardedStream:
    """This stream keeps its first failure and drops all later text, so that the work goes on."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream: TextIO = stream or io.StringIO()
        self._error: OSError | None = None
        if hasattr(self._stream, "reconfigure"):  # a console without µ or ° must not end the run
            self._stream.reconfigure(errors="replace")

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # or typer would write to that, and past the guard
            raise AttributeError(name)
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, readable(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self._error = self._error or error
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())

    @property
    def lost(self) -> str | None:
        """This tells why text was lost, unless its reader has left, as `head` does."""
        self.flush()
        left = errno.EPIPE, errno.EBADF, errno.EINVAL  # the last is a closed pipe on Windows
        return self._error.strerror if self._error and self._error.errno not in left else None


def guard_streams() -> GuardedStream:
    """Put guards around both streams, and give that of standard output."""
    output = GuardedStream(sys.stdout)
    sys.stdout, sys.stderr = output, GuardedStream(sys.stderr)
    return output
