"""A table as text, in parts that each fit the width of a page."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from twofold.report.wording import column_decimals, p_cell

# Widths are in digits of the widest font that a reader is likely to have.
_ACROSS, _IN_SMALL_TYPE, _PADDING, _BOLD = 94, 111, 1.6, 1.17
_WRAPS_AT, _LONGEST_WORD = 14, 30
_WIDTHS = {**dict.fromkeys("iljtfrI.,:;()- \u00a0", 0.56), **dict.fromkeys("mwMW%=−", 1.5)}


def _width(text: str) -> float:
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in _WIDTHS:
        return _WIDTHS[letter]
    if letter > "\u2e80":  # Chinese, Japanese and Korean
        return 1.6
    return 1.15 if letter.isupper() else 1


@dataclass(frozen=True)
class Column:
    name: str
    is_number: bool
    texts: list[str]

    @cached_property
    def least_width(self) -> float:
        """Words and numbers are not broken; phrases can be."""
        words = [_width(word) for text in self.texts for word in text.split(" ")]
        words += [_BOLD * _width(word) for word in self.name.split(" ")]
        phrase = max(map(_width, self.texts), default=0)
        return _PADDING + max(min(max(words), _LONGEST_WORD), min(phrase, _WRAPS_AT))

    @property
    def full_width(self) -> float:
        """With no cell wrapped, and the name on two lines at most."""
        return _PADDING + max(_BOLD * _width(self.name) * 0.6, *map(_width, self.texts))


class Grid(NamedTuple):
    columns: list[Column]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.texts for column in self.columns), strict=True))

    @property
    def is_tight(self) -> bool:
        """Whether it needs small type to fit."""
        return sum(column.least_width for column in self.columns) > _ACROSS

    @property
    def shares(self) -> list[float]:
        """Of the page's width. What is spare goes to the columns that would otherwise wrap."""
        least = [column.least_width for column in self.columns]
        wanted = [max(column.full_width - column.least_width, 0) for column in self.columns]
        across = _IN_SMALL_TYPE if self.is_tight else _ACROSS
        granted = min(1, max(across - sum(least), 0) / (sum(wanted) or 1))
        widths = [width + granted * more for width, more in zip(least, wanted, strict=True)]
        return [width / sum(widths) for width in widths]


def grids(table: pd.DataFrame, decimals: Mapping[str, int]) -> list[Grid]:
    """Every part repeats the opening columns, which say what a row is."""
    columns = [_column(table, name, decimals) for name in table.columns]
    if sum(column.least_width for column in columns) <= _IN_SMALL_TYPE:
        return [Grid(columns)]
    naming = 2 if len(columns) > 2 and not columns[1].is_number else 1
    stub, rest = columns[:naming], columns[naming:]
    room = max(_IN_SMALL_TYPE - sum(column.least_width for column in stub), _LONGEST_WORD)
    needed = sum(column.least_width for column in rest)
    even = needed / math.ceil(needed / room)
    parts: list[list[Column]] = [[]]
    for column in rest:
        used = sum(placed.least_width for placed in parts[-1])
        if used and (used >= even or used + column.least_width > room):
            parts.append([])
        parts[-1].append(column)
    return [Grid([*stub, *part]) for part in parts]


def _column(table: pd.DataFrame, name: str, decimals: Mapping[str, int]) -> Column:
    is_number = table[name].dtype.kind in "fiu"
    style = ""
    if is_number and name != "Row":
        digits = decimals.get(name, column_decimals(table, name))
        style = f"z,.{digits if table[name].dtype.kind == 'f' else 0}f"
    texts = ["" if pd.isna(value) else format(value, style) for value in table[name]]
    if name == "p" and is_number:
        texts = list(map(p_cell, table.p))
    if is_number:
        texts = [text.replace("-", "−").replace("inf", "∞") for text in texts]
    return Column(str(name), is_number, texts)
