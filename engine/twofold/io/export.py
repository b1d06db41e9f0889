"""Write tables as CSV, Stata, SPSS and Excel files."""

from collections.abc import Mapping

import pandas as pd

from twofold.io.csv_export import write_csv
from twofold.io.labelled_export import to_labelled_file
from twofold.io.legal_names import FileKind, legal_names
from twofold.io.workbook_export import write_workbook

__all__ = ["FileKind", "legal_names", "to_csv", "to_file", "to_workbook"]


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
    return write_csv(_with_named_index(frame))


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    if any(name is not None for name in frame.index.names):
        return frame.reset_index(allow_duplicates=True)
    return frame
