"""The tables of poststratification, before and after fitting."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from twofold.estimators.hierarchical.diagnostics import Diagnosis
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.results import CellCounts, Comparison, PredictiveCheck
from twofold.estimators.mrp.study_grid import matches_of
from twofold.estimators.weighting.direct import sample_weight
from twofold.report.wording import capitalised, display_scale
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

SPARSE = 5  # a cell with fewer measured rows is sparse


def shares_table(study: Study, outcome: Outcome) -> pd.DataFrame:
    """The measured rows against the population, level by level of each known poststratifier."""
    weight, parts = sample_weight(study, outcome), []
    for match in matches_of(study, outcome):
        level, count = match.row_level[weight > 0], len(match.levels)
        rows, weighted = (np.bincount(level, by, count) for by in (None, weight[weight > 0]))
        part = {
            "Poststratifier": study.label(match.column),
            "Level": match.levels,
            "Measured": rows,
            "Sample (%)": 100 * rows / rows.sum(),
            "Weighted sample (%)": 100 * weighted / weighted.sum(),
            "Population (%)": 100 * match.totals / (match.totals.sum() or np.nan),
        }
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def occupancy_table(study: Study, outcome: Outcome, grid: Grid) -> pd.DataFrame:
    """The population's empty and sparse cells, the largest first."""
    rows = grid.rows_in(outcome.measured)
    share = 100 * grid.population / grid.population.sum()
    table = _cells(study, grid.columns, grid.levels, grid.codes)
    table = _with(table, {"Measured": rows, "Population (%)": share})
    order = np.argsort(-share, kind="stable")
    return table.iloc[order[((rows < SPARSE) & (share > 0))[order]]]


def counts_table(study: Study, cells: CellCounts) -> pd.DataFrame:
    """The cells that have people, or rows."""
    scale, suffix = (100, " (%)") if cells.are_shares else (1, "")
    names = (f"{name}{suffix}" for name in ("Population", "Lower", "Upper"))
    table = _cells(study, cells.columns, cells.levels, cells.codes)
    numbers = {"Measured": cells.rows, **dict(zip(names, scale * cells.counts, strict=True))}
    return _with(table, numbers)[(cells.counts[0] > 0) | (cells.rows > 0)]


def predictive_table(
    study: Study, outcome: Outcome, checks: Sequence[PredictiveCheck]
) -> pd.DataFrame:
    scale, suffix = display_scale(outcome), (" (%)" if outcome.is_binary else "")
    parts = [
        {
            "Poststratifier": " × ".join(map(study.label, check.columns)),
            "Level": check.levels,
            "Measured": check.rows,
            f"Observed{suffix}": scale * check.observed,
            f"Predicted{suffix}": scale * check.predicted[0],
            f"Lower{suffix}": scale * check.predicted[1],
            f"Upper{suffix}": scale * check.predicted[2],
            "Within the interval": np.where(check.is_within, "Yes", "No"),
        }
        for check in checks
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def comparison_table(comparison: Comparison) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Model": ["Without the sample-only columns", "With them"],
            "Log score": comparison.scores,
            "Per person": np.array(comparison.scores) / comparison.people,
            "Highest Pareto k": comparison.highest_k,
            "People with too high a k": comparison.unreliable,
        }
    )


def diagnoses_table(diagnoses: Sequence[Diagnosis]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Model": capitalised(diagnosis.model),
            "Worst R-hat": diagnosis.r_hat,
            "Fewest effective draws": diagnosis.effective_draws,
            "Divergences": diagnosis.divergences,
            "Sound": "Yes" if diagnosis.is_sound else "No",
        }
        for diagnosis in diagnoses
    )


def _cells(
    study: Study, columns: Sequence[str], levels: Sequence[Sequence[str]], codes: np.ndarray
) -> pd.DataFrame:
    table = pd.DataFrame(index=range(len(codes)))
    for column, names, own in zip(columns, levels, codes.T, strict=True):
        table[_unused(study.label(column), table)] = np.array(names, object)[own]
    return table


def _with(cells: pd.DataFrame, numbers: dict[str, np.ndarray]) -> pd.DataFrame:
    """Adds the columns of numbers. A user's column with the same name gains a prime."""
    return cells.rename(columns={name: f"{name}′" for name in numbers}).assign(**numbers)


def _unused(name: str, table: pd.DataFrame) -> str:
    return _unused(f"{name}′", table) if name in table else name
