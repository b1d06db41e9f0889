"""Write tables as CSV, Stata, SPSS and Excel files."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from twofold.io.labelled_export import to_labelled_file
from twofold.io.legal_names import FileKind, legal_names
from twofold.io.workbook_export import write_workbook

__all__ = ["FileKind", "legal_names", "to_csv", "to_file", "to_workbook"]

_FORMULA = re.compile(r"\s*[-+=@＝＋－＠]|[\t\r\n]")
_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?")


def to_file(
    frame: pd.DataFrame,
    kind: FileKind,
    labels: Mapping[str, str] = {},
    value_labels: Mapping[str, Mapping[float | str, str]] = {},
) -> bytes:
    """Exact values, under the names from `legal_names`. CSV has no place for labels."""
    if kind == "csv":
        return to_csv(frame)
    return to_labelled_file(_with_named_index(frame), kind, labels, value_labels)


def to_workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """An xlsx workbook in which text is never a formula, a link or a number."""
    return write_workbook({name: _with_named_index(frame) for name, frame in sheets.items()})


def to_csv(frame: pd.DataFrame) -> bytes:
    """CSV with every digit kept and no live formulas. The index is written only if named."""
    frame = _with_named_index(frame)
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


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    if any(name is not None for name in frame.index.names):
        return frame.reset_index(allow_duplicates=True)
    return frame


def _neutralise(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def _shortest_exact(value: Any) -> str:
    return repr(float(value)).removesuffix(".0")
