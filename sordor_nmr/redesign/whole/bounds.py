"""The range that a copy holds for, from the pulses and decouplers that it got."""

from collections.abc import Iterator, Sequence

from sordor_nmr.model.editor import ACQUISITION, CARRIER, HARD_PULSE, WIDTH, Bound
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.support.units import show_time

_CARRIER_MOVE = 0.05  # of the band


def bounds_of(made: Sequence[tuple[Original, Pulse]]) -> list[Bound]:
    """Give the tightest bounds of all shapes, each with the module that it was made for."""
    tightest: dict[tuple[str, str], Bound] = {}
    for original in dict.fromkeys(original for original, _ in made):
        for bound in _of_module(original, [shape for own, shape in made if own is original]):
            key = bound.setting, bound.nucleus
            tightest[key] = min(tightest.get(key, bound), bound, key=lambda each: each.most)
    return list(tightest.values())


def _of_module(original: Original, shapes: Sequence[Pulse]) -> list[Bound]:
    nuclei = dict.fromkeys(shape.nucleus or "" for shape in shapes)
    own = {nucleus: [each for each in shapes if each.nucleus == nucleus] for nucleus in nuclei}
    bounds = [bound for nucleus in nuclei for bound in _of_band(original, nucleus, own[nucleus])]
    if decouplers := [shape for shape in shapes if shape.decouples]:
        most_s, nucleus = min((shape.holds_s, shape.nucleus or "") for shape in decouplers)
        words = f"an acquisition of up to {show_time(most_s, 4)}"
        bounds.append(Bound(ACQUISITION, nucleus, most_s, words))
    for nucleus in nuclei:
        # No shape gets more power than the hard pulse, so with a longer one it would be too weak.
        most_s = 0.25 / max(shape.rf_hz for shape in own[nucleus])
        words = f"a hard {nucleus} pulse of up to {show_time(most_s, 3)}"
        bounds.append(Bound(HARD_PULSE, nucleus, most_s, words))
    return bounds


def _of_band(original: Original, nucleus: str, shapes: Sequence[Pulse]) -> Iterator[Bound]:
    """Bound the width. The carrier may follow the peaks, unless the shapes aim at fixed shifts."""
    channel, (low, high) = original.timeline.channels[nucleus], original.band(nucleus)[0]
    width_hz, held_hz = original.experiment.width_hz(nucleus), 2 * min(-low, high)
    hz_per_ppm = channel.base_hz / 1e6
    is_for_amides = (low, high) == original.amide_band
    if width_hz and not is_for_amides:
        most_hz = max(held_hz, width_hz)
        words = f"a {nucleus} width of up to {most_hz / hz_per_ppm:.4g} ppm ({most_hz:.0f} Hz)"
        yield Bound(WIDTH, nucleus, most_hz, words)
    spares = any(shape.regions and shape.regions.spared for shape in shapes)
    is_a_part = is_for_amides or (width_hz or 0) > held_hz * (1 + 1e-6)  # of the spectrum
    if spares or is_a_part or not width_hz:
        most_hz = _CARRIER_MOVE * (high - low)
        within = f"{most_hz / hz_per_ppm:.2g} ppm of {channel.ppm(0):z.2f} ppm"
        words = f"a {nucleus} carrier within {within}"
        if is_a_part:
            words += f" (with peaks from {channel.ppm(low):.1f} to {channel.ppm(high):.1f} ppm)"
        yield Bound(CARRIER, nucleus, most_hz, words)
