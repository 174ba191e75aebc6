"""Is the load on the probe within its limits, on every channel and in every row?"""

from collections.abc import Iterator
from functools import partial

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.measures.load import (
    NEAR_HARD,
    STRONG_GRADIENT,
    ChannelLimits,
    EmitterShare,
    ScanLoad,
)
from sordor_nmr.checks.experiment.measures.whole_run import WholeRun
from sordor_nmr.model.findings import WARNING, Finding
from sordor_nmr.model.hardware import GRADIENTS, MEASURES
from sordor_nmr.model.reading import WalkedRow
from sordor_nmr.model.timeline import events
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import show_time

_ROUNDING = 1 + 1e-6
_NEVER_OFF = 0.9  # of the scan
_RESTS_S = 0.05  # a shorter relaxation delay is hardly one
_DEFAULTS = "The default limits lie above what public experiments have run, and are no maker's"


def check(context: CheckContext) -> Iterator[Finding]:
    run = context.run
    yield from _unchecked(run)
    if run.probe is None:
        return
    for channel, worst in run.probe.channels.items():
        if row := run.first_row(partial(_past, run, worst.limits)):
            yield _fault(run, worst.limits, row)
        elif channel == GRADIENTS:
            yield from _left_on(run)
        else:
            yield from _decoupler_left_on(context, channel)
    yield Finding("load-limits", " ".join(_about_limits(run)))


def _past(run: WholeRun, allowed: ChannelLimits, row: WalkedRow) -> list[tuple[str, ScanLoad]]:
    """List the measures in which a row passes a channel's limits, each with that scan's load."""
    loads = [each[allowed.channel] for each in run.loads(row) if allowed.channel in each]
    found = {
        name: load
        for name in MEASURES
        for load in loads
        if name in allowed.limits
        and allowed.measured(name, load) > _ROUNDING * allowed.limits[name].value
    }
    return list(found.items())


def _fault(run: WholeRun, allowed: ChannelLimits, row: WalkedRow) -> Finding:
    past = _past(run, allowed, row)
    first, load = past[0]

    def weight(share: EmitterShare) -> float:
        return {"peak": share.peak, "longest": share.stretched_s}.get(first, share.heat_s)

    emitter = max(load.shares, key=lambda each: weight(load.shares[each]))
    share, is_gradient = load.shares[emitter], allowed.channel == GRADIENTS
    level = run.experiment.terms.parameter(emitter.level)
    message = (
        f"{emitter.name} overloads {'the gradient coil' if is_gradient else allowed.channel}: "
        f"it is on for {show_time(share.on_s, 3)} of a scan of {show_time(load.scan_s, 3)}, at "
        f"up to {allowed.shown('peak', share.peak)} ({level}). "
        + " ".join(_against(allowed, *each) for each in past)
        + f"{run.since(row.number)} {_advice(first, level, share, load)}"
    )
    if any(not allowed.limits[name].file for name, _ in past):
        message += f" {_DEFAULTS}; if your probe takes more, say so with {arg('limits')}."
    return Finding.at(emitter.source, "probe-load", message, row=row.number)


def _against(allowed: ChannelLimits, measure: str, load: ScanLoad) -> str:
    limit, value = allowed.limits[measure], allowed.shown(measure, allowed.measured(measure, load))
    if allowed.channel == GRADIENTS:
        full, strong = "the full gradient", f"{STRONG_GRADIENT:.0%} of the full gradient"
    else:
        full, strong = "the hard pulse's power", f"{NEAR_HARD:.0%} of the hard pulse's power"
    relative = allowed.nominal or allowed.channel == GRADIENTS
    told = {
        "peak": f"The peak is {value}" + f" of {full}" * relative,
        "longest": f"It stays above {strong} for {value}",
        "energy": f"A scan heats as {value} at {full} would"
        if relative
        else f"A scan takes {value}",
        "mean": f"The mean power is {value}" + f" of {full}" * relative,
    }[measure]
    whose = f"the limit in {limit.file}" if limit.file else "the default limit"
    return f"{told}, and {whose} is {allowed.shown(measure, limit.value)}."


def _advice(measure: str, level: str, share: EmitterShare, load: ScanLoad) -> str:
    if measure == "peak":
        return f"Lower {level}."
    if share.on_s > _NEVER_OFF * load.scan_s:
        return (
            f"See that {level} is the level meant, and that it is switched off where it should be."
        )
    if measure == "mean":
        return f"Lower {level}, shorten that time, or wait longer between scans."
    return f"See that {level} is the level meant; otherwise shorten that time."


def _left_on(run: WholeRun) -> Iterator[Finding]:
    for row in run.walk.rows.values():
        for load in (each[GRADIENTS] for each in run.loads(row) if GRADIENTS in each):
            for emitter, share in load.shares.items():
                if share.on_s > _NEVER_OFF * load.scan_s:
                    off = run.experiment.terms.gradient_off
                    message = f"{emitter.name} is never switched off. Add {off}."
                    yield Finding.at(emitter.source, "probe-load", message, WARNING, row.number)
                    return


def _decoupler_left_on(context: CheckContext, channel: str) -> Iterator[Finding]:
    """Find a decoupler that runs all through the relaxation delay, and builds up no NOE there."""
    timeline, run = context.row.timeline, context.run
    serves_noe = channel == "1H" or (channel == "19F" and timeline.observed != "1H")
    if channel == timeline.observed or serves_noe or run.experiment.is_solid:
        return
    if (label := timeline.decoupled.get(channel)) is None:
        return
    for row in run.walk.rows.values():
        waits = [event for event, _ in events(row.scans[-1]) if event.recovers]
        if not waits:
            continue
        longest = max(waits, key=lambda event: event.duration_s)
        bursts = (each for each in longest.bursts if each.channel == channel)
        decoupling = [each for each in bursts if each.label.kind == "cpd" and each.label.rf_hz]
        if decoupling and longest.duration_s > _RESTS_S:
            off = context.terms.decoupler_off.format(label.place)
            message = (
                f"{decoupling[0].label.name} on {channel} stays on through the relaxation delay, "
                f"where it only heats the probe and the sample. Put {off} before that delay."
            )
            yield Finding.at(longest.source, "decoupler-left-on", message, row=row.number)
            return


def _unchecked(run: WholeRun) -> Iterator[Finding]:
    """Name each limit that the lab gave, and that the load could not be held against."""
    if run.lab.channels and run.walk.stopped:
        message = f"The limits in {run.lab.name} could not be checked in every row."
        yield Finding("limit-unchecked", message)
    for channel, worst in run.probe.channels.items() if run.probe else ():
        checked = {name for name, limit in worst.limits.limits.items() if limit.file}
        if names := [name for name in run.lab.channels.get(channel, {}) if name not in checked]:
            why = f"its hard pulse is in doubt; give {arg('hard_pulse', {channel: '12us'})}"
            if worst.limits.nominal:
                why = run.experiment.why_watts_are_nominal(channel)
            message = (
                f"The limit on {channel} in {run.lab.name} ({', '.join(names)}) could not be "
                f"checked, since {why}."
            )
            yield Finding("limit-unchecked", message)


def _about_limits(run: WholeRun) -> Iterator[str]:
    assert run.probe
    channels = [each.limits for each in run.probe.channels.values()]
    if run.lab.name:
        yield f"The load is held against the limits in {run.lab.name}."
    if any(not limit.file for each in channels for limit in each.limits.values()):
        yield f"{_DEFAULTS} specification." + f" {arg('limits')} gives yours." * (not run.lab.name)
    if free := [each.channel for each in channels if not each.limits]:
        why = (
            "solid-state probes differ too much"
            if run.experiment.is_solid
            else "its hard pulse is in doubt"
        )
        yield f"No limit is checked on {', '.join(free)}, since {why}."
    if nominal := [each.channel for each in channels if each.nominal]:
        yield (
            f"The true watts are not known on {', '.join(nominal)}, so power is shown there as a "
            "share of the hard pulse's, and no limit in watts or joules is checked."
        )
