"""A Phase II column predicted for everyone, each row by models that were fitted without it.

A prediction that had seen its own row would look better in Phase II than it is elsewhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from twofold import bart
from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable
from twofold.estimands.newton import maximise
from twofold.notices import InputError, counted
from twofold.runtime.monitor import Monitor

_FOLDS, _FEWEST_FOR_BART = 5, 100
_WORTHWHILE = 0.01  # of the squared error, for BART to remove


@dataclass(frozen=True, eq=False)
class Prediction:
    """Of a number, or of the chance of each of its `classes`."""

    name: str
    values: np.ndarray  # (rows, classes or 1)
    classes: np.ndarray | None
    explained: float  # R², in the rows held out
    uses_bart: bool
    spread: float = 0.0  # the root mean square error, in the rows held out


def predict(
    variable: Variable,
    predictors: Sequence[Variable],
    rows: np.ndarray,
    seed: int,
    monitor: Monitor,
) -> Prediction:
    """By ridge regression on main effects, blended with BART if that lowers the error."""
    known = rows & ~variable.missing
    if known.sum() < 2:
        raise InputError(
            "too_few_respondents",
            f"“{variable.name}” has {counted(int(known.sum()), 'measured row')}, and a "
            "cross-fitted prediction needs 2.",
            "Use an estimator that fits no model.",
            column=variable.name,
        )
    distinct = np.unique(variable.values[known])
    classes = distinct if variable.levels or len(distinct) <= 2 else None
    y = variable.values[:, None]
    if classes is not None:
        y = (y == classes[-1:] if len(classes) == 2 else y == classes).astype(float)
    fold = np.argsort(np.lexsort((np.random.default_rng(seed).random(len(y)), known))) % _FOLDS
    terms = np.column_stack([np.ones(len(y)), main_effects(predictors, np.ones(len(y), bool))[0]])
    found = np.empty(y.shape)
    for number in range(_FOLDS):
        own, others = fold == number, known & (fold != number)
        for k, column in enumerate(y.T):
            found[own, k] = _ridge(terms[others], column[others], terms[own], classes is not None)
    error, uses_bart = y[known] - found[known], False
    if predictors and known.sum() >= _FEWEST_FOR_BART:
        trees = _Trees(predictors, y, known, fold, seed, monitor)
        change = trees.predict(known) - found[known]
        share = np.clip(np.vdot(change, error) / max(np.vdot(change, change), 1e-300), 0, 1)
        blended = error - share * change
        if uses_bart := bool((blended**2).sum() < (1 - _WORTHWHILE) * (error**2).sum()):
            found[rows] += share * (trees.predict(rows) - found[rows])
            error = blended
    explained = 1 - (error**2).mean(axis=0).sum() / max(y[known].var(axis=0).sum(), 1e-300)
    if classes is not None:
        found = np.column_stack([1 - found, found]) if len(classes) == 2 else found
        found = found.clip(1e-6) / found.clip(1e-6).sum(axis=1, keepdims=True)
    spread = float(np.sqrt((error**2).mean()))
    return Prediction(variable.name, found, classes, float(explained), uses_bart, spread)


def _ridge(x: np.ndarray, y: np.ndarray, new: np.ndarray, is_chance: bool) -> np.ndarray:
    if not np.ptp(y):
        return np.full(len(new), y[0])
    penalty = np.append(1e-6, np.ones(x.shape[1] - 1))
    if not is_chance:
        return new @ np.linalg.solve(x.T @ x + np.diag(penalty), x.T @ (y - y.mean())) + y.mean()

    def likelihood(beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        eta = x @ beta
        chance = expit(eta)
        return (
            y @ eta - np.logaddexp(0, eta).sum() - penalty @ beta**2 / 2,
            (y - chance) @ x - penalty * beta,
            x.T @ (x * (chance * (1 - chance))[:, None]) + np.diag(penalty),
        )

    return expit(new @ maximise(likelihood, np.zeros(x.shape[1]))[0])


class _Trees:
    """Short runs are enough: the raked estimate is valid whatever the prediction."""

    def __init__(
        self,
        predictors: Sequence[Variable],
        y: np.ndarray,
        known: np.ndarray,
        fold: np.ndarray,
        seed: int,
        monitor: Monitor,
    ) -> None:
        self._x = np.column_stack([predictor.values for predictor in predictors])
        self._fold = fold
        unordered = {
            k
            for k, predictor in enumerate(predictors)
            if predictor.levels and not predictor.ordered
        }

        def fit(column: np.ndarray, number: int) -> bart.Fit | float:
            monitor.report(number / _FOLDS)
            rows = known & (fold != number)
            if not np.ptp(column[rows]):
                return float(column[rows][0])
            return bart.fit(
                self._x[rows],
                column[rows],
                categorical=unordered,
                trees=30,
                chains=1,
                burn_in=100,
                draws=40,
                thin=3,
                seed=seed + number,
            )

        self._fits = [[fit(column, number) for column in y.T] for number in range(_FOLDS)]

    def predict(self, rows: np.ndarray) -> np.ndarray:
        found = np.empty((len(rows), len(self._fits[0])))
        for number, fits in enumerate(self._fits):
            own = rows & (self._fold == number)
            for k, fit in enumerate(fits):
                found[own, k] = (
                    fit.predict(self._x[own]).mean(0) if isinstance(fit, bart.Fit) else fit
                )
        return found[rows]
