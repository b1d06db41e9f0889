"""Numbers that are not amounts: ids, and the codes of categories."""

import re

import numpy as np

from twofold.io.columns import find_column
from twofold.io.ids import is_id_name
from twofold.io.table import Table
from twofold.notices import InputError
from twofold.study.columns import Columns, looks_like_id

_ID_ENDING = re.compile(  # but not “paid”, “lipid” or “acid”
    r"((?<!pa)(?<!lip)(?<!ac)id|seqno?|serial|(case|rec|record)_?(no|num|number))_?\d*$", re.I
)
_ROW_NAMES = re.compile(r"row[._ ]?names?|unnamed: ?0|_+index_level_0_+", re.I)  # R's, and pandas'
_CATEGORY_NAME = re.compile(
    r"race|ethn|region|marit|relig|occup|industr|state|province|county|district|site|cent(er|re)"
    r"|type|kind|group|grp|categ|(^|_)cat|cat_?\d*$|code|status|party|lang|country|gender|sex|arm$",
    re.I,
)
_FEWEST_ROWS = 20  # in which an id can be told
_SURELY_MANY = 500  # rows, in which an amount would repeat
_MOST_CODES, _MOST_NAMED_CODES, _ROWS_PER_CODE = 12, 60, 5
_RARE = 0.02  # the share of rows with the top value, in a count that trails off
_LONG_SCALE = 8  # values


def names_rows(columns: Columns, name: str) -> bool:
    """Whether it is an id: of a person or, if its name says so, of a household or the like."""
    try:
        variable = columns.variable(name)
    except InputError:
        return False
    values = variable.values[~variable.missing]
    if looks_like_id(variable):
        return True
    distinct = len(np.unique(values))
    if _ROW_NAMES.fullmatch(name) and distinct > 0.5 * len(values):
        return True
    if variable.levels is not None or len(values) < _FEWEST_ROWS or (values % 1).any():
        return False
    if is_id_name(name):
        return distinct > max(_MOST_NAMED_CODES, len(values) / 20) or distinct == len(values)
    if _ID_ENDING.search(name) and distinct > 0.95 * len(values):
        return True
    # No amount has the same number of digits in hundreds of rows, and never a repeat.
    is_one_length = values.min() >= 10_000 and np.ptp(np.floor(np.log10(values))) == 0
    return bool(distinct == len(values) >= _SURELY_MANY and is_one_length)


def category_codes(columns: Columns, name: str) -> list[int]:
    """The values of a column of numbers, if they may be codes: 1, 2, 3 and so on, or any few
    whole numbers under a name such as “race”. Two values are read alike either way."""
    column = columns.table.frame[find_column(columns.table, name)].dropna()
    if columns.is_declared(name) or columns.kind(name) != "number":
        return []
    values = np.sort(column.unique())
    if len(values) < 3 or (values % 1).any() or len(column) < _ROWS_PER_CODE * len(values):
        return []
    is_named = _CATEGORY_NAME.search(name) and len(values) <= _MOST_NAMED_CODES and values[0] >= 0
    is_few = values[0] in (0, 1) and values[-1] <= _MOST_CODES
    # Counts and scores start at 0, and either trail off or run long, as days of the week do.
    trails_off = len(values) > 3 and (column == values[-1]).mean() < _RARE
    is_count = values[0] == 0 and (trails_off or len(values) >= _LONG_SCALE)
    return [int(value) for value in values] if is_named or (is_few and not is_count) else []


def is_body_weight(table: Table, name: str) -> bool:
    """A plain “weight” beside a height, with values that people could have in kg or pounds."""
    column = table.frame[name]
    if column.dtype.kind != "f" or not re.fullmatch(r"weight|wt|wgt", name, re.I):
        return False
    has_height = any(
        re.search(r"height|^ht$|^hgt$|bmi", other, re.I) for other in table.frame.columns
    )
    return has_height and 30 < column.median() < 250 and column.std() < 0.4 * column.mean()
