"""From the scans that a console has played to the timeline of their row."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.reading import Acquisition, seen_from
from sordor_nmr.model.timeline import Steps, Timeline, bursts_in, events, one_cycle
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.units import show_time


def row_timeline(
    played: list[list[Acquisition]], place: int, observed: str, cycle: int, count: int | None
) -> tuple[Timeline, list[Finding]]:
    """Make the timeline of the acquisition at `place`, with a note on what it leaves out.

    The phases repeat after `cycle` scans, and the run has `count` of them. The timeline has no
    channels yet.
    """
    scans = [seen_from(scan, place, observed) for scan in played[:cycle] if place < len(scan)]
    if place < len(last := played[-1]) and len(played) > cycle:
        # The scan after the cycle shows what comes before the first one, once the run is under way.
        scans[0] = replace(scans[0], before=seen_from(last, place, observed).before)
    findings = []
    if left := _left_out(scans[0].before):
        message = (
            f"A scan starts from equilibrium at its relaxation delay, so {left} "
            "before it is left out."
        )
        findings.append(Finding("before-relaxation", message))
    run = scans[:count]
    waveforms = [{burst.waveform for burst in bursts_in(scan.acquisition)} for scan in run]
    differing = tuple(scan.acquisition for scan in run[: len(one_cycle(waveforms))])
    timeline = Timeline(one_cycle(scans), observed, played[0][place].decoupled)
    return replace(timeline, decoupler_cycle=differing if len(differing) > 1 else ()), findings


def channels_used(timeline: Timeline) -> set[str]:
    """Name the nuclei that are observed, or get rf from the first pulse of a scan on."""
    later = events((*timeline.scans[0].acquisition, *timeline.scans[0].after))
    during = (burst.channel for event, _ in later for burst in event.bursts)
    pulsed = (burst.channel for burst in timeline.bursts)
    return {timeline.observed, *timeline.decoupled, *during, *pulsed}


def hard_pulse_doubts(
    hard: Mapping[str, HardPulse], timeline: Timeline, is_solid: bool
) -> Iterator[Finding]:
    """Say where a hard pulse is in doubt. A liquid's pulses are not simulated on a mere guess."""
    for nucleus, each in hard.items():
        advice = arg("hard_pulse", {nucleus: "12us"})
        if each.doubt:
            power = "" if each.console else f" at {each.watts:.4g} W"
            message = (
                f"The hard pulse on {nucleus} is taken as {show_time(each.hard_90_s, 4)}{power} "
                f"({each.source}), but {each.doubt}. {advice} settles that."
            )
            yield Finding("hard-pulse-doubt", message)
        played = [b.label for b in timeline.bursts if b.channel == nucleus and b.label.rf_hz]
        if not each.guessed or not (played or nucleus in timeline.decoupled):
            continue
        unknown = f"the rf on {nucleus} is not known, since nothing tells its hard pulse"
        if (pulses := [label for label in played if not label.continuous]) and not is_solid:
            raise InputError(f"{pulses[0].source}: {unknown}; give it, as in {advice}")
        message = f"{unknown}. Its strongest rf is taken as 10 kHz; give it, as in {advice}."
        yield Finding("hard-pulse-doubt", f"T{message[1:]}")


def _left_out(before: Steps) -> str:
    bursts = bursts_in(before)
    names = dict.fromkeys(burst.label.name for burst in bursts if not burst.label.continuous)
    return f"the rf ({', '.join(list(names)[:6])})" if names else ""
