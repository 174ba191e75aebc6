"""The slips that only VnmrJ's parameters allow."""

from collections.abc import Iterator

from sordor_nmr.consoles.vnmrj.parameter_set import VnmrParameters
from sordor_nmr.consoles.vnmrj.run.hard_pulses import Amplifier
from sordor_nmr.model.consoles import VNMRJ_HIGHEST_DPWR
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.timeline import Label


def check_decoupler(
    label: Label, parameters: VnmrParameters, amplifier: Amplifier
) -> Iterator[Finding]:
    if label.shape and "y" in parameters.text(label.name):
        message = (
            f"{label.shape} must start anew in each scan, as it does here. But with a y in "
            f"{label.name}, the console starts it elsewhere each time. Set s instead."
        )
        yield Finding.at(label.source, "decoupling", message)
    # On a channel with no pulses, no hard pulse tells what its coil takes.
    decibels = parameters.number(label.level)
    if not amplifier.hard.sure and decibels > VNMRJ_HIGHEST_DPWR:
        message = (
            f"{label.level} is {decibels:g} dB throughout the acquisition. VnmrJ usually allows "
            f"{VNMRJ_HIGHEST_DPWR} dB, since more can damage the probe. Lower it."
        )
        yield Finding.at(label.source, "probe-load", message)
