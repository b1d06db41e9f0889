"""Each group's mean if it had the whole population's mix of the other predictors."""

import numpy as np
from scipy import sparse

from twofold.estimators.multilevel.model_frame import ModelFrame
from twofold.estimators.multilevel.results import Quantity

_MOST_PROFILES, _MOST_DRAWS = 200, 1000


class StandardisedMeans:
    """A group keeps its own effect, and whatever else is the same for all of its members."""

    def __init__(self, frame: ModelFrame, centre: np.ndarray) -> None:
        """`centre` holds the coefficients and effects at their means."""
        self._model, design = frame.model, frame.model.design
        self.quantities: list[Quantity] = []
        self._parts = []
        weight, count = np.bincount(frame.cell, frame.weight), frame.model.fixed.shape[1]
        for number, grouping in enumerate(frame.terms):
            level = frame.model.terms[number].level
            first = np.unique(level, return_index=True)[1]
            is_own = _same_within(frame, first[level])
            slopes = {
                count + sum(it.levels for it in frame.model.terms[:k]): frame.model.terms[
                    k
                ].multiplier
                for k, slope in enumerate(frame.slopes, len(frame.terms))
                if slope.grouping.columns == grouping.columns
            }
            is_mixed = ~is_own
            for start in slopes:
                is_mixed[start : start + len(first)] = False
            if not is_mixed.any():
                continue
            mixed = sparse.csr_array(design * is_mixed)
            cells, shares = _profiles(mixed @ centre, weight)
            own_slopes = {start: x[cells] for start, x in slopes.items()}
            self._parts.append(
                (sparse.csr_array(design[first] * is_own), mixed[cells], shares, own_slopes)
            )
            self.quantities += [
                Quantity("standardised mean", grouping.columns, *it)
                for it in zip(grouping.levels, grouping.sizes.tolist(), strict=True)
            ]

    def of(self, draws: np.ndarray) -> np.ndarray:
        """(draws, quantities), for some of the draws."""
        values = draws[:: -(-len(draws) // _MOST_DRAWS), : len(self._model.prior_weight)].T
        found = []
        for own, mixed, shares, slopes in self._parts:
            others = mixed @ values
            for group, eta in enumerate(own @ values):
                tilt = sum(np.outer(x, values[start + group]) for start, x in slopes.items())
                found.append(shares @ self._model.mean_at(others + eta + tilt))
        return np.array(found).reshape(-1, values.shape[1]).T


def _same_within(frame: ModelFrame, leader: np.ndarray) -> np.ndarray:
    """For each column of the design, whether its predictor is the same as in a cell's `leader`."""
    model, owners = frame.model, [it.columns for it in frame.predictors.coefficients]
    varying = {
        owner for owner, x in zip(owners, model.fixed.T, strict=True) if (x != x[leader]).any()
    }
    terms = [
        np.full(it.levels, it.slope is None and (it.level == it.level[leader]).all())
        for it in model.terms
    ]
    return np.concatenate([[it not in varying for it in owners], *terms])


def _profiles(eta: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the cells or, of many, an even spread by weight; and the share that each stands for."""
    if len(eta) <= _MOST_PROFILES:
        return np.arange(len(eta)), weight / weight.sum()
    order, points = np.argsort(eta), (np.arange(_MOST_PROFILES) + 0.5) / _MOST_PROFILES
    cells = order[np.searchsorted(weight[order].cumsum() / weight.sum(), points)]
    return cells, np.full(_MOST_PROFILES, 1 / _MOST_PROFILES)
