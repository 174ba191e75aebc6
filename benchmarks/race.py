"""Time to a mean infidelity of 1e-3 on one universal 180° rotation: 10 kHz, rf 10 kHz, 300 µs.

Each entrant takes a seed and returns the waveform in Hz and the seconds that its optimiser ran.
The peers may vary the amplitude, which makes their problem no harder than ours.
The band is one on which they succeed; on twice that band their runs ended with holes in it.
"""

import logging
import time

import numpy as np

import sordor_nmr
from sordor_nmr.model.sequence import single_pulse
from sordor_nmr.optimiser.matched_sets.optimise import optimise_set
from sordor_nmr.optimiser.matched_sets.sets import SetOptions
from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.searching.rounds import SearchBudget

BAND, RF, DURATION, SLICES, GOAL = 10e3, 10e3, 300e-6, 100, 1e-3
AIM = 0.8 * GOAL  # every entrant stops on its own grid, and is then judged on a finer one


def judge(waveform_hz):
    peak, ticks = np.abs(waveform_hz).max(), np.ones(waveform_hz.size, dtype=int)
    columns = np.abs(waveform_hz) / peak, np.angle(waveform_hz), ticks
    pulse = sordor_nmr.Pulse(*columns, duration_s=DURATION, rf_hz=peak)
    pulses = sordor_nmr.PulseSet({"180": pulse}, BAND, sordor_nmr.Dispersion())
    return sordor_nmr.simulate(single_pulse("180", 180), pulses).mean_infidelity, peak


def ours(seed):
    start = time.perf_counter()
    problem = Problem(180, BAND * DURATION, RF / BAND, floor=AIM)
    found = optimise_set([problem], SetOptions(SLICES, q=0), SearchBudget(1.0, seed))
    return RF * np.exp(1j * found.pulses[0].phases), time.perf_counter() - start


def ctrl_freeq(seed, algorithm, coefficients):
    """Its example configuration: Chebyshev basis, Cartesian controls, random offsets."""
    import torch
    from ctrl_freeq.api import CtrlFreeQAPI
    from ctrl_freeq.make_pulse.waveform_gen_torch import waveform_gen_cart

    logging.disable(logging.WARNING)
    np.random.seed(seed)
    values = {
        **{"Delta": 0.0, "sigma_Delta": 0.0, "sw": BAND, "coverage": "broadband", "J": [0.0]},
        **{"Omega_R_max": RF, "sigma_Omega_R_max": 0.0, "pulse_duration": DURATION},
        **{"point_in_pulse": SLICES, "wf_type": "cheb", "wf_mode": "cart", "n_para": coefficients},
        **{"amplitude_envelope": "gn", "amplitude_order": 8, "profile_order": 2},
        **{"pulse_offset": 0.0, "pulse_bandwidth": BAND, "ratio_factor": 0.5},
    }
    api = CtrlFreeQAPI(
        {
            "qubits": ["q1"],
            "parameters": {key: [value] for key, value in values.items()},
            "initial_states": [["Z"]],
            "target_states": {"Gate": ["X"]},
            "optimization": {
                **{"space": "hilbert", "H0_snapshots": 100, "Omega_R_snapshots": 1},
                # Its average gate infidelity is two thirds of ours.
                **{"algorithm": algorithm, "max_iter": 300, "targ_fid": 1 - 2 / 3 * AIM},
            },
        }
    )
    start = time.perf_counter()
    solution = torch.as_tensor(api.run_optimization()).detach().double()
    seconds = time.perf_counter() - start
    basis = [torch.as_tensor(np.array(matrix)).double() for matrix in api.parameters.mat[0]]
    _, _, x, y = waveform_gen_cart(solution, basis)
    return RF * (x + 1j * y).numpy().ravel(), seconds


def qutip_qoc(seed):
    """GRAPE with one objective an offset. It bounds x and y apart: rf may be √2 ours."""
    import qutip
    from qutip_qoc import Objective, optimize_pulses

    x, y, z = (2 * np.pi * qutip.jmat(0.5, axis) for axis in "xyz")
    offsets, limit = np.linspace(-0.5, 0.5, 15), RF / BAND
    objectives = [Objective(qutip.qeye(2), [u * z, x, y], qutip.sigmax()) for u in offsets]
    guesses = np.random.default_rng(seed).uniform(-limit, limit, (2, SLICES))
    controls = {f"u{k}": {"guess": u, "bounds": [-limit, limit]} for k, u in enumerate(guesses)}
    start = time.perf_counter()
    result = optimize_pulses(
        objectives,
        controls,
        np.linspace(0, BAND * DURATION, SLICES),
        algorithm_kwargs={"alg": "GRAPE", "fid_err_targ": AIM / 2, "max_iter": 200},
    )
    seconds = time.perf_counter() - start
    return BAND * np.array([1, 1j]) @ np.reshape(result.optimized_controls, (2, -1)), seconds


ENTRANTS = {
    "sordor-nmr": ours,
    "ctrl-freeq, l-bfgs": lambda seed: ctrl_freeq(seed, "l-bfgs", 16),
    "ctrl-freeq, l-bfgs, 32 terms": lambda seed: ctrl_freeq(seed, "l-bfgs", 32),
    "ctrl-freeq, newton-cg": lambda seed: ctrl_freeq(seed, "newton-cg", 16),
    "qutip-qoc, GRAPE": qutip_qoc,
}
