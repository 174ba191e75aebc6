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
