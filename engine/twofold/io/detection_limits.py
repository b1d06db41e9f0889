"""Laboratory results such as <0.6 or <LOD, which are low and not missing."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from twofold.io.numerals import examine
from twofold.io.options import ReadOptions

_LIMIT = (
    r"(?:l\.o\.[dq]\.?|l?l?o[dq]|m?[dr]l|pql|detection"
    r"|(?:(?:lower )?(?:detection|quantification|quantitation|reporting) )?limit(?: of \w+)?)"
)
_NUMBER = r"(?:\d+(?:[.,]\d+)*|[.,]\d+)(?:e[-+]?\d+)?"
_AMOUNT = rf"{_NUMBER}(?: ?(?:[a-zµμ]+/[a-zµμ]+[23²³]?|pp[mbt]))?"
_IN_WORDS = (
    rf"(?:<=?|≤|below|less than) ?(?:the )?{_LIMIT}|b?l?lo[dq]|bl[dq]|b[dq]l"
    r"|(?:not|non)[- ]?detect(?:ed|able|s)?|undetect(?:ed|able)"
)
_STATED = rf" ?[=:(]? ?<? ?{_AMOUNT}\)?"
_BELOW = re.compile(
    rf"(?:<=?|≤|below|less than) ?{_AMOUNT}|<|(?:{_IN_WORDS})(?:{_STATED})?|n\.?d\.? ?\(?<{_STATED}"
    rf"|{_NUMBER} UJ?",  # U is the laboratories' flag for “not detected at this level”
    re.IGNORECASE,
)
_ABOVE = re.compile(rf"(?:>=?|≥) ?{_AMOUNT}", re.IGNORECASE)
_OPEN_BAND = re.compile(r"(?:[<>]=?|[≤≥]) ?\d+|\d+ ?\+")
_FEWEST_NUMBERS, _MOST_BANDS = 3, 12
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


def are_bands(answers: Collection[str]) -> bool:
    """A few whole numbers with an open end, as in <5, 5, 6, 7+: a question's options."""
    is_few = sum(map(str.isdigit, answers)) >= _FEWEST_NUMBERS and len(answers) <= _MOST_BANDS
    if not (is_few and any(map(_OPEN_BAND.fullmatch, answers))):
        return False
    has_fractions = any(re.search(r"\d[.,]\d", it) for it in answers)
    is_of_a_lab = any(is_below_limit(it) and not _OPEN_BAND.fullmatch(it) for it in answers)
    return not (has_fractions or is_of_a_lab)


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


def texts_in_the_way(column: pd.Series) -> list[str]:
    """In a column of numbers with results below a limit, any other texts, such as “refused”."""
    if column.dtype.kind == "f":
        return []
    counts = column.value_counts(sort=False)
    texts = [it for it in counts.index if not re.fullmatch(f"[-+]?{_NUMBER}", it, re.IGNORECASE)]
    others = [it for it in texts if not (may_be_below_limit(it) or _ABOVE.fullmatch(it))]
    is_measured = counts.drop(texts).sum() > counts[others].sum()
    return others if is_measured and any(map(is_below_limit, texts)) else []


def _written_limit(text: str) -> str | None:
    found = re.search(_NUMBER, text, re.IGNORECASE)
    return found[0] if found else None
