"""Every command on a small and a large input: python benchmarks/every_command.py [WORD …]

Each is timed from the shell, and then from a Python that has loaded all that it needs. Both are
given against the time of the imports. A word picks the commands that contain it.
"""

import contextlib
import io
import shlex
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from commands import IMPORTS, process

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import datasets
import folders
import measurements
import programs_to_improve
import protein_programs

COMMANDS = """
design --nucleus 31P --field 500MHz --bw 12k
design --nucleus 29Si --field 1GHz --bw 70k --rf 18k
design --nucleus 15N --bw 6k --job invert --peak-rf 4k
design --nucleus 19F --bw 90k --job excite --rf 14k --peak-rf 22k
design --nucleus 15N --bw 3k --job decouple --duration 40ms
design --nucleus 13C --bw 36k --job decouple --duration 150ms --rf 3.5k
design --for {0}/hmqc
design --for {0}/hnco --field 1GHz
validate hahn --pulses 13C_600
validate perfect-echo-coupled --pulses 19F_600 --offsets 4001
validate {0}/hmqc
validate {0}/hncocacb --out report
validate {0}/hmqc {0}/hnco {0}/con {0}/hncocacb
export 13C_600 --to vnmrj --out ready
export {0}/long_shape --to vnmrj --out ready
inspect {0}/short_shape --duration 1ms --rf 8k
inspect {0}/long_shape --duration 20ms --rf 3k
inspect garp --rf 3k --bw 30k --coupling 160
inspect {0}/hncocacb/pulseprogram
compare {0}/profile
compare {0}/states --out compared
phase {0}/spectrum --pulses 13C_600 --out corrected
phase {0}/many_spectra --pulses 13C_600 --out corrected
b1 {0}/nutation --out b1.csv
b1 {0}/long_nutation --out b1.csv
morph --out map --max-b 2 --step-b 1 --step-q 0.5
morph --out map --max-b 9 --step-b 1 --step-q 0.1
"""


def write_inputs(folder):
    programs_to_improve.hmqc(folder / "hmqc")
    for name in ("hnco", "con", "hncocacb"):
        getattr(protein_programs, name)(folder / name)
    for name, seconds, points in (("short", 1e-3, 500), ("long", 20e-3, 200_000)):
        chirp = programs_to_improve.chirp(50e3, seconds, points)
        (folder / f"{name}_shape").write_text(folders.shape_text(*chirp, flip=180))
    measurements.offset_profile(folder / "profile")
    measurements.states_hsqc(folder / "states")
    for name, rows, points in (("spectrum", 1, 4096), ("many_spectra", 256, 65536)):
        rates = 2j * np.pi * np.linspace(-15e3, 15e3, 12) - 300
        fid = 1e6 * np.exp(np.outer(np.arange(points) / 50e3, rates)).sum(axis=1)
        datasets.write_bruker(folder / name, np.tile(fid, (rows, 1)))
    for name, rows, points in (("nutation", 16, 256), ("long_nutation", 200, 32768)):
        angles = 45.0 * np.arange(1, rows + 1)
        heights = np.sin(np.radians(np.outer(angles, np.linspace(0.95, 1.05, 25)))).mean(axis=1)
        fid = 1e6 * np.exp(-np.arange(points) / 30 + 0j)
        datasets.write_vnmrj(folder / name, np.outer(heights, fid))
        arrayed = {"np": 2 * points, "pw": angles / 90 * 12, "array": "pw", "arraydim": rows}
        (folder / name / "procpar").write_text(datasets.procpar(**arrayed))


def from_python(words):
    from sordor_nmr.cli.main import app

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        began, quiet = time.perf_counter(), io.StringIO()
        with contextlib.redirect_stdout(quiet), contextlib.redirect_stderr(quiet):
            app(words, standalone_mode=False)
        return time.perf_counter() - began


def main(wanted):
    lines = [line for line in COMMANDS.strip().splitlines() if any(w in line for w in wanted)]
    with tempfile.TemporaryDirectory() as folder:
        # A child inherits its parent's peak memory, so another process writes the inputs.
        process([__file__, "--write", folder])
        commands = [shlex.split(line.format(folder)) for line in lines]
        imports_s = min(process(IMPORTS)[0] for _ in range(3))
        print(f"imports: {imports_s:.2f} s")
        shell = [process(["-m", "sordor_nmr", *words], (0, 1, 3)) for words in commands]
        for line, words, (seconds, megabytes) in zip(lines, commands, shell, strict=True):
            warm_s = min(from_python(words) for _ in range(1 + (seconds < 10 * imports_s)))
            ratios = f"{seconds / imports_s:5.1f} x, from Python {warm_s / imports_s:5.1f} x"
            print(f"{ratios}, {megabytes:4.0f} MB: {line.replace('{0}/', '')}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_inputs(Path(sys.argv[2]))
    else:
        main(sys.argv[1:] or [""])
