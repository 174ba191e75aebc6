"""The paper's formulation, kept plain and slow so that the kernels can be tested by it.

It uses Liouville-space propagators, and takes their derivatives from the auxiliary block matrix.
"""

import numpy as np
from scipy.linalg import expm

from sordor_nmr.support.arrays import Array

_SPIN = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
_X, _Y, _Z = (np.kron(np.eye(2), op) - np.kron(op.T, np.eye(2)) for op in _SPIN)


def fidelity_and_gradient(
    phases: Array, dt: float, rf: float, offsets: Array, flip_rad: float, axes_rad: Array
) -> tuple[float, Array]:
    """Return the mean of F = Re⟨R|U⟩/4 over the offsets, and its derivative by each phase."""
    fidelity, gradient = 0.0, np.zeros(phases.size)
    amplitude = 2 * np.pi * rf
    for offset, axis in zip(offsets, axes_rad, strict=True):
        forward, derivatives, slices = [np.eye(4, dtype=complex)], [], []
        for phase in phases:
            cos, sin = amplitude * np.cos(phase), amplitude * np.sin(phase)
            liouvillian = 2 * np.pi * offset * _Z + cos * _X + sin * _Y
            by_x, by_y = (
                expm(-1j * dt * np.block([[liouvillian, control], [0 * control, liouvillian]]))
                for control in (_X, _Y)
            )
            slices.append(by_x[:4, :4])
            derivatives.append(cos * by_y[:4, 4:] - sin * by_x[:4, 4:])
            forward.append(slices[-1] @ forward[-1])
        backward = expm(-1j * flip_rad * (np.cos(axis) * _X + np.sin(axis) * _Y))
        fidelity += np.vdot(backward, forward[-1]).real / 4
        for n in reversed(range(phases.size)):
            gradient[n] += np.vdot(backward, derivatives[n] @ forward[n]).real / 4
            backward = slices[n].conj().T @ backward
    return float(fidelity / offsets.size), gradient / offsets.size
