"""Numbers, dates and times as the text that a CSV file would hold."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twofold.io.limits import FIRST_LONG_INTEGER

SECONDS_A_DAY = 86_400
_YEAR_1, _YEAR_10000 = -62_135_596_800, 253_402_300_800


def spell_numbers(values: np.ndarray) -> pa.Array:
    """Every digit, and whole numbers without a point or an exponent. NaN is null."""
    whole = (np.abs(values) < FIRST_LONG_INTEGER) & (values == np.trunc(values))
    integers = pa.array(np.where(whole, values, 0).astype(np.int64), mask=~whole)
    fractions = pa.array(values, mask=whole | np.isnan(values))
    return pc.coalesce(integers.cast(pa.string()), fractions.cast(pa.string()))


def spell_booleans(values: pa.Array) -> pa.Array:
    return pc.if_else(values, "TRUE", "FALSE")


def spell_moments(seconds: np.ndarray, *, with_time: bool) -> pa.Array | None:
    """Seconds since 1970 as 2018-05-06 or 2018-05-06 10:10:10. None if some are no dates."""
    missing = np.isnan(seconds)
    seconds = np.where(missing, 0, seconds)
    if ((seconds < _YEAR_1) | (seconds >= _YEAR_10000)).any():
        return None
    moments = pa.array(np.round(seconds * 1000).astype(np.int64), pa.timestamp("ms"), mask=missing)
    text = moments.cast(pa.string())
    return drop_zero_fraction(text) if with_time else pc.utf8_slice_codeunits(text, 0, 10)


def spell_times(seconds: np.ndarray) -> pa.Array:
    """Hours run past 24, because the same formats hold durations."""
    return pa.array([_time(time) if np.isfinite(time) else None for time in seconds], pa.string())


def drop_zero_fraction(times: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(times, r"\.0+($|[-+Z])", r"\1")


def widen_floats(values: np.ndarray) -> np.ndarray:
    """A single-precision 5.7 is 5.6999998, and would fall below a threshold of 5.7."""
    narrow = values.astype(np.float32)
    typed = pa.array(narrow).cast(pa.string()).cast(pa.float64()).to_numpy()
    return np.where(narrow == np.trunc(narrow), narrow, typed)


def _time(seconds: float) -> str:
    minutes, milliseconds = divmod(round(abs(seconds) * 1000), 60_000)
    sign = "-" if seconds < 0 else ""
    text = f"{sign}{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
    return text.removesuffix(".000")
