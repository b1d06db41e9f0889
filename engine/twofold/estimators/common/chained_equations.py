"""Missing covariates, imputed by chained equations with predictive mean matching."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable
from twofold.runtime.monitor import Monitor

_DONORS, _RIDGE, _MOST_DIMENSIONS = 5, 1e-5, 8
_FEWEST_WITH_OUTCOME = 30  # donors, for a model that has the outcome


def complete_covariates(
    covariates: Sequence[Variable],
    helpers: Sequence[Variable],
    outcomes: Sequence[Variable],
    iterations: int,
    seed: int,
    monitor: Monitor,
) -> tuple[Variable, ...]:
    """One completed set. `helpers` and `outcomes` predict, and are not themselves imputed.

    Rows with an outcome are imputed from a model that has it, or the covariates' bearing on it
    would be diluted. The other rows are imputed from a model that does not.
    """
    rng, everyone = np.random.default_rng(seed), np.ones(len(covariates[0].values), bool)
    gaps = [
        k for k, covariate in enumerate(covariates) if 0 < covariate.missing.sum() < len(everyone)
    ]
    filled = list(covariates)
    for k in gaps:
        observed = np.flatnonzero(~covariates[k].missing)
        filled[k] = _filled(covariates[k], rng.choice(observed, covariates[k].missing.sum()))
    measured = np.any([~outcome.missing for outcome in outcomes], axis=0)
    fixed = [main_effects(helpers, everyone)[0], measured[:, None], everyone[:, None]]
    outcome_terms = main_effects(outcomes, everyone)[0]
    terms = [main_effects([covariate], everyone)[0] for covariate in filled]
    for turn, k in enumerate(gaps * iterations):
        monitor.report(turn / (len(gaps) * iterations))
        missing, x = covariates[k].missing, np.hstack([*terms[:k], *terms[k + 1 :], *fixed])
        donor = np.zeros(len(missing), np.int64)
        informed = measured & ((measured & ~missing).sum() >= _FEWEST_WITH_OUTCOME)
        for takers, givers, predictors in (
            (missing & informed, ~missing & informed, np.hstack([x, outcome_terms])),
            (missing & ~informed, ~missing, x),
        ):
            if takers.any():
                donor[takers] = _match(predictors, terms[k], takers, givers, rng)
        filled[k] = _filled(covariates[k], donor[missing])
        terms[k] = main_effects([filled[k]], everyone)[0]
    return tuple(filled)


def _filled(variable: Variable, donors: np.ndarray) -> Variable:
    values = variable.values.copy()
    values[variable.missing] = values[donors]
    return replace(variable, values=values)


def _match(
    x: np.ndarray, y: np.ndarray, takers: np.ndarray, givers: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """For each taker, one of the givers with the nearest prediction.

    Both the slopes and the donors come from a bootstrap sample of the givers, which carries the
    model's own uncertainty into the imputations.
    """
    pool = rng.choice(np.flatnonzero(givers), givers.sum())
    if not y.shape[1]:
        return rng.choice(pool, takers.sum())
    sample = x[pool]
    gram = sample.T @ sample + _RIDGE * len(pool) * np.eye(x.shape[1])
    slopes = np.linalg.solve(gram, sample.T @ y[pool])
    if y.shape[1] > _MOST_DIMENSIONS:
        axes = np.linalg.svd(sample @ slopes, full_matrices=False).Vh
        slopes = slopes @ axes[:_MOST_DIMENSIONS].T
    # A trace of noise breaks ties, or rows that look alike would all share five donors.
    given, wanted = (
        fitted + rng.normal(0, 1e-6, fitted.shape)
        for fitted in (sample @ slopes, x[takers] @ slopes)
    )
    count = min(_DONORS, len(pool))
    nearest = scipy.spatial.KDTree(given).query(wanted, list(range(1, count + 1)))[1]
    return pool[nearest[np.arange(len(wanted)), rng.integers(count, size=len(wanted))]]
