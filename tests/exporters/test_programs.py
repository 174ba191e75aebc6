"""Each program is played back as a console would, and what it plays is simulated again."""

import math
import re
from dataclasses import replace
from pathlib import Path

import nmrglue
import numpy as np
import pytest
from folders import scan as program_of
from folders import write_folder
from vnmrj_console import compiled, run_console

import sordor_nmr
from sordor_nmr import (
    Calibration,
    Experiment,
    InputError,
    Pulse,
    load_sequence,
    read_shape,
    simulate,
)
from sordor_nmr.formats.sequence_file import parse_sequence, shipped_sequences
from sordor_nmr.model.consoles import TOPSPIN_SHAPE_SLOTS
from sordor_nmr.model.expressions import TIME, Number
from sordor_nmr.model.sequence import Block, Delay, Rf
from sordor_nmr.simulator.detection import Detection, with_reduced_couplings

OWN = """
description = "mine */ \\n exit ;"
receiver = "x y"
observe = "Cxy"
steps = [
  { shape = 90, on = "C", phase = "0 45.25" },
  { loop = "n", steps = [
    { loop = 2, steps = [{ delay = "f/(J*J) + t*0.5" }, { rect = 60, on = "C", rf = "8k" }] },
    { together = [{ rect = 180, on = "C", phase = "y" }, { rect = 90, on = "H", rf = "20k" }] },
  ] },
  { shape = 180, on = "H" },
  { delay = "(1 - t*J)/J/8 - length(90)" },
]
[parameters]
n = 3
J = 140
f = "5Hz"
t = "100us"
[spins]
C = "13C"
H = { nucleus = "1H", offset = 300 }
[couplings]
C-H = "J"
"""
TRIPLE = """
observe = "Cxy"
steps = [
  { shape = 90, on = "C" },
  { together = [{ rect = 90, on = "H" }, { rect = 180, on = "N", phase = "10 y" }] },
  { delay = "1ms" },
  { together = [{ shape = 180, on = "C" }, { rect = 90, on = "N", rf = "5k" }] },
  { rect = 90, on = "N" },
]
[spins]
C = "13C"
H = "1H"
N = "15N"
[couplings]
C-H = 140
C-N = 15
"""
TEXTS = {"own": OWN, "triple": TRIPLE}
NAMES = [*shipped_sequences(), *TEXTS]


def sequence_named(name):
    if name in TEXTS:
        return parse_sequence(TEXTS[name], name, {})
    return load_sequence(name, {"tau": "1.3ms"} if name in ("hahn", "perfect-echo") else {})


def channels(sequence):
    return list(dict.fromkeys([sequence.sweep, *(spin.channel for spin in sequence.spins)]))


def play_topspin(path, scan):
    """Steps of (channel, shape, seconds, degrees, rf) and the receiver's phase, as felt."""
    text = path.read_text()
    code = "\n".join(line.partition(";")[0] for line in text.splitlines())
    values = {"p1": 10e-6, "p3": 10e-6, "plw1": 120, "plw2": 9, "pl1": -3, "pl2": 2}
    values |= {"p21": 10e-6, "plw3": 200, "pl3": -1}
    values |= {"pow": pow, "larger": max, "log10": math.log10}

    def value(formula):
        return eval(re.sub(r"(\d)u\b", r"\1e-6", re.sub(r"\b1s\b", "1", formula)), {}, values)

    for name, formula in nmrglue.bruker.read_pprog(str(path))["var"].items():
        assert (
            re.fullmatch(r"(p|d|l|cnst|spw?|plw?|spoffs?|spoal|acqt)\d+", name)
            or f" {name}\n" in code
        )
        values[name] = value(formula)
    phases = {}
    for name, parts, cycle in re.findall(r"^(ph\d+)=(?:\((\d+)\))?([\d\s]+)", code, re.M):
        cycle = cycle.split()
        phases[name] = -int(cycle[scan % len(cycle)]) * 360 / int(parts or 4)

    def pulse(length, kind, slot, phase, n):
        if f"{kind}w{slot}" in values:
            ratio = math.sqrt(values[f"{kind}w{slot}"] / values[f"plw{n}"])
        else:
            ratio = 10 ** ((values[f"pl{n}"] - values[f"{kind}{slot}"]) / 20)
        shape = re.search(rf";spnam{slot}: (\w+)", text)[1] if kind == "sp" else None
        return int(n) - 1, shape, value(length), phases[phase], 25e3 * ratio

    steps, labels = [], {}
    for line in code.split("  d1\n")[1].split("  go=2 ph31")[0].splitlines():
        label, line = re.fullmatch(r"(\d*) +(.*)", line).groups()
        labels[label] = len(steps)
        if loop := re.fullmatch(r"lo to (\d+) times (\w+)", line):
            steps += steps[labels[loop[1]] :] * (values[loop[2]] - 1)
        elif found := re.findall(r"\(([\w*.]+)[: ](sp|pl)(\d+) (ph\d+)\):f(\d)", line):
            assert len(found) == 1 or line.startswith("(center")
            steps.append([pulse(*each) for each in found])
        else:
            steps.append(values[line])
    return steps, phases["ph31"]


def console(program, scan, **changes):
    return run_console(program, scan, **changes).stdout


def vnmrj_program(paper, folder, sequence):
    sordor_nmr.export(paper.pulses, "vnmrj", [sequence]).save(folder)
    return compiled(next((folder / "vnmrj/programs").iterdir()))


def play_vnmrj(program, scan):
    def pulse(_, n, shape, seconds, degrees, coarse, fine):
        ratio = 10 ** ((float(coarse) - (58, 55, 61)[int(n)]) / 20) * float(fine) / 4095
        return (
            int(n),
            shape.strip("-") and f"{shape}.RF",
            float(seconds),
            float(degrees),
            25e3 * ratio,
        )

    receiver, *lines = console(program, scan).splitlines()
    steps = [
        float(line[6:])
        if line.startswith("delay")
        else [pulse(*p.split()) for p in line.split("|") if p]
        for line in lines
    ]
    return steps, float(receiver.split()[1])


def replayed(sequence, pulses, folder, played, receiver):
    steps, waveforms = [], {}
    for step in played:
        if not isinstance(step, list):
            steps.append(Delay(Number(step, TIME)))
            continue
        block = []
        for n, name, seconds, degrees, rf in step:
            role = f"{name} {seconds} {rf}"
            shape = read_shape(folder / name) if name else Pulse.rectangular(90, 1)
            waveforms[role] = Pulse.from_shape(shape, seconds, rf)
            block.append(Rf("shape", 90, channels(sequence)[n], (degrees,), role))
        steps.append(Block(tuple(block)))
    again = replace(sequence, steps=tuple(steps), receiver_deg=(receiver,))
    return simulate(again, replace(pulses, pulses=waveforms), offsets=7)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("form", ["watts", "dB", "vnmrj"])
def test_a_program_plays_the_sequence_that_was_simulated(paper, tmp_path, name, form):
    sequence, vendor = sequence_named(name), "vnmrj" if form == "vnmrj" else "topspin"
    sordor_nmr.export(paper.pulses, vendor, [sequence], in_db=form == "dB").save(tmp_path)
    (path,) = (tmp_path / vendor / "programs").iterdir()
    play, program = (play_vnmrj, compiled(path)) if form == "vnmrj" else (play_topspin, path)
    scans = [
        replayed(sequence, paper.pulses, tmp_path / vendor, *play(program, scan))
        for scan in range(sequence.scans)
    ]
    expected = simulate(sequence, paper.pulses, offsets=7)
    tolerance = 1e-2 if form == "vnmrj" else 1e-7  # fine power has 4095 steps
    assert scans[0].propagator == pytest.approx(expected.propagator, abs=tolerance)
    assert np.mean([scan.signal for scan in scans], axis=0) == pytest.approx(
        expected.signal, abs=tolerance
    )


def on_topspin(pulses):
    """Symmetric shapes keep their digits, so there their quadratic phase has the other sign."""
    felt = {role: replace(p, phases_rad=-p.phases_rad) for role, p in pulses.pulses.items()}
    return replace(pulses, pulses=felt)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("in_db", [False, True])
def test_a_topspin_program_is_read_back_to_the_signal_of_its_sequence(paper, tmp_path, name, in_db):
    sequence = sequence_named(name)
    sordor_nmr.export(paper.pulses, "topspin", [sequence], in_db=in_db).save(tmp_path)
    (path,) = (tmp_path / "topspin/programs").iterdir()
    nuclei = [channel or "13C" for channel in channels(sequence)]
    setup = {f"NUC{n}": f"<{each}>" for n, each in enumerate([*nuclei, "off"], 1)}
    setup |= {"p3": 10, "p21": 10, "plw3": 200, "BF3": 60, "SFO3": 60}
    setup |= {"PLW": None, "PL": [120, -3, 2, -1]} if in_db else {}
    setup |= {"SPOFFS": [5e3] * 64, "SPOAL": [1] * 64}  # left there by another experiment
    folder = write_folder(tmp_path / "set up", None, **setup)
    timeline = Experiment(folder, program=path, shapes=[tmp_path]).read().timeline

    spins = [replace(spin, channel=spin.channel or "13C") for spin in sequence.spins]
    system = replace(sequence, spins=tuple(spins), sweep=nuclei[0], steps=())
    system = with_reduced_couplings(system)  # a sequence states them so, and Detection does not
    # The receiver sees all spins of its nucleus, and no z magnetisation.
    seen = [n for n, spin in enumerate(spins) if spin.channel == nuclei[0]]
    in_phase = replace(sequence, observe=tuple((1 / len(seen), ((n, "xy"),)) for n in seen))
    expected = simulate(in_phase, on_topspin(paper.pulses), offsets=7)
    lines = Detection([timeline], system).lines(expected.offsets_hz)[0, 0]
    assert lines.sum(axis=0) == pytest.approx(expected.signal[0], abs=1e-6)
    if name == "inept-transfer":
        antiphase = simulate(sequence, on_topspin(paper.pulses), offsets=7).signal[0]
        assert abs(lines[0] - lines[1]) == pytest.approx(abs(antiphase), abs=1e-6)


def test_programs_never_exceed_the_hard_pulse_and_agree_with_what_we_print(paper, tmp_path):
    program = vnmrj_program(paper, tmp_path, load_sequence("hahn"))
    assert console(program, 0, pw90=30e-6).startswith("abort")
    assert console(program, 0, pw90=0).startswith("abort")
    setting = Calibration(10e-6, 58, True, "vnmrj", 0.95).setting(paper.pulses.pulses["90"])
    played = console(program, 0, tpwr_cf=0.95).splitlines()[1].split()[-2:]
    assert list(map(int, played)) == [setting["coarse_power_db"], setting["fine_power"]]


@pytest.mark.parametrize("vendor", ["topspin", "vnmrj"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("steps = [{ rect = 90 }, { ideal = 90 }]", "step 2: .* an ideal pulse"),
        ("steps = [{ rect = 90, phase = 0.003 }]", "a phase finer than"),
        ("steps = [{ rect = 90 }]\nreceiver = 45", "receiver phase"),
        ('steps = [{ rect = 90 }]\ninitial = "Ix"', "initial state"),
        ("steps = [{ loop = 0, steps = [{ rect = 90 }] }]", "zero times"),
    ],
)
def test_what_cannot_be_expressed_is_refused_by_name(paper, vendor, text, message):
    with pytest.raises(InputError, match=message):
        sordor_nmr.export(paper.pulses, vendor, [parse_sequence(text, "s", {})])


def test_vnmrj_refuses_to_decouple_at_the_power_of_a_pulse(paper, tmp_path):
    program = vnmrj_program(paper, tmp_path, sequence_named("triple"))
    for name in ("dm", "dm2"):
        modes = {"n": False, "nny": False, "y": True, "nyn": True}
        assert {m: console(program, 0, **{name: m}).startswith("abort") for m in modes} == modes


def test_vnmrj_keeps_the_users_fine_powers(paper, tmp_path):
    program = vnmrj_program(paper, tmp_path, sequence_named("triple"))
    done = run_console(program, 0, tpwrf=2048, dpwrf=3000, dpwrf2=1000, pwx2lvl_cf=0.9)
    levels = re.findall(r"pulse (\d) \S+ \S+ \S+ (\d+) (\d+)", done.stdout)
    expected = [
        Calibration(10e-6, coarse, True, "vnmrj", cf, fine).setting(Pulse.rectangular(90, rf))
        for coarse, cf, fine, rf in ((58, 1, 2048, 10e3), (61, 0.9, 1000, 5e3))
    ]
    shaped, soft = ((str(s["coarse_power_db"]), str(s["fine_power"])) for s in expected)
    hard = {("1", "55", "3000"), ("2", "61", "1000")}
    assert set(levels) == {("0", *shaped), ("2", *soft), *hard}
    assert done.stderr == "30 3000 25 1000"  # what decoupling then runs at


@pytest.mark.parametrize(("nucleus", "length"), [("1H", "pp"), ("19F", "pp"), ("31P", "pwx")])
def test_vnmrj_takes_the_decouplers_pulse_by_its_nucleus(paper, tmp_path, nucleus, length):
    sequence = parse_sequence(OWN.replace('"1H"', f'"{nucleus}"'), "own", {})
    program = vnmrj_program(paper, tmp_path, sequence)
    assert console(program, 0, pp=0, pwx=0, pwxlvl=50).startswith(f"abort {length},")
    assert console(program, 0, pwxlvl=50, **{length: 1e-5}).startswith("receiver")


# What TopSpin 2.1's default relations set; later versions also use slots up to the forties.
GETPROSOL = {
    "sp": {*range(1, 5), 6, 7, 8, 10, 11, 14, 15, *range(18, 23), 29, 31},
    "pl": {*range(1, 5), *range(9, 17), 18, 19, 21, 23, 24, 25, 27, 30, 31},
    "p": {*range(13), *range(14, 30), 31, 32, 39, 40, 63},
}


@pytest.mark.parametrize(("power", "allowed"), [("100W", range(41, 63)), ("0dB", range(32))])
def test_topspin_slots_are_those_that_getprosol_leaves_alone(run, power, allowed):
    Path("own.toml").write_text(OWN)
    options = f"--sequence own.toml --hard-pulse 10us --hard-power {power} --out e"
    printed = run("export paper --to topspin", options)
    text = next(Path("e/topspin/programs").iterdir()).read_text()
    written = re.findall(r'^"(sp|pl|p)w?(\d+)=', text, re.M)
    assert len(written) == 6
    assert all(int(n) in allowed and int(n) not in GETPROSOL[kind] for kind, n in written)
    assert re.findall(r"SPNAM(\d+) (\w+)", printed) == re.findall(r";spnam(\d+): (\w+)", text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("steps = [{ shape = 90 }]", "0"),
        ("steps = [{ rect = 90 }]", "-p1*2/3.1416"),
        ('steps = [{ rect = 90 }]\nobserve = "Iy"', "-p1*2/3.1416"),
        ("steps = [{ shape = 180 }, { rect = 30 }]", "-p1*0.17"),  # tan(15°) · 2/π
        ('steps = [{ shape = 90 }, { delay = "20us" }]', "-20u"),
        ('steps = [{ shape = 90 }, { delay = "50us" }, { shape = 180 }]', "50u"),
        ('steps = [{ rect = 90 }, { rect = 180 }, { delay = "5us" }]', "p1*2/3.1416-5u"),
        (
            'steps = [{ shape = 90, on = "C" }, { rect = 180, on = "H" }]\n'
            '[spins]\nC = "13C"\nH = "1H"',
            "-p3*2",
        ),
        (
            'steps = [{ shape = 180, on = "C" }, { rect = 90, on = "H" }]\nobserve = "Hxy"\n'
            '[spins]\nC = "13C"\nH = "1H"',
            "-p1*2/3.1416",
        ),
        ('steps = [{ shape = 180 }]\nobserve = "Iz"', "0"),
    ],
)
def test_acqt0_is_the_moment_at_which_the_phase_is_flat(paper, text, expected):
    result = sordor_nmr.export(paper.pulses, "topspin", [parse_sequence(text, "s", {})])
    assert re.findall(r'^"acqt0=(.*)"$', *result.programs.values(), re.M) == [expected]


def test_no_slot_in_watts_is_one_that_any_of_brukers_relations_set():
    """Those reach SP46, and go on with SP59 to SP61 for low-power decoupling."""
    assert set(TOPSPIN_SHAPE_SLOTS["W"]) <= set(range(47, 59))


def test_a_program_names_digmod_and_in_decibels_warns_of_getprosol():
    for in_db in (False, True):
        (text,) = sordor_nmr.export("paper", "topspin", "hahn", in_db).programs.values()
        assert "DIGMOD = baseopt" in text and ("after getprosol" in text) == in_db


def read_back(run, folder, *more):
    """Validate the one program in an exported folder, with nothing but the hard pulses."""
    (path,) = Path(folder, "topspin/programs").iterdir()
    return run("validate", path, "--field 600MHz --offsets 41 --json", *more)


def test_a_topspin_program_decouples_during_the_acquisition_alone(run):
    run("export 19F_600 --to topspin --sequence cpmg --decouple 1H --out e")
    found = read_back(run, "e", "--hard-pulse 19F=12us --hard-pulse 1H=10us --sweep 19F")
    assert found["passed"] and found["decoupled"] == ["1H"] and found["peak"]["lowest"] > 0.9
    watts, acquisition_s = 10 * (10 / 80) ** 2, 1024 / (100 * 564.6)  # the usual values
    assert found["load"]["1H"]["joules"] == pytest.approx(watts * acquisition_s, rel=0.01)


def test_a_channel_that_has_pulsed_decouples_at_its_own_level(run):
    run("export 13C_600 --to topspin --sequence inept-refocused --decouple 1H --out e")
    found = read_back(run, "e", "--hard-pulse 13C=12us --hard-pulse 1H=10us --sweep 13C")
    assert found["passed"] and found["peak"]["lowest_decoupling"] > 0.99
    assert found["load"]["1H"]["joules"] < 0.01  # at the hard pulse's power it would be 0.4 J


def test_vnmrj_decouples_only_the_nucleus_that_was_asked_for(paper, tmp_path):
    sordor_nmr.export(paper.pulses, "vnmrj", "hahn", decouple="1H").save(tmp_path)
    program = compiled(next((tmp_path / "vnmrj/programs").iterdir()))
    tried = {("H1", "nny"): True, ("H1", "n"): False, ("H1", "yyy"): False, ("N15", "nny"): False}
    runs = {key: run_console(program, 0, dn=key[0], dm=key[1], pp=0) for key in tried}
    assert {key: done.returncode == 0 for key, done in runs.items()} == tried
    assert runs["H1", "nny"].stderr.startswith("30 4095")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--sequence hahn --decouple 13C", "is the observed nucleus"),
        ("--decouple 1H", "give --seq"),
    ],
)
def test_what_cannot_be_decoupled_is_refused(run, words, said):
    assert said in run("export paper --to topspin --out e", words, code=2)


@pytest.mark.parametrize("name", ["one-pulse", "cpmg"])
def test_reading_back_shows_the_quadratic_phase_as_such(run, name):
    run(f"export paper --to topspin --sequence {name} --out e")
    (path,) = Path("e/topspin/programs").iterdir()
    words = "--field 600MHz --hard-pulse 13C=12us --bw 40k --offsets 101 --b1 0"
    found, pulses = (
        run("validate", path, words, "--json")["signal"],
        sordor_nmr.load_pulses("paper"),
    )
    edge_deg = 180 * pulses.q * 18 / 4  # the paper's α, for a bandwidth times duration of 18
    assert abs(found["quadratic_phase"]["deg_per_hz2"]) * 20e3**2 == pytest.approx(
        edge_deg, rel=0.01
    )
    assert found["quadratic_phase"]["residual_phase_deg"] < 6
    assert abs(found["quadratic_phase"]["first_order_s"]) < 1e-7
    assert re.search(
        r"phase +quadratic in offset, and .\d+° at 20 kHz", run("validate", path, words)
    )


def test_a_rectangular_pulse_has_no_quadratic_phase(tmp_path):
    folder = write_folder(tmp_path, program_of("p1 ph0"), SW_h=90e3)
    assert sordor_nmr.validate_experiment(folder).quadratic is None
