"""Experiments of our own writing for `design --for`, on the calibrations of `folders`."""

import shutil

import numpy as np
import oracle
from folders import shape_text, write_folder

from sordor_nmr.consoles.topspin.jcamp import with_value
from sordor_nmr.support.shipped import shipped_folder

INDIRECT = {"NUC1": "<13C>", "SFO1": 150.015, "SW": 200, "SW_h": 30003, "TD": 64, "FnMODE": 5}

HMQC = """;hmqc, States-TPPI
"p2=p1*2"
"d2=1s/(cnst2*2)"
"d0=3u"
"in0=inf1/2"
1 ze
2 d1 do:f2
  20u pl2:f2
  (p1 ph0):f1
  d2
  (p3 ph3):f2 ;into multiple quantum
  d0
  (p2 ph0):f1
  d0
  (p3 ph4):f2
  d2 pl12:f2
  go=2 ph31 cw:f2
  d1 do:f2 mc #0 to 2 F1PH(calph(ph3, +90), caldel(d0, +in0))
exit
ph0=0
ph3=0 2
ph4=0 0 2 2
ph31=0 2 2 0
"""

CPMG = """;cpmg, with its count from a list
"p2=p1*2"
1 ze
2 d1
  p1 ph1
3 d20
  p2 ph2
  d20
  lo to 3 times c
  go=2 ph31
  d1 wr #0 if #0 ivc
  lo to 1 times td1
exit
ph1=0 0 2 2
ph2=1 3
ph31=0 0 2 2
"""

AMIDE = """;amide: an HSQC whose water stays on z, by a flip-back pulse and a soft-pulse echo
"p2=p1*2"
"p4=p3*2"
"d4=1s/(cnst2*4)"
"d0=3u"
"in0=inf1/2"
"plw9=plw1*pow(p1/p11,2)"
"d5=d4-p16-p11-208u"
"d6=p2+2*d0"
1 ze
2 d1 do:f2
  20u pl1:f1 pl2:f2
  (p1 ph0):f1
  d4
  (center (p2 ph0):f1 (p4 ph0):f2 )
  d4
  (p1 ph1):f1
  4u pl9:f1
  (p11 ph2):f1
  p16:gp1
  200u pl1:f1
  (p3 ph5):f2
  d0
  (p2 ph0):f1
  d0
  (p4 ph0):f2
  d6
  (p3 ph0):f2
  4u pl9:f1
  (p11 ph2):f1
  4u pl1:f1
  (p1 ph0):f1
  4u
  p16:gp2
  200u pl9:f1
  d5
  (p11 ph2):f1
  4u pl1:f1
  (center (p2 ph0):f1 (p4 ph0):f2 )
  4u pl9:f1
  (p11 ph2):f1
  d5
  p16:gp2
  204u pl12:f2
  go=2 ph31 cpd2:f2
  d1 do:f2 mc #0 to 2 F1PH(calph(ph5, +90), caldel(d0, +in0))
exit
ph0=0
ph1=1
ph2=2
ph5=0 2
ph31=0 2
"""

SELECTIVE = """;an echo on the carbonyls, with shapes that leave the other carbons alone
1 ze
2 d1
  p11:sp1 ph0
  d2
  p12:sp2 ph1
  d3
  go=2 ph31
exit
ph0=0
ph1=0 1 2 3
ph31=0 2
"""


def amide(folder, program=AMIDE, **changes):
    """At 600 MHz, with the carrier on the water and an acquisition of 16 ms."""
    nitrogen = {"NUC1": "<15N>", "BF1": 60.8, "SFO1": 60.807174, "SW": 36, "SW_h": 2189.06}
    values = {"NUC2": "<15N>", "BF2": 60.8, "SFO2": 60.807174, "SFO1": 600.00282, "TD": 256}
    values |= {"p3": 40, "plw2": 200, "plw12": 18, "pcpd2": 133.3, "cpdprg2": "waltz16", "NS": 2}
    values |= {"p11": 1000, "p16": 600, "gpz1": 41, "gpz2": 67, "cnst2": 92, "PULPROG": "<amide>"}
    values |= {"gpnam1": "SINE.100", "gpnam2": "SINE.100", "SOLVENT": "<H2O+D2O>", **changes}
    return write_folder(folder, program, indirect=[nitrogen | {"TD": 8, "FnMODE": 5}], **values)


def clean_amide(folder, files=None, **changes):
    """Its soft pulses are Gaussian, so that they leave no dip among the amides."""
    bell = np.exp(-18 * np.linspace(-0.5, 0.5, 50) ** 2)
    program = AMIDE.replace("(p11 ph2)", "(p11:sp1 ph2)")
    program = program.replace(
        '"plw9=plw1*pow(p1/p11,2)"', f'"spw1=plw1*pow(p1/p11/{bell.mean():.6f},2)"'
    )
    files = {"bell": shape_text(bell), **(files or {})}
    return amide(
        folder, program.replace(" pl9:f1", ""), files=files, p11=1800, spnam1="bell", **changes
    )


def selective_echo(folder):
    """Gaussians of 250 µs on 13C, at 176 ppm and 600 MHz."""
    bell = np.exp(-4.6 * np.linspace(-1, 1, 64) ** 2)
    watts = 16 * (10 / 250 / bell.mean()) ** 2
    values = {"NUC1": "<13C>", "NUC2": "<off>", "BF1": 150, "SFO1": 150.0264, "SW_h": 900}
    values |= {"p11": 250, "p12": 250, "spw1": watts, "spw2": 4 * watts, "d2": 1e-3, "d3": 1.14e-3}
    files = {"bell": shape_text(bell), "bell180": shape_text(bell, flip=180)}
    return write_folder(folder, SELECTIVE, files, spnam1="bell", spnam2="bell180", **values)


def hmqc(folder, **changes):
    values = {"cnst2": 145, "plw12": 2, "PULPROG": "<hmqc>", **changes}
    return write_folder(folder, HMQC, indirect=[INDIRECT], **values)


def cpmg(folder, counts=(2, 7, 16, 64), **changes):
    """On 19F."""
    values = {"NUC1": "<19F>", "NUC2": "<off>", "SW_h": 40000, "p1": 12, "d20": 1e-3}
    values |= {"VCLIST": "<counts>", "PULPROG": "<cpmg>", **changes}
    rows = {"NUC1": "<off>", "TD": len(counts), "FnMODE": 1}
    files = {"counts": "".join(f"{count}\n" for count in counts)}
    return write_folder(folder, CPMG, files, [rows], **values)


def chirp(sweep_hz, seconds, points=1000):
    """A linear sweep whose first and last fifths rise and fall as a quarter sine."""
    time = (np.arange(points) + 0.5) / points - 0.5
    amplitudes = np.sin(np.pi / 2 * np.clip((0.5 - np.abs(time)) / 0.2, 0, 1))
    return amplitudes, 180 * sweep_hz * seconds * time**2


def adiabatic_hsqc(folder, sweep_hz=60e3, shorter_s=190e-6):
    """The shipped HSQC with chirps of 500 µs to invert, and a triple chirp of 2 ms to refocus.

    Their adiabaticity is 5. The delays beside an inversion are `shorter_s` less.
    """
    shutil.copytree(shipped_folder("experiments") / "hsqc", folder, dirs_exist_ok=True)
    short, long = chirp(sweep_hz, 500e-6), chirp(sweep_hz, 1e-3, 2000)
    rf_hz = np.sqrt(5 * sweep_hz / 500e-6 / (2 * np.pi))
    amplitudes = np.r_[short[0], long[0], short[0]]
    degrees = np.r_[short[1], long[1], short[1]]
    waveform = rf_hz * amplitudes * np.exp(1j * np.radians(degrees))
    axis = 1j * oracle.propagators(waveform, 2e-3 / waveform.size, np.zeros(1))[0, 1, 0]
    triple = amplitudes, degrees - np.angle(axis, deg=True)  # so that it turns about x
    program = (folder / "pulseprogram").read_text()
    program = program.replace("(p4 ph1):f2 )", "(p14:sp3 ph1):f2 )")
    program = program.replace("  (p4 ph1):f2\n", "  (p24:sp7 ph1):f2\n")
    program = program.replace("(p3 ph", "(p3 pl2 ph")
    program = program.replace("=d4-", f"=d4-{shorter_s * 1e6:g}u-")
    watts = 140 * (rf_hz * 4 * 14e-6) ** 2
    values = {"p14": 500, "p24": 2000, "spw3": watts, "spw7": watts}
    text = (folder / "acqu").read_text()
    for name, value in (values | {"spnam3": "chirp", "spnam7": "triple"}).items():
        text = with_value(text, name, value)
    texts = {"chirp": shape_text(*short, 180), "triple": shape_text(*triple, 180)}
    for name, content in (texts | {"acqu": text, "pulseprogram": program}).items():
        (folder / name).write_text(content)
    return folder
