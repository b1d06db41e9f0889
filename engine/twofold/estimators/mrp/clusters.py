"""From predictions for a cluster with no effect, to their average over the population's."""

import numpy as np

from twofold.design.bootstrap import batches
from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior

_FLATTENING = 0.346  # of a logit by a unit of variance (Zeger, Liang and Albert 1988)
_STEPS, _FEWEST_DF = 4, 3


def over_clusters(
    eta: np.ndarray,
    model: HierarchicalModel,
    weight: np.ndarray,
    posterior: Posterior,
    draws: slice,
    rng: np.random.Generator,
) -> np.ndarray:
    """`eta` is (draws, cells). The clusters are the model's last term, whose cells have `weight`.

    The effects' prior treats the sampled clusters alike, though some stand for many more people
    than others. So their weighted mean is added, with its sampling error.
    """
    share, cluster = weight / weight.sum(), model.terms[-1].level
    values, effects = posterior.linear(draws), posterior.effects[-1][draws]
    of_cluster = np.bincount(cluster, share)
    variance = (effects - (effects @ of_cluster)[:, None]) ** 2 @ of_cluster
    is_logistic = model.residual is None and model.power is None
    slope = (1 + _FLATTENING * variance) ** -0.5 if is_logistic else np.ones(len(eta))
    shift, design = np.zeros(len(eta)), model.design
    for run in batches(len(eta), len(share)):
        fitted = values[run] @ design.T
        goal = model.link(model.mean_at(fitted) @ share)
        without = (fitted - effects[run][:, cluster]) * slope[run, None]
        for _ in range(_STEPS if is_logistic else 1):
            shift[run] += goal - model.link(model.mean_at(without + shift[run, None]) @ share)
    df = max(1 / float(of_cluster @ of_cluster) - 1, 1)
    error = np.sqrt(variance / df) * rng.standard_t(max(df, _FEWEST_DF), len(eta))
    return (eta + error[:, None]) * slope[:, None] + shift[:, None]
