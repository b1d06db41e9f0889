"""Write CSV with every digit kept and no live formulas."""

import codecs
import io
import os
import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from twofold.io.limits import FIRST_LONG_INTEGER

_FORMULA = re.compile(r"\s*[-+=@＝＋－＠]|[\t\r\n]")
_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_BLOCK_CELLS = 1_000_000
_MOST_THREADS = 4


def write_csv(frame: pd.DataFrame) -> bytes:
    columns = [_column(values) for _, values in frame.items()]
    # Readers skip an empty line, so a row's only cell is never left bare.
    blank = '""' if len(columns) == 1 else ""
    file = io.BytesIO()
    # Without a byte-order mark, Excel reads the file in the local code page.
    file.write(codecs.BOM_UTF8)
    file.write(f"{','.join(_cell(str(name)) or blank for name in frame.columns)}\r\n".encode())
    step = max(_BLOCK_CELLS // max(len(columns), 1), 1)
    starts = range(0, len(frame) if columns else 0, step)
    blocks = ([column[start : start + step] for column in columns] for start in starts)
    # Arrow spells numbers without Python's lock.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        file.writelines(pool.map(partial(_lines, blank=blank), blocks))
    return file.getvalue()


def _lines(columns: list[np.ndarray | pa.Array], blank: str) -> pa.Buffer:
    cells = [_spelled(column) for column in columns]
    cells[-1] = _joined([cells[-1], _text("\r\n")], "", blank)
    lines = _joined(cells, ",", blank)
    _, offsets, data = lines.buffers()
    return data[: np.frombuffer(offsets, np.int64)[len(lines)]]


def _column(values: pd.Series) -> np.ndarray | pa.Array:
    """Numbers as they are; anything else with each distinct value written out once."""
    if pd.api.types.is_float_dtype(values):
        return values.to_numpy(float, na_value=np.nan)
    if pd.api.types.is_integer_dtype(values):
        return pa.array(values, from_pandas=True)
    if values.dtype == object:  # which may hold 1, 1.0 and True, all equal
        values = values.map(_written, na_action="ignore")
        codes, distinct = pd.factorize(values)
        texts = [text or None for text in distinct]
    else:
        codes, distinct = pd.factorize(values)
        texts = [_written(value) or None for value in distinct]
    indices = pa.array(codes.astype(np.int32), mask=codes < 0)
    return pa.DictionaryArray.from_arrays(indices, pa.array(texts, pa.large_string()))


def _spelled(values: np.ndarray | pa.Array) -> pa.Array:
    if not isinstance(values, np.ndarray):
        return values.cast(pa.large_string())
    missing = np.isnan(values)
    whole = (np.abs(values) < FIRST_LONG_INTEGER) & (values == np.trunc(values))
    parts = []
    if whole.any():  # They are quicker to write, and never get an exponent.
        parts.append(pa.array(np.where(whole, values, 0).astype(np.int64), mask=~whole))
    if not parts or not (whole | missing).all():
        parts.append(pa.array(values, mask=whole | missing))
    return pc.coalesce(*(part.cast(pa.large_string()) for part in parts))


def _joined(cells: list[pa.Array], mark: str, blank: str) -> pa.Array:
    return pc.binary_join_element_wise(
        *cells, _text(mark), null_handling="replace", null_replacement=blank
    )


def _text(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def _written(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return _cell(str(value))


def _cell(text: str) -> str:
    if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
