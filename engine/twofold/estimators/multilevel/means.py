"""Means of groups of rows under the model: the weighted average of their fitted values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from twofold.design.bootstrap import batches
from twofold.estimands.difference import compared_pairs
from twofold.estimators.multilevel.model_frame import Grouping
from twofold.estimators.multilevel.results import Kind, Quantity
from twofold.estimators.multilevel.sandwich import Sandwich
from twofold.runtime.monitor import Monitor

_MOST_FITTED, _FEWEST_DRAWS = 100_000_000, 1000
_EDGE = 1e-12


@dataclass(frozen=True, eq=False)
class Wanted:
    """Under the survey's own weights, a group with a fixed effect has its rows' weighted mean.

    Under rescaled ones it would drift from that, unless it `is_benchmarked`.
    """

    grouping: Grouping
    kind: Kind
    people: float | None = None  # that a unit of weight stands for, if totals are wanted
    differences: bool = False
    is_benchmarked: bool = False


class Means:
    """The draws vary the parameters. A group's mix of predictors varies from sample to sample too,
    so the adjusted draws are stretched to take in that variance and its covariance with theirs.
    """

    def __init__(self, sandwich: Sandwich, wanted: Sequence[Wanted], monitor: Monitor) -> None:
        frame, density = sandwich.frame, sandwich.density
        self._density, self._monitor = density, monitor
        self._is_logistic = frame.model.residual is None
        cells, theta = len(frame.model.fixed), sandwich.theta.mean(axis=0)
        kept = max(_FEWEST_DRAWS, _MOST_FITTED // cells)
        self._thin = max(1, len(sandwich.draws) // kept) if self._is_logistic else 1
        fitted = density.fitted(density.non_centred(sandwich.draws.mean(axis=0)))[frame.cell]
        self.quantities: list[Quantity] = []
        columns = [
            self._columns(breakdown, frame.weight, frame.y if breakdown.is_benchmarked else fitted)
            for breakdown in wanted
        ]
        parts, mixes = zip(*columns, strict=True)
        self._is_benchmarked = np.repeat(
            [breakdown.is_benchmarked for breakdown in wanted], [part.shape[1] for part in parts]
        )
        places = (frame.cell, np.arange(len(fitted)))
        in_cells = sparse.csr_array((frame.weight, places), (cells, len(fitted)))
        self._shares = (in_cells @ sparse.hstack(parts)).T.tocsr()
        self._has_rows = np.array([quantity.rows > 0 for quantity in self.quantities])
        self.is_share = self._is_logistic & np.array(
            ["mean" in quantity.kind for quantity in self.quantities]
        )
        self.unadjusted = self._draws(sandwich.draws)
        if self._is_benchmarked.any():
            direct = np.concatenate([(frame.weight * frame.y) @ part for part in parts])
            centre = np.where(self._is_benchmarked, direct, self.unadjusted.mean(axis=0))
            self.unadjusted = self._moved(self.unadjusted, centre, np.ones(len(centre)))

        variation = sandwich.variation
        self._mix = np.concatenate([np.diag(variation.covariance(mix, mix)) for mix in mixes]).clip(
            0
        )
        # A posterior mean moves with the gradient as the quantity covaries with the parameters.
        thinned = sandwich.draws[:: self._thin]
        response = (thinned - thinned.mean(axis=0)).T @ self.unadjusted / (len(thinned) - 1)
        scores = sandwich.scores(theta)
        with_mix = variation.covariance(scores, sparse.hstack(mixes, format="csr"))
        self._shared = (response * with_mix).sum(axis=0)

    def adjusted(self, draws: np.ndarray) -> np.ndarray:
        """Around the unadjusted means: wider draws would drag a share towards a half."""
        found, centre = self._draws(draws), self.unadjusted.mean(axis=0)
        own = found.var(axis=0, ddof=1).clip(1e-300)
        most = np.sqrt(own * self._mix)
        whole = (own + self._mix + 2 * self._shared.clip(-most, most)).clip(0)
        stretch = np.sqrt(np.where(self._is_benchmarked, self._mix, whole) / own)
        return self._moved(found, centre, stretch)

    def _moved(self, found: np.ndarray, centre: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        moved = centre + (found - found.mean(axis=0)) * stretch
        odds = logit(found[:, self.is_share].clip(_EDGE, 1 - _EDGE))
        goal = logit(centre[self.is_share].clip(_EDGE, 1 - _EDGE))
        odds = goal + (odds - odds.mean(axis=0)) * stretch[self.is_share]
        for _ in range(8):
            odds += goal - logit(expit(odds).mean(axis=0).clip(_EDGE, 1 - _EDGE))
        moved[:, self.is_share] = expit(odds)
        return moved

    def _draws(self, draws: np.ndarray) -> np.ndarray:
        linear, design = draws[:: self._thin, : self._density.linear], self._density.design
        if self._is_logistic:
            found = np.empty((len(linear), len(self.quantities)))
            for run in batches(len(linear), design.shape[0]):
                self._monitor.check()
                chances = self._density.model.mean_at(design @ linear[run].T)
                found[run] = (self._shares @ chances).T
        else:
            found = (self._shares @ design @ linear.T).T
        return np.where(self._has_rows, found, np.nan)

    def _columns(
        self, wanted: Wanted, weight: np.ndarray, fitted: np.ndarray
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Per unit of weight, each row's part in each quantity, and in its change with the mix."""
        grouping, sizes = wanted.grouping, wanted.grouping.sizes.tolist()
        group, count, levels = grouping.group, len(grouping.levels), grouping.levels

        def by_group(values: np.ndarray) -> sparse.csc_array:
            return sparse.csc_array((values, (np.arange(len(group)), group)), (len(group), count))

        def name(kind: Kind) -> None:
            self.quantities += [
                Quantity(kind, grouping.columns, level, size)
                for level, size in zip(levels, sizes, strict=True)
            ]

        share = 1 / np.bincount(group, weight, count)[group]
        mean = np.bincount(group, weight * share * fitted, count)[group]
        parts, mixes = [by_group(share)], [by_group(share * (fitted - mean))]
        name(wanted.kind)
        if wanted.people is not None:
            parts.append(by_group(np.full(len(group), wanted.people)))
            mixes.append(by_group(wanted.people * fitted))
            name("total")
        for a, b in compared_pairs(count) if wanted.differences else ():
            parts.append(parts[0][:, [a]] - parts[0][:, [b]])
            mixes.append(mixes[0][:, [a]] - mixes[0][:, [b]])
            rows = sizes[a] + sizes[b] if sizes[a] and sizes[b] else 0
            self.quantities.append(
                Quantity("difference", grouping.columns, levels[a], rows, levels[b])
            )
        return sparse.hstack(parts, format="csr"), sparse.hstack(mixes, format="csr")
