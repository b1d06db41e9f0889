"""Values that look like codes for missing."""

import re

import numpy as np

from twofold.design.variables import number_text
from twofold.io.table import Table

_USUAL = np.array(
    [
        *(10**digits - less for digits in range(1, 8) for less in (1, 2, 3)),
        *(int(digit * length) for digit in "78" for length in range(2, 7)),
        *range(-9, 0),
        *(-77, -88, -97, -98, -99, -999, -9999),
    ],
    float,
)
_NO_ANSWER = re.compile(
    r"^(refus|declin|do ?n.?t know|dk$|missing|no answer|no response"
    r"|not (asked|applic|ascert|stated))",
    re.IGNORECASE,
)


def suggest_missing_codes(table: Table, name: str) -> list[str]:
    """Labels such as “Refused”, and numbers such as 99 or −9 that stand apart from the rest."""
    column, labels = table.frame[name], table.value_labels.get(name, {})
    distinct = column.dropna().unique()
    if column.dtype.kind != "f":
        return sorted(text for text in distinct[:1000] if _NO_ANSWER.match(labels.get(text, text)))
    values = np.sort(np.asarray(distinct, float))
    usual, labelled = np.isin(values, _USUAL), np.isin(values, list(labels))
    rest, apart = values[~usual], np.zeros(len(values), bool)
    if len(rest) > 1:
        gap = max(1.0, 0.1 * (rest[-1] - rest[0]), np.diff(rest).max())
        high = usual & (values > rest[-1])
        # 7, 8 and 9 that run on from a scale of 1 to 6 are answers, as is a scale of −3 to 3.
        apart = high & (values[high].min(initial=np.inf) - rest[-1] > gap)
        if rest[0] >= 0 and not np.array_equal(values, -values[::-1]):
            apart |= values < 0
    said = np.array(
        [bool(_NO_ANSWER.match(labels.get(value, ""))) for value in values[labelled]], bool
    )
    apart[labelled] = said
    return [number_text(value) for value in values[apart]]
