"""The verdict on an experiment as JSON and as CSV."""

from typing import Any

import numpy as np

from sordor_nmr.checks.experiment.measures.indirect import MODE_NAMES, DimensionTest
from sordor_nmr.checks.experiment.measures.recovery import Recovery
from sordor_nmr.checks.experiment.measures.solvent import Solvent
from sordor_nmr.checks.experiment.measures.whole_run import ProbeLoad, WorstLoad
from sordor_nmr.checks.experiment.pulse_losses import PulseLoss
from sordor_nmr.checks.experiment.simulated_row import SimulatedRow, StatesPair
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.model.hardware import GRADIENTS
from sordor_nmr.model.timeline import duration_s
from sordor_nmr.report.view import summary, to_csv
from sordor_nmr.simulator.signal_profile import QuadraticPhase, holding_ranges


def verdict_summary(verdict: ExperimentVerdict) -> dict[str, Any]:
    timeline, spins = verdict.timeline, verdict.system.spins
    gradients = verdict.load.channels.get(GRADIENTS) if verdict.load else None
    return {
        "experiment": verdict.name,
        "passed": verdict.passed,
        "judged": verdict.judged,
        "outcome": verdict.outcome,
        "judged_by": "settings" if verdict.min_signal is None else "signal",
        "min_signal": verdict.min_signal,
        "row": verdict.row,
        "rows": verdict.rows,
        "observed": timeline.observed,
        "sweep": verdict.sweep,
        "decoupled": sorted(timeline.decoupled),
        **swept_summary(verdict),
        "b1_scales": list(verdict.b1.scales),
        "phase_cycle": verdict.phase_cycle or len(timeline.scans),
        "scans_simulated": len(timeline.scans),
        "duration_s": verdict.duration_s,
        "scan_s": duration_s(timeline.scans[0].whole),
        "total_s": verdict.total_s,
        "spin_system": verdict.spins.name or None,
        "spins": [
            {
                "name": spin.name,
                "nucleus": spin.channel,
                "offset_hz": spin.offset_hz,
                "shift_ppm": verdict.shifts_ppm.get(spin.name),
                "polarisation": spin.polarisation,
            }
            for spin in spins
        ],
        "couplings_hz": {
            f"{spins[first].name}-{spins[second].name}": hertz
            for (first, second), hertz in verdict.system.couplings_hz.items()
        },
        "peak": peak_summary(verdict),
        "signal": signal_summary(verdict),
        "sweeps": _sweeps(verdict),
        "sample": verdict.sample and summary(verdict.sample),
        "acquisitions": list(map(_acquisition, verdict.acquisitions)),
        "dimensions": list(map(summary, verdict.dimensions)),
        "neighbours": summary(verdict.next_door),
        "solvent": verdict.solvent and summary(verdict.solvent),
        "recovery": verdict.recovery and summary(verdict.recovery),
        "load": summary(verdict.load) if verdict.load else {},
        "gradient_load": summary(gradients) if gradients else None,
        "both_rows": verdict.states_pair and _pair(verdict, verdict.states_pair),
        "costliest_pulse": _loss(verdict, verdict.costly[0]) if verdict.costly else None,
        "pulses": [_loss(verdict, loss) for loss in verdict.losses or []],
        "findings": list(map(summary, verdict.findings)),
    }


def swept_summary(row: SimulatedRow) -> dict[str, Any]:
    """Give the band that was swept, under the keys of the command's JSON."""
    band = [float(row.offsets_hz[0]), float(row.offsets_hz[-1])]
    return {
        "carrier_ppm": row.channel.ppm(0),
        "swept_hz": band,
        "swept_ppm": [row.channel.ppm(edge) for edge in band],
        "offsets": row.offsets_hz.size,
    }


def signal_summary(row: SimulatedRow) -> dict[str, Any]:
    """Give the signal over that band, under the keys of the command's JSON."""
    channel, ranges = row.channel, row.ranges_hz
    in_ppm = [[channel.ppm(edge) for edge in pair] for pair in ranges]
    lowest_hz = float(row.offsets_hz[row.amplitude.argmin()])
    return {
        "mean": float(row.share.mean()),
        "lowest": float(row.share.min()),
        "lowest_offset_hz": lowest_hz,
        "lowest_ppm": channel.ppm(lowest_hz),
        "best_amplitude": row.best,
        "mean_amplitude": float(row.amplitude.mean()),
        "lowest_amplitude": float(row.amplitude.min()),
        "first_order_s": row.first_order_s,
        "residual_phase_deg": row.residual_phase_deg,
        "quadratic_phase": row.quadratic and summary(row.quadratic),
        "band_hz": ranges[0] if ranges else None,
        "band_ppm": in_ppm[0] if ranges else None,
        "ranges_hz": ranges,
        "ranges_ppm": in_ppm,
    }


def peak_summary(row: SimulatedRow) -> dict[str, Any]:
    """Give the peak height over that band, under the keys of the command's JSON."""
    lowest_hz = float(row.offsets_hz[row.peak.argmin()])
    return {
        "mean": float(row.peak.mean()),
        "lowest": float(row.peak.min()),
        "lowest_offset_hz": lowest_hz,
        "lowest_ppm": row.channel.ppm(lowest_hz),
        "largest_sideband": row.largest_sideband,
        "mean_decoupling": float(row.efficiency.mean()),
        "lowest_decoupling": float(row.efficiency.min()),
    }


def _sweeps(verdict: ExperimentVerdict) -> dict[str, Any]:
    return {
        nucleus: {**signal_summary(row), **swept_summary(row), "peak": peak_summary(row)}
        for nucleus, row in verdict.sweeps.items()
    }


def _acquisition(verdict: ExperimentVerdict) -> dict[str, Any]:
    return {
        "acquisition": verdict.acquisition,
        "row": verdict.row,
        "line": verdict.line_number,
        "decoupled": sorted(verdict.timeline.decoupled),
        "spin_system": verdict.spins.name or None,
        "peak": peak_summary(verdict),
        "signal": signal_summary(verdict),
        "sweeps": _sweeps(verdict),
        "sample": verdict.sample and summary(verdict.sample),
    }


def _pair(row: SimulatedRow, pair: StatesPair) -> dict[str, Any]:
    return {
        "partner_row": pair.partner,
        "mean": float(pair.share.mean()),
        "lowest": float(pair.share.min()),
        "best_amplitude": pair.best,
        "ranges_hz": holding_ranges(row.offsets_hz, pair.share),
    }


def _loss(row: SimulatedRow, loss: PulseLoss) -> dict[str, Any]:
    label = loss.label
    return {
        "pulse": label.name,
        "nucleus": loss.channel,
        "shape": label.file or None,
        "file": label.source.file,
        "line": label.source.line,
        "text": label.source.text,
        "mean_loss": loss.mean_gain,
        "worst_loss": float(loss.gain.max()),
        "worst_offset_hz": loss.worst_offset_hz,
        "worst_ppm": row.channel.ppm(loss.worst_offset_hz),
    }


@summary.register
def _quadratic_phase_summary(phase: QuadraticPhase) -> dict[str, Any]:
    return {
        "deg_per_hz2": phase.deg_per_hz2,
        "first_order_s": phase.first_order_s,
        "residual_phase_deg": phase.residual_deg,
        "band_hz": phase.band_hz,
    }


@summary.register
def _dimension_test_summary(test: DimensionTest) -> dict[str, Any]:
    dimension = test.dimension
    found = {"dimension": f"F{dimension.number}", "nucleus": dimension.nucleus, "kind": test.kind}
    if (peak := test.peak) is None:
        return found
    start = peak.landing.start
    return found | {
        "nucleus": peak.nucleus,
        "processed_as": MODE_NAMES[peak.mode],
        **dict(zip(("test_ppm", "peak_ppm"), test.shifts_ppm, strict=True)),
        "offset_scale": peak.landing.slope,
        "mirror_image": peak.landing.mirror,
        "split_hz": peak.split_hz,
        "first_t1_s": None if start is None else start / dimension.width_hz,
    }


@summary.register
def _solvent_summary(solvent: Solvent) -> dict[str, Any]:
    return dict(vars(solvent))


@summary.register
def _recovery_summary(recovery: Recovery) -> dict[str, Any]:
    return {
        "t1_s": recovery.t1_s,
        "repetition_s": recovery.repetition_s,
        "steady_state": recovery.share,
        "further_delay_s": recovery.more_s,
    }


@summary.register
def _worst_load_summary(worst: WorstLoad) -> dict[str, Any]:
    values, watts = worst.values, worst.limits.watts
    common = {"row": worst.row, "longest_s": values["longest"], "full_power_s": values["energy"]}
    if worst.limits.channel == GRADIENTS:
        return {**common, "peak": values["peak"] ** 0.5, "duty": values["mean"]}
    keys = {"joules": "energy", "mean_w": "mean", "peak_w": "peak"}
    return {
        **{key: values[measure] * watts for key, measure in keys.items()},
        "watts_are_nominal": worst.limits.nominal,
        **common,
        "duty": values["mean"],
    }


@summary.register
def _probe_load_summary(load: ProbeLoad) -> dict[str, Any]:
    return {name: summary(worst) for name, worst in load.channels.items() if name != GRADIENTS}


def signal_csv(verdict: ExperimentVerdict) -> str:
    """Write one row for each offset, averaged over B1."""
    offsets, channel = verdict.offsets_hz, verdict.channel
    return to_csv(
        {
            "offset_hz": offsets,
            "offset_ppm": offsets / channel.base_hz * 1e6,
            "shift_ppm": channel.ppm(offsets),
            "signal_amplitude": verdict.amplitude,
            "signal_phase_deg": np.angle(verdict.line, deg=True),
            "corrected_phase_deg": verdict.phase_deg,
            "signal": verdict.share,
            **(
                {"both_rows_amplitude": verdict.states_pair.amplitude}
                if verdict.states_pair
                else {}
            ),
            "decoupling": verdict.efficiency,
            "peak": verdict.peak,
        }
    )
