"""Table 1: who is in Phase I, and how the measured differ from the rest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from twofold.design.variables import MISSING_LEVEL, Variable
from twofold.notices import listing
from twofold.report.section import Section
from twofold.report.wording import decimals_for, label_with_unit
from twofold.study.balance import BALANCED, is_discrete
from twofold.study.doubts import doubtful_codes
from twofold.study.outcomes import Outcome
from twofold.study.study import SUBPOPULATION, Study

_MOST_VARIABLES, _MOST_LEVELS = 40, 12
_DIFFERENCE = "Standardised difference"
_MOST_NAMED = 3


class Row(NamedTuple):
    name: str
    cells: list[str]  # one for each group
    difference: float  # standardised


def characteristics_section(study: Study, outcome: Outcome) -> Section | None:
    """Counts are of rows. Percentages, means and SDs are under the Phase I weight."""
    described = (*study.covariates, *study.grouping, *study.selection.stratifiers)
    variables = list(
        {
            variable.name: variable for variable in described if variable.name != SUBPOPULATION
        }.values()
    )
    if not variables:
        return None
    weight = study.reference_weight * study.scope(outcome)
    groups = {"Phase I" if weight.all() else "Eligible": weight}
    if 0 < outcome.measured[weight > 0].mean() < 1:
        groups |= {
            "Measured": weight * outcome.measured,
            "Not measured": weight * ~outcome.measured,
        }
    rows = {
        variable.name: list(_rows(study, variable, list(groups.values())))
        for variable in variables[:_MOST_VARIABLES]
    }
    table = pd.DataFrame(
        [(row.name, *row.cells, row.difference) for own in rows.values() for row in own],
        columns=[
            "Characteristic",
            *(
                f"{name} (n\u00a0=\u00a0{np.count_nonzero(group_weight):,})"
                for name, group_weight in groups.items()
            ),
            _DIFFERENCE,
        ],
    )
    is_weighted = np.ptp(weight[weight > 0]) > 0
    caption = "Cells hold n (%), or mean (SD)."
    if is_weighted:
        caption += " Counts are unweighted; the rest use the Phase I weights."
    if len(variables) > _MOST_VARIABLES:
        caption += f" These are the first {_MOST_VARIABLES} of {len(variables)} variables."
    return Section(
        "Characteristics of the sample",
        table if len(groups) > 1 else table.drop(columns=_DIFFERENCE),
        _finding(study, outcome, rows) if len(groups) > 1 else "",
        is_detail=False,
        name="characteristics",
        caption=caption,
        explanations={_DIFFERENCE: "Measured minus not measured, over their pooled SD."},
        decimals={_DIFFERENCE: 2},
    )


def _finding(study: Study, outcome: Outcome, rows: dict[str, list[Row]]) -> str:
    """`rows` are by column."""
    widest = {
        name: max(np.nan_to_num([abs(row.difference) for row in own])) for name, own in rows.items()
    }
    ranked = sorted(widest, key=widest.__getitem__)[::-1]
    apart = [label_with_unit(study, name) for name in ranked if widest[name] > BALANCED]
    who = "in Phase II" if outcome.whole else f"with {study.label(outcome.column)} measured"
    if not apart:
        return f"Those {who} resemble the rest: no standardised difference is above {BALANCED}."
    most = "most " if len(apart) > _MOST_NAMED else ""
    return f"Those {who} differ from the rest {most}in {listing(apart[:_MOST_NAMED])}."


def _rows(study: Study, variable: Variable, weights: list[np.ndarray]) -> Iterator[Row]:
    name = label_with_unit(study, variable.name)
    is_column = variable.name in study.table.frame
    may_be_codes = is_column and doubtful_codes(study.analysis, study.columns, variable.name)
    if is_discrete(variable) or may_be_codes:
        codes, levels = variable.groups()
        sizes = np.bincount(codes, weights[0], len(levels))
        held = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        named = np.sort(held if len(held) <= _MOST_LEVELS else held[: _MOST_LEVELS - 1])
        for k in named:
            yield _share(f"{name}: {levels[k]}", codes == k, weights)
        if len(named) < len(held):
            yield _share(
                f"{name}: {len(held) - len(named)} others", ~np.isin(codes, named), weights
            )
        return
    moments = [_moments(variable.values, weight) for weight in weights]
    digits = decimals_for(moments[0][1] / 5)
    cells = [
        "" if math.isnan(mean) else f"{mean:,.{digits or 0}f} ({sd:,.{digits or 0}f})"
        for mean, sd in moments
    ]
    yield Row(f"{name}, mean (SD)", cells, _difference(moments))
    if variable.missing[weights[0] > 0].any():
        yield _share(f"{name}: {MISSING_LEVEL}", variable.missing, weights)


def _share(name: str, members: np.ndarray, weights: list[np.ndarray]) -> Row:
    moments = [_moments(members.astype(float), weight) for weight in weights]
    cells = [
        f"{np.count_nonzero(weight[members]):,} ({share:.1%})"
        for weight, (share, _) in zip(weights, moments, strict=True)
    ]
    return Row(name, cells, _difference(moments))


def _moments(values: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """The mean and SD. The variance has the factor n / (n − 1), as in R's svyvar."""
    known = ~np.isnan(values) & (weight > 0)
    if not (count := int(known.sum())):
        return math.nan, math.nan
    mean = np.average(values[known], weights=weight[known])
    variance = np.average((values[known] - mean) ** 2, weights=weight[known])
    return float(mean), math.sqrt(variance * count / max(count - 1, 1))


def _difference(moments: list[tuple[float, float]]) -> float:
    if len(moments) == 1:
        return math.nan
    _, (measured, measured_sd), (rest, rest_sd) = moments
    pooled = math.sqrt((measured_sd**2 + rest_sd**2) / 2)
    return (measured - rest) / pooled if pooled > 1e-12 * abs(measured) else math.nan
