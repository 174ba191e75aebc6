"""Notes on what the simulation of an experiment took for granted."""

from collections.abc import Iterator

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.true_signal import WEAK
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.reading import Reading
from sordor_nmr.model.spins import SweptSystem, described
from sordor_nmr.model.timeline import duration_s, events, rf_on_s
from sordor_nmr.simulator.dephasing import B1_DEVIATION
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.support.errors import arg
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.units import show_frequency, show_time

_SATURATES_S = 0.05


def notes(context: CheckContext, losses_found: bool) -> Iterator[Finding]:
    row = context.row
    if context.assumed_band_hz:
        yield Finding(
            "band-assumed",
            f"No dimension has {row.system.sweep}, so it is swept over "
            f"{show_frequency(context.assumed_band_hz, 4)}; {arg('bandwidth_hz')} sets that.",
        )
    if row.best >= WEAK and not losses_found:
        yield Finding("no-blame", "Making each pulse ideal in turn would take too long.")
    if context.is_weak_by_design:
        yield Finding(
            "weak-by-design",
            "The signal is weak by design: a pulse turns by a small angle, or acts under a "
            "gradient.",
        )
    if context.experiment.is_solid:
        scan = row.timeline.scans[0]
        whole, acquiring = (
            show_time(duration_s(steps), 4) for steps in (scan.whole, scan.acquisition)
        )
        yield Finding(
            "solid-state",
            f"This solid-state experiment is read and timed: a scan lasts {whole}, and acquires "
            f"for {acquiring}. Spinning, shift anisotropy, dipolar and quadrupolar couplings, and "
            "so cross-polarisation, are not simulated. The signal is that of a lone spin in a "
            "liquid, and flip angles and powers are not checked.",
        )
    yield from _during_acquisition(context.reading)
    if assumed := context.decoupled.assumed:
        yield Finding(
            "decoupling-assumed",
            f"During the acquisition, {', '.join(assumed)} is taken as perfectly decoupled, since "
            "its decoupler is not found or has too many steps, or "
            f"{context.terms.points_and_width} are not given.",
        )
    on_s = rf_on_s(row.timeline.scans[0].steps, lambda burst: burst.label.kind != "cpd")
    as_asked = context.sample.as_asked(context.spins, row.timeline)
    if on_s > _SATURATES_S and not as_asked.system.relaxes:
        yield Finding(
            "no-relaxation",
            f"rf is on for {show_time(on_s, 3)}, and only the line of the sample counts what "
            f"relaxes meanwhile; {arg('sample')}, {arg('t1_s')} and {arg('t2_s')} change that.",
        )
    yield from assumptions(context.reading, row.system, context.detection, context.spins_assumed)


def _during_acquisition(reading: Reading) -> Iterator[Finding]:
    timeline = reading.timeline
    played = [event for event, _ in events(timeline.scans[0].acquisition)]
    names = dict.fromkeys(
        [
            b.label.name
            for e in played
            for b in e.bursts
            if b.label.rf_hz and b.label != timeline.decoupled.get(b.channel)
        ]
        + [gradient.name for event in played for gradient in event.gradients]
    )
    if names:
        yield Finding(
            "rf-in-acquisition",
            f"What plays during the acquisition ({', '.join(list(names)[:6])}) is read and timed, "
            "but the signal is that of the first point, and only rf on a decoupled nucleus acts on "
            "the peak.",
        )


def assumptions(
    reading: Reading, system: SweptSystem, detection: Detection, assumed: bool
) -> Iterator[Finding]:
    timeline = reading.timeline
    if assumed:
        message = f"Assumed spins: {described(system)}. {arg('spins')} gives others."
        yield Finding("spins-assumed", message)
    if absent := [
        name for name in timeline.channels if name not in {s.channel for s in system.spins}
    ]:
        yield Finding(
            "channel-without-spin",
            f"No spin is on {', '.join(absent)}, so rf there does nothing.",
        )
    for text in find_nucleus(timeline.observed).warnings:
        yield Finding("quadrupolar", text)
    hard = [
        f"{nucleus} {show_time(channel.hard.hard_90_s, 5)} ({channel.hard.source})"
        for nucleus, channel in timeline.channels.items()
        if channel.hard
    ]
    if hard:
        yield Finding("calibration", f"Taken as true 90° pulses: {', '.join(hard)}.")
    if detection.dephases:
        message = (
            "Presaturation, spin locks and trim pulses are taken to dephase what does not lie "
            f"along their field, as in a probe whose B1 varies by {B1_DEVIATION:.0%}."
        )
        yield Finding("dephasing-assumed", message)
    if not detection.exact:
        message = (
            "The gradients are too many for the exact average over the sample. "
            f"At {detection.slices.weights.size:,} random places, the signal is good to about 0.01."
        )
        yield Finding("gradients-sampled", message)
