from dataclasses import replace

import folders
import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import (
    Dispersion,
    Experiment,
    InputError,
    Pulse,
    export,
    read_shape,
    simulate,
    validate_experiment,
    write_shape,
)
from sordor_nmr.exporters.shapes import parse_shape, render_shape
from sordor_nmr.formats.sequence_file import parse_sequence
from sordor_nmr.model.regions import Regions

TIME = (np.arange(200) + 0.5) * 5e-6
ABOVE = Pulse.from_phases(
    2 * np.pi * 3e3 * TIME, 1e-3, 500, name="above", flip_deg=180, bandwidth_hz=100,
    dispersion=Dispersion(), job="invert", regions=Regions(((2950, 3050),), ((-10, 10),)),
)  # fmt: skip


def ramp_hz(waveform, step_s):
    return np.angle(np.vdot(waveform[:-1], waveform[1:])) / (2 * np.pi * step_s)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(
    ("vendor", "name", "hertz"), [("vnmrj", "a.RF", 3e3), ("topspin", "a", -3e3)]
)
def test_above_the_carrier_the_phase_rises_on_vnmrj_and_falls_on_topspin(
    tmp_path, vendor, name, hertz, mirrored
):
    write_shape(replace(ABOVE, mirrored=mirrored), tmp_path / name, vendor)
    assert ramp_hz(oracle.file_waveform(tmp_path / name), 5e-6) == pytest.approx(
        -hertz if mirrored else hertz
    )
    back = read_shape(tmp_path / name)
    assert back.waveform == pytest.approx(ABOVE.waveform, abs=1e-5)
    assert (back.job, back.regions, back.mirrored) == ("invert", ABOVE.regions, mirrored)


def test_a_symmetric_job_gets_the_same_digits_for_both_vendors(tmp_path):
    pulse = replace(ABOVE, regions=Regions(((-9, -5), (5, 9)), ((-1, 1),)))
    write_shape(pulse, tmp_path / "a", "topspin")
    write_shape(pulse, tmp_path / "a.RF", "vnmrj")
    assert oracle.file_waveform(tmp_path / "a") == pytest.approx(
        oracle.file_waveform(tmp_path / "a.RF")
    )


@given(
    st.sampled_from([None, "excite", "invert", "flip-back"]),
    st.lists(st.integers(-(10**7), 10**7), min_size=4, max_size=4, unique=True),
    st.booleans(),
    st.permutations(["topspin", "vnmrj"]),
)
def test_a_job_survives_conversion(job, edges, mirrored, vendors):
    a, b, c, d = (edge / 64 for edge in sorted(edges))
    stated = {"job": job, "regions": Regions(((a, b),), ((c, d),)), "mirrored": mirrored}
    shape = replace(ABOVE, evolution_s=125e-6, **stated)
    for vendor in vendors:
        shape = parse_shape(render_shape(shape, vendor), "file")
    assert {name: getattr(shape, name) for name in stated} == stated
    assert shape.evolution_s == 125e-6 and np.allclose(shape.waveform, ABOVE.waveform, atol=1e-5)


@pytest.mark.parametrize(
    ("job", "flip", "words"),
    [
        ("excite", 90, ["Excitation", "Excitation"]),
        ("flip-back", 90, ["Excitation", "Excitation"]),
        ("invert", 180, ["Inversion", "Inversion"]),
        (None, 180, ["Universal180", "Refocussing"]),
    ],
)
def test_the_header_tells_topspin_the_kind_and_the_power(job, flip, words):
    lines = render_shape(replace(ABOVE, job=job, flip_deg=flip), "topspin").splitlines()
    header = dict(line[9:].split("= ") for line in lines if line.startswith("##$SHAPE_"))
    assert [header["EXMODE"], header["TYPE"]] == words
    assert float(header["TOTROT"]) / (360e-3 * float(header["INTEGFAC"])) == pytest.approx(500)


@pytest.mark.parametrize(
    ("old", "new"), [("SIGN= -1", "SIGN= 2"), ("JOB= invert", "JOB= x"), ("2950:3050", "2950")]
)
def test_a_damaged_record_is_refused(old, new):
    with pytest.raises(InputError, match="file: SORDOR_"):
        parse_shape(render_shape(ABOVE, "topspin").replace(old, new), "file")


def test_a_pulse_played_faster_moves_its_regions():
    fast = Pulse.from_shape(replace(ABOVE, evolution_s=1e-4), 5e-4)
    assert fast.regions == Regions(((5900, 6100),), ((-20, 20),)) and fast.evolution_s == 5e-5


RAMP = folders.shape_text(np.ones(200), -360 * 3e3 * TIME, flip=90)


def test_in_a_topspin_experiment_a_falling_phase_acts_above_the_carrier(tmp_path):
    """So does our own file for that band, and so does SPOFFS."""
    own = replace(ABOVE, flip_deg=90, rf_hz=250, job="excite")
    files = {
        "ramp": RAMP,
        "own": render_shape(own, "topspin"),
        "flat": folders.shape_text(np.ones(200)),
    }
    for name, shift in (("ramp", 0), ("own", 0), ("flat", 3e3)):
        settings = {"p11": 1000, "spw1": 16e-4, "spnam1": name, "spoffs1": shift}
        folder = folders.write_folder(
            tmp_path / name, folders.scan("p11:sp1 ph0"), files, **settings
        )
        verdict = validate_experiment(folder, offsets=np.array([-3e3, 3e3]))
        assert verdict.amplitude == pytest.approx([0, 1], abs=0.05)


def test_a_foreign_ramp_is_converted_as_it_stands_unless_mirrored(run, tmp_path):
    (tmp_path / "ramp").write_text(RAMP)
    for option, hertz in (("", -3e3), ("--mirror", 3e3)):
        run("export ramp --to vnmrj --out out --force", option)
        assert ramp_hz(oracle.file_waveform(tmp_path / "out/vnmrj/ramp.RF"), 5e-6) == pytest.approx(
            hertz
        )
        assert ("needs --mirror" in run.stderr) == (not option)


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize(("pulse", "within"), [("rect = 90", 1e-6), ("shape = 90", 0.02)])
def test_an_exported_program_keeps_a_lopsided_profile(tmp_path, paper, pulse, within, mirror):
    """A second pulse about a slanted axis tells the two sides of the carrier apart."""
    steps = f'{{ {pulse} }}, {{ delay = "100us" }}, {{ {pulse}, phase = 45 }}'
    sequence = parse_sequence(f"steps = [{steps}]", "jump", {})
    offsets = np.linspace(-5e3, 5e3, 9)
    wanted = np.abs(simulate(sequence, paper, offsets=offsets).signal[0])
    assert np.abs(wanted - wanted[::-1]).max() > 0.5
    export(paper, "topspin", [sequence], mirror=mirror).save(tmp_path)
    (path,) = (tmp_path / "topspin/programs").iterdir()
    folder = folders.write_folder(tmp_path / "set up", None)
    experiment = Experiment(folder, program=path, shapes=[tmp_path], mirror=mirror)
    found = validate_experiment(experiment, offsets=offsets, b1=0).amplitude
    assert found == pytest.approx(wanted, abs=within)


@pytest.mark.parametrize(("name", "hertz"), [("ramp", 3e3), ("vnmrj/ramp.RF", -3e3)])
def test_a_foreign_band_off_the_carrier_lies_where_its_console_puts_it(run, tmp_path, name, hertz):
    (tmp_path / "ramp").write_text(RAMP)
    run("export ramp --to vnmrj --out .")
    timing = "--duration 1ms --rf 250Hz"
    assert run("inspect", name, timing, "--json")["centre_hz"] == pytest.approx(hertz, rel=0.01)
    for side, code in ((hertz, 0), (-hertz, 1)):
        band = f"--band {side - 50:g}:{side + 50:g}"
        run(f"validate one-pulse --pulse 90={name}", timing, band, code=code)
