"""Recognise numbers as people write them, one column at a time."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from twofold.io.limits import FIRST_LONG_INTEGER
from twofold.io.options import ReadOptions
from twofold.io.text_bytes import TextBytes

OTHER_MARK = {".": ",", ",": "."}
_UNITS = ("%", "$", "€", "£", "¥")
_GLANCE = 200
_COULD_BE_THOUSANDS = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"
_LONG_INTEGER = r"^[-+]?\d{16,}(\.0*)?$"


@dataclass(frozen=True)
class Reading:
    """A column's values under one decimal mark."""

    values: np.ndarray
    thousands: str = ""


@dataclass(frozen=True)
class Numerals:
    """What a column's text could mean as numbers.

    `readings` has an entry for each decimal mark under which every value is a number: none for
    text, and two for whole numbers or values such as 1.234. `marks` are those that occur.
    """

    readings: dict[str, Reading] = field(default_factory=dict)
    marks: str = ""
    unit: str = ""
    is_code: bool = False
    stray_rows: tuple[int, ...] = ()

    @property
    def is_ambiguous(self) -> bool:
        return len(self.readings) == 2 and bool(self.marks)

    @property
    def proven_decimal(self) -> str | None:
        if len(self.readings) != 1:
            return None
        return next((mark for mark in self.readings if mark in self.marks), None)


def stated_decimal(options: ReadOptions) -> str | None:
    return options.decimal or OTHER_MARK.get(options.thousands or "")


def has_decimal_commas(dialect: ReadOptions) -> bool:
    """True only of delimited text: other formats spell their stored numbers with a point."""
    return dialect.decimal == "," and dialect.delimiter is not None


def to_numbers(column: pd.Series, dialect: ReadOptions) -> np.ndarray:
    """A column's values as its file writes numbers, with NaN for any text that is no number."""
    if column.dtype.kind != "f" and has_decimal_commas(dialect):
        text = pa.chunked_array([pa.array(column.to_numpy(object), pa.string(), from_pandas=True)])
        if reading := examine(text, ReadOptions(decimal=",")).readings.get(","):
            return reading.values.copy()
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)


def examine(text: pa.ChunkedArray, options: ReadOptions) -> Numerals:
    """`text` is trimmed, with null for missing."""
    return examine_plain(text, options) or _examine_formatted(text, options)


def examine_plain(text: pa.ChunkedArray, options: ReadOptions) -> Numerals | None:
    """The usual case, without running a regular expression over the whole column."""
    if stated_decimal(options) == ",":
        return None
    try:
        text[:_GLANCE].cast(pa.float64())  # A cast that fails throughout is slow.
        written = TextBytes(text)
        if (digits := written.single_digits()) is not None:
            return Numerals(dict.fromkeys(".,", Reading(digits)))
        values = text.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if np.count_nonzero(~np.isfinite(values)) > text.null_count:
        return None
    if _has_codes(text, written, values):
        return Numerals(is_code=True)
    reading = Reading(values)
    if not written.may_contain(".", "."):
        return Numerals(dict.fromkeys(".,", reading))
    for part in (text[:_GLANCE], text):
        dotted = part.filter(pc.match_substring(part, "."))
        if len(dotted) and (stated_decimal(options) or not _all(dotted, _COULD_BE_THOUSANDS)):
            return Numerals({".": reading}, marks=".")
    return None if len(dotted) else Numerals({".": reading, ",": reading})


def _has_codes(text: pa.ChunkedArray, written: TextBytes, values: np.ndarray) -> bool:
    """Leading zeros, or more digits than a float holds."""
    if written.has_leading_zero():
        return True
    huge = (values >= FIRST_LONG_INTEGER) | (values <= -FIRST_LONG_INTEGER)
    return bool(huge.any()) and _any(text.filter(huge), _LONG_INTEGER)


def _examine_formatted(text: pa.ChunkedArray, options: ReadOptions) -> Numerals:
    present = len(text) - text.null_count
    if not (TextBytes(text).may_contain("0", "9") and _any(text, r"\d")):
        return Numerals()
    text = pc.replace_substring(text, "−", "-")
    text = pc.replace_substring_regex(text, "[\u00a0\u2009\u202f]", " ")
    text = pc.replace_substring(text, "’", "'")
    text, unit, lacks_unit = _remove_unit(text)
    stated = stated_decimal(options)

    readings = {}
    fewest_strays = np.ones(len(text), bool)
    for decimal in stated or ".,":
        thousands = _thousands_mark(text, decimal, options)
        fits = pc.match_substring_regex(text, _number_pattern(decimal, thousands))
        strays = ~pc.fill_null(fits, True).to_numpy() | lacks_unit
        if not strays.any():
            digits = pc.replace_substring(text, thousands, "") if thousands else text
            digits = pc.replace_substring(digits, decimal, ".")
            values = digits.cast(pa.float64()).to_numpy()
            if _has_codes(digits, TextBytes(digits), values):
                return Numerals(is_code=True)
            strays = np.isinf(values)
            if not strays.any():
                readings[decimal] = Reading(values, thousands)
        fewest_strays = min(fewest_strays, strays, key=np.count_nonzero)
    if readings:
        return Numerals(readings, "".join(mark for mark in ".," if _count(text, mark)), unit)
    if fewest_strays.sum() > present / 2 and not _is_numbers_and_a_marker(text, fewest_strays):
        return Numerals()
    return Numerals(stray_rows=tuple((np.flatnonzero(fewest_strays) + 1).tolist()))


def _is_numbers_and_a_marker(text: pa.ChunkedArray, strays: np.ndarray) -> bool:
    """A Phase II measurement may be "not measured" in most rows and still be a number."""
    texts = pc.count_distinct(text.filter(strays)).as_py()
    numbers = pc.count_distinct(text.filter(~strays)).as_py()
    return bool(numbers > texts or _all(text.filter(strays), r"^[-+]?\d*[.,]\d+$"))


def _remove_unit(text: pa.ChunkedArray) -> tuple[pa.ChunkedArray, str, np.ndarray]:
    """Strip the sign most values carry. Values without it may be on another scale."""
    present = len(text) - text.null_count
    for unit in _UNITS:
        if _count(text, unit) > present / 2:
            sign = re.escape(unit)
            bare = pc.replace_substring_regex(text, f"^(-?){sign} ?| ?{sign}$", r"\1")
            return bare, unit, pc.fill_null(pc.equal(bare, text), False).to_numpy()
    return text, "", np.zeros(len(text), bool)


def _thousands_mark(text: pa.ChunkedArray, decimal: str, options: ReadOptions) -> str:
    marks = (OTHER_MARK[decimal], " ", "'") if options.thousands is None else (options.thousands,)
    counts = {mark: _count(text, mark) for mark in marks}
    commonest = max(counts, key=lambda mark: counts[mark])
    return commonest if counts[commonest] else ""


def _number_pattern(decimal: str, thousands: str) -> str:
    point = f"[{decimal}]"
    number = rf"(\d+({point}\d*)?|{point}\d+)([eE][-+]?\d+)?"
    if thousands:
        number += rf"|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+({point}\d*)?"
    if thousands == ",":
        number += r"|[1-9]\d?(,\d\d)+,\d{3}(\.\d*)?"  # Lakhs and crores.
    return f"^[-+]?({number})$"


def _count(text: pa.ChunkedArray, part: str) -> int:
    return pc.sum(pc.match_substring(text, part)).as_py() or 0


def _any(text: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _all(text: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(text, pattern)).as_py())
