"""The scale on which a skewed covariate enters the logistic response model.

A straight line in the log odds, drawn through the bulk of a skewed covariate, gives the few rows in
its tail a chance near zero. One of those that is measured then outweighs all the others.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri, xlogy

from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable, skewness_of
from twofold.estimators.common.fits import Propensity
from twofold.estimators.weighting.propensity import maximise_likelihood
from twofold.notices import Notice, quoted
from twofold.runtime.monitor import Monitor

_SKEWED, _FEWEST_VALUES = 1, 10
_CLEARLY_BETTER = 2  # in log likelihood
_MOST_TRIED = 12  # covariates, the most skewed first


def rescale_skewed(
    predictors: Sequence[Variable], responded: np.ndarray, eligible: np.ndarray, monitor: Monitor
) -> tuple[Variable, ...]:
    """Each skewed number as it is or, if they fit clearly better, as its normal scores or ranks."""
    chosen = list(predictors)
    skewness = np.array([abs(_skewness(predictor, eligible)) for predictor in predictors])
    tried = [k for k in np.argsort(-skewness, kind="stable")[:_MOST_TRIED] if skewness[k] > _SKEWED]
    if not tried:
        return tuple(chosen)
    y, (x, owners) = responded[eligible], main_effects(predictors, eligible)
    slopes = _logistic(x, y)[1]
    for k in tried:
        monitor.check()
        # The other covariates keep their combination, and are free only in its strength.
        rest = x[:, owners != k] @ slopes[owners != k]
        forms = [predictors[k], *_rescaled(predictors[k])]
        terms = [np.column_stack([rest, main_effects([form], eligible)[0]]) for form in forms]
        likelihoods, fits = zip(*(_logistic(columns, y) for columns in terms), strict=True)
        best = int(np.argmax([likelihoods[0] + _CLEARLY_BETTER, *likelihoods[1:]]))
        chosen[k], x[:, owners == k] = forms[best], terms[best][:, 1:]
        slopes *= fits[best][0]
        slopes[owners == k] = fits[best][1:]
    return tuple(chosen)


def noting_rescaled(
    found: Propensity, before: Sequence[Variable], after: Sequence[Variable]
) -> Propensity:
    names = [
        old.name
        for old, new in zip(before, after, strict=True)
        if not np.array_equal(old.values, new.values, equal_nan=True)
    ]
    if not names:
        return found
    cause = (
        f"The logistic response model takes {quoted(names)} by rank or normal score. For a skewed "
        "covariate that fitted clearly better than a straight line, which gives extreme weights."
    )
    notice = Notice("rescaled_covariate", cause, column=names[0], level="note")
    return replace(found, notices=(*found.notices, notice))


def _skewness(variable: Variable, rows: np.ndarray) -> float:
    values = variable.values[rows & ~variable.missing]
    if variable.levels is not None or len(np.unique(values)) < _FEWEST_VALUES:
        return 0.0
    return skewness_of(values)


def _rescaled(variable: Variable) -> list[Variable]:
    present = np.sort(variable.values[~variable.missing])
    ranks = sum(np.searchsorted(present, variable.values, side) for side in ("left", "right"))
    shares = np.where(variable.missing, np.nan, ranks / (2 * len(present)))
    return [replace(variable, values=values) for values in (ndtri(shares), shares)]


def _logistic(x: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """The log likelihood and the slopes."""
    fitted, slopes = maximise_likelihood(x, y, np.ones(len(y)))
    return float((xlogy(y, fitted) + xlogy(~y, 1 - fitted)).sum()), slopes
