"""Give a value to results beyond a detection limit, and refuse to estimate until they have one."""

import math
from typing import Literal

import numpy as np

from twofold.design.variables import number_text
from twofold.io.columns import find_column
from twofold.io.detection_limits import (
    LIMIT_STEP,
    Censored,
    are_measurements,
    read_censored,
    texts_in_the_way,
)
from twofold.io.table import Table
from twofold.notices import InputError, Notice, counted, naming_rows, quoted, row_numbers
from twofold.study.columns import Columns
from twofold.study.settings.analysis import Analysis
from twofold.study.settings.recodes import SUBSTITUTES, BelowLimit

_SHARES = {"sqrt2": 1 / math.sqrt(2), "half": 0.5, "limit": 1.0, "zero": 0.0, "missing": math.nan}
# Above this share, the choice of a substitute sways a mean.
_MANY = 0.15


def substitute(table: Table, name: str, step: BelowLimit) -> tuple[np.ndarray, Notice]:
    found = read_censored(table.frame[name], table.dialect_of(name))
    if found is None:
        refuse_if_censored(table, name)
        raise _nothing_to_substitute(table, name)
    values, below = found.values.copy(), found.below
    unstated = below & np.isnan(values)
    if unstated.any() and step.limit is None and step.substitute not in ("zero", "missing"):
        raise _needs_substitute(table, name, found)
    values[unstated] = step.limit or 0
    values[below] *= _SHARES[step.substitute]
    share = below.sum() / table.frame[name].count()
    causes = []
    if below.any():
        causes.append(
            f"In “{name}”, {counted(int(below.sum()), 'result')} below the detection limit "
            f"({share:.0%}) became {SUBSTITUTES[step.substitute]}."
        )
    if found.above.any():
        causes.append(
            f"In “{name}”, {counted(int(found.above.sum()), 'result')} above a limit became that "
            "limit, which understates them."
        )
    if step.limit is not None and not unstated.any():
        causes.append(f"Each result states its limit, so {step.limit:.12g} was not used.")
    remedy = ""
    if step.substitute == "missing" and below.any():
        remedy = "Leaving out the lowest values makes means and quantiles too high."
    elif share > _MANY:
        remedy = "With so many, try other substitutes to see how much the estimates depend on it."
    level: Literal["note", "warning"] = "warning" if remedy or found.above.any() else "note"
    return values, Notice("limit_substituted", " ".join(causes), remedy, column=name, level=level)


def require_substitutes(analysis: Analysis, table: Table) -> None:
    """As text, such a column would pass for categories."""
    chosen = analysis.analysis
    columns = Columns(table, chosen.categorical)
    for wanted in (*chosen.outcomes, *chosen.covariates, *chosen.denominators):
        name = find_column(table, wanted)
        if not columns.is_declared(name) and wanted not in chosen.events:
            refuse_if_censored(table, name)


def refuse_if_censored(table: Table, name: str) -> None:
    """A few whole numbers with an open end, as in 0, 1, 2, >2, are categories."""
    column = table.frame[name]
    others = texts_in_the_way(column)
    found = read_censored(column.mask(column.isin(others)), table.dialect_of(name))
    if found is not None and are_measurements(column.dropna().unique()):
        raise (
            _others_first(table, name, others) if others else _needs_substitute(table, name, found)
        )


def _others_first(table: Table, name: str, others: list[str]) -> InputError:
    rows = row_numbers(table.frame[name].isin(others).to_numpy())
    cause = (
        f"“{name}” has results below a detection limit, which are low and not missing. It also has "
        f"{quoted(others)} in {naming_rows(rows)}."
    )
    remedy = f"Correct {quoted(others)} or declare that missing, and then give the rest a value."
    return InputError("not_a_number", cause, remedy, file=table.file_of(name), column=name)


def _needs_substitute(table: Table, name: str, found: Censored) -> InputError:
    beyond = found.below | found.above
    rows = row_numbers(beyond)
    cause = (
        f"“{name}” has {quoted(table.frame[name][beyond].unique())} in {naming_rows(rows)}. Such "
        f"results are {'low' if found.below.any() else 'high'}, and leaving them out as missing "
        "would bias the estimates. What value should they take?"
    )
    if found.lacks_a_limit:
        cause += (
            " The file does not state the detection limit; the lowest measured value is "
            f"{number_text(found.lowest_measured)}."
        )
    remedy = (
        f"Add the preparation step “{LIMIT_STEP}”, with the laboratory's limit. It puts the "
        "limit ÷ √2 in their place, unless you choose otherwise."
    )
    return InputError(
        "not_a_number", cause, remedy, file=table.file_of(name), column=name, rows=rows
    )


def _nothing_to_substitute(table: Table, name: str) -> InputError:
    cause = f"“{name}” is not a column of numbers with results such as “<0.5” or “<LOD” among them."
    remedy = "Choose another column, or first declare its other texts missing."
    return InputError("no_limit_results", cause, remedy, file=table.file_of(name), column=name)
