"""The terms' part of a chain: which are in, their coefficients, and the scale of the leaves.

Trees can imitate any term, so a draw of one given the other would hardly move. Inclusion and
scale are therefore drawn with the values of the leaves integrated out, given the trees' shapes.
"""

import math

import numpy as np

from twofold.bart.linear_terms.jumps import Point, ProbitTerms
from twofold.bart.linear_terms.leaves import Leaves, leaf_mask, list_leaves
from twofold.bart.linear_terms.spike_and_slab import (
    draw_included,
    draw_normal,
    log_evidence,
    lower_root,
    small_subsets,
    solve,
    swappable,
)
from twofold.bart.linear_terms.tallies import add_leaves, tally_leaves
from twofold.bart.model import Parametric, SamplerInput
from twofold.bart.terms import UNIT
from twofold.bart.trees import NODES, Trees

STRIDE = 3  # iterations of the trees between draws of the coefficients
_STRIDES_PER_JOINT_DRAW, _STRIDES_PER_JUMP = 8, 4
_MOST_TREES = 100  # in one joint draw, whose cost is cubic
_SCALE_STEP = 0.4
_JITTER = 1 + 1e-10  # keeps collinear columns apart when there is next to no noise


class TermChain:
    """Keeps the terms' fit out of `trees.residual`. The constant has a flat prior."""

    def __init__(
        self,
        model: SamplerInput,
        terms: Parametric,
        trees: Trees,
        latent: np.ndarray,
        unit: float,
        rng: np.random.Generator,
    ) -> None:
        self._terms, self._trees, self._unit, self._rng = terms, trees, unit, rng
        self._model, self._latent = model, latent
        self._rows, count = terms.values.shape
        self._residual = trees.residual[: self._rows]
        self._fitted = np.zeros(self._rows, np.int32)
        self._strides, self._log_odds, self.leaf_sd = 0, np.zeros(count), model.leaf_sd
        self.coefficients = np.zeros(1 + count)  # the constant first
        self._include(np.zeros(count, bool))

    def advance(self, noise_variance: float) -> None:
        """`noise_variance` is on the standard scale. Any latents must be drawn next."""
        self._residual += self._fitted
        if self._strides % _STRIDES_PER_JOINT_DRAW == 0:
            self._draw_jointly(noise_variance)
        self._draw_coefficients(noise_variance)
        if self._model.probit and self._strides % _STRIDES_PER_JUMP == 0:
            self._jump()
        self._residual -= self._fitted
        self._strides += 1

    def _include(self, included: np.ndarray) -> None:
        self._included, self._active = included, np.flatnonzero(included)
        self._centred = self._terms.values[:, self._active] / UNIT - self._terms.means[self._active]
        self._gram = self._terms.gram[np.ix_(self._active, self._active)]

    def _draw_coefficients(self, noise_variance: float) -> None:
        target = self._residual / self._unit
        precision = _with_prior(self._gram / noise_variance, self._terms.slab_sd**-2)
        moments = target @ self._centred / noise_variance
        slopes = draw_normal(lower_root(precision), moments, self._rng)
        level = self._rng.normal(target.mean(), math.sqrt(noise_variance / self._rows))
        self._set(level, slopes)

    def _jump(self) -> None:
        terms, model, none = self._terms, self._model, np.zeros(0, np.int64)
        groups = swappable(terms.rivals, self._included) or [none]
        group = groups[self._rng.integers(len(groups))]
        columns = np.concatenate([np.setdiff1d(self._active, group), group])
        centred = terms.values[:, columns] / UNIT - terms.means[columns]
        slopes, subsets = self.coefficients[1 + columns], small_subsets(len(group))
        now = Point(
            int((subsets == self._included[group]).all(axis=1).argmax()),
            np.append(self.coefficients[0] + terms.means[columns] @ slopes, slopes),
        )
        new = ProbitTerms(
            x=np.column_stack([np.ones(self._rows), centred]),
            rest=model.offset + (self._latent - self._residual) / self._unit,
            sign=2 * model.y - 1,
            prior_precision=np.append(0, np.full(len(columns), terms.slab_sd**-2)),
            log_odds=self._log_odds[group],
        ).jump(now, self._rng)
        included, every = self._included.copy(), np.zeros(len(self._included))
        included[group], every[columns] = subsets[new.subset], new.coefficients[1:]
        if new.subset != now.subset:
            self._include(included)
        self._set(new.coefficients[0], every[included])

    def _set(self, level: float, slopes: np.ndarray) -> None:
        """`level` is the mean of the terms' fit."""
        self._fitted = np.rint((level + self._centred @ slopes) * self._unit).astype(np.int32)
        self.coefficients[:] = 0
        self.coefficients[0] = level - self._terms.means[self._active] @ slopes
        self.coefficients[1 + self._active] = slopes

    def _draw_jointly(self, noise_variance: float) -> None:
        """The scale, inclusion and leaves. The coefficients must be drawn next."""
        trees, terms, rng = self._trees, self._terms, self._rng
        is_leaf = leaf_mask(trees.variable)
        chosen = np.sort(rng.permutation(len(is_leaf))[:_MOST_TREES])
        leaf, leaves = trees.leaf[chosen], list_leaves(is_leaf[chosen], trees.size[chosen])
        add_leaves(leaf, trees.value[chosen], self._residual)
        own, cross, own_moments, moments = (
            each / noise_variance for each in self._cross_products(leaf, leaves)
        )
        precision = _with_prior(terms.gram / noise_variance, terms.slab_sd**-2)
        own[np.diag_indices_from(own)] *= _JITTER

        is_leaf[chosen] = False
        active, prior = self._active, leaves.prior_precision
        root = lower_root(precision[np.ix_(active, active)])
        explained, known = solve(root, cross[:, active].T), solve(root, moments[active])
        self._draw_scale(
            own - explained.T @ explained,
            own_moments - known @ explained,
            prior,
            trees.value[is_leaf] / self._unit,
        )

        root = lower_root(own + prior / self.leaf_sd**2)
        explained, known = solve(root, cross), solve(root, own_moments)
        precision -= explained.T @ explained
        moments -= known @ explained
        odds = self._log_odds = self._draw_log_odds()
        included = draw_included(precision, moments, self._included, odds, terms.rivals, rng)
        if (included != self._included).any():
            self._include(included)
        active = self._active
        slopes = draw_normal(lower_root(precision[np.ix_(active, active)]), moments[active], rng)
        noise = rng.standard_normal(len(known))
        steps = solve(root, known - explained[:, active] @ slopes + noise, transposed=True)
        trees.value[chosen] = np.rint(leaves.draw_values(steps, self.leaf_sd, rng) * self._unit)
        add_leaves(leaf, -trees.value[chosen], self._residual)

    def _cross_products(self, leaf: np.ndarray, leaves: Leaves) -> tuple[np.ndarray, ...]:
        """Z′Z, Z′X, Z′y and X′y, all centred, of the leaves' columns Z and the terms X."""
        values, means, count = self._terms.values, self._terms.means, len(leaves.tree)
        column = np.full((len(leaf), NODES), -1, np.int64)
        column[leaves.tree, leaves.node] = np.arange(count)
        overlaps, sums = np.zeros((count, count), np.int32), np.zeros((count, len(means)), np.int64)
        totals, held = np.zeros(count, np.int64), np.zeros(len(leaf), np.int64)
        tally_leaves(leaf, column, values, self._residual, overlaps, sums, totals, held)
        sizes, level = overlaps.diagonal().astype(float), self._residual.mean()
        return (
            np.maximum(overlaps, overlaps.T) - np.outer(sizes, sizes / self._rows),
            sums / UNIT - np.outer(sizes, means),
            (totals - sizes * level) / self._unit,
            np.einsum("i,ij", self._residual - level, values) / (UNIT * self._unit),
        )

    def _draw_scale(
        self, precision: np.ndarray, moments: np.ndarray, prior: np.ndarray, others: np.ndarray
    ) -> None:
        """A Metropolis step under a log-uniform prior. `others` are the leaves held fixed."""

        def density(sd: float) -> float:
            spread = (len(moments) + len(others)) * math.log(sd) + others @ others / (2 * sd**2)
            return log_evidence(precision + prior / sd**2, moments) - spread

        step = _SCALE_STEP / math.sqrt(1 + len(others) / 20)
        proposed = self.leaf_sd * math.exp(step * self._rng.standard_normal())
        allowed = self._terms.least_leaf_share <= proposed / self._model.leaf_sd <= 1
        if allowed and self._rng.standard_exponential() > density(self.leaf_sd) - density(proposed):
            self.leaf_sd = proposed

    def _draw_log_odds(self) -> np.ndarray:
        """The share of a kind's m possible terms that are included has a Beta(1, m) prior."""
        kind, possible = self._terms.kind, self._terms.possible.clip(1)
        held = np.bincount(kind[self._active], minlength=len(possible))
        odds = self._rng.standard_gamma(1 + held) / self._rng.standard_gamma(2 * possible - held)
        return np.log(odds[kind] / self._terms.slab_sd)


def _with_prior(precision: np.ndarray, prior: float) -> np.ndarray:
    np.fill_diagonal(precision, precision.diagonal() * _JITTER + prior)
    return precision
