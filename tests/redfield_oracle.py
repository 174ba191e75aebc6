"""Relaxation by brute force: Cartesian tensors in the laboratory frame, and Liouville space.

It keeps every γ's true sign, and shares no code with the package but its timeline.
"""

from functools import reduce
from itertools import pairwise

import numpy as np
from oracle import IX, IY, IZ
from scipy.linalg import expm

from sordor_nmr.model.timeline import Repeat

GAMMA = {"1H": 267.5222e6, "13C": 67.2828e6, "15N": -27.126e6}
MU_HBAR, ORDER = 1e-7 * 1.054572e-34, 0.85


def operators(count):
    """As (spin, axis, d, d)."""
    return np.array(
        [
            [
                reduce(np.kron, [each if k == n else np.eye(2) for k in range(count)])
                for each in (IX, IY, IZ)
            ]
            for n in range(count)
        ]
    )


def axial(degrees):
    """The tensor 3nn - 1."""
    axis = np.array([np.sin(np.radians(degrees)), 0, np.cos(np.radians(degrees))])
    return 3 * np.outer(axis, axis) - np.eye(3)


def _basis():
    """Five orthonormal tensors that are symmetric and have no trace."""
    units = np.eye(9).reshape(9, 3, 3)
    projected = [(u + u.T) / 2 - np.trace(u) * np.eye(3) / 3 for u in units]
    return np.linalg.svd(np.reshape(projected, (9, 9)))[2][:5].reshape(5, 3, 3)


def dissipator(first, second):
    one, both = np.eye(len(first)), second.conj().T @ first
    return np.kron(first, second.conj()) - (np.kron(both, one) + np.kron(one, both.T)) / 2


def amide_relaxation(nuclei, tau_s, field_t):
    """Of spins that begin with an amide's H and N, and may go on with a carbonyl.

    It is given in the simulator's frame, in which a spin of positive γ is upside down.
    """
    spins, gammas = operators(len(nuclei)), [GAMMA[each] for each in nuclei]
    field = np.array([0, 0, field_t])[:, None, None] * np.eye(spins.shape[-1])
    dipolar = -MU_HBAR * gammas[0] * gammas[1] / 1.02e-10**3
    amide = [
        (dipolar * axial(0), spins[0], spins[1]),
        (gammas[0] * 8e-6 / 3 * axial(0), spins[0], field),
        (gammas[1] * -160e-6 / 3 * axial(17), spins[1], field),
    ]
    carbonyl = [(gammas[-1] * 1e-6 * np.diag([70, 5, -75]), spins[-1], field)]
    levels = -field_t * sum(
        g * each[2].diagonal().real for g, each in zip(gammas, spins, strict=True)
    )
    gaps = np.subtract.outer(levels, levels).round(-3)
    total = 0
    for group in [amide, carbonyl][: len(nuclei) - 1]:
        for tensor in _basis():
            parts = [np.einsum("ab,aij,bjk->ik", tensor, left, right) for _, left, right in group]
            for gap in np.unique(gaps):
                density = ORDER * 2 * tau_s / 5 / (1 + (gap * tau_s) ** 2)
                for (first, *_), a in zip(group, parts, strict=True):
                    for (second, *_), b in zip(group, parts, strict=True):
                        shared = density * np.sum(first * second)
                        total = total + shared * dissipator(a * (gaps == gap), b * (gaps == gap))
    flip = reduce(np.matmul, [2 * spins[n, 0] for n, gamma in enumerate(gammas) if gamma > 0])
    return np.kron(flip, flip) @ total @ np.kron(flip, flip)


def bloch_relaxation(count, number, r1, r2):
    x, y, z = operators(count)[number]
    return r1 * (dissipator(x, x) + dissipator(y, y)) + (2 * r2 - r1) * dissipator(z, z)


def signal(timeline, nuclei, offsets_hz, couplings_hz, relaxation, scale=1.0):
    """The first spin's, which alone is polarised. The couplings are in the simulator's frame."""
    spins = operators(len(nuclei))
    one, start = np.eye(spins.shape[-1]), spins[0, 2].ravel()
    free = sum(hz * each[2] for hz, each in zip(offsets_hz, spins, strict=True))
    free = free + sum(hz * spins[i, 2] @ spins[j, 2] for (i, j), hz in couplings_hz.items())

    def step(event, begin, end):
        hertz, middle = free, (begin + end) / 2
        for burst in event.bursts:
            if burst.channel in nuclei and 0 < (into := middle - burst.start_s) < burst.duration_s:
                waveform, (x, y, _) = burst.waveform, spins[nuclei.index(burst.channel)]
                place = np.searchsorted(waveform.edges_s, waveform.wrapped(burst.skip_s + into))
                degrees = burst.phase_deg + burst.lead_deg + 360 * burst.offset_hz * into
                rf = (
                    scale
                    * waveform.waveform_hz[max(place - 1, 0)]
                    * np.exp(1j * np.radians(degrees))
                )
                hertz = hertz + rf.real * x + rf.imag * y
        generator = np.zeros((one.size + 1,) * 2, complex)
        generator[:-1, :-1] = relaxation - 2j * np.pi * (
            np.kron(hertz, one) - np.kron(one, hertz.T)
        )
        generator[:-1, -1] = -relaxation @ start
        return expm(generator * (end - begin))

    def played(steps, state):
        for each in steps:
            if isinstance(each, Repeat):
                for _ in range(each.count):
                    state = played(each.steps, state)
                continue
            for begin, end in pairwise(_moments(each)):
                state = step(each, begin, end) @ state
        return state

    seen = (spins[0, 0] + 1j * spins[0, 1]).T.ravel() * 4 / len(one)
    return np.mean(
        [
            seen
            @ played(scan.steps, np.r_[start, 1])[:-1]
            * np.exp(-1j * np.radians(scan.receiver_deg))
            for scan in timeline.scans
        ]
    )


def _moments(event):
    moments = [0, event.duration_s]
    for burst in event.bursts:
        cut = burst.waveform.cut(burst.skip_s, burst.duration_s)
        moments += list(burst.start_s + cut.edges_s)
        if burst.offset_hz:
            moments += list(burst.start_s + np.linspace(0, burst.duration_s, 25))
    return np.unique(np.round(moments, 12))
