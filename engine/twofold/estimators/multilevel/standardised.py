"""Each group's mean if it had the whole population's mix of the other predictors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from twofold.estimators.multilevel.model_frame import ModelFrame
from twofold.estimators.multilevel.results import Quantity
from twofold.estimators.multilevel.variation import Variation

_MOST_PROFILES, _MOST_DRAWS = 60, 2000
_BANDS = (40, 12, 6, 4)  # of each number that tells profiles apart, by the count of slopes
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class _Standard:
    """For one grouping. The matrices have the design's columns."""

    own: sparse.csr_array  # a row for each group: whatever is the same for all of its members
    profiles: sparse.csr_array  # a row for each kind of person: all else
    shares: np.ndarray  # of the population, for each profile
    slopes: dict[int, np.ndarray]  # the first column of its varying slopes, and the profiles' x
    error: float  # the standard error of the profiles' mean η, since the mix is estimated


class StandardisedMeans:
    def __init__(self, frame: ModelFrame, variation: Variation, centre: np.ndarray) -> None:
        """`centre` holds the coefficients and effects at their means."""
        self._model = frame.model
        self.quantities: list[Quantity] = []
        self._standards = []
        for number, grouping in enumerate(frame.terms):
            if (standard := _standard(frame, variation, centre, number)) is not None:
                self._standards.append(standard)
                self.quantities += [
                    Quantity("standardised mean", grouping.columns, levels, size)
                    for levels, size in zip(grouping.levels, grouping.sizes.tolist(), strict=True)
                ]

    def of(self, draws: np.ndarray) -> np.ndarray:
        """(draws, quantities), for some of the draws."""
        values = draws[:: math.ceil(len(draws) / _MOST_DRAWS), : len(self._model.prior_weight)].T
        # Evenly spread normal values, in an order that has nothing to do with the draws'.
        noise, found = ndtri((np.arange(1, values.shape[1] + 1) * _GOLDEN) % 1), []
        for standard in self._standards:
            others = standard.profiles @ values + standard.error * (noise - noise.mean())
            for group, eta in enumerate(standard.own @ values):
                tilt = sum(
                    np.outer(x, values[start + group]) for start, x in standard.slopes.items()
                )
                found.append(standard.shares @ self._model.mean_at(others + eta + tilt))
        return np.array(found).reshape(-1, values.shape[1]).T


def _standard(
    frame: ModelFrame, variation: Variation, centre: np.ndarray, number: int
) -> _Standard | None:
    """None if the members of every group of that term are alike in all that the model knows."""
    model, design, level = frame.model, frame.model.design, frame.model.terms[number].level
    first = np.unique(level, return_index=True)[1]
    is_own = _same_within(frame, first[level])
    starts = np.cumsum(model.block_sizes)
    slopes = {
        int(starts[k]): model.terms[k].multiplier
        for k, slope in enumerate(frame.slopes, len(frame.terms))
        if slope.grouping.columns == frame.terms[number].columns
    }
    is_mixed = ~is_own
    for start in slopes:
        is_mixed[start : start + len(first)] = False
    if not is_mixed.any():
        return None
    mixed = sparse.csr_array(design * is_mixed)
    eta, share = mixed @ centre, np.bincount(frame.cell, frame.weight) / frame.weight.sum()
    members = _profiles(eta, list(slopes.values()), share, model.residual is not None)
    influence = sparse.csr_array((eta - share @ eta)[frame.cell, None] / frame.weight.sum())
    shares = members.sum(axis=1)
    averaging = sparse.csr_array(members / shares[:, None])
    return _Standard(
        sparse.csr_array(design[first] * is_own),
        averaging @ mixed,
        shares,
        {start: averaging @ x for start, x in slopes.items()},
        float(np.sqrt(variation.covariance(influence, influence).clip(0)[0, 0])),
    )


def _same_within(frame: ModelFrame, leader: np.ndarray) -> np.ndarray:
    """For each column of the design, whether its predictor is the same as in a cell's `leader`."""
    model, owners = frame.model, [quantity.columns for quantity in frame.predictors.coefficients]
    varying = {
        owner for owner, x in zip(owners, model.fixed.T, strict=True) if (x != x[leader]).any()
    }
    terms = [
        np.full(term.levels, term.slope is None and (term.level == term.level[leader]).all())
        for term in model.terms
    ]
    return np.concatenate([[owner not in varying for owner in owners], *terms])


def _profiles(
    eta: np.ndarray, slopes: list[np.ndarray], share: np.ndarray, is_linear: bool
) -> sparse.csr_array:
    """(profiles, cells): the cells' shares. Of many cells, those that predict alike are pooled."""
    profile = np.zeros(len(eta), np.int64) if is_linear else np.arange(len(eta))
    if profile.max() >= _MOST_PROFILES:
        bands = _BANDS[min(len(slopes), len(_BANDS) - 1)]
        keys = [
            np.digitize(values, np.linspace(values.min(), values.max(), bands))
            for values in (eta, *slopes)
        ]
        profile = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1]
    return sparse.csr_array((share, (profile, np.arange(len(eta)))))
