"""The bias that informative weights leave in many small groups, and its removal.

A group's weighted mean is a ratio, and with few rows it leans towards the people who were
oversampled. Every group leans the same way, so the population's mean does too. The weighted
residuals of rows left out in turn measure that, as they would in a regression estimator.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from twofold.design.adjustments.weights import design_effect
from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior

UNEVEN = 1.02  # the design effect within cells from which the weights matter
_MOST_DRAWS, _MOST_LEVERAGE = 200, 0.8


@dataclass(frozen=True, eq=False)
class UnevenRows:
    """The rows of a model whose weights vary within its cells."""

    cell: np.ndarray  # of the model
    y: np.ndarray
    survey_weight: np.ndarray
    likelihood_weight: np.ndarray


def design_effect_within(cell: np.ndarray, weight: np.ndarray) -> float:
    """Kish's design effect of the weights, each relative to its cell's mean."""
    mean = np.bincount(cell, weight) / np.bincount(cell)
    return design_effect(weight / mean[cell])


def without_ratio_bias(
    posterior: Posterior, model: HierarchicalModel, rows: UnevenRows, seed: int
) -> Posterior:
    """The intercept moves by as much of the bias as is beyond chance, and takes on its error."""
    thinned = slice(None, None, math.ceil(posterior.draws / _MOST_DRAWS))
    eta = model.design @ posterior.linear(thinned).T
    mean = model.mean_at(eta.mean(axis=1))
    if posterior.residual is not None:
        slope = np.ones(len(mean))
        information = slope / np.mean(posterior.residual**2)
    elif model.power is not None:
        slope, information = mean, mean ** (2 - model.power)
    else:
        slope = information = mean * (1 - mean)
    leverage = rows.likelihood_weight * (information * eta.var(axis=1))[rows.cell]
    share, residual = rows.survey_weight / rows.survey_weight.sum(), rows.y - mean[rows.cell]
    left_out = share / (1 - leverage.clip(max=_MOST_LEVERAGE))
    # The fit's own weighted residuals add up to nothing, and so are no source of noise.
    fitted = rows.likelihood_weight * (information / slope)[rows.cell]
    parts = (left_out - fitted * left_out.sum() / fitted.sum()) * residual
    bias, variance = parts.sum(), parts @ parts
    if bias**2 <= variance:
        return posterior
    drawn = np.random.default_rng(seed).normal(bias, variance**0.5, posterior.draws)
    coefficients = posterior.coefficients.copy()
    coefficients[:, 0] += (1 - variance / bias**2) * drawn / (share @ slope[rows.cell])
    return replace(posterior, coefficients=coefficients)
