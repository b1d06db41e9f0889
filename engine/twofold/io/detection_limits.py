"""Laboratory results such as <0.6 or <LOD, which are low and not missing."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from twofold.io.numerals import examine
from twofold.io.options import ReadOptions

_LIMIT = r"(l?l?o[dq]|m?[dr]l|((lower )?(detection|quantification|reporting) )?limit( of \w+)?)"
_NUMBER = r"(?P<limit>\d+([.,]\d+)*|[.,]\d+)(?P<power>e[-+]?\d+)?"
_BELOW = re.compile(
    rf"(<=?|≤|below|less than) ?(the )?({_NUMBER}|{_LIMIT}|detection)|<|b?l?lo[dq]|bl[dq]|b[dq]l"
    r"|(not|non)[- ]?detect(ed|able|s)?|undetect(ed|able)",
    re.IGNORECASE,
)
_ABOVE = re.compile(rf"(>=?|≥) ?{_NUMBER}", re.IGNORECASE)
_NOT_DETECTED_OR_NOT_DONE = re.compile(r"n\.?d\.?", re.IGNORECASE)


@dataclass(frozen=True)
class Censored:
    """`values` hold the limit in the rows `below` or `above` it, or NaN if none is written."""

    values: np.ndarray
    below: np.ndarray
    above: np.ndarray

    @property
    def lacks_a_limit(self) -> bool:
        return bool(np.isnan(self.values[self.below]).any())

    @property
    def lowest_measured(self) -> float:
        return float(np.nanmin(self.values[~self.below & ~self.above]))


def is_below_limit(text: str) -> bool:
    return bool(_BELOW.fullmatch(text.strip()))


def may_be_below_limit(text: str) -> bool:
    return is_below_limit(text) or bool(_NOT_DETECTED_OR_NOT_DONE.fullmatch(text))


def read_censored(column: pd.Series, dialect: ReadOptions) -> Censored | None:
    """None unless the column is numbers, apart from some results beyond a limit."""
    if column.dtype.kind == "f":
        return None
    texts = column.dropna().unique()
    low = [it for it in texts if may_be_below_limit(it)]
    high = [it for it in texts if _ABOVE.fullmatch(it)]
    if not 0 < len(low) + len(high) < len(texts):
        return None
    limits = {it: _written_limit(it) for it in (*low, *high)}
    cells = pa.array([limits.get(it, it) for it in texts], pa.string())
    readings = examine(pa.chunked_array([cells]), ReadOptions()).readings
    if not readings:
        return None
    numbers = readings.get(dialect.decimal or ".", next(iter(readings.values()))).values
    values = column.map(dict(zip(texts, numbers, strict=True))).to_numpy(float, na_value=np.nan)
    return Censored(values, column.isin(low).to_numpy(), column.isin(high).to_numpy())


def _written_limit(text: str) -> str | None:
    found = re.search(_NUMBER, text, re.IGNORECASE)
    return found[0] if found else None
