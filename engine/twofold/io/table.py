"""A file's contents in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from twofold.io.options import ReadOptions
from twofold.notices import Notice


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of numbers or text. Treat it as read-only.

    `frame` has a default index and unique text column names. Each column is float64 (missing is
    NaN) or pandas' `str` dtype. `origins` names the file behind each column of a joined table.
    `dialect` says how the file was read: the options given, and what was detected for the rest.
    `labels` are the columns' labels. `value_labels` name a column's values, in their proper order.
    """

    name: str
    frame: pd.DataFrame
    notices: tuple[Notice, ...] = ()
    origins: Mapping[str, str] = field(default_factory=dict)
    dialect: ReadOptions = field(default_factory=ReadOptions)
    labels: Mapping[str, str] = field(default_factory=dict)
    value_labels: Mapping[str, Mapping[float | str, str]] = field(default_factory=dict)
    format: str = "delimited text"
    stacked_by: str | None = None  # the column that tells unpooled stacked files apart
    cycles: int = 1  # once pooled: the separate samples among which the weights were divided
    joined_dialects: Mapping[str, ReadOptions] = field(default_factory=dict)  # by file

    def file_of(self, column: str) -> str:
        return self.origins.get(column, self.name)

    def dialect_of(self, column: str) -> ReadOptions:
        return self.joined_dialects.get(self.file_of(column), self.dialect)
