"""The time and memory of a whole command. Linux only."""

import os
import subprocess
import sys
import tempfile
import time

IMPORTS = ["-c", "import numba, scipy.linalg, matplotlib.figure"]


def process(words, codes=(0,)):
    """Seconds, and the peak memory in MB of the largest process."""
    with tempfile.TemporaryDirectory() as folder:
        start, quiet = time.perf_counter(), subprocess.DEVNULL
        child = subprocess.Popen([sys.executable, *words], cwd=folder, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(child.pid, 0)
        assert os.waitstatus_to_exitcode(status) in codes, words
        return time.perf_counter() - start, usage.ru_maxrss / 1024
