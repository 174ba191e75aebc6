import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import B1, InputError, read_b1


@pytest.mark.parametrize(
    "text",
    [
        "0.95 1\n1.0 2\n1.05 1\n",
        "B1 map, 5 mm\nscale,weight\n0.95,0.25\n\n1.00,0.5\n1.05,0.25\n1.1,0\n",
        "0,95;1\r\n1;2\r\n1,05;1\r\n",
        "0,95\t0,5\n1\t1\n1,05\t0,5",
        '# percent\n"105%","1"\n"100%","2"\n"95%","1"',
        "weight,scale\n1,0.95\n2,1\n1,1.05",
        "# Probability\tB1 (% of nominal)\n1\t95\n2\t100\n1\t105",
        "weight  B1 scale\n1  0.95\n2  1\n1  1.05",
        "count B1 factor\n1 0,95\n2 1\n1 1,05",
        "B1 amplitude,relative frequency\n0.95,1\n1,2\n1.05,1",
        "rf fraction,count\n0.95,1\n1,2\n1.05,1",
        "# probe A\n# signal map\nMeasured B1\n0.95 1\n1 2\n1.05 1",
        "voxels,scale\n1,0.95\n2,1\n1,1.05",
        "weight;x\n1;0,95\n2;1\n1;1,05",
        ",rf_hz,weight_error,weight,b1\n0,9500,1,1,0.95\n1,1e4,1,2,1\n2,10500,1,1,1.05",
        'site,Scale,Weight,note\nleft,0.95,1,"low, weak"\nmid,1,2,\nright,1.05,1',
        "scale\t\tweight\n0.95\t\t1\n1\t2\n1.05\t\t1\t",
        "0.95 1 0.1\n1.0 2 0.1 peak\n1.05 1 0.1",
        "0.95,1,\n1.0,2,\n1.05,1,\n,,\n",
    ],
)
def test_b1_files(tmp_path, text):
    (tmp_path / "b1.csv").write_text(text, encoding="utf-8-sig", newline="")
    assert read_b1(tmp_path / "b1.csv") == B1((0.95, 1.0, 1.05), (0.25, 0.5, 0.25))


@pytest.mark.parametrize("first", ["NaN,1", "n/a,1", "#DIV/0!,1", "about 0.95,1", "0.95,", "? 1"])
def test_a_damaged_first_row_is_no_title(tmp_path, first):
    (tmp_path / "b1.csv").write_text(f"scale,weight\n{first}\n1.0,2\n1.05,1\n")
    with pytest.raises(InputError, match="line 2"):
        read_b1(tmp_path / "b1.csv")


@given(st.text('weight scal,;"#\t\n01.', max_size=60))
def test_any_b1_file_is_read_or_refused(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "b1.txt").write_text(f"{text}\n1,1")
    try:
        assert sum(read_b1(path).weights) == pytest.approx(1)
    except InputError as error:
        assert "b1.txt" in str(error)
