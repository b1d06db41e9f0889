"""The fixed effects as a matrix, refusing those that the data cannot tell apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import expit

from twofold.design.variables import Variable
from twofold.estimators.hierarchical.model import Totals
from twofold.estimators.multilevel.results import Quantity
from twofold.notices import InputError, quoted

_MOST_CATEGORIES = 100
_DEPENDENT = 1e-6  # of a predictor's spread, left once the earlier ones are allowed for
_NEWTON_STEPS = 25


@dataclass(frozen=True, eq=False)
class Predictors:
    """The columns are centred, and numbers have unit SD, so that one prior suits any units."""

    matrix: np.ndarray  # (cells, coefficients)
    to_units: np.ndarray  # the model's coefficients times this are in the data's own units
    coefficients: tuple[Quantity, ...]

    def spans(self, group: np.ndarray, cell: np.ndarray) -> bool:
        """Whether they give each group of the rows a mean of its own."""
        of_cell = np.zeros(len(self.matrix), np.int64)
        of_cell[cell] = group = np.unique(group, return_inverse=True)[1]
        if group.max() >= len(self.coefficients) or (of_cell[cell] != group).any():
            return False
        marks = np.eye(group.max() + 1)[of_cell]
        return np.allclose(self.matrix @ np.linalg.lstsq(self.matrix, marks)[0], marks, atol=1e-6)


def predictors_of(variables: Sequence[Variable], size: np.ndarray, rows: np.ndarray) -> Predictors:
    """Each variable has one value for each cell, whose weight is `size` and count is `rows`."""
    columns, scales = [np.ones(len(size))], [1.0]
    named = [Quantity("coefficient", rows=int(rows.sum()))]
    for variable in variables:
        name, held = variable.name, np.unique(variable.values)
        if len(held) == 1:
            cause = f"The fixed effect “{name}” is the same in every row of the model."
            raise InputError("constant_predictor", cause, "Leave it out.", column=name)
        if variable.levels is None:
            columns.append(variable.values)
            scales.append(float(np.sqrt(np.cov(variable.values, aweights=size, ddof=0))))
            named.append(Quantity("coefficient", (name,), rows=int(rows.sum())))
            continue
        if len(held) > _MOST_CATEGORIES:
            cause = f"The fixed effect “{name}” has {len(held):,} categories."
            remedy = (
                f"Make it a group, merge it into {_MOST_CATEGORIES}, or set its type to number."
            )
            raise InputError("too_many_categories", cause, remedy, column=name)
        reference, *others = (variable.levels[int(code)] for code in held)
        for code, level in zip(held[1:], others, strict=True):
            columns.append(variable.values == code)
            scales.append(1.0)
            count = int(rows @ columns[-1])
            named.append(Quantity("coefficient", (name,), (level,), count, (reference,)))
    raw = np.column_stack(columns)
    centre = np.append(0, size @ raw[:, 1:] / size.sum())
    to_units = np.diag(1 / np.array(scales))
    to_units[:, 0] -= centre / scales
    found = Predictors((raw - centre) / scales, to_units, tuple(named))
    _require_independent(found)
    return found


def _require_independent(predictors: Predictors) -> None:
    unit = predictors.matrix / np.linalg.norm(predictors.matrix, axis=0)
    root = np.asarray(np.linalg.qr(unit, mode="r"))
    left = np.pad(np.abs(np.diag(root)), (0, unit.shape[1] - len(root)))
    if left.min() > _DEPENDENT:
        return
    first = int(np.argmax(left <= _DEPENDENT))
    parts = scipy.linalg.solve_triangular(root[:first, :first], root[:first, first])
    own = predictors.coefficients[first]
    others = [name for name in _columns(predictors, np.abs(parts) > 1e-4) if name != own.columns[0]]
    raise InputError(
        "collinear_predictors",
        f"The fixed effect “{own.name}” follows exactly from {quoted(others) or 'the intercept'}, "
        "so their effects cannot be told apart.",
        "Leave one of them out, or make the finer one a group.",
        column=own.columns[0],
    )


def require_overlap(variables: Sequence[Variable], predictors: Predictors, totals: Totals) -> None:
    """Refuse separation: a coefficient that is infinite but for its prior has no sandwich."""
    for variable in variables:
        if variable.levels is None and len(np.unique(variable.values)) > 2:
            continue
        codes, levels = variable.groups()
        size, events = np.bincount(codes, totals.size), np.bincount(codes, totals.total)
        if len(pure := np.flatnonzero((size > 0) & ((events == 0) | (events == size)))):
            raise InputError(
                "separation",
                f"“{variable.name}” separates the outcome, which never varies in "
                f"{quoted(levels[k] for k in pure)}, so its odds ratio would be 0 or infinite.",
                "Merge that category with another, leave the column out, or make it a group, "
                "which borrows from the other groups.",
                column=variable.name,
            )
    # Newton's steps die away if the likelihood has a maximum, and march on if it has none.
    x, coefficients = predictors.matrix, np.zeros(predictors.matrix.shape[1])
    for _ in range(_NEWTON_STEPS):
        chance = expit(x @ coefficients)
        curvature = x.T @ (x * (totals.size * chance * (1 - chance))[:, None])
        slope = x.T @ (totals.total - totals.size * chance)
        step = np.linalg.lstsq(curvature, slope, rcond=1e-15)[0]
        coefficients += step
        if np.abs(step).max() < 1e-4:
            return
    names = _columns(predictors, np.abs(step) > 0.2 * np.abs(step[1:]).max())
    raise InputError(
        "separation",
        f"The outcome is separated by {quoted(names)}: some rows are predicted perfectly, so an "
        "odds ratio would be 0 or infinite.",
        "Leave out a column that only restates the outcome, or merge sparse categories.",
        column=names[0],
    )


def _columns(predictors: Predictors, chosen: np.ndarray) -> list[str]:
    found = (name for k in np.flatnonzero(chosen) for name in predictors.coefficients[k].columns)
    return list(dict.fromkeys(found))
