"""The part of the survey weights that a model's groups do not already account for."""

from collections.abc import Sequence

import numpy as np

_ROUNDS = 3
_OUTCOME_BANDS = 20


def unexplained_weights(
    weight: np.ndarray, groupings: Sequence[np.ndarray], cluster: np.ndarray | None = None
) -> np.ndarray:
    """Each weight over its expected value given the groups (Pfeffermann and Sverchkov 1999).

    A difference between groups says nothing to a model that has a term for them, and only distorts
    how far each is shrunk. A small group's mean weight is mostly chance, and is shrunk itself.
    The rows of a `cluster` share their chance, and so count once.
    """
    relative = weight / weight.mean()
    cluster = np.arange(len(weight)) if cluster is None else cluster
    parts = [_units(np.unique(grouping, return_inverse=True)[1], cluster) for grouping in groupings]
    for unit, group in parts * _ROUNDS:
        of_unit = np.bincount(unit, relative) / np.bincount(unit)
        relative = relative / _shrunken_means(of_unit, group)[group][unit]
        relative /= relative.mean()
    return relative


def outcome_factors(
    weight: np.ndarray, groupings: Sequence[np.ndarray], y: np.ndarray
) -> np.ndarray:
    """The part of each weight that goes with its outcome, given the groups.

    Where cases are oversampled, a group with many has a low mean weight. That is no difference in
    how the groups were sampled, and taking it out would count such groups too often.
    """
    values = np.unique(y)
    if len(values) > _OUTCOME_BANDS:
        values = np.unique(np.quantile(y, np.arange(1, _OUTCOME_BANDS) / _OUTCOME_BANDS))
    band = np.unique(np.searchsorted(values, y), return_inverse=True)[1]
    factors, rest = np.ones(len(y)), weight / weight.mean()
    for _ in range(_ROUNDS):
        of_band = _shrunken_means(rest, band)[band]
        factors *= of_band
        rest = unexplained_weights(rest / of_band, groupings)
    return factors


def within_group_design_effect(weight: np.ndarray, group: np.ndarray, y: np.ndarray) -> float:
    """How many times noisier a group's weighted mean is than its sum of weights implies.

    A model reads the excess as variance between the groups. This is the groups' mean of Σw² / Σw
    (compare Carle 2009), allowing for weights that go with the residuals.
    """
    by_group = np.bincount(group, weight**2) / np.bincount(group, weight)
    squares = (y - np.average(y, weights=weight)) ** 2
    where_noisy = np.average(weight, weights=weight * squares) / np.average(weight, weights=weight)
    return float(by_group.mean() * where_noisy)


def _units(group: np.ndarray, cluster: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's combination of group and cluster, and each combination's group."""
    key = group * (cluster.max() + 1) + cluster
    _, first, unit = np.unique(key, return_index=True, return_inverse=True)
    return unit, group[first]


def _shrunken_means(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    sizes, centre = np.bincount(group), values.mean()
    if len(sizes) in (1, len(group)):
        return np.ones(len(sizes))
    means = np.bincount(group, values) / sizes
    within = ((values - means[group]) ** 2).sum() / (len(group) - len(sizes))
    between = max(np.average((means - centre) ** 2 - within / sizes, weights=sizes), 0)
    return centre + (means - centre) * between / (between + within / sizes + 1e-300)
