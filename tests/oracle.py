"""Physics that shares no code with the package."""

import re

import numpy as np
from scipy.linalg import expm

IX, IY, IZ = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2


def topspin_waveform(path):
    rows = re.findall(r"^([-\d.eE+]+), ([-\d.eE+]+)$", path.read_text(), re.M)
    amplitudes, degrees = np.array(rows, dtype=float).T
    return amplitudes / 100 * np.exp(1j * np.radians(degrees))


def file_waveform(path):
    """The digits of either vendor's file."""
    if path.suffix != ".RF":
        return topspin_waveform(path)
    degrees, amplitudes, _ = np.loadtxt(path).T
    return amplitudes / 1023 * np.exp(1j * np.radians(degrees))


def propagators(waveform_hz, durations, offsets_hz):
    """Slice by slice, by exp(-iθ n·σ/2) = cos(θ/2) - i sin(θ/2) n·σ: (offsets, 2, 2)."""
    up, down = np.ones(len(offsets_hz), dtype=complex), np.zeros(len(offsets_hz), dtype=complex)
    for u, dt in zip(waveform_hz, np.broadcast_to(durations, len(waveform_hz)), strict=True):
        hertz = np.hypot(abs(u), offsets_hz)
        sine = np.sin(np.pi * hertz * dt) / hertz
        a, b = np.cos(np.pi * hertz * dt) - 1j * sine * offsets_hz, -1j * sine * u
        up, down = a * up - b.conj() * down, b * up + a.conj() * down
    return np.array([[up, -down.conj()], [down, up.conj()]]).transpose(2, 0, 1)


def rotations(flip_deg, axes_rad):
    axes = np.cos(axes_rad)[:, None, None] * IX + np.sin(axes_rad)[:, None, None] * IY
    return expm(-1j * np.radians(flip_deg) * axes)


def shifted(unitaries, degrees):
    turn = expm(-1j * np.radians(degrees) * IZ)
    return turn @ unitaries @ turn.conj().T


def perfect_echo(ninety, refocus):
    y = shifted(refocus, 90)
    return shifted(ninety, 180) @ y @ shifted(ninety, 90) @ y @ ninety


def infidelity(target, achieved):
    return 1 - np.abs(np.einsum("kij,kij->k", target.conj(), achieved) / 2) ** 2


def pair_figures(files, duration, rf, band, alpha, scales=(1.0,), count=451):
    """Infidelities (scales, offsets) of the 90°, the 180° and the perfect echo."""
    u = np.linspace(-0.5, 0.5, count)
    ideal = [rotations(flip, alpha(u)) for flip in (90, 180)]
    rows = []
    for scale in scales:
        waveforms = [topspin_waveform(path) for path in files]
        real = [propagators(scale * rf * w, duration / len(w), u * band) for w in waveforms]
        echo = infidelity(perfect_echo(*ideal), perfect_echo(*real))
        rows.append([*map(infidelity, ideal, real), echo])
    return np.array(rows).transpose(1, 0, 2)


def job_infidelity(job, ideal, achieved, precession_rad=0.0):
    """For a point-to-point job, (1 - cos θ)/2 between the Bloch vectors reached and wanted."""
    if job == "rotate":
        return infidelity(ideal, achieved)
    free = expm(-1j * np.multiply.outer(precession_rad * np.ones(len(ideal)), IZ))
    if job == "flip-back":  # run backwards from z
        ideal, achieved = (u.conj().transpose(0, 2, 1) for u in (ideal @ free, achieved))
    elif job == "excite":
        ideal = free @ ideal
    wanted, reached = (u @ IZ @ u.conj().transpose(0, 2, 1) for u in (ideal, achieved))
    return 0.5 - np.einsum("kij,kji->k", wanted, reached).real


def decoupled_line(waveform_hz, dt, offset_hz, coupling_hz):
    """The FID of a proton after each slice of rf on its partner, from a density matrix of both."""
    one = np.eye(2)
    (hx, hy, hz), (cx, cy, cz) = (
        [np.kron(*pair[::order]) for pair in ((IX, one), (IY, one), (IZ, one))] for order in (1, -1)
    )
    rf = np.multiply.outer(waveform_hz.real, cx) + np.multiply.outer(waveform_hz.imag, cy)
    energies, states = np.linalg.eigh(coupling_hz * hz @ cz + offset_hz * cz + rf)
    turns = states * np.exp(-2j * np.pi * dt * energies)[:, None] @ states.conj().swapaxes(1, 2)
    state, points = hx, [1.0]
    for turn in turns:
        state = turn @ state @ turn.conj().T
        points.append(np.vdot(hx - 1j * hy, state).real)
    return np.array(points)


def peak_figures(waveform_hz, duration, offsets_hz, coupling_hz, scales, windowed=True):
    """Height and largest sideband by offset, from the overlap of the doublet's two spinors."""
    offsets = np.add.outer([-coupling_hz / 2, coupling_hz / 2], offsets_hz)[:, None]
    up = np.ones((2, len(scales), len(offsets_hz)), dtype=complex)
    down, dt, line = 0 * up, duration / len(waveform_hz), []
    for u in np.multiply.outer(waveform_hz, scales)[..., None]:
        line.append((up[0].conj() * up[1] + down[0].conj() * down[1]).real.mean(axis=0))
        hertz = np.hypot(abs(u), offsets)
        sine = np.pi * dt * np.sinc(hertz * dt)
        a, b = np.cos(np.pi * hertz * dt) - 1j * sine * offsets, -1j * sine * u
        up, down = a * up - b.conj() * down, b * up + a.conj() * down
    line, count = np.transpose(line), len(line)
    window = np.cos(np.pi * np.arange(count) / (2 * count)) ** (2 * windowed)
    height = line @ window / window.sum()
    spectrum = np.fft.rfft((line - height[:, None]) * window, 4 * count).real / window.sum()
    return height, np.abs(spectrum[:, 9:]).max(axis=1)
