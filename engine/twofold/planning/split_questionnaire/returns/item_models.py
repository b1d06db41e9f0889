"""The regression of one question on the others, from which its gaps are drawn.

A yes/no or rating item follows the adjacent-categories logit model, P(y = v) ∝ exp(αᵥ + v·η),
which for two answers is logistic regression. Its score equations match the item's shares and its
products with the others, and those are what means, correlations and regressions are made of.
Any other item follows a linear regression, with local residual draws (Schenker and Taylor 1996).

Fits are weighted, so a draw of the coefficients perturbs the weighted score: that gives it the
sandwich's variance, and not the one of so many independent respondents.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

MOST_RATINGS = 12
_PRIOR_SCALE = 0.5  # of the Cauchy prior; between two yes/no items, a log odds ratio of 2
_INTERCEPT_PRECISION = 1e-3  # a ridge, since only the intercepts' differences are identified
_MOST_STEPS, _LONGEST_STEP = 25, 3.0  # of Newton's method, in log odds
_DONORS = 10  # the fewest neighbours from whom a residual is drawn
_HEAP = 0.1  # the share of respondents who must give one answer, to make it a heap
_GROUP_SDS = np.geomspace(0.01, 2.5, 30)  # the grid for the SD of random intercepts


@dataclass(frozen=True, eq=False)
class Rows:
    """Some respondents. Each of `groups` numbers their strata, or their clusters."""

    index: np.ndarray
    weight: np.ndarray
    groups: tuple[np.ndarray, ...]


class ItemModel(ABC):
    """`y` holds the answers of the `seen` rows, scaled like the predictors."""

    def __init__(self, y: np.ndarray, seen: Rows, unseen: Rows, predictors: int) -> None:
        self.y, self.seen, self.unseen = y, seen, unseen
        # Scaled to add up to Kish's effective sample size.
        self.weight = seen.weight * seen.weight.sum() / (seen.weight @ seen.weight)
        self.slopes = np.zeros(predictors)
        self._effects = [
            np.zeros(max(a.max(), b.max()) + 1)
            for a, b in zip(seen.groups, unseen.groups, strict=True)
        ]

    @abstractmethod
    def impute(self, x: np.ndarray, x_unseen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each unseen row, a value. Predictors are (predictors, rows)."""

    def _offset(self, rows: Rows) -> np.ndarray | float:
        return sum(
            effects[group] for effects, group in zip(self._effects, rows.groups, strict=True)
        )

    def _draw_effects(
        self, residual: np.ndarray, variance: np.ndarray, unit: float, rng: np.random.Generator
    ) -> None:
        """Random intercepts, from each row's score and information. Their SD is drawn with them
        integrated out, under a flat prior, so that it does not stick near zero."""
        for effects, group in zip(self._effects, self.seen.groups, strict=True):
            information = np.bincount(group, variance, len(effects))
            score = np.bincount(group, residual, len(effects)) + information * effects
            sds = unit * _GROUP_SDS[:, None]
            precision = information + sds**-2
            fit = (score**2 / precision - np.log(precision * sds**2)).sum(axis=1) / 2
            chosen = precision[np.argmax(fit + np.log(_GROUP_SDS) + rng.gumbel(size=len(fit)))]
            drawn = (score + np.sqrt(chosen) * rng.standard_normal(len(effects))) / chosen
            residual = residual - variance * (drawn - effects)[group]
            effects[:] = drawn


class RatingModel(ItemModel):
    def __init__(self, y: np.ndarray, seen: Rows, unseen: Rows, predictors: int) -> None:
        super().__init__(y, seen, unseen, predictors)
        self.scores, code = np.unique(y, return_inverse=True)
        self._counts = np.bincount(code, self.weight)
        self._intercepts = np.log(self._counts / self._counts.mean())
        self._ridge = _INTERCEPT_PRECISION * np.eye(len(self.scores))

    def impute(self, x: np.ndarray, x_unseen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        offset, levels = self._offset(self.seen), len(self.scores)
        information, chances, prior = self._maximise(x, offset)
        # Noise with each row's covariance of the indicators of its answer.
        noise = np.sqrt(chances) * rng.standard_normal(chances.shape)
        noise = (noise - chances * noise.sum(axis=0)) * self.weight
        of_slopes = x @ (self.scores @ noise) + np.sqrt(prior) * rng.standard_normal(len(prior))
        shift = _solve(information, np.concatenate([noise.sum(axis=1), of_slopes]))
        slopes = self.slopes + shift[levels:]
        # Noisy slopes would raise a rare answer's share, so the intercepts are fitted to them.
        spread = np.sqrt(self._counts)
        counts = (spread + rng.standard_normal(levels) / 2) ** 2
        linear = slopes @ x
        intercepts, chances = self._match(
            self._intercepts + shift[:levels], linear + offset, counts
        )
        if self._effects:
            mean = self.scores @ chances
            self._draw_effects(self.y - mean, self.scores**2 @ chances - mean**2, 1.0, rng)
        chances = self._chances(intercepts, slopes @ x_unseen + self._offset(self.unseen))
        below = chances[:-1].cumsum(axis=0) < rng.random(chances.shape[1])
        return self.scores[below.sum(axis=0)]

    def _chances(self, intercepts: np.ndarray, linear: np.ndarray) -> np.ndarray:
        """(levels, rows)."""
        odds = intercepts[:, None] + self.scores[:, None] * linear
        odds = np.exp(odds - odds.max(axis=0))
        return odds / odds.sum(axis=0)

    def _maximise(
        self, x: np.ndarray, offset: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Newton's steps from the last sweep's mode, which is seldom more than one step away."""
        levels = len(self.scores)
        information = np.empty((levels + len(x), levels + len(x)))
        for _ in range(_MOST_STEPS):
            chances = self._chances(self._intercepts, self.slopes @ x + offset)
            mean, weighted = self.scores @ chances, chances * self.weight
            deviations = self.scores[:, None] - mean
            leaning, expected = weighted * deviations, weighted.sum(axis=1)
            scaled, prior = x * np.sqrt((leaning * deviations).sum(axis=0)), _prior(self.slopes)
            information[:levels, :levels] = np.diag(expected) - weighted @ chances.T + self._ridge
            information[:levels, levels:] = leaning @ x.T
            information[levels:, levels:] = scaled @ scaled.T + np.diag(prior)
            of_slopes = x @ (self.weight * (self.y - mean)) - prior * self.slopes
            score = np.concatenate([self._counts - expected, of_slopes])
            step = _solve(information, score)
            longest = max(np.abs(step[:levels]).max(), np.abs(step[levels:] @ x).max())
            step *= min(1, _LONGEST_STEP / max(longest, 1e-12))
            self._intercepts += step[:levels]
            self.slopes += step[levels:]
            if longest < _LONGEST_STEP and step @ score < len(step):
                break
        return information, chances, prior

    def _match(
        self, intercepts: np.ndarray, linear: np.ndarray, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The intercepts under which each answer is expected in proportion to `counts`."""
        counts = counts * self.weight.sum() / counts.sum()
        for _ in range(_MOST_STEPS):
            chances = self._chances(intercepts, linear)
            weighted = chances * self.weight
            expected = weighted.sum(axis=1)
            step = _solve(np.diag(expected) - weighted @ chances.T + self._ridge, counts - expected)
            longest = np.abs(step).max()
            intercepts = intercepts + step / max(1, longest)
            if longest < 0.2:
                break
        return intercepts, chances


class NumberModel(ItemModel):
    """`limits` are the least and the greatest possible answer, scaled like `y`."""

    def __init__(
        self, y: np.ndarray, seen: Rows, unseen: Rows, predictors: int, limits: np.ndarray
    ) -> None:
        super().__init__(y, seen, unseen, predictors)
        self._limits, self._variance = limits, 1.0
        _, code, counts = np.unique(y, return_inverse=True, return_counts=True)
        self._on_heap = counts[code] > max(_DONORS, _HEAP * len(y))

    def impute(self, x: np.ndarray, x_unseen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        weight, total, offset = self.weight, self.weight.sum(), self._offset(self.seen)
        centre, level = x @ weight / total, (self.y - offset) @ weight / total
        x, y = x - centre[:, None], self.y - offset - level
        scaled = x * np.sqrt(weight)
        prior = _prior(self.slopes) * self._variance
        information = scaled @ scaled.T + np.diag(prior)
        self.slopes = _solve(information, x @ (weight * y))
        fitted = self.slopes @ x
        residual = (y - fitted) * np.sqrt(total / max(total - len(x) - 1, total / 4))
        self._variance = max(weight @ residual**2 / total, 1e-6)
        noise = weight * residual * rng.standard_normal(len(y))
        of_prior = np.sqrt(prior * self._variance) * rng.standard_normal(len(x))
        slopes = self.slopes + _solve(information, x @ noise + of_prior)
        variance = self._variance
        self._draw_effects(residual / variance, np.full(len(y), 1 / variance), variance**0.5, rng)
        x_unseen = x_unseen - centre[:, None]
        fitted, wanted = fitted + offset, slopes @ x_unseen + self._offset(self.unseen)
        order, window = np.argsort(fitted), min(len(y), max(_DONORS, round(np.sqrt(len(y)))))
        # Drawn slopes spread wider than fitted ones, and would crowd the donors at either end. So
        # they set only the order in which the fitted predictions are dealt out.
        place = np.empty(len(wanted))
        place[np.argsort(wanted)] = np.sort(self.slopes @ x_unseen + self._offset(self.unseen))
        donor = order[_neighbours(fitted[order], weight[order], place, window, rng)]
        # Where the regression is curved, residuals still vary with the predictors among donors.
        local = _less_local_means(np.vstack([x, y + offset - fitted])[:, order], window)
        products = local * weight[order] @ local.T
        rest = _solve(products[:-1, :-1] + np.diag(prior + 1e-3 * total), products[:-1, -1])
        gap = wanted - fitted[donor] + rest @ (x_unseen - x[:, donor])
        # A donor on a heap, such as zero, gives the answer itself, and not just its residual.
        return (self.y[donor] + np.where(self._on_heap[donor], 0, gap)).clip(*self._limits)


def _neighbours(
    fitted: np.ndarray,
    weight: np.ndarray,
    wanted: np.ndarray,
    window: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """For each wanted value, one of the `window` around it in the sorted `fitted`, by weight.

    A Bayesian bootstrap carries the doubt about what such respondents answer.
    """
    reach = np.append(0, np.cumsum(weight * rng.exponential(size=len(weight))))
    first = (np.searchsorted(fitted, wanted) - window // 2).clip(0, len(fitted) - window)
    found = np.searchsorted(reach, rng.uniform(reach[first], reach[first + window])) - 1
    return found.clip(first, first + window - 1)


def _less_local_means(values: np.ndarray, window: int) -> np.ndarray:
    starts = np.arange(0, values.shape[1], window)
    sizes = np.diff(starts, append=values.shape[1])
    return values - np.repeat(np.add.reduceat(values, starts, axis=1) / sizes, sizes, axis=1)


def _prior(slopes: np.ndarray) -> np.ndarray:
    """The precision that a Cauchy prior has at these values: it spares the strong relations."""
    return 2 / (_PRIOR_SCALE**2 + slopes**2)


def _solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Reads only the upper triangle."""
    _, solution, fault = dposv(matrix, vector)
    if fault:
        raise np.linalg.LinAlgError("the information is not positive definite")
    return solution
