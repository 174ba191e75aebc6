import os
import subprocess
import sys


def test_kernels_work_where_no_cache_can_be_written():
    code = """
from numba.core.caching import _CacheLocator
def refuse(self):
    raise PermissionError
_CacheLocator.ensure_cache_path = refuse
import numpy as np
from sordor_nmr import Pulse
from sordor_nmr.spin.shaped import pulse_rotations
print(pulse_rotations(Pulse.rectangular(180, 1e4), np.zeros(1), np.ones(1))[1, 0])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=os.environ)
    assert abs(float(done.stdout) - 1) < 1e-12, done.stderr
