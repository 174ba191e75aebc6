import datasets
import pytest

from sordor_nmr import Calibration, InputError, Pulse, read_parameters
from sordor_nmr.consoles.console import user_folder

PULSE = Pulse.rectangular(1620, 10e3)  # 450 µs


def calibration(tmp_path, name, text, nucleus="13C", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_parameters(tmp_path).calibration(nucleus)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_watts(tmp_path, encoding):
    text = datasets.acqus(OWNER="<Müller>").replace("\n", "\r\n")
    setting = calibration(tmp_path, "acqu", text, encoding=encoding).setting(PULSE)
    assert setting["power_w"] == pytest.approx(132 * (12 / 25) ** 2)
    assert setting["relative_energy"] == pytest.approx((12 / 25) ** 2 * 450 / 12)


@pytest.mark.parametrize("watts", [None, [-1] * 4])
def test_old_consoles_attenuate(tmp_path, watts):
    text = datasets.acqus(PLW=watts, PL=[120, 120, -3, 120])
    setting = calibration(tmp_path, "acqus", text, "1H").setting(PULSE)
    assert setting["power_db"] == pytest.approx(-3 + 8.874, abs=1e-3)
    with pytest.raises(InputError, match="not calibrated .*120 dB"):
        calibration(tmp_path, "acqus", text)


@pytest.mark.parametrize(("nucleus", "coarse", "ninety"), [("13C", 58, 12 * 0.9), ("1H", 55, 9)])
def test_vnmrj_coarse_and_fine_give_the_rf(tmp_path, nucleus, coarse, ninety):
    setting = calibration(tmp_path, "procpar", datasets.procpar(tpwr_cf=0.9), nucleus).setting(
        PULSE
    )
    amplitude = 10 ** ((setting["coarse_power_db"] - coarse) / 20) * setting["fine_power"] / 4095
    assert 0.25e6 / ninety * amplitude == pytest.approx(10e3, rel=2e-4)
    assert 3640 < setting["fine_power"] <= 4095


@pytest.mark.parametrize(
    ("nucleus", "changes", "ninety", "coarse", "fine", "shown"),
    [
        ("1H", {"pplvl_cf": 0.8}, 9 * 0.8, 55, 4095, "pp = 9, pplvl = 55, pplvl_cf = 0.8"),
        ("19F", {"dn": "F19", "pwxlvl_cf": 0.8}, 9, 55, 4095, "pplvl_cf = 1"),
        ("31P", {"dn": "P31", "pwxlvl_cf": 0.9}, 17 * 0.9, 60, 4095, "pwxlvl_cf = 0.9"),
        ("31P", {"dn": "P31", "dpwrf": 3000}, 17, 60, 3000, "dpwrf = 3000"),
        ("1H", {"dpwrf": 0, "pplvl_cf": 0}, 9, 55, 4095, "taken as dpwrf = 4095, pplvl_cf = 1"),
        ("13C", {"tpwrf": 2048}, 12, 58, 2048, "tpwrf = 2048"),
        ("13C", {"tpwrf": 2048, "tpwrm": 1000}, 12, 58, 1000, "tpwrm = 1000"),
        ("13C", {"pw": [1, 2, 3], "pplvl": [50, 51]}, 12, 58, 4095, "13C on tn"),
        (
            "15N",
            {"dn2": "N15", "pwx2": 22, "pwx2lvl": 61, "pwx2lvl_cf": 0.95, "dpwrf2": 4000},
            22 * 0.95,
            61,
            4000,
            "15N on dn2: pwx2 = 22, pwx2lvl = 61, dpwrf2 = 4000, pwx2lvl_cf = 0.95",
        ),
    ],
)
def test_each_vnmrj_channel_has_its_own_parameters_and_shows_them(
    tmp_path, nucleus, changes, ninety, coarse, fine, shown
):
    found = calibration(tmp_path, "procpar", datasets.procpar(**changes), nucleus)
    amplitude = 10 ** ((found.setting(PULSE)["power_db"] - coarse) / 20) * 4095 / fine
    assert 0.25e6 / ninety * amplitude == pytest.approx(10e3)
    assert shown in found.source


@pytest.mark.parametrize("name", ["pw90", "tpwr", "tpwrf", "tpwr_cf"])
def test_an_arrayed_value_is_refused_by_name(tmp_path, name):
    with pytest.raises(InputError, match=f"{name} is arrayed .2 values"):
        calibration(tmp_path, "procpar", datasets.procpar(**{name: [1, 0.9]}))


def test_the_pulse_of_another_nucleus_never_stands_in(tmp_path):
    with pytest.raises(InputError, match="pp is missing"):
        calibration(tmp_path, "procpar", datasets.procpar(pp=None), "1H")


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="could damage the probe"):
        Calibration(26e-6, 100).setting(PULSE)
    with pytest.raises(InputError, match="not calibrated"):
        calibration(tmp_path, "acqus", datasets.acqus(), "15N")
    with pytest.raises(InputError, match="no channel is set to 19F"):
        calibration(tmp_path, "acqus", datasets.acqus(), "19F")


@pytest.mark.parametrize("text", [datasets.acqus(), datasets.procpar()], ids=["acqus", "procpar"])
def test_a_file_cut_anywhere_is_refused_or_right(tmp_path, text):
    for end in range(0, len(text), 7):
        try:
            assert calibration(tmp_path, "acqus", text[:end]).reading in (
                "12 µs at 132 W",
                "12 µs at 58 dB",
            )
        except InputError as error:
            assert "acqus" in str(error)


def test_user_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.delenv("vnmruser", raising=False)
    with pytest.raises(InputError, match="found no vnmrj folder"):
        user_folder("vnmrj")
    (tmp_path / "vnmrsys").mkdir()
    assert user_folder("vnmrj") == tmp_path / "vnmrsys"
    nmr = tmp_path / "topspin4/exp/stan/nmr"
    (nmr / "lists/wave/user").mkdir(parents=True)
    for given in (tmp_path / "topspin4", nmr, nmr / "lists", nmr / "lists/wave/user"):
        assert user_folder("topspin", given) == nmr


def test_a_name_with_a_blank_keeps_its_slot(tmp_path):
    names = ["<gauss>", "< >", "<my shape>", "<>", "<chirp>"]
    (tmp_path / "acqu").write_text(datasets.jcamp(SPNAM=names, TD=8))
    values = read_parameters(tmp_path).values
    assert (values["SPNAM"], values["TD"]) == (["gauss", "", "my shape", "", "chirp"], 8)
