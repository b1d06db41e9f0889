"""Quick looks at the bytes under a column of text, which spare slower passes cell by cell."""

import numpy as np
import pyarrow as pa

_ZERO = np.uint8(ord("0"))


class TextBytes:
    """The bytes of a `string` column. Blank cells must be null; a null cell may have bytes."""

    def __init__(self, text: pa.ChunkedArray) -> None:
        self._cells = cells = text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()
        _, offsets, data = cells.buffers()
        self._bounds = np.frombuffer(offsets, np.int32)[cells.offset :][: len(cells) + 1]
        self._data = np.frombuffer(data or b"", np.uint8)[self._bounds[0] : self._bounds[-1]]

    def may_contain(self, first: str, last: str) -> bool:
        """False if no cell has a character from `first` to `last`."""
        return bool(((self._data >= ord(first)) & (self._data <= ord(last))).any())

    def has_leading_zero(self) -> bool:
        """Whether a cell begins with 00 to 09."""
        if not len(self._data):
            return False
        bounds = self._bounds - self._bounds[0]
        rows = np.flatnonzero(self._data.take(bounds[:-1], mode="clip") == _ZERO)
        rows = rows[(bounds[rows + 1] - bounds[rows] > 1) & self._is_filled()[rows]]
        return bool((self._data[bounds[rows] + 1] - _ZERO <= 9).any())  # Lower bytes wrap round.

    def single_digits(self) -> np.ndarray | None:
        """The values, if every cell is one digit or null, as most coded answers are."""
        if len(self._data) != len(self._cells) - self._cells.null_count:
            return None
        digits = self._data - _ZERO
        if digits.max(initial=0) > 9:
            return None
        if not self._cells.null_count:
            return digits.astype(np.float64)
        values = np.full(len(self._cells), np.nan)
        values[self._is_filled()] = digits
        return values

    def _is_filled(self) -> np.ndarray:
        return self._cells.is_valid().to_numpy(zero_copy_only=False)
