"""Experiments on a labelled protein at 600 MHz, of our own writing.

The pulses on carbon are rectangles, each with a null on the other band, or ideal-like hard ones.
"""

import numpy as np
from folders import PHASES, shape_text, write_folder

CARBON_MHZ, NITROGEN_MHZ = 150.9, 60.8
ALPHA_PPM, CARBONYL_PPM = 56, 176
APART_HZ = (CARBONYL_PPM - ALPHA_PPM) * CARBON_MHZ
SOFT_90_US, SOFT_180_US = 1e6 * 15**0.5 / 4 / APART_HZ, 1e6 * 3**0.5 / 2 / APART_HZ
SQUARE = {f"square{flip}": shape_text(np.ones(4), flip=flip) for flip in (90, 180)}
GRADIENTS = {"gpnam1": "SINE.100", "gpz1": 31, "gpnam2": "SINE.100", "gpz2": 17, "d16": 2e-4}


def channel(number, nucleus, megahertz, ppm):
    return {
        f"NUC{number}": f"<{nucleus}>",
        f"BF{number}": megahertz,
        f"SFO{number}": megahertz * (1 + ppm / 1e6),
    }


def dimension(nucleus, megahertz, ppm, width_ppm, rows):
    width = {"SW_h": width_ppm * megahertz, "SW": width_ppm}
    return channel(1, nucleus, megahertz, ppm) | width | {"TD": rows, "FnMODE": 5}


def soft(slot, length_us, flip_deg, offset_hz=0.0):
    """A slot with a rectangle, on a channel whose hard 90° pulse is 12.5 µs at 100 W."""
    watts = 100 * (12.5 * flip_deg / 90 / length_us) ** 2
    return {f"spnam{slot}": f"square{flip_deg}", f"spw{slot}": watts, f"spoffs{slot}": offset_hz}


def program(body, steps, phases, go="cpd3:f3"):
    head = '"d0=3u"\n"in0=inf1/2"\n"l0=1"\n1 ze\n  30m pl16:f3\n2 30m do:f3\n  d1 pl3:f3'
    end = f"go=2 ph31 {go}\n  30m do:f3 mc #0 to 2 {steps}\nexit"
    return f"{head}\n{body}\n{end}\n{PHASES}\n{phases}\n"


NITROGEN = channel(3, "15N", NITROGEN_MHZ, 118) | {"p21": 35, "p22": 70, "plw3": 120}
NITROGEN |= {"plw16": 3.675, "pcpd3": 200, "cpdprg3": "garp"}
COMMON = NITROGEN | GRADIENTS | {"SOLVENT": "<H2O+D2O>", "TE": 298.15, "NS": 4, "TD": 512}
STATES = "F1PH(calph(ph4, +90), caldel(d0, +in0))"
CYCLE = "ph4=0 2\nph5=0 0 2 2\nph31=0 2 2 0"

ON_N, ON_C = "(center (p2 ph0):f1 (p22 ph0):f3)", "(center (p12:sp2 ph0):f2 (p22 ph0):f3)"
TO_NITROGEN = f"(p1 ph0):f1\n2.7m\n{ON_N}\n2.7m\n(p1 ph1):f1\np16:gp1\nd16"
TO_PROTON = f"p16:gp2\nd16\n(p1 ph0):f1\n2.7m\n{ON_N}\n2.7m pl16:f3"
NITROGEN_ECHO = f"(p21 ph0):f3\n13m\n{ON_C}\n13m\n(p21 ph1):f3"
AMIDES = channel(1, "1H", 600, 8.2) | {"SW_h": 6000, "p11": SOFT_90_US, "p12": SOFT_180_US}
DECOUPLED = "(center (p2 ph0):f1 (p12:sp3 ph0):f2 (p22 ph0):f3)"
"""This decouples the carbon in t1 from all its neighbours but Cβ, and shifts its phase."""
REFOCUSED = "(p12:sp2 ph0):f2\n3u\n(center (p12:sp3 ph0):f2 (p22 ph0):f3)\n3u"
"""After t1, this undoes that shift."""


def hsqc(folder, in_t1="(p2 ph0):f1", steps=STATES, before_t1="", rows=128, **changes):
    """A 15N HSQC. Its first increment has next to no evolution."""
    body = f"{TO_NITROGEN}\n{before_t1}\n(p21 ph4):f3\nd0\n{in_t1}\nd0\n(p21 ph5):f3\n{TO_PROTON}"
    values = COMMON | AMIDES | channel(2, "13C", CARBON_MHZ, 116) | changes
    indirect = [dimension("15N", NITROGEN_MHZ, 118, 32, rows)]
    return write_folder(folder, program(body, steps, CYCLE), SQUARE, indirect, **values)


def ipap_hsqc(folder, quarter="2.7m"):
    """In every second row, 15N first becomes in phase, so that its doublet in t1 is antiphase."""
    refocus = f"(p21 ph4):f3\n{quarter}\n{ON_N}\n{quarter}"
    body = f'{TO_NITROGEN}\nif "l0 %2 == 1"\n{{\n(p21 ph4):f3\n}}\nelse\n{{\n{refocus}\n}}\n'
    body += f"d0\nd0\n(p21 ph5):f3\n{TO_PROTON}"
    indirect = [dimension("15N", NITROGEN_MHZ, 118, 32, 256)]
    text = program(body, f"F1I(iu0, 2) {STATES}", CYCLE)
    return write_folder(folder, text, {}, indirect, **COMMON | AMIDES)


def out_and_back(folder, carrier_ppm, width_ppm=20, to_beta="", after_t1="", **changes):
    """An HNCO or an HNCA, by where the carrier is, as a plane of carbon."""
    other_hz = APART_HZ * (-1 if carrier_ppm > 100 else 1)
    t1 = f"d0\n{DECOUPLED}\nd0\n{after_t1}"
    evolution = f"(p11:sp1 ph4):f2\n{t1}\n(p11:sp1 ph5):f2"
    if to_beta:
        echo = f"{to_beta}\n(p12:sp2 ph0):f2\n{to_beta}"
        there, back = f"(p11:sp1 ph4):f2\n{echo}\n(p11:sp1 ph6):f2", f"(p11:sp1 ph1):f2\n{echo}"
        evolution = f"{there}\n{t1}\n{back}\n(p11:sp1 ph5):f2"
    body = "\n".join([TO_NITROGEN, NITROGEN_ECHO, evolution, NITROGEN_ECHO, TO_PROTON])
    steps = "F1PH(calph(ph4, -90) & calph(ph6, -90), caldel(d0, +in0))" if to_beta else STATES
    values = COMMON | AMIDES | channel(2, "13C", CARBON_MHZ, carrier_ppm)
    values |= soft(1, SOFT_90_US, 90) | soft(2, SOFT_180_US, 180)
    values |= soft(3, SOFT_180_US, 180, other_hz) | changes
    indirect = [dimension("13C", CARBON_MHZ, carrier_ppm, width_ppm, 96)]
    text = program(body, steps, f"{CYCLE}\nph6=1")
    return write_folder(folder, text, SQUARE, indirect, **values)


def hnco(folder, compensated=True, **changes):
    return out_and_back(folder, CARBONYL_PPM, after_t1=REFOCUSED * compensated, **changes)


def hncacb(folder, to_beta="3.5m"):
    on_carbonyls_hz = (CARBONYL_PPM - 44) * CARBON_MHZ
    return out_and_back(folder, 44, 70, to_beta, REFOCUSED, spoffs3=on_carbonyls_hz)


def cbcaconh(folder):
    """From Hα and Hβ to their carbons, which evolve, and on by Cα and C′ to the next amide."""
    on_c, on_co = "(p12:sp2 ph0):f2", "(p12:sp3 ph0):f2"
    both = "(center (p2 ph0):f1 (p4 ph0):f2)"
    lines = [
        *("4u pl2:f2", "(p1 ph0):f1", "1.7m", both, "1.7m", "(p1 ph1):f1", "p16:gp1", "d16"),
        *("(p11:sp1 ph4):f2", "d0", on_co, "1.2m", "(p2 ph0):f1", "2.2m", on_c, "d20", on_co),
        *("(p11:sp1 ph0):f2", "3.6m", on_co, "2u", on_c, "3.6m", on_co, "2u", "(p11:sp1 ph0):f2"),
        *("(p11:sp4 ph5):f2", "4.5m", on_c, "8m", f"(center {on_co} (p22 ph0):f3)", "12.5m", on_c),
        *("(p11:sp4 ph0):f2", "(p21 ph0):f3", "9.8m", "(p2 ph0):f1", "2.7m"),
        *(f"(center {on_co} (p22 ph0):f3)", "12.52m", "(p21 ph0):f3", TO_PROTON),
    ]
    steps = "F1PH(calph(ph4, +90), caldel(d0, +in0) & caldel(d20, -in20))"
    text = program("\n".join(lines), steps, CYCLE)
    text = '"d20=3.423m"\n"in20=inf1/2"\n' + text
    other_hz = (CARBONYL_PPM - 43) * CARBON_MHZ
    values = COMMON | AMIDES | channel(2, "13C", CARBON_MHZ, 43)
    values |= soft(1, SOFT_90_US, 90) | soft(2, SOFT_180_US, 180)
    values |= soft(3, SOFT_180_US, 180, other_hz) | soft(4, SOFT_90_US, 90, other_hz)
    return write_folder(folder, text, SQUARE, [dimension("13C", CARBON_MHZ, 43, 64, 96)], **values)


def con(folder, chirp_ppm=116, ipap="", chirp="Crp60,0.5,20.1", **changes):
    """A CON, detected on C′. Cα's coupling evolves for twice `ipap` in every second row."""
    both, alpha = "(center (p12:sp2 ph0):f1 (p22 ph0):f3)", "(p12:sp3 ph0):f1"
    last = f"16.6m\n{both}\n16.6m"
    if ipap:
        halves = [
            f"{before}\n{alpha}\n16.6m-{before}\n{both}\n{after}\n{alpha}\n16.6m-{after}"
            for before, after in (("8.3m", "8.3m"), (ipap, "16.59m"))
        ]
        last = 'if "l0 %2 == 1"\n{{\n{}\n}}\nelse\n{{\n{}\n}}'.format(*halves)
    lines = [
        *("(p11:sp1 ph0):f1", "16.6m", both, "16.6m", "(p11:sp1 ph1):f1", "p16:gp1", "d16"),
        *("(p21 ph4):f3", "d0", "(p8:sp13 ph0):f1", "d0", "(p22 ph0):f3", "506u", "(p21 ph5):f3"),
        *("p16:gp2", "d16", "(p11:sp1 ph0):f1", last, "4u pl16:f3"),
    ]
    text = program("\n".join(lines), "F1I(iu0, 2) " * bool(ipap) + STATES, CYCLE)
    values = COMMON | channel(1, "13C", CARBON_MHZ, CARBONYL_PPM) | {"NUC2": "<off>", "SW_h": 3000}
    values |= {"p1": 12.5, "plw1": 100, "p11": SOFT_90_US, "p12": SOFT_180_US, "p8": 500}
    values |= soft(1, SOFT_90_US, 90) | soft(2, SOFT_180_US, 180)
    values |= soft(3, SOFT_180_US, 180, -APART_HZ) | {"spnam13": chirp, "spw13": 24}
    values |= {"spoffs13": (chirp_ppm - CARBONYL_PPM) * CARBON_MHZ} | changes
    indirect = [dimension("15N", NITROGEN_MHZ, 118, 32, 512 if ipap else 256)]
    return write_folder(folder, text, SQUARE, indirect, **values)


def hncocacb(folder):
    """As the HNCACB, with a relay by C′ on the way there and back."""
    path = hncacb(folder) / "pulseprogram"
    on_carbonyls_hz = (CARBONYL_PPM - 44) * CARBON_MHZ
    alpha, carbonyl = "(p12:sp2 ph0):f2", "(p12:sp3 ph0):f2"
    relay = f"(p11:sp4 ph0):f2\n{alpha}\n4.5m\n{carbonyl}\n{alpha}\n4.5m\n(p11:sp4 ph1):f2"
    before, middle, after = path.read_text().split(NITROGEN_ECHO)
    echo = NITROGEN_ECHO.replace("sp2", "sp3")
    text = "\n".join([before, echo, relay, middle, relay, echo, after])
    values = COMMON | AMIDES | channel(2, "13C", CARBON_MHZ, 44)
    values |= soft(1, SOFT_90_US, 90) | soft(2, SOFT_180_US, 180)
    values |= soft(3, SOFT_180_US, 180, on_carbonyls_hz) | soft(4, SOFT_90_US, 90, on_carbonyls_hz)
    return write_folder(folder, text, SQUARE, [dimension("13C", CARBON_MHZ, 44, 70, 96)], **values)
