"""Groups that were themselves sampled, with unequal chances, as schools are.

The two-level pseudo-likelihood raises a group's whole contribution, its effect's density included,
to the group's weight (Rabe-Hesketh and Skrondal 2006; Savitsky and Williams 2022).
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from twofold.design.survey import require_positive
from twofold.design.variables import Variable
from twofold.estimators.hierarchical.weights import outcome_factors
from twofold.notices import InputError, Notice, naming_rows, row_numbers

_UNEQUAL = 0.2  # a coefficient of variation
_FEWEST_GROUPS, _CHANCE = 5, 0.001


def two_level_weights(
    weight: np.ndarray, group: np.ndarray, column: Variable, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's weight in the likelihood, and its group's.

    The groups' average 1, and so do the rows' within each, before they are multiplied.
    """
    among = np.zeros(len(column.values), bool)
    among[rows] = True
    require_positive(column, "group weight", among)
    values, sizes = column.values[rows], np.bincount(group)
    own = np.bincount(group, values) / sizes
    among[rows] = ~np.isclose(values, own[group], 1e-3, 0)
    if differing := row_numbers(among):
        raise InputError(
            "bad_group_weight",
            f"The group weight “{column.name}” differs within a group: {naming_rows(differing)}.",
            "Give every row its group's weight. The row's overall weight belongs to the design.",
            column=column.name,
            rows=differing,
        )
    own /= own.mean()
    return weight * (own * sizes / np.bincount(group, weight))[group], own[group]


def level_weights(
    group: np.ndarray, cluster: np.ndarray | None, of_group: np.ndarray | None
) -> np.ndarray | None:
    """Of a term whose levels were sampled, since each lies within a cluster; else None.

    `of_group` is the weight of each row's sampled group, if there is one.
    """
    if cluster is None or not is_nested(group, cluster):
        return None
    sizes = np.bincount(group)
    return np.ones(len(sizes)) if of_group is None else np.bincount(group, of_group) / sizes


def unequal_group_notices(
    columns: tuple[str, ...],
    group: np.ndarray,
    weight: np.ndarray,
    y: np.ndarray,
    cluster: np.ndarray | None,
) -> Iterator[Notice]:
    """Groups that cut across the design's clusters cannot be what was sampled."""
    sizes = np.bincount(group)
    if len(columns) > 1 or not _FEWEST_GROUPS <= len(sizes) < len(group):
        return
    if cluster is not None and not is_nested(group, cluster):
        return
    weight = weight / outcome_factors(weight, [group], y)
    means, spare = np.bincount(group, weight) / sizes, len(group) - len(sizes)
    within = max(((weight - means[group]) ** 2).sum() / spare, 1e-300)
    ratio = sizes @ (means - weight.mean()) ** 2 / (len(sizes) - 1) / within
    # Among many groups, even a slight difference can move the intercept by a standard error.
    matters = means.std() > min(_UNEQUAL, len(sizes) ** -0.5) * means.mean()
    if matters and fdtrc(len(sizes) - 1, spare, ratio) < _CHANCE:
        yield Notice(
            "unequal_group_weights",
            f"The mean weight differs {means.max() / means.min():.1f}-fold between the groups of "
            f"“{columns[0]}”. If the groups were themselves sampled at unequal rates, the "
            "intercept and their SD describe the sampled groups, and not the population's.",
            "If so, name the column of the groups' own weights (multilevel.group_weights).",
            column=columns[0],
        )


def is_nested(group: np.ndarray, cluster: np.ndarray) -> bool:
    return len(np.unique(group * (cluster.max() + 1) + cluster)) == len(np.unique(group))
