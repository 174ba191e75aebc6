"""Fidelity and gradient of one pulse, five ways. Each maker returns (function, work factor)."""

import numpy as np

from sordor_nmr import B1
from sordor_nmr.kernels import quaternions, reference
from sordor_nmr.kernels.constant_amplitude import product
from sordor_nmr.optimiser.objective import Objective
from sordor_nmr.optimiser.problem import Grid, Problem
from sordor_nmr.optimiser.searching.moves import chirp_phases

SLICES, OFFSETS = 900, 181
PROBLEM = Problem(90, 18).with_q(0.78)
PHASES = chirp_phases(18, 0.78, SLICES)
U, DT = np.linspace(-0.5, 0.5, OFFSETS), 18 / SLICES
SLICE = quaternions.slice_rotation(np.full(OFFSETS, 0.25 * DT), U * DT)
TARGET = quaternions.transverse(np.pi / 2, PROBLEM.dispersion(U))
multiply = product.py_func


def ours(slices=SLICES, offsets=OFFSETS, scales=1, b=18, dtype=np.float64):
    grid = Grid.uniform(slices, offsets, B1.uniform(0.05 * (scales > 1), scales), symmetric=False)
    objective = Objective(Problem(90, b).with_q(0.78), grid, 1, dtype)
    phases = chirp_phases(b, 0.78, slices)
    return lambda: (objective.cost(phases), objective.gradient()), 1


def in_numpy():
    """The kernel's own two passes, vectorised over offsets."""
    c, a, d = SLICE

    def run():
        cos, sin, q = np.cos(PHASES), np.sin(PHASES), (1.0, 0.0, 0.0, 0.0)
        for n in range(SLICES):
            q = multiply(c, a * cos[n], a * sin[n], d, *q)
        w, x, y, z = multiply(TARGET[0], *-TARGET[1:], *q)
        xx, xy, xz, yz, zz = 1 - 2 * d * d, 2 * c * d, 2 * a * d, 2 * c * a, 1 - 2 * a * a
        yy, turns, heights = xx + zz - 1, np.diff(PHASES, prepend=0), [z.sum()]
        for turn_cos, turn_sin in zip(np.cos(turns), np.sin(turns), strict=True):
            u, v = x * turn_cos + y * turn_sin, y * turn_cos - x * turn_sin
            x, y, z = xz * z + xx * u - xy * v, xy * u - yz * z + yy * v, zz * z + xz * u + yz * v
            heights.append(z.sum())
        return 2 * (1 - w.mean()), np.diff(heights) / OFFSETS

    return run, 1


def in_jax():
    import jax

    jax.config.update("jax_enable_x64", True)
    c, a, d = SLICE

    def step(q, trigonometry):
        cos, sin = trigonometry
        return multiply(c, a * cos, a * sin, d, *q), None

    def cost(phases):
        start = (np.ones(OFFSETS), *np.zeros((3, OFFSETS)))
        q, _ = jax.lax.scan(step, start, (jax.numpy.cos(phases), jax.numpy.sin(phases)))
        return 2 * (1 - (jax.numpy.stack(q) * TARGET).sum(axis=0).mean())

    both = jax.jit(jax.value_and_grad(cost))
    return lambda: jax.block_until_ready(both(PHASES)), 1


def auxiliary_matrix():
    """One offset; the method's cost is the same for each."""
    axes = PROBLEM.dispersion(U[:1])
    return lambda: reference.fidelity_and_gradient(
        PHASES, DT, 0.25, U[:1], np.pi / 2, axes
    ), OFFSETS


def in_qtrl():
    """One offset, since it has no ensembles."""
    import qutip
    from qutip_qtrl.pulseoptim import create_pulse_optimizer

    x, y, z = (2 * np.pi * qutip.jmat(0.5, axis) for axis in "xyz")
    target = qutip.Qobj(quaternions.to_matrix(TARGET[:, 0]))
    dynamics = create_pulse_optimizer(
        U[0] * z, [x, y], qutip.qeye(2), target, SLICES, 18.0, dyn_type="UNIT"
    ).dynamics
    controls = 0.25 * np.array([np.cos(PHASES), np.sin(PHASES)]).T
    dynamics.initialize_controls(controls)

    def run():
        dynamics.update_ctrl_amps(dynamics.ctrl_amps + 1e-9)  # or it answers from its cache
        return dynamics.fid_computer.get_fid_err(), dynamics.fid_computer.get_fid_err_gradient()

    return run, OFFSETS
