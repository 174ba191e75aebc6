"""Small VnmrJ experiments of our own writing, and what they play."""

import numpy as np
from datasets import procpar

from sordor_nmr.api.validate_experiment import open_experiment
from sordor_nmr.model.timeline import bursts_in
from sordor_nmr.options.groups import ExperimentOptions

USUAL = {
    "seqfil": "own", "tn": "H1", "dn": "C13", "sfrq": 600.0030, "reffrq": 600.0, "tof": 0,
    "dfrq": 150.8822, "dof": 0, "sw": 6000, "np": 1200, "at": 0.1, "nt": 4, "d1": 1, "d2": 0,
    "pw": 10, "pw90": 10, "p1": 0, "tpwr": 58, "pwx": 12.5, "pwxlvl": 60, "pp": None, "pplvl": None,
    "rof1": 0, "rof2": 0, "alfa": 0, "cp": "y", "hs": "n", "gcal": 0.002,
    "dm": "n", "dmm": "g", "dmf": 12700, "dpwr": 44, "dres": 1, "dseq": "",
}  # fmt: skip

HSQC = """
/* An HSQC with gradients, whose inversions are named in parameters.
   jch : the one-bond coupling */
#include <standard.h>
static int start[] = {0, 2};

static void transfer(double tau, char *inversion)
{
    delay(tau);
    decpower(getval("invlvl"));
    simshaped_pulse("", inversion, 2.0 * pw, getval("pwinv"), zero, zero, 0.0, 0.0);
    decpower(pwxlvl);
}

void pulsesequence()
{
    double tau = 0.25 / getval("jch") - 0.25 * getval("pwinv"), coding = getval("gzlvlE");
    char inversion[MAXSTR];
    getstr("invshape", inversion);
    settable(t1, 2, start);
    getelem(t1, ct, v1);
    assign(v1, oph);

    status(A);
    delay(d1);
    status(B);
    rgpulse(pw, zero, 0.0, 0.0);
    transfer(tau, inversion);
    delay(tau);
    rgpulse(pw, one, 0.0, 0.0);
    zgradpulse(7000.0, 1.0e-3);
    decrgpulse(pwx, v1, 0.0, 0.0);
    delay(d2 / 2.0);
    rgpulse(2.0 * pw, zero, 0.0, 0.0);
    delay(d2 / 2.0);
    zgradpulse(phase1 == 2 ? -coding : coding, 1.0e-3);
    decrgpulse(2.0 * pwx, zero, 0.0, 0.0);
    delay(1.0e-3 + 2.0 * pw + 4.0 * pwx / PI);
    simpulse(pw, pwx, zero, zero, 0.0, 0.0);
    transfer(tau, inversion);
    zgradpulse(coding / getval("EDratio"), 1.0e-3);
    decpower(dpwr);
    delay(tau - 1.0e-3);
    status(C);
}
"""
FOR_HSQC = {
    "jch": 145, "invshape": "probe_ad300", "pwinv": 500, "invlvl": 57, "gzlvlE": 8000,
    "EDratio": 3.9769, "ni": 32, "sw1": 20000, "phase": [1, 2], "array": "phase", "axis": "pd",
    "f1coef": "1 0 1 0 0 1 0 -1", "dm": "nny", "nt": 2,
}  # fmt: skip


def sequence(body, head=""):
    """The body begins in line 4."""
    return f"#include <standard.h>\n{head}\nvoid pulsesequence() {{\n{body}\n}}\n"


def write_fid(folder, text, files=None, **changes):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "procpar").write_text(procpar(**USUAL | changes))
    for name, content in ({"own.c": text} | (files or {})).items():
        if content is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(content)
    return folder


def write_hsqc(folder, text=HSQC, files=None, **changes):
    return write_fid(folder, text, files, **FOR_HSQC | changes)


def opened(source, **options):
    return open_experiment(source, ExperimentOptions(**options))


def experiment_of(folder, body, head="", files=None, **changes):
    return opened(write_fid(folder, sequence(body, head), files, **changes))


def phases(timeline):
    """List each scan's pulses and then its receiver, in degrees."""
    return [
        [*(burst.phase_deg for burst in bursts_in(scan.steps)), scan.receiver_deg]
        for scan in timeline.scans
    ]


def shape_file(degrees, amplitudes=1023):
    rows = zip(*np.broadcast_arrays(degrees, amplitudes), strict=True)
    return "".join(f"{phase:.3f} {amplitude:.2f} 1.0\n" for phase, amplitude in rows)
