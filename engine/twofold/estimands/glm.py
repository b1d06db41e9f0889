"""Linear, logistic and Poisson regression under survey weights, which may be negative."""

from typing import Literal

import numpy as np
from scipy.special import expit, logit

from twofold.estimands.newton import Collinear, Diverged, Solution, maximise, standardised

GlmFamily = Literal["linear", "logistic", "poisson"]
_LARGEST_EXPONENT = 300


def fit_glm(
    x: np.ndarray,
    y: np.ndarray,
    weight: np.ndarray,
    family: GlmFamily,
    start: np.ndarray | None = None,
) -> Solution:
    """Solve Σ w x (y − μ) = 0. The first column of `x` is the intercept's ones.

    Rows of weight zero are not read. Raises `Collinear` or `Diverged`.
    """
    held = slice(None) if weight.all() else weight != 0
    y, w = y[held], weight[held]
    try:
        slopes, centre, scale = standardised(x[held, 1:])
    except Collinear as error:
        raise Collinear(error.column + 1, tuple(k + 1 for k in error.others)) from None
    z = np.column_stack([np.ones(len(y)), slopes])
    back = np.diag(np.append(1, 1 / scale))  # from the coefficients of z to those of x
    back[0, 1:] = -centre / scale
    mean = w @ y / w.sum()
    if family == "linear":
        inverse = np.linalg.inv(z.T @ (z * w[:, None]))
        beta = inverse @ (w * (y - mean) @ z)
        beta[0] += mean
    else:
        if not 0 < mean < (1 if family == "logistic" else np.inf):
            raise Diverged(0)
        beta = np.zeros(z.shape[1])
        beta[0] = logit(mean) if family == "logistic" else np.log(mean)

        def likelihood(beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            eta = z @ beta
            mu, slope = mean_and_slope(eta, family)
            cumulant = np.logaddexp(0, eta) if family == "logistic" else mu
            return w @ (y * eta - cumulant), w * (y - mu) @ z, z.T @ (z * (w * slope)[:, None])

        try:
            beta, inverse = maximise(
                likelihood, beta if start is None else np.linalg.solve(back, start)
            )
        except Diverged as error:
            raise Diverged(error.column or _steepest(z, y, w)) from None
    influence = np.zeros(x.shape)
    residual = y - mean_and_slope(z @ beta, family)[0]
    influence[held] = z @ (inverse @ back.T) * residual[:, None]
    return Solution(back @ beta, influence)


def mean_and_slope(eta: np.ndarray, family: GlmFamily) -> tuple[np.ndarray, np.ndarray]:
    """μ, and dμ / dη."""
    if family == "linear":
        return eta, np.ones(len(eta))
    if family == "logistic":
        mu = expit(eta)
        return mu, mu * (1 - mu)
    mu = np.exp(eta.clip(max=_LARGEST_EXPONENT))
    return mu, mu


def _steepest(z: np.ndarray, y: np.ndarray, w: np.ndarray) -> int:
    """The column to blame when it is the intercept that runs off fastest."""
    return int(np.abs(w * (y - w @ y / w.sum()) @ z).argmax())
