"""Write tables for use in a spreadsheet."""

import re
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"\s*[-+=@＝＋－＠]|[\t\r\n]")
_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?")


def to_csv(frame: pd.DataFrame) -> bytes:
    """CSV with every digit kept and no live formulas. The index is written only if named."""
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    safe = pd.DataFrame(
        {
            position: values.array
            if pd.api.types.is_numeric_dtype(values)
            else values.astype(object).map(_neutralise).array
            for position, (_, values) in enumerate(frame.items())
        }
    )
    safe.columns = pd.Index([_neutralise(str(name)) for name in frame.columns])
    text = safe.to_csv(index=False, lineterminator="\r\n", float_format=_shortest_exact)
    # Without a byte-order mark, Excel reads the file in the local code page.
    return text.encode("utf-8-sig")


def _neutralise(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def _shortest_exact(value: Any) -> str:
    return repr(float(value)).removesuffix(".0")
