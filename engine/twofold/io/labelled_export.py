"""Write Stata and SPSS files, with their labels."""

import io
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from twofold.io.legal_names import cut_to_bytes, legal_names
from twofold.io.limits import FIRST_LONG_INTEGER
from twofold.notices import InputError, naming_rows, row_numbers

_PROGRAMS = {"dta": "Stata", "sav": "SPSS"}
_FIRST_STATA_MISSING = 2.0**1023
_LARGEST_STATA_CODE = 2_147_483_620
_LONGEST_SPSS_TEXT = 32_767


def to_labelled_file(
    frame: pd.DataFrame,
    kind: Literal["dta", "sav"],
    labels: Mapping[str, str],
    value_labels: Mapping[str, Mapping[float | str, str]],
) -> bytes:
    originals = [str(name) for name in frame.columns]
    columns, titles, codes = {}, {}, {}
    for position, name in enumerate(legal_names(originals, kind)):
        original = originals[position]
        columns[name] = _storable(original, frame.iloc[:, position], kind)
        if title := labels.get(original) or (original if name != original else ""):
            titles[name] = _shorten(title, 80, 320) if kind == "dta" else _shorten(title, 255, 255)
        if kept := _storable_codes(value_labels.get(original, {}), columns[name], kind):
            codes[name] = kept
    write = _write_stata if kind == "dta" else _write_spss
    return write(pd.DataFrame(columns), titles, codes)


def _write_stata(
    frame: pd.DataFrame, titles: dict[Any, str], codes: dict[Any, dict[Any, str]]
) -> bytes:
    """pandas names each set of labels for its column. ReadStat's names overflow, and collide."""
    try:
        frame.to_stata(
            file := io.BytesIO(),
            version=118,
            write_index=False,
            variable_labels=titles,
            value_labels=codes,
        )
    except ValueError as error:
        raise _unwritable(f"The table ({' '.join(str(error).split())})", "dta") from None
    return file.getvalue()


def _write_spss(
    frame: pd.DataFrame, titles: dict[str, str], codes: dict[str, dict[Any, str]]
) -> bytes:
    import pyreadstat

    with _scratch_path() as path:
        try:
            pyreadstat.write_sav(frame, path, column_labels=titles, variable_value_labels=codes)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise _unwritable(f"The table ({error})", "sav") from None
        return path.read_bytes()


@contextmanager
def _scratch_path() -> Iterator[Path]:
    """The library writes only to a path. On Linux that can be one in memory."""
    if sys.platform == "linux" and hasattr(os, "memfd_create") and Path("/proc/self/fd").is_dir():
        with os.fdopen(os.memfd_create("table"), "rb") as held:
            yield Path(f"/proc/self/fd/{held.fileno()}")
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder) / "table.sav"


def _storable(name: str, values: pd.Series, kind: str) -> pd.Series:
    """Numbers as doubles, and everything else as text."""
    values = values.reset_index(drop=True)
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    values = values.infer_objects()
    is_long = pd.api.types.is_integer_dtype(values) and (values.abs() >= FIRST_LONG_INTEGER).any()
    if pd.api.types.is_numeric_dtype(values) and not is_long:
        values = values.astype("float64")
        excessive = values.abs() >= (_FIRST_STATA_MISSING if kind == "dta" else np.inf)
        fault = "infinite number"
    else:
        values = values.astype("str").fillna("")
        sizes = values.map(lambda text: len(text.encode())).astype("int64")
        excessive = (sizes > _LONGEST_SPSS_TEXT) & (kind == "sav")
        fault = "very long text"
    if rows := row_numbers(excessive):
        raise _unwritable(f"The {fault} in column “{name}”, {naming_rows(rows)},", kind)
    return values


def _storable_codes(
    labels: Mapping[float | str, str], values: pd.Series, kind: str
) -> dict[Any, str]:
    is_text = not pd.api.types.is_float_dtype(values)
    fitting = {code: label for code, label in labels.items() if isinstance(code, str) == is_text}
    if kind == "sav":
        return {
            code if is_text else float(code): _shorten(label, 120, 120)
            for code, label in fitting.items()
        }
    # Stata can label only whole numbers.
    return {
        int(code): _shorten(label, 32_000, 32_000)
        for code, label in fitting.items()
        if not isinstance(code, str) and code % 1 == 0 and abs(code) <= _LARGEST_STATA_CODE
    }


def _shorten(label: str, most_letters: int, most_bytes: int) -> str:
    if len(label) <= most_letters and len(label.encode()) <= most_bytes:
        return label
    return cut_to_bytes(label[: most_letters - 1], most_bytes - len("…".encode())) + "…"


def _unwritable(what: str, kind: str) -> InputError:
    return InputError(
        "unwritable", f"{what} cannot be stored by {_PROGRAMS[kind]}.", "Download it as CSV."
    )
