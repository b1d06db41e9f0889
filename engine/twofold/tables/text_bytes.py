"""Quick looks at the bytes under a column of text, which spare slower passes cell by cell."""

import numpy as np
import pyarrow as pa


class TextBytes:
    """Cell i is `data[starts[i] : starts[i] + lengths[i]]`. A null cell may have bytes too."""

    def __init__(self, text: pa.ChunkedArray) -> None:
        cells = text.cast(pa.large_string()).combine_chunks()
        _, offsets, data = cells.buffers()
        bounds = np.frombuffer(offsets, np.int64)[cells.offset : cells.offset + len(cells) + 1]
        self.data = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
        self.starts = bounds[:-1] - bounds[0]
        self.lengths = np.diff(bounds)
        self.is_null = cells.is_null().to_numpy(zero_copy_only=False)

    def may_contain(self, first: str, last: str) -> bool:
        """False if no cell has a character from `first` to `last`."""
        return bool(((self.data >= ord(first)) & (self.data <= ord(last))).any())

    def has_leading_zero(self) -> bool:
        """Whether a cell begins with 00 to 09."""
        starts = self.starts[(self.lengths > 1) & ~self.is_null]
        second = self.data[starts[self.data.take(starts) == ord("0")] + 1]
        return bool(((second >= ord("0")) & (second <= ord("9"))).any())

    def single_digits(self) -> np.ndarray | None:
        """The values, if every cell is one digit or null, as most coded answers are."""
        digits = self.data - np.uint8(ord("0"))  # Smaller bytes wrap round.
        if not len(digits) or digits.max() > 9 or not ((self.lengths == 1) | self.is_null).all():
            return None
        values = digits.take(self.starts, mode="clip").astype(np.float64)
        values[self.is_null] = np.nan
        return values
