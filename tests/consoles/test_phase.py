import shutil
from dataclasses import replace
from pathlib import Path

import datasets
import nmrglue
import numpy as np
import pytest

from sordor_nmr import InputError, correct_phase, load_pulses, load_sequence, simulate
from sordor_nmr.consoles.datasets import read_dataset
from sordor_nmr.model.sequence import single_pulse

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:nmrglue")

SWEEP, SIZE = 50e3, 8000  # 8000 points do not fill Bruker's blocks
TIME = np.arange(SIZE) / SWEEP
LINES = np.sort(np.random.default_rng(4).choice(np.arange(-19_500, 19_600, 500), 40, replace=False))


def alpha(offsets, band=40e3):
    return -np.pi * 18 * 0.78 * (offsets / band) ** 2


@pytest.fixture(scope="module")
def fid(paper_folder):
    """Forty lines, each with the signal that the exported 90° pulse leaves it."""
    signal = simulate(single_pulse("90", 90), load_pulses(paper_folder), offsets=LINES).signal[0]
    return signal @ np.exp(np.outer(2j * np.pi * LINES - 30, TIME))


def read(folder):
    if (folder / "procpar").exists():
        return np.atleast_2d(nmrglue.varian.read(str(folder), as_2d=True)[1])
    return np.atleast_2d(nmrglue.bruker.read(str(folder), read_pulseprogram=False)[1])


def line_phases(fid, sense):
    """In degrees from absorption along -y, by least squares on the known lines."""
    basis = np.exp(np.outer(TIME, sense * 2j * np.pi * LINES - 30))
    return np.angle(
        np.linalg.lstsq(basis[200:-200], fid[200:-200], rcond=None)[0] * 1j * sense, deg=True
    )


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    "form", ["bruker <i4", "bruker >i4", "bruker <f8", "vnmrj >f4", "vnmrj >i4"]
)
@pytest.mark.parametrize("series", [[1], [-0.9, 0.3, 1]])
def test_every_line_ends_in_absorption(paper, fid, tmp_path, sense, form, series):
    vendor, dtype = form.split()
    noise = np.random.default_rng(0).normal(0, 0.01, (SIZE, 2)) @ [1, 1j]
    fids = 1e6 * (np.outer(series, fid if sense == 1 else fid.conj()) + noise)
    getattr(datasets, f"write_{vendor}")(tmp_path / "in", fids, dtype)
    before = {path: path.read_bytes() for path in (tmp_path / "in").iterdir()}
    # Removing α alone leaves the 90° pulse's own phase error, up to 2.6°, and noise.
    for sequence, out, limit in ((load_sequence("one-pulse"), "out", 0.5), (None, "alpha", 2.9)):
        result = correct_phase(tmp_path / "in", paper.pulses, tmp_path / out, sequence=sequence)
        assert (result.sign, result.evidence.confidence, result.warnings) == (sense, "high", [])
        for factor, row in zip(series, read(tmp_path / out), strict=True):
            assert np.abs(line_phases(row[:SIZE] / factor, sense)).max() < limit
    assert before == {path: path.read_bytes() for path in (tmp_path / "in").iterdir()}
    assert vendor == "vnmrj" or (tmp_path / "out/acqu").exists()


@pytest.mark.parametrize("rows", [1, 4])
@pytest.mark.parametrize("dtype", ["<i4", "<f8"])
def test_processed_data_alone(paper, fid, tmp_path, rows, dtype):
    size, folder = 8192, tmp_path / "in/pdata/1"
    offsets = SWEEP / 2 - SWEEP * np.arange(size) / size
    spectrum = 1e4 * np.fft.fft(fid, size)[np.rint(offsets / SWEEP * size).astype(int)]
    spectra = np.outer(np.arange(1, rows + 1), spectrum)
    folder.mkdir(parents=True)
    (tmp_path / "in/acqus").write_text(datasets.acqus())
    axis = {"SI": size, "SF": 150.9, "OFFSET": (15e3 + SWEEP / 2) / 150.9, "SW_p": SWEEP}
    kind = {"BYTORDP": 0, "DTYPP": 2 * ("f" in dtype), "NC_proc": 0, "XDIM": 1024 * (rows > 1)}
    (folder / "procs").write_text(datasets.jcamp(**axis, **kind))
    names = ["1r", "1i"] if rows == 1 else ["2rr", "2ii"]
    for name, part in zip(names, (spectra.real, -spectra.imag), strict=True):
        if rows > 1:
            (folder / "proc2s").write_text(datasets.jcamp(SI=rows, XDIM=2))
            part = nmrglue.bruker.reorder_submatrix(part, part.shape, (2, 1024), reverse=True)
        part.astype(dtype).tofile(folder / name)
    assert correct_phase(folder, paper.pulses, tmp_path / "out").sign == 1
    _, real = nmrglue.bruker.read_pdata(str(tmp_path / "out/pdata/1"), bin_files=names[:1])
    assert np.atleast_2d(real) == pytest.approx(
        (spectra * np.exp(-1j * alpha(offsets))).real, abs=2
    )
    assert (tmp_path / "out/pdata/1/proc").exists()


def test_integers_that_would_overflow_are_rescaled(paper, tmp_path):
    offsets = np.fft.fftfreq(SIZE, 1 / SWEEP)
    spike = np.fft.ifft(np.exp(1j * alpha(offsets) - 2j * np.pi * offsets * TIME[500]))
    gain = 2e9 / np.abs(spike).max()
    datasets.write_bruker(tmp_path / "in", gain * spike[None])
    correct_phase(tmp_path / "in", paper.pulses, tmp_path / "out", sign=1)
    scale = nmrglue.bruker.read_jcamp(str(tmp_path / "out/acqus"))["NC"]
    assert scale > 0 and read(tmp_path / "out")[0, 500] * 2**scale == pytest.approx(gain, rel=1e-6)


@pytest.mark.parametrize("lines", [[5e3], [-12e3, 7e3]])
def test_with_too_few_lines_the_known_sign_is_taken(paper, tmp_path, lines):
    signal = np.exp(1j * alpha(np.array(lines))) @ np.exp(
        np.outer(2j * np.pi * np.array(lines) - 30, TIME)
    )
    datasets.write_vnmrj(
        tmp_path / "in", signal[None] + np.random.default_rng(0).normal(0, 0.01, SIZE)
    )
    result = correct_phase(tmp_path / "in", paper.pulses, tmp_path / "out")
    assert result.evidence.confidence == "low" and (result.sign, result.warnings) == (-1, [])


def test_without_lines_the_known_sign_is_taken(run, paper_folder):
    datasets.write_vnmrj(Path("in"), np.random.default_rng(0).normal(size=(1, SIZE, 2)) @ [1, 1j])
    text = run("phase in --out out --pulses", paper_folder)
    assert "Sign -1, as usual on this console" in text and "No lines" in text
    assert "Sign +1, as given" in run("phase in --out other --sign +1 --pulses", paper_folder)


def corrected(fids):
    offsets = np.fft.fftfreq(fids.shape[1], 1 / SWEEP)
    return np.fft.ifft(np.fft.fft(fids) * np.exp(-1j * alpha(offsets)))


@pytest.mark.parametrize(
    ("row_bytes", "stated"),
    [(768, [12]), (1024, [12]), (768, [4, 3]), (1024, [16]), (1024, []), (768, [99])],
)
def test_rows_are_found_whether_padded_or_not(paper, tmp_path, row_bytes, stated):
    """Twelve rows of 768 bytes are also nine of 1024, and the other way round sixteen."""
    fids = (np.random.default_rng(0).normal(0, 1e6, (12, 96, 2)) @ [1, 1j]).round()
    datasets.write_bruker(folder := tmp_path / "in", fids)
    rows = datasets.interleaved(fids, "<i4")
    (folder / "ser").write_bytes(b"".join(row.tobytes().ljust(row_bytes, b"\0") for row in rows))
    (folder / "acqu2s").unlink()
    for n, count in enumerate(stated, 2):
        (folder / f"acqu{n}s").write_text(datasets.jcamp(TD=count))
    if stated == [99]:
        with pytest.raises(InputError, match="9 padded rows or 12 unpadded"):
            correct_phase(folder, paper.pulses, tmp_path / "out", sign=1)
        return
    correct_phase(folder, paper.pulses, tmp_path / "out", sign=1)
    written = np.fromfile(tmp_path / "out/ser", "<i4").reshape(12, -1)[:, :192]
    assert written.astype(float).view(complex) == pytest.approx(corrected(fids), abs=1)


def test_a_fid_with_more_than_td_is_not_corrected_in_part(paper, fid, tmp_path):
    datasets.write_bruker(tmp_path / "in", 1e6 * fid[None])
    (tmp_path / "in/fid").write_bytes(2 * (tmp_path / "in/fid").read_bytes())
    with pytest.raises(InputError, match="do not fit TD"):
        correct_phase(tmp_path / "in", paper.pulses, tmp_path / "out")


def write_processed(folder, parts, **changes):
    (folder / "pdata/1").mkdir(parents=True)
    axis = {"SI": 64, "SF": 150.9, "OFFSET": (15e3 + SWEEP / 2) / 150.9, "SW_p": SWEEP}
    procs = axis | {"BYTORDP": 0, "XDIM": 0, "AXNUC": "<13C>"} | changes
    (folder / "pdata/1/procs").write_text(datasets.jcamp(**procs))
    (folder / "pdata/1/proc2s").write_text(datasets.jcamp(XDIM=0))
    (folder / "acqus").touch()
    (folder / "acqus").write_text((folder / "acqus").read_text() or datasets.acqus())
    for name, values in parts.items():
        np.asarray(values, "<i4").tofile(folder / "pdata/1" / name)


def test_all_four_parts_of_a_hypercomplex_spectrum(paper, tmp_path):
    names = ["2rr", "2ir", "2ri", "2ii"]
    parts = dict(zip(names, np.random.default_rng(0).integers(-1e6, 1e6, (4, 3, 64)), strict=True))
    write_processed(tmp_path / "in", parts)
    correct_phase(tmp_path / "in", paper.pulses, tmp_path / "out", sign=1)
    after = {n: np.fromfile(tmp_path / "out/pdata/1" / n, "<i4").reshape(3, 64) for n in names}
    factor = np.exp(-1j * alpha(SWEEP / 2 - SWEEP * np.arange(64) / 64))
    for real, imaginary in (names[:2], names[2:]):
        expected = (parts[real] - 1j * parts[imaginary]) * factor
        assert after[real] - 1j * after[imaginary] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("names", "changes", "reason"),
    [
        ("1r 1i", {"AXNUC": "<1H>", "SF": 600.13}, "axis of 1H"),
        ("1r 1i", {"AXNUC": "<off>", "SF": 600.13}, "axis of 600.13 MHz"),
        ("1r 1i", {"FT_mod": 0}, "not been Fourier transformed"),
        ("1r 1i", {"PH_mod": 2}, "magnitude"),
        ("1r 1i", {"REVERSE": "yes"}, "reverse"),
        ("1r", {}, "only 1r"),
        ("2rr 2ri", {}, "only 2rr, 2ri"),
        ("3rrr 3iii", {}, "more than two dimensions"),
    ],
)
def test_what_cannot_be_corrected_is_named_and_never_copied(
    paper, fid, tmp_path, names, changes, reason
):
    parts = dict.fromkeys(names.split(), range(64))
    write_processed(tmp_path / "alone", parts, **changes)
    with pytest.raises(InputError, match=reason):
        correct_phase(tmp_path / "alone", paper.pulses, tmp_path / "out", sign=1)
    datasets.write_bruker(tmp_path / "in", 1e6 * fid[None])
    write_processed(tmp_path / "in", parts, **changes)
    (warning,) = correct_phase(tmp_path / "in", paper.pulses, tmp_path / "out").warnings
    assert reason in warning and not list((tmp_path / "out/pdata/1").glob("[123]*"))


def test_the_pulses_nucleus_in_an_indirect_dimension(paper, fid, tmp_path):
    datasets.write_bruker(tmp_path / "in", 1e6 * np.array([fid, fid]))
    (tmp_path / "in/acqus").write_text((tmp_path / "in/acqus").read_text().replace("13C", "19F"))
    (tmp_path / "in/acqu2s").write_text(datasets.jcamp(TD=2, NUC1="<13C>"))
    with pytest.raises(InputError, match="detects 19F, and 13C.* indirect"):
        correct_phase(tmp_path / "in", paper.pulses, tmp_path / "out")


@pytest.mark.parametrize(
    ("values", "program", "doubt"),
    [
        ({"PULPROG": "<zgpg30>", "SPNAM53": "<sordor_13C_40k_90>"}, "", "hard pulses"),
        ({"PULPROG": "<mine>"}, "p1 ph1 ; not (p11:sp1)", "hard pulses"),
        ({"PULPROG": "<mine>", "SPNAM": ["<>", "<Crp60,0.5,20.1>"]}, "", "SPNAM: Crp60"),
        ({"PULPROG": "<zg>", "SPNAM": ["<>", "<sordor_13C_40k_90>"]}, "(p53:sp53 ph1)", None),
        ({"PULPROG": "<mine>", "SPNAM0": "<gauss>", "SPNAM13": "<sordor_13C_40k_90>"}, "", None),
    ],
)
def test_data_that_was_measured_with_other_pulses(paper, fid, tmp_path, values, program, doubt):
    datasets.write_bruker(folder := tmp_path / "in", 1e6 * fid[None])
    (folder / "acqus").write_text(datasets.acqus(TD=2 * SIZE, BYTORDA=0, **values))
    (folder / "pulseprogram").write_text(program)
    warnings = correct_phase(folder, paper.pulses, tmp_path / "out").warnings
    assert [doubt in warning for warning in warnings] == ([True] if doubt else [])


def test_refusals(paper, fid, tmp_path):
    datasets.write_bruker(tmp_path / "in", 1e6 * fid[None])
    with pytest.raises(InputError, match="never changed"):
        correct_phase(tmp_path / "in", paper.pulses, tmp_path / "in/copy", force=True)
    correct_phase(tmp_path / "in", paper.pulses, tmp_path / "out")
    with pytest.raises(InputError, match="corrected already"):
        correct_phase(tmp_path / "out", paper.pulses, tmp_path / "twice")
    (tmp_path / "in/fid").write_bytes(bytes(4000))
    with pytest.raises(InputError, match="do not fit TD"):
        correct_phase(tmp_path / "in", paper.pulses, tmp_path / "cut")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("name", "sweep"), [("aspirin-bruker", 4789.27203), ("proton-vnmrj.fid", 8012.82051)]
)
def test_real_fids_come_back(paper, samples, tmp_path, sign, name, sweep):
    source, copy = samples / "datasets" / name, tmp_path / "in"
    copy.mkdir()
    for file in ("acqus", "procpar", "fid"):
        if (source / file).exists():
            shutil.copyfile(source / file, copy / file)
    original = read(copy)[0]
    factor = np.exp(1j * sign * alpha(np.fft.fftfreq(original.size, 1 / sweep), sweep))
    imposed = np.fft.ifft(np.fft.fft(original.astype(complex)) * factor)
    numbers = (
        datasets.interleaved(imposed, ">f4")
        if "vnmrj" in name
        else datasets.interleaved(imposed.round(), ">i4")
    )
    (copy / "fid").write_bytes((copy / "fid").read_bytes()[: -numbers.nbytes] + numbers.tobytes())
    result = correct_phase(copy, replace(paper.pulses, bandwidth_hz=sweep), tmp_path / "out")
    assert result.sign == sign and result.evidence.confidence != "low"
    assert np.abs(read(tmp_path / "out")[0] - original).max() < 1e-5 * np.abs(original).max()


def test_raw_and_processed_data_share_one_sense(samples):
    raw, processed = read_dataset(samples / "datasets/aspirin-bruker").parts
    undelayed = np.fft.ifft(
        np.fft.ifftshift(raw.rows[0] * np.exp(2j * np.pi * raw.delay_s * raw.offsets_hz))
    )
    ours = np.roll(np.fft.fftshift(np.fft.fft(undelayed, processed.offsets_hz.size)), -1)
    theirs = processed.rows[0]
    assert abs(np.vdot(ours, theirs)) > 0.98 * np.linalg.norm(ours) * np.linalg.norm(theirs)
