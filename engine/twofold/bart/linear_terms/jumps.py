"""A move of a probit model's terms that leaves out the latent normals.

Latents drawn under one shape of curve would hold on to it, even where the outcomes cannot tell
it from another. The proposal comes from a normal approximation to the likelihood (Gamerman 1997).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from twofold.bart.linear_terms.spike_and_slab import (
    draw_index,
    draw_normal,
    lower_root,
    small_subsets,
    solve,
    subset_log_chances,
)


class Point(NamedTuple):
    subset: int  # which of the rivals are in: a row of `small_subsets`
    coefficients: np.ndarray  # (columns,): zero for a rival that is out


class _Proposal(NamedTuple):
    precision: np.ndarray
    moments: np.ndarray
    log_chances: np.ndarray  # of each subset


@dataclass(frozen=True, eq=False)
class ProbitTerms:
    """P(event) = Φ(rest + x · coefficients). The last columns are rivals; the others stay in."""

    x: np.ndarray  # (rows, columns)
    rest: np.ndarray
    sign: np.ndarray  # 1 for an event, and else −1
    prior_precision: np.ndarray  # (columns,)
    log_odds: np.ndarray  # (rivals,): as for `draw_included`

    def jump(self, now: Point, rng: np.random.Generator) -> Point:
        density, forward = self._expand(now)
        subset = draw_index(forward.log_chances, rng)
        columns, coefficients = self._columns(subset), np.zeros(self.x.shape[1])
        root = lower_root(forward.precision[np.ix_(columns, columns)])
        coefficients[columns] = draw_normal(root, forward.moments[columns], rng)
        new = Point(subset, coefficients)
        new_density, backward = self._expand(new)
        gain = new_density - density + self._density(backward, now) - self._density(forward, new)
        return new if rng.standard_exponential() > -gain else now

    @property
    def _staying(self) -> int:
        return self.x.shape[1] - len(self.log_odds)

    def _columns(self, subset: int) -> np.ndarray:
        rivals = np.flatnonzero(small_subsets(len(self.log_odds))[subset])
        return np.concatenate([np.arange(self._staying), self._staying + rivals])

    def _expand(self, point: Point) -> tuple[float, _Proposal]:
        """The log posterior at a point, and the proposal from there."""
        fitted, k = self.x @ point.coefficients, self._staying
        margin = self.sign * (self.rest + fitted)
        likelihood = log_ndtr(margin)
        slope = np.exp(-(margin**2) / 2 - likelihood) / math.sqrt(2 * math.pi)
        curvature = (slope * (slope + margin)).clip(1e-8, 1)
        precision = (self.x.T * curvature) @ self.x + np.diag(self.prior_precision)
        moments = (curvature * fitted + self.sign * slope) @ self.x
        root = lower_root(precision[:k, :k])
        explained, known = solve(root, precision[:k, k:]), solve(root, moments[:k])
        chances = subset_log_chances(
            precision[k:, k:] - explained.T @ explained,
            moments[k:] - known @ explained,
            self.log_odds,
        )
        prior = small_subsets(len(self.log_odds))[point.subset] @ self.log_odds
        prior -= self.prior_precision @ point.coefficients**2 / 2
        return float(likelihood.sum() + prior), _Proposal(precision, moments, chances)

    def _density(self, proposal: _Proposal, point: Point) -> float:
        """The proposal's log density, without the powers of 2π, which cancel the prior's."""
        columns = self._columns(point.subset)
        root = lower_root(proposal.precision[np.ix_(columns, columns)])
        gap = point.coefficients[columns] @ root - solve(root, proposal.moments[columns])
        return float(
            proposal.log_chances[point.subset] + np.log(root.diagonal()).sum() - gap @ gap / 2
        )
