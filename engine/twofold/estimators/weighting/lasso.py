"""Cross-validated lasso screening of the covariates of response."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable
from twofold.runtime.monitor import Monitor

_FOLDS = 5
_PENALTIES = np.geomspace(1, 0.004, 16)  # as shares of the least penalty that keeps no term
_PATIENCE = 2
_SOLVED = 1e-3  # the largest breach of the conditions for a minimum, as a share of the penalty
_NEWTON_STEPS, _HALVINGS, _GRADIENT_STEPS = 100, 20, 500


def screen(
    covariates: Sequence[Variable],
    responded: np.ndarray,
    eligible: np.ndarray,
    seed: int,
    monitor: Monitor,
) -> tuple[Variable, ...]:
    """The covariates with any term in the lasso of least cross-validated deviance."""
    x, owners = main_effects(covariates, eligible)
    y = responded[eligible]
    folds = min(_FOLDS, y.sum(), (~y).sum())
    largest = np.abs((y - y.mean()) @ x).max(initial=0) / len(y)
    if folds < 2 or largest == 0:
        return ()
    terms = np.vstack([np.ones(len(y)), x.T])
    held_out = _stratified_folds(y, folds, seed) == np.arange(folds + 1)[:, None]  # last: nobody
    coefficients = np.zeros((folds + 1, len(terms)))
    coefficients[:, 0] = logit(y.mean())
    deviances, slopes = [], []
    for step, penalty in enumerate(largest * _PENALTIES):
        monitor.report(step / len(_PENALTIES))
        coefficients = logistic_lasso(terms, y, ~held_out, penalty, coefficients)
        deviances.append(_losses(coefficients @ terms, y)[held_out].sum())
        slopes.append(coefficients[-1, 1:])
        if step - np.argmin(deviances) >= _PATIENCE:
            break
    best = int(np.argmin(deviances))
    return tuple(covariates[k] for k in np.unique(owners[slopes[best] != 0])) if best else ()


def logistic_lasso(
    terms: np.ndarray, y: np.ndarray, samples: np.ndarray, penalty: float, start: np.ndarray
) -> np.ndarray:
    """(samples, terms): minimise each sample's mean loss + penalty · Σ |slope|.

    `terms` is (terms, rows), with the intercept first; `samples` marks each one's rows. The samples
    overlap, so one Hessian serves all their proximal Newton steps.
    """
    share = samples / samples.sum(axis=1, keepdims=True)
    penalties = np.r_[0, np.full(len(terms) - 1, penalty)]

    def objective(beta: np.ndarray, score: np.ndarray) -> np.ndarray:
        return (share * _losses(score, y)).sum(axis=1) + np.abs(beta) @ penalties

    beta, score = start.copy(), start @ terms
    value = objective(beta, score)
    for _ in range(_NEWTON_STEPS):
        chance = expit(score)
        gradient = (share * (chance - y)) @ terms.T
        breach = _breach(beta, gradient, penalties)
        if breach.max() < _SOLVED * penalty:
            break
        free = ((beta != 0) | (breach > 0)).any(axis=0)
        part = terms[free]
        scaled = part * np.sqrt((share * chance * (1 - chance)).mean(axis=0))
        goal = _quadratic_lasso(
            scaled @ scaled.T, gradient[:, free], beta[:, free], penalties[free], breach.max() / 50
        )
        step = np.zeros(beta.shape)
        step[:, free] = goal - beta[:, free]
        change = step[:, free] @ part
        for _ in range(_HALVINGS):
            tried = objective(beta + step, score + change)
            if not (worse := tried > value + 1e-13).any():
                break
            step[worse] /= 2
            change[worse] /= 2
        beta, score, value = beta + step, score + change, tried
    return beta


def _quadratic_lasso(
    hessian: np.ndarray, gradient: np.ndarray, start: np.ndarray, penalties: np.ndarray, near: float
) -> np.ndarray:
    """Accelerated proximal gradient steps (FISTA), restarted when they overshoot."""
    # A diagonal that dominates the Hessian makes every step a descent.
    curvature = np.abs(hessian).sum(axis=1).clip(1e-12)
    beta, ahead, age = start, start, 0
    for _ in range(_GRADIENT_STEPS):
        plain = ahead - (gradient + (ahead - start) @ hessian) / curvature
        moved = np.sign(plain) * (np.abs(plain) - penalties / curvature).clip(0)
        pull = (ahead - moved) * curvature
        if np.abs(pull).max() < near:
            return moved
        age = 0 if np.vdot(pull, moved - beta) > 0 else age + 1
        beta, ahead = moved, moved + age / (age + 3) * (moved - beta)
    return beta


def _breach(beta: np.ndarray, gradient: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """How far each coefficient is from the Karush–Kuhn–Tucker conditions."""
    at_zero = (np.abs(gradient) - penalties).clip(0)
    return np.where(beta == 0, at_zero, np.abs(gradient + penalties * np.sign(beta)))


def _losses(score: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Minus the log likelihoods; three times as fast as `logaddexp`."""
    return np.log1p(np.exp(-np.abs(score))) + score.clip(0) - score * y


def _stratified_folds(y: np.ndarray, folds: int, seed: int) -> np.ndarray:
    # The older generator, whose folds saved analyses were screened with.
    rng, fold = np.random.RandomState(seed), np.empty(len(y), np.int64)
    first = y == y[0]
    for rows, dealt in ((first, np.arange(first.sum())), (~first, np.arange(first.sum(), len(y)))):
        fold[rows] = rng.permutation(np.sort(dealt % folds))
    return fold
