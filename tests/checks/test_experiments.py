"""What `validate_experiment` finds in an experiment."""

import numpy as np
import pytest
from folders import scan, shape_text, write_folder

from sordor_nmr import B1, Experiment, validate_experiment
from sordor_nmr.report.drawing.diagram import timeline_diagram


@pytest.fixture
def check(tmp_path):
    def verdict(program, options=None, **changes):
        folder = write_folder(tmp_path, program, **changes)
        return validate_experiment(folder, **{"offsets": 41, **(options or {})})

    return verdict


def said(verdict):
    return {r.cause: (r.level, r.message) for r in verdict.findings if r.level != "note"}


def test_the_reference_hsqc(samples):
    offsets = np.arange(0, 21e3, 4e3)
    verdict = validate_experiment(
        samples / "experiments/hsqc-1200", sweep="13C", offsets=offsets, b1=0
    )
    assert verdict.amplitude == pytest.approx([0.5, 0.431, 0.271, 0.118, 0.032, 0.005], abs=1e-3)
    assert verdict.passed and not said(verdict) and verdict.costly[0].label.name == "p4"


def test_one_pulse_follows_the_closed_form(check):
    verdict = check(scan("p1 ph0"), {"band_hz": (-1e5, 1e5), "offsets": 401, "b1": 0})
    ratio = verdict.offsets_hz / 25e3
    z = (ratio**2 + np.cos(np.pi / 2 * np.hypot(1, ratio))) / (1 + ratio**2)
    assert verdict.amplitude == pytest.approx(np.sqrt(1 - z**2), abs=1e-9)
    edge = np.interp(np.sqrt(1 - 0.9**2), z[200:360], verdict.offsets_hz[200:360])
    signal = verdict.summary()["signal"]
    assert signal["band_hz"] == pytest.approx((-edge, edge), abs=5)
    assert signal["band_ppm"] == pytest.approx([5 - edge / 600, 5 + edge / 600], abs=0.01)
    assert check(scan("p1 ph0")).first_order_s == pytest.approx(2e-5 / np.pi, rel=0.01)


def test_the_limit_is_a_share_of_the_best_offset_at_exact_b1(check):
    options = {"b1": B1((0.8,), (1,)), "band_hz": (-1, 1)}
    share = np.sin(np.radians(24)) / 0.5
    for limit, passes in ((None, True), (share - 0.01, True), (share + 0.01, False)):
        verdict = check(scan("p1/3 ph0"), options | {"min_signal": limit})
        assert verdict.passed == passes and verdict.share == pytest.approx(share)


def test_polarisation_transfer_gains_the_ratio_of_the_frequencies(check):
    body = "(p3 ph0):f2\nd2\n(p4 ph0):f2 (p1 ph0)\nd2\n(p3*1.5 ph4):f2 (p2 ph0)\nd2"
    program = scan(body, "ph4=1 3\nph31=0 2", '"d2=1s/290"', "go=2 ph31 cw:f2")
    swapped = {"NUC1": "<13C>", "NUC2": "<1H>", "BF1": 150, "SFO1": 150, "BF2": 600, "SFO2": 600}
    assert check(program, **swapped).best == pytest.approx(3.977 * np.sqrt(0.5), abs=0.01)


def test_the_costliest_pulse_is_named_with_its_line_and_place(check):
    body = "(p1 pl1 ph0)\n1m\n(p2*4 pl9 ph4)\n1m"
    verdict = check(scan(body, "ph4=0 1 2 3\nph31=0 2"), {"band_hz": (-1e3, 5e3), "b1": 0}, plw9=1)
    worst = verdict.summary()["costliest_pulse"]
    assert (worst["pulse"], worst["line"], worst["text"]) == ("p2*4", 6, "(p2*4 pl9 ph4)")
    ratio = 5e3 / 6250
    refocused = np.sin(np.pi / 2 * np.hypot(1, ratio)) ** 2 / (1 + ratio**2)
    assert worst["worst_offset_hz"] == 5e3
    assert worst["worst_loss"] == pytest.approx(1 - refocused, abs=1e-3)


GRADIENTS = {"gpnam1": "SINE.100", "gpnam2": "SINE.100", "gpz1": 30, "gpz2": 30}
ECHO = "p1 ph0\np16:gp1\np2 ph4\np16:gp2"
CYCLE = "ph4=0 1 2 3\nph31=0 2"


@pytest.mark.parametrize(
    ("program", "changes", "cause", "words"),
    [
        (scan("p1 ph0\nd2", head='"d2=d3-p16"'), {}, "negative-delay", "line 5: d2 is negative"),
        (scan(ECHO, CYCLE), {"gpz2": -30}, "gradients-leave-nothing", "it would be 1"),
        (scan(ECHO, "ph4=0 1 2 3\nph31=0"), {}, "phase-cycle-cancels", "it would be 1"),
        (scan("p1 ph0\n(p2 pl9 ph0)"), {}, "no-power", "line 5: p2 on 1H has no power"),
        (scan(ECHO, CYCLE), {"gpz1": 120, "gpz2": 120}, "gradient-too-strong", "120%"),
        (scan("p1 ph0\n(p3 ph0):f3"), {}, "no-nucleus", "line 5: p3 is on f3, but NUC3 is off"),
    ],
    ids=lambda value: value if str(value).replace("-", "").isalpha() else "",
)
def test_settings_that_cannot_work(check, program, changes, cause, words):
    verdict = check(program, **GRADIENTS | changes)
    level, message = said(verdict)[cause]
    assert not verdict.passed and level == "fault" and words in message


SHAPE = {"files": {"own": shape_text([0.5, 1, 1, 0.5])}, "spnam1": "own", "spw1": 16 / 75**2}


@pytest.mark.parametrize(
    ("program", "changes", "cause", "words"),
    [
        (scan(ECHO, CYCLE), {}, None, ""),
        (scan("p16:sp1 ph0"), {}, None, ""),
        (scan("p16:sp1 ph0"), {"p16": 1500}, "flip-angle", "turns by 135°, but its header"),
        (scan("3 p16:sp1 ph0\nlo to 3 times 201"), {"p16": 1500}, "flip-angle", "135°"),
        (scan("p16:sp1 ph0\np1 pl1"), {"p16": 2000}, None, ""),
        (
            scan("p16:sp1 ph0\np1 pl1", head=";p16: 90 degree"),
            {"p16": 2000},
            "flip-angle",
            "by 180°",
        ),
        (scan("(center (p16:sp1 ph0) (p16:gp1))\np1 pl1"), {"p16": 300}, None, ""),
        (scan("3 p16*51:sp1 ph0\nlo to 3 times 21"), {}, None, ""),
        (scan(f"{ECHO}\n400u", CYCLE), {}, "unbalanced-echo", "line 6: the echo around p2 on 1H"),
        (scan("(p1/2 pl9 ph0)"), {"plw9": 64}, "power-above-hard", "4 times the power"),
        (scan(ECHO, CYCLE), {"NS": 2}, None, ""),
        (scan(ECHO, CYCLE), {"NS": 6}, "scan-count", "NS = 6 cuts the phase cycle of 4"),
        (scan(ECHO, CYCLE, ";ns: 2 * n"), {"NS": 6}, None, ""),
        (scan(ECHO, CYCLE, ";NS : 4*n"), {"NS": 6}, "scan-count", "asks for a multiple of 4"),
        (
            scan("p1 ph0\np2 ph4", CYCLE),
            {"NS": 1},
            "scan-count",
            "NS = 1 cuts the phase cycle of 4",
        ),
    ],
    ids=lambda value: value if str(value).replace("-", "").isalpha() else "",
)
def test_warnings(check, program, changes, cause, words):
    verdict = check(program, **GRADIENTS | SHAPE | changes)
    assert verdict.passed and list(said(verdict)) == [cause] * bool(cause)
    assert all(words in message for _, message in said(verdict).values())


HSQC = """p1 ph0\nd4\n(center (p2 ph0) (p4 ph0):f2)\nd4\np1 ph1\n(p3 ph4):f2
p16:gp1\n(p4 ph0):f2\np16:gp3\n(p3 ph5):f2
p1 ph0\nd4\n(center (p2 ph0) (p4 ph0):f2)\nd4-p16\np16:gp2"""


def hsqc(check, receiver="0 2 2 0", sweep="13C", gpz2=20.116):
    program = scan(
        f"1u pl2:f2\n{HSQC}", f"ph4=0 2\nph5=0 0 2 2\nph31={receiver}", go="go=2 ph31 pl12:f2 cw:f2"
    )
    setup = GRADIENTS | {"gpnam3": "SINE.100", "gpz1": 80, "gpz2": gpz2, "d4": 1 / 580, "plw12": 4}
    options = {"sweep": sweep, "band_hz": (-2e4, 2e4), "offsets": 9}
    return check(program, options, **setup)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gpz2": 30}, "gradients-leave-nothing"),
        ({"receiver": "0 0 2 2"}, "phase-cycle-cancels"),
        ({"receiver": "0 2"}, "phase-cycle-cancels"),
        ({"receiver": "0 2", "sweep": "1H"}, "phase-cycle-cancels"),
    ],
)
def test_what_leaks_through_imperfect_pulses_hides_no_fault(check, changes, cause):
    assert [fault.cause for fault in hsqc(check, **changes).faults] == [cause]


def test_a_gradient_that_is_slightly_off_is_named(check):
    assert "gradient-ratio" not in said(hsqc(check, gpz2=20.1))
    level, message = said(hsqc(check, gpz2=20.6))["gradient-ratio"]
    assert level == "warning" and "gp2 2.3% weaker, the signal is 0.5" in message
    assert message.startswith("pulseprogram, line 19: ")
    assert "gradient-ratio" in said(hsqc(check, gpz2=20.71))  # on top of a side lobe


def test_soft_rectangular_pulses_select_on_purpose(check):
    soft = "(p16 pl9 ph2)"
    body = f"(p1 pl1 ph0)\np16:gp1\n{soft}\n(p2 pl1 ph0)\n{soft}\np16:gp2"
    verdict = check(scan(body), plw9=16e-4, **GRADIENTS)
    assert verdict.amplitude[20] < 1e-3 and verdict.best > 0.9 and not said(verdict)


def test_a_filter_for_other_spins_is_no_fault(check, tmp_path):
    program = scan("p1 ph4\n15m\np2 ph4\n15m\np1 ph4\np1 ph0\n15m", "ph4=0 1 2 3\nph31=0 2")
    verdict = check(program, {"spins": "single"})
    assert verdict.passed and "two coupled protons" in said(verdict)["no-signal-here"][1]
    pair = tmp_path / "pair.toml"
    pair.write_text('[spins]\nA = "1H"\nX = { nucleus = "1H", offset = 500 }\n[couplings]\nA-X = 7')
    assert check(program, {"spins": pair}).best > 0.3


@pytest.mark.parametrize(
    ("body", "phases", "words"),
    [
        (
            "p1 ph4\n30m\np2 ph4\n30m\np1 ph5\np1 ph0",
            "ph4=(12) 0 2 4 6 8 10\nph5=(12) 3 5 7 9 11 1\nph31=0 2",
            "three coupled protons",
        ),
        (
            "p1 ph0\n3m\n(p3 ph4):f2\n10m\n(p3 ph4):f2\n(p3 ph0):f2\n10m\n(p3 ph0):f2",
            "ph4=0 1 2 3\nph31=0 2",
            "a second carbon",
        ),
        (
            "p1 ph0\n(p3 ph4):f2\n4u fq=18000:f2\n(p3 ph4):f2\n4u fq=0:f2",
            "ph4=0 1 2 3 0 1 2 3\nph31=0 0 0 0 2 2 2 2",
            "13C is pulsed in several bands",
        ),
    ],
    ids=["triple-quantum filter", "carbon pairs", "two bands"],
)
def test_an_experiment_for_more_spins_is_no_fault(check, body, phases, words):
    verdict = check(scan(body, phases), {"offsets": 5}, **GRADIENTS)
    told = said(verdict).get("no-signal-here", ["", verdict.spins.title])[1]
    assert verdict.passed and words in told


def test_relaxation(check):
    verdict = check(scan("p2 ph0\n500m\np1 ph0"), {"t1_s": 1.0, "band_hz": (-1, 1)})
    assert verdict.best == pytest.approx(2 * np.exp(-0.5) - 1, abs=1e-4)


STATES = scan(
    "p1 ph4\nd0\np1 ph0\np16:gp1\np1 ph0",
    "ph4=0 2\nph31=0 2",
    '"d0=200u"\n"in0=inf1"',
    "go=2 ph31\n30m mc #0 to 2 F1PH(calph(ph4, +90), caldel(d0, +in0))",
)
INDIRECT = GRADIENTS | {"inf1": 125, "indirect": [{"TD": 8, "FnMODE": 5, "NUC1": "<1H>"}]}


@pytest.mark.parametrize("row", [1, 2])
def test_a_signal_that_t1_modulates_only_changes_its_sign(check, row):
    verdict = check(STATES, {"row": row, "offsets": 40}, **INDIRECT)
    assert verdict.first_order_s == pytest.approx(2e-5 / np.pi, rel=0.02)
    assert set(verdict.phase_deg.round(0)) == {0, 180}


@pytest.mark.parametrize(("row", "partner"), [(1, 2), (4, 3)])
def test_both_rows_of_a_states_pair_are_free_of_t1(check, row, partner):
    verdict = check(STATES, {"row": row, "b1": 0}, **INDIRECT)
    both = verdict.summary()["both_rows"]
    assert verdict.share.min() < 0.1 and both["lowest"] > 0.999 and both["partner_row"] == partner
    assert check(STATES, {"band_hz": (-10, 10)}, **INDIRECT).states_pair is None


def test_the_partner_row_in_three_dimensions(tmp_path):
    inner, outer = ({"TD": 6, "FnMODE": 4, "NUC1": nucleus} for nucleus in ("<15N>", "<13C>"))
    experiment = Experiment(write_folder(tmp_path, STATES, indirect=[inner, outer]))
    partners = [experiment.row_order.partner(9, nucleus) for nucleus in ("15N", "13C", "1H")]
    assert partners == [10, 3, None]


def test_the_diagram_shows_a_whole_phase_cycle(check):
    verdict = check(scan("p1 ph4\np2 ph5", "ph4=0 2 2 0\nph5=1 3 1 3\nph31=0 2 2 0"))
    texts = {text.get_text() for text in timeline_diagram(verdict.timeline).axes[0].texts}
    assert {"p1 90°\nx -x -x x", "p2 180°\ny -y", "receiver\nx -x -x x"} <= texts


@pytest.mark.parametrize(
    ("microseconds", "rf_hz", "said"),
    [
        (450, 1e4, {}),
        (270, 1e4, {"shape-length": "in 270 µs, but the file states 450 µs. Set that length"}),
        (225, 2e4, {"shape-length": "its band is 2 times as wide"}),
        (270, 5e3, {"shape-length": "450 µs", "flip-angle": "has 50% of the rf"}),
    ],
)
def test_a_shape_at_another_length_than_it_states(
    tmp_path, paper_folder, microseconds, rf_hz, said
):
    setup = {"spnam1": "sordor_13C_40k_90", "p11": microseconds, "spw1": 16 * (rf_hz / 25e3) ** 2}
    write_folder(tmp_path, scan("p11:sp1 ph0"), **setup)
    verdict = validate_experiment(tmp_path, shapes=paper_folder, offsets=3)
    found = {each.cause: each.message for each in verdict.findings if each.level == "warning"}
    assert found.keys() == said.keys() and all(said[cause] in found[cause] for cause in said)


def test_no_signal_never_meets_a_limit(run, tmp_path):
    folder = write_folder(tmp_path / "weak", scan("p1*0.001 ph0"))
    assert run("validate", folder, "--json", code=3)["signal"]["lowest"] > 0.99
    assert "no true signal to take a share of" in run(
        "validate", folder, "--min-signal 50%", code=1
    )
    (tmp_path / "dark.toml").write_text("steps = [{ ideal = 180 }]")
    run("validate dark.toml --bw 1k")
    assert "cannot be met" in run("validate dark.toml --bw 1k --min-signal 50%", code=1)


def test_a_decoupler_without_power_is_switched_off(check):
    verdict = check(scan("p1 ph0 pl12:f2", go="go=2 ph31 cpd2:f2"), cpdprg2="garp", pcpd2=70)
    assert not said(verdict) and not verdict.timeline.decoupled
    assert any("switched off" in message for message in verdict.messages("note"))


def test_a_finding_names_its_line_and_row_and_what_to_look_at():
    found = validate_experiment("hsqc", offsets=3, settings={"d4": "10us"}).summary()["findings"]
    assert (found[0]["cause"], found[0]["line"], found[0]["row"]) == ("negative-delay", 29, 1)
    assert "computed from cnst2, d16, d4, p16" in found[0]["message"]
    assert (found[-1]["line"], found[-1]["row"]) == (None, None)
