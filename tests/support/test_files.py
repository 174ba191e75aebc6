import pytest

from sordor_nmr import InputError
from sordor_nmr.support import files


def test_a_failed_write_leaves_nothing(tmp_path, monkeypatch):
    write = type(tmp_path).write_bytes

    def full(path, data):
        if b"second" in data:
            raise OSError(28, "No space left on device")
        write(path, data)

    monkeypatch.setattr(type(tmp_path), "write_bytes", full)
    with pytest.raises(InputError, match="No space"):
        files.write_files(tmp_path / "new", {"a/one": "first", "b/two": "second"})
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "text", ["1.5 µs, 90°\n", "1\xa0000 ± 5 – „Müller“\n", "ze\n1 d1\n2 go=1\n"]
)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_is_saved(tmp_path, text, encoding, line_end):
    (tmp_path / "saved").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert files.read_text(tmp_path / "saved", 1000) == text.replace("\xa0", " ")


@pytest.mark.parametrize(
    ("data", "text"),
    [("d2=1−p1".encode(), "d2=1−p1"), (b"1\r\n2\r\n\x1a", "1\n2\n"), (b"", "")],
)
def test_text_that_is_easily_taken_for_something_else(tmp_path, data, text):
    (tmp_path / "saved").write_bytes(data)
    assert files.read_text(tmp_path / "saved", 1000) == text


def test_data_is_not_text(tmp_path):
    (tmp_path / "fid").write_bytes(bytes(range(256)) * 8)
    with pytest.raises(InputError, match="binary"):
        files.read_text(tmp_path / "fid", 10_000)
