"""Cross-validated lasso screening of the covariates of response."""

import threading
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable
from twofold.runtime.monitor import Monitor

_FOLDS = 5
_PENALTIES = np.geomspace(1, 0.004, 16)  # as shares of the least penalty that keeps no term
_PATIENCE = 2
_LIBLINEAR = threading.Lock()  # its random generator is global


def screen(
    covariates: Sequence[Variable],
    responded: np.ndarray,
    eligible: np.ndarray,
    seed: int,
    monitor: Monitor,
) -> tuple[Variable, ...]:
    """The covariates with any term in the lasso of least cross-validated deviance."""
    from sklearn.model_selection import StratifiedKFold  # slow to import

    x, owners = main_effects(covariates, eligible)
    y = responded[eligible]
    folds = min(_FOLDS, y.sum(), (~y).sum())
    largest = np.abs(x.T @ (y - y.mean())).max(initial=0) / len(y)
    if folds < 2 or largest == 0:
        return ()
    splits = list(StratifiedKFold(folds, shuffle=True, random_state=seed).split(x, y))
    deviances: list[float] = []
    for step, penalty in enumerate(largest * _PENALTIES):
        deviance = 0.0
        for train, test in splits:
            monitor.report(step / len(_PENALTIES))
            score = _lasso(x[train], y[train], penalty, seed).decision_function(x[test])
            deviance += np.logaddexp(0, np.where(y[test], -score, score)).sum()
        deviances.append(deviance)
        if step - np.argmin(deviances) >= _PATIENCE:
            break
    best = int(np.argmin(deviances))
    if best == 0:
        return ()
    slopes = _lasso(x, y, largest * _PENALTIES[best], seed).coef_[0]
    return tuple(covariates[k] for k in np.unique(owners[slopes != 0]))


def _lasso(x: np.ndarray, y: np.ndarray, penalty: float, seed: int) -> Any:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    # liblinear penalises the intercept; scaling it up makes that penalty negligible.
    model = LogisticRegression(
        C=1 / (len(y) * penalty),
        l1_ratio=1,
        solver="liblinear",
        intercept_scaling=100,
        random_state=seed,
    )
    with _LIBLINEAR, warnings.catch_warnings():
        # The lasso only chooses covariates, and a nearly converged one chooses as well.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.fit(x, y)
