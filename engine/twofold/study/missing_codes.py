"""Values that look like codes for missing."""

import re
from collections.abc import Iterator

import numpy as np

from twofold.design.variables import number_text
from twofold.io.columns import find_column
from twofold.io.table import Table
from twofold.notices import Notice, quoted

_USUAL = np.array(
    [
        *(10**digits - less for digits in range(1, 8) for less in (1, 2, 3)),
        *(int(digit * length) for digit in "678" for length in range(2, 8)),
        *(99.9, 999.9, 9999.9, 99.99, 999.99, 9999.99),
        *range(-9, 0),
        *(-77, -88, -97, -98, -99, -999, -9999),
    ],
    float,
)
_BLOCK = 20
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
    usual, labelled = np.isin(values, _USUAL) | _top_block(values), np.isin(values, list(labels))
    rest, apart = values[~usual], np.zeros(len(values), bool)
    if len(rest) > 1:
        gap = max(1.0, 0.1 * (rest[-1] - rest[0]), np.diff(rest).max())
        high = usual & (values > rest[-1])
        # 7, 8 and 9 that run on from a scale of 1 to 6 are answers, as is a scale of −3 to 3.
        apart = high & (values[high].min(initial=np.inf) - rest[-1] > gap)
        if rest[0] >= 0 and not np.array_equal(values, -values[::-1]):
            apart |= values < 0
        apart |= usual & (values <= -77) & (values < rest[0] - max(gap, rest[-1] - rest[0]))
    said = np.array(
        [bool(_NO_ANSWER.match(labels.get(value, ""))) for value in values[labelled]], bool
    )
    apart[labelled] = said
    return [number_text(value) for value in values[apart]]


def missing_code_notices(table: Table, name: str) -> Iterator[Notice]:
    if codes := suggest_missing_codes(table, find_column(table, name)):
        cause = f"“{name}” has {quoted(codes)}, which may mean missing but count as answers."
        remedy = "If they do, declare them missing on the Data screen."
        yield Notice("possible_missing_codes", cause, remedy, column=name)


def _top_block(values: np.ndarray) -> np.ndarray:
    """Agencies keep the last numbers of a field, such as 9985 to 9999, for kinds of no answer."""
    block = np.zeros(len(values), bool)
    for digits in range(9, 1, -1):
        end = 10**digits
        inside = (values >= end - _BLOCK) & (values < end)
        below = values[values < end - _BLOCK]
        if not inside.any() or len(below) < 2 or (values[inside] % 1).any():
            continue
        is_last = (block | np.isin(values, _USUAL))[values >= end].all()
        is_likely = digits > 2 or np.isin(values[inside], _USUAL).any()
        gap = values[inside][0] - below[-1]
        if is_last and is_likely and gap > max(np.ptp(below) / 2, 3 * np.diff(below).max()):
            block |= inside
    return block
