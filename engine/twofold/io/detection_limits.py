"""Laboratory results such as <0.6 or <LOD, which are low and not missing."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from twofold.io.numerals import examine
from twofold.io.options import ReadOptions

LIMIT_STEP = "Give a value to results below a detection limit"  # the preparation step's label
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
_OPEN_BAND = re.compile(r"(?:[<>]=?|[≤≥]|below|less than) ?\d+|\d+ ?\+", re.IGNORECASE)
_FRACTION = re.compile(r"[.,]\d|\de-\d", re.IGNORECASE)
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


def are_measurements(answers: Collection[str]) -> bool:
    """Whether the distinct answers are many, or have fractions or a laboratory's wording."""
    return (
        len(answers) > _MOST_BANDS
        or any(map(_FRACTION.search, answers))
        or any(is_below_limit(answer) and not _OPEN_BAND.fullmatch(answer) for answer in answers)
    )


def are_bands(answers: Collection[str]) -> bool:
    """Whether the distinct answers are plainly a question's options, as in <5, 5, 6, 7, 8+."""
    return (
        sum(map(str.isdigit, answers)) >= _FEWEST_NUMBERS
        and not are_measurements(answers)
        and any(map(_OPEN_BAND.fullmatch, answers))
    )


def read_censored(column: pd.Series, dialect: ReadOptions) -> Censored | None:
    """None unless the column is numbers, apart from some results beyond a limit."""
    if column.dtype.kind == "f":
        return None
    texts = column.dropna().unique()
    low = [text for text in texts if may_be_below_limit(text)]
    high = [text for text in texts if _ABOVE.fullmatch(text)]
    if not 0 < len(low) + len(high) < len(texts):
        return None
    limits = {text: _written_limit(text) for text in (*low, *high)}
    cells = pa.array([limits.get(text, text) for text in texts], pa.string())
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
    texts = [
        text for text in counts.index if not re.fullmatch(f"[-+]?{_NUMBER}", text, re.IGNORECASE)
    ]
    others = [text for text in texts if not (may_be_below_limit(text) or _ABOVE.fullmatch(text))]
    is_measured = counts.drop(texts).sum() > counts[others].sum()
    return others if is_measured and any(map(is_below_limit, texts)) else []


def _written_limit(text: str) -> str | None:
    found = re.search(_NUMBER, text, re.IGNORECASE)
    return found[0] if found else None
