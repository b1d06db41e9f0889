"""How Phase II compares with Phase I on the covariates."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from twofold.design.variables import MISSING_LEVEL, Variable

BALANCED = 0.1  # the usual limit for a standardised difference
SPREAD = "spread"


def standardised_differences(
    covariates: Sequence[Variable], phase1_weight: np.ndarray, weightings: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """(Phase II mean − Phase I mean) / Phase I SD, with a column for each Phase II weighting.

    The index is (covariate, term). The terms are each level of a category; a number itself (“”),
    its squared distance from the mean (`SPREAD`), and whether it is missing.
    """
    index, table = [], []
    for covariate in covariates:
        for term, values in _terms(covariate, phase1_weight):
            centre = _mean(values, phase1_weight)
            sd = np.sqrt(_mean((values - centre) ** 2, phase1_weight))
            if sd > 1e-12 * abs(centre):
                index.append((covariate.name, term))
                table.append(
                    [(_mean(values, weight) - centre) / sd for weight in weightings.values()]
                )
    return pd.DataFrame(
        table,
        index=pd.MultiIndex.from_tuples(index, names=["covariate", "term"]),
        columns=list(weightings),
    )


def comparison_table(
    covariates: Sequence[Variable], phase1_weight: np.ndarray, phase2_weight: np.ndarray
) -> pd.DataFrame:
    """Counts, and plain and weighted percentages or means, in each phase."""
    table = []
    for covariate in covariates:
        for term, values in _terms(covariate, phase1_weight, every_level=True):
            is_number = term == ""
            row: dict[str, object] = {"Covariate": covariate.name}
            row["Level"] = "Mean" if is_number else f"{term} (%)"
            counted = ~np.isnan(values) if is_number else values == 1
            scale = 1 if is_number else 100
            for phase, weight in (("Phase I", phase1_weight), ("Phase II", phase2_weight)):
                row[f"{phase} n"] = int((counted & (weight != 0)).sum())
                row[f"{phase} unweighted"] = scale * _mean(values, (weight != 0).astype(float))
                row[f"{phase} weighted"] = scale * _mean(values, weight)
            table.append(row)
    return pd.DataFrame(table)


def is_discrete(covariate: Variable) -> bool:
    return covariate.levels is not None or len(np.unique(covariate.values[~covariate.missing])) < 3


def _terms(
    covariate: Variable, weight: np.ndarray, every_level: bool = False
) -> Iterator[tuple[str, np.ndarray]]:
    if is_discrete(covariate):
        codes, names = covariate.groups()
        # Of two levels, one mirrors the other.
        first = 1 if len(names) == 2 and not every_level else 0
        for level in range(first, len(names)):
            yield names[level], (codes == level).astype(float)
        return
    yield "", covariate.values
    if not every_level:
        yield SPREAD, (covariate.values - _mean(covariate.values, weight)) ** 2
    if covariate.missing.any():
        yield MISSING_LEVEL, covariate.missing.astype(float)


def _mean(values: np.ndarray, weight: np.ndarray) -> float:
    present = ~np.isnan(values)
    total = weight[present].sum()
    return float(values[present] @ weight[present] / total) if total > 0 else np.nan
