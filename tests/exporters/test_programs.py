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
from vnmrj_folders import opened, write_fid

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


VNMRJ_PROBE = {
    "tn": "C13", "sfrq": 150.9, "pw90": 10, "tpwr": 58, "dn": "H1", "dfrq": 600.0, "pp": 10,
    "pplvl": 55, "dn2": "N15", "dfrq2": 60.8, "pwx2": 10, "pwx2lvl": 61, "dpwr": 30, "dpwr2": 25,
    "dmf2": 1000, "dmm2": "w", "nt": 64,
}  # fmt: skip


def on_vnmrj(paper, folder, sequence, **changes):
    """Export a sequence, and read it with the parameters of a probe."""
    options = {"decouple": changes.pop("decouple")} if "decouple" in changes else {}
    sordor_nmr.export(paper.pulses, "vnmrj", [sequence], **options).save(folder, force=True)
    (path,) = (folder / "vnmrj/programs").iterdir()
    write_fid(folder / "a.fid", None, **VNMRJ_PROBE | changes)
    return opened(folder / "a.fid", program=path, shapes=[folder]).read()


def refusal(reading):
    return "".join(each.message for each in reading.findings if each.cause == "no-acquisition")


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
@pytest.mark.parametrize("form", ["watts", "dB"])
def test_a_program_plays_the_sequence_that_was_simulated(paper, tmp_path, name, form):
    sequence, vendor = sequence_named(name), "topspin"
    sordor_nmr.export(paper.pulses, vendor, [sequence], in_db=form == "dB").save(tmp_path)
    (path,) = (tmp_path / vendor / "programs").iterdir()
    scans = [
        replayed(sequence, paper.pulses, tmp_path / vendor, *play_topspin(path, scan))
        for scan in range(sequence.scans)
    ]
    expected = simulate(sequence, paper.pulses, offsets=7)
    tolerance = 1e-7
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

    assert_same_signal(timeline, sequence, on_topspin(paper.pulses), name)


@pytest.mark.parametrize("name", NAMES)
def test_a_vnmrj_program_is_read_back_to_the_signal_of_its_sequence(paper, tmp_path, name):
    sequence = sequence_named(name)
    sordor_nmr.export(paper.pulses, "vnmrj", [sequence]).save(tmp_path)
    (path,) = (tmp_path / "vnmrj/programs").iterdir()
    hard = dict.fromkeys((channel or "13C" for channel in channels(sequence)), "10us")
    timeline = opened(path, field_t=14.1, hard_pulse=hard).read().as_run
    assert_same_signal(timeline, sequence, paper.pulses, name)


def assert_same_signal(timeline, sequence, pulses, name):
    nuclei = [channel or "13C" for channel in channels(sequence)]
    spins = [replace(spin, channel=spin.channel or "13C") for spin in sequence.spins]
    system = replace(sequence, spins=tuple(spins), sweep=nuclei[0], steps=())
    system = with_reduced_couplings(system)  # a sequence states them so, and Detection does not
    # The receiver sees all spins of its nucleus, and no z magnetisation.
    seen = [n for n, spin in enumerate(spins) if spin.channel == nuclei[0]]
    in_phase = replace(sequence, observe=tuple((1 / len(seen), ((n, "xy"),)) for n in seen))
    expected = simulate(in_phase, pulses, offsets=7)
    lines = Detection([timeline], system).lines(expected.offsets_hz)[0, 0]
    assert lines.sum(axis=0) == pytest.approx(expected.signal[0], abs=1e-6)
    if name == "inept-transfer":
        antiphase = simulate(sequence, pulses, offsets=7).signal[0]
        assert abs(lines[0] - lines[1]) == pytest.approx(abs(antiphase), abs=1e-6)


def test_programs_never_exceed_the_hard_pulse_and_agree_with_what_we_print(paper, tmp_path):
    assert "more power than the hard pulse" in refusal(on_vnmrj(paper, tmp_path, "hahn", pw90=30))
    assert "is not calibrated" in refusal(on_vnmrj(paper, tmp_path, "hahn", pw90=0))
    setting = Calibration(10e-6, 58, True, "vnmrj", 0.95).setting(paper.pulses.pulses["90"])
    first, *_ = on_vnmrj(paper, tmp_path, "hahn", tpwr_cf=0.95).timeline.bursts
    share = 10 ** ((setting["coarse_power_db"] - 58) / 20) * setting["fine_power"] / 4095
    assert first.label.rf_hz == pytest.approx(25e3 * share / 0.95, rel=2e-4)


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


@pytest.mark.parametrize("name", ["dm", "dm2"])
def test_vnmrj_refuses_to_decouple_at_the_power_of_a_pulse(paper, tmp_path, name):
    modes, sequence = {"n": False, "nny": False, "y": True, "nyn": True}, sequence_named("triple")
    readings = {mode: on_vnmrj(paper, tmp_path, sequence, **{name: mode}) for mode in modes}
    assert {mode: bool(refusal(each)) for mode, each in readings.items()} == modes


def test_vnmrj_keeps_the_users_fine_powers(paper, tmp_path):
    stored = {"tpwrf": 2048, "dpwrf": 3000, "dpwrf2": 1000, "pwx2lvl_cf": 0.9, "dm2": "nny"}
    timeline = on_vnmrj(paper, tmp_path, sequence_named("triple"), **stored).timeline
    played = {(burst.channel, round(burst.label.rf_hz, 6)) for burst in timeline.bursts}
    assert played == {("13C", 10e3), ("1H", 25e3), ("15N", 25e3), ("15N", 5e3)}
    assert timeline.decoupled["15N"].rf_hz == pytest.approx(25e3 * 10 ** (-36 / 20) / 0.9)


@pytest.mark.parametrize(("nucleus", "length"), [("1H", "pp"), ("19F", "pp"), ("31P", "pwx")])
def test_vnmrj_takes_the_decouplers_pulse_by_its_nucleus(paper, tmp_path, nucleus, length):
    sequence = parse_sequence(OWN.replace('"1H"', f'"{nucleus}"'), "own", {})
    unset = {"dn": nucleus, "pp": 0, "pwx": 0}
    assert f"'{length}, the hard" in refusal(on_vnmrj(paper, tmp_path, sequence, **unset))
    assert not refusal(on_vnmrj(paper, tmp_path, sequence, **unset | {length: 10}))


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
    tried = {("H1", "nny"): True, ("H1", "n"): False, ("H1", "yyy"): False, ("N15", "nny"): False}
    runs = {
        (dn, dm): on_vnmrj(paper, tmp_path, "hahn", decouple="1H", dn=dn, dm=dm) for dn, dm in tried
    }
    assert {key: not refusal(reading) for key, reading in runs.items()} == tried
    assert runs["H1", "nny"].timeline.decoupled["1H"].level == "dpwr"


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
