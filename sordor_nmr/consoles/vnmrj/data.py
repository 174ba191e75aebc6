"""Reading and writing the file `fid`, which has a block for each row."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sordor_nmr.model.experiment import RawRows
from sordor_nmr.support.arrays import Array, fitted
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.protected import note_input

_HEADER, _BLOCK_HEADER = 32, 28


@dataclass(frozen=True, eq=False)
class FidFile:
    """After its `head`, a file has `blocks` of bytes. In each, traces of `count` numbers follow
    `skip` bytes of headers.
    """

    head: bytes
    blocks: Array
    skip: int
    count: int
    dtype: np.dtype

    @classmethod
    def of(cls, data: Array, path: Path) -> "FidFile":
        head = data[:_HEADER].tobytes().ljust(_HEADER, b"\0")
        blocks, traces, count, width, _, size, flags, headers = np.frombuffer(head, ">i4").tolist()
        skip = headers * _BLOCK_HEADER
        fits = size == skip + traces * count * width and data.size == _HEADER + blocks * size
        is_sane = min(blocks, traces, headers) >= 1 and count >= 16 and width in (2, 4)
        if not (fits and is_sane) or count % 2:
            raise InputError(f"{path}: its size does not fit its header")
        if flags & 0x2:
            raise InputError(f"{path}: holds a spectrum, not the FID")
        dtype = np.dtype(">f4" if flags & 0x8 and width == 4 else f">i{width}")
        return cls(head, data[_HEADER:].reshape(blocks, size), skip, count, dtype)

    def numbers(self, places: slice | list[int]) -> Array:
        """Give the traces of some blocks, in which real and imaginary parts alternate."""
        return np.array(self.blocks[places, self.skip :]).view(self.dtype).reshape(-1, self.count)

    def with_numbers(self, numbers: Array) -> bytes:
        result, (values, halvings) = self.blocks.copy(), fitted(numbers, self.dtype)
        result[:, self.skip :] = values.reshape(len(result), -1).view(np.uint8)
        scales = result[:, :2].copy().view(">i2") + halvings
        result[:, :2] = scales.astype(">i2").view(np.uint8)
        return self.head + result.tobytes()


def read_raw_rows(
    folder: Path, stored: Mapping[int, int], sweep_hz: float, longest_s: float
) -> RawRows:
    """Read the start of some rows, each from its `stored` block, less those that are empty."""
    path = folder / "fid"
    if not path.is_file() or not path.stat().st_size:
        raise InputError(f"{folder}: holds no fid, so it has not run yet")
    note_input(path)
    try:
        file = FidFile.of(np.memmap(path, np.uint8, "r"), path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    rows = [row for row, number in stored.items() if number <= len(file.blocks)]
    count = min(file.count // 2, max(round(longest_s * sweep_hz), 16))
    traces = [file.numbers([stored[row] - 1])[0, : 2 * count] for row in rows]
    # As it is stored, the FID turns backwards for a line above the carrier.
    fids = np.array(traces, dtype=float).reshape(len(rows), 2 * count).view(complex).conj()
    if not np.isfinite(fids).all():
        raise InputError(f"{path}: holds values that are not finite")
    return RawRows.filled(rows, fids, 1 / sweep_hz, path)
