import os
import shutil
import subprocess
import sys

from sordor_nmr.kernels import jit


def test_kernels_work_where_no_cache_can_be_written():
    code = """
from numba.core.caching import _CacheLocator
def refuse(self):
    raise PermissionError
_CacheLocator.ensure_cache_path = refuse
import numpy as np
from sordor_nmr import Pulse
from sordor_nmr.kernels.any_waveform import pulse_rotations
print(pulse_rotations(Pulse.rectangular(180, 1e4), np.zeros(1), np.ones(1))[1, 0])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=os.environ)
    assert abs(float(done.stdout) - 1) < 1e-12, done.stderr


def test_the_run_that_compiles_gives_the_same_pulses_as_the_next(tmp_path):
    code = """
from sordor_nmr import B1, design
print(design("13C", 40e3, b1=B1.uniform(0.05)).pulses.pulses["180"].phases_rad.sum())
"""
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.check_output([sys.executable, "-c", code], env=fresh) for _ in "12")
    assert first == second and any(tmp_path.rglob("*.nbi"))


def test_a_change_in_any_kernel_compiles_its_callers_anew(tmp_path):
    shutil.copy(jit.__file__, tmp_path)
    caller = "from jit import kernel\nfrom callee import one\n@kernel\ndef call():\n  return one()"
    (tmp_path / "caller.py").write_text(caller)
    command = [sys.executable, "-B", "-c", "import caller; print(caller.call())"]
    for value in (1, 2):
        callee = f"from jit import inline\n@inline\ndef one():\n  return {value}"
        (tmp_path / "callee.py").write_text(callee)
        assert int(subprocess.check_output(command, cwd=tmp_path)) == value
    assert any(tmp_path.rglob("*.nbi"))
