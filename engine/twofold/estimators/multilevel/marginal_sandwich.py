"""The design's sandwich for groups that lie within clusters, or are the clusters.

The design cannot measure the variance of such a group's effect, so the effects are integrated
out. By Fisher's identity, a group's score is then the posterior mean of its score given its effect.
"""

import numpy as np
from scipy import sparse

from twofold.estimators.multilevel.density import Density
from twofold.estimators.multilevel.model_frame import ModelFrame
from twofold.estimators.multilevel.variation import Variation
from twofold.estimators.multilevel.yeo_johnson import covariance, reshaped


def marginal_draws(
    frame: ModelFrame,
    density: Density,
    variation: Variation,
    draws: np.ndarray,
    scores: sparse.csr_array,
) -> np.ndarray:
    """`draws` are of the centred parameters, and `scores` are the rows' at their mean.

    The groups' effects follow the other parameters, and get back the spread that their weights
    altered.
    """
    model, mean = frame.model, draws.mean(axis=0)
    standardised, start = density.non_centred(draws), len(model.prior_sd)
    scales = slice(density.linear, density.linear + len(model.scales))
    is_local, weight = np.zeros(density.size, bool), np.ones(density.size)
    # What each parameter's score varies by, beyond what the design can measure.
    unmeasured = np.zeros(density.size)
    unmeasured[:start] = model.prior_sd**-2.0
    unmeasured[scales] = 1 / draws[:, scales].var(axis=0)
    of_scales = sparse.lil_array(scores.shape)
    for term in model.terms:
        own, start = slice(start, start + term.levels), start + term.levels
        scale = density.linear + term.scales[0]
        if term.weight is None:
            unmeasured[own] = np.exp(-2 * mean[scale])
            continue
        is_local[own], weight[own] = True, term.weight
        shrinkage = (term.weight * standardised[:, own].var(axis=0)).clip(max=1)
        score = term.weight * (standardised[:, own].mean(axis=0) ** 2 + shrinkage - 1)
        group = term.level[frame.cell]
        of_scales[:, [scale]] = (score / np.bincount(group, frame.weight))[group, None]
        unmeasured[scale] -= 2 * term.weight @ (1 - shrinkage) ** 2
    kept = sparse.csr_array((scores + of_scales.tocsr())[:, ~is_local])
    middle = variation.covariance(kept, kept) + np.diag(unmeasured[~is_local].clip(0))

    shared, local = (draws - mean)[:, ~is_local], (draws - mean)[:, is_local]
    old, slopes = covariance(shared), np.linalg.lstsq(shared, local)[0]
    moved, found = reshaped(shared, old, old @ middle @ old), np.tile(mean, (len(draws), 1))
    found[:, ~is_local] += moved
    found[:, is_local] += moved @ slopes + (local - shared @ slopes) * np.sqrt(weight[is_local])
    return found
