"""The log pseudo-posterior and its derivatives, in closed form.

A vector of parameters holds the coefficients, each term's intercepts, and the log scales, with any
residual scale last. A centred one holds the intercepts u themselves; a non-centred one, θ, holds
z = u / SD.
"""

import numpy as np
from scipy import sparse

from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior

_MOST_DENSE = 500_000  # entries of the design, up to which dense products are the quicker


def centred_draws(posterior: Posterior) -> np.ndarray:
    scales = [posterior.scales, *([] if posterior.residual is None else [posterior.residual])]
    return np.hstack([posterior.coefficients, *posterior.effects, np.log(np.column_stack(scales))])


class Density:
    def __init__(self, model: HierarchicalModel) -> None:
        self.model = model
        sizes, scales = model.block_sizes, model.all_scales
        self.linear, self.size = sum(sizes), model.parameter_count
        self.design = model.design
        is_small = len(model.fixed) * self.linear <= _MOST_DENSE or not model.terms
        self._design = self.design.toarray() if is_small else self.design
        # A term's log SD is its row of `term_powers` times the log scales.
        self.term_powers = np.zeros((len(model.terms), len(scales)))
        for number, term in enumerate(model.terms):
            self.term_powers[number, list(term.scales)] = 1
        self._powers = np.vstack([np.zeros(len(scales)), self.term_powers]).repeat(sizes, axis=0)
        spare = (0, self.linear - sizes[0])
        self._prior_mean = np.pad(model.prior_mean, spare)
        self._prior_precision = np.pad(model.prior_sd**-2.0, spare, constant_values=1)
        self._prior_precision *= model.prior_weight
        self._width = np.array([scale.width for scale in scales], float)
        self._df = np.array([scale.df for scale in scales], float)

    def centred(self, theta: np.ndarray) -> np.ndarray:
        return self._scaled(theta, 1)

    def non_centred(self, values: np.ndarray) -> np.ndarray:
        return self._scaled(values, -1)

    def log_density(self, theta: np.ndarray) -> float:
        """Less a constant."""
        totals, eta, k = self.model.totals, self._eta(theta), self.linear
        prior = -self._prior_precision @ (theta[:k] - self._prior_mean) ** 2 / 2
        prior += (theta[k:] - (self._df + 1) / 2 * np.log1p(self._ratio(theta))).sum()
        if self.model.residual is None:
            return float(prior + totals.total @ eta - totals.size @ np.logaddexp(0, eta))
        return float(prior - totals.size.sum() * theta[-1] - self._squares(theta, eta) / 2)

    def gradient(self, theta: np.ndarray) -> np.ndarray:
        ratio, k = self._ratio(theta), self.linear
        of_linear = -self._prior_precision * (theta[:k] - self._prior_mean)
        prior = np.append(of_linear, 1 - (self._df + 1) * ratio / (1 + ratio))
        return prior + self._pull(theta, self._slope(theta)[None])[0]

    def prior_curvature(self, theta: np.ndarray) -> np.ndarray:
        """H₀, minus the Hessian of the log prior."""
        ratio = self._ratio(theta)
        of_scales = 2 * (self._df + 1) * ratio / (1 + ratio) ** 2
        return np.diag(np.append(self._prior_precision, of_scales))

    def information(self, theta: np.ndarray) -> np.ndarray:
        """The likelihood's curvature if the data were as expected. It is never indefinite."""
        size, k, found = self.model.totals.size, self.linear, np.zeros((self.size, self.size))
        if self.model.residual is None:
            chance = self.fitted(theta)
            precision = size * chance * (1 - chance)
        else:
            precision, found[-1, -1] = size * np.exp(-2 * theta[-1]), 2 * size.sum()
        inner = self._design.T @ (self._design * precision[:, None])
        found[:k, :k] = inner.toarray() if sparse.issparse(inner) else inner
        return self.pulled(theta, found)

    def curvature(self, theta: np.ndarray) -> np.ndarray:
        """H, minus the Hessian of the log pseudo-posterior."""
        k, slope = self.linear, self._slope(theta)
        found, sd = self.information(theta) + self.prior_curvature(theta), self._sd(theta)
        mixed = (slope[:k] * sd)[:, None] * self._powers
        found[:k, k:] -= mixed
        found[k:, :k] -= mixed.T
        found[k:, k:] -= (theta[:k, None] * self._powers).T @ mixed
        if self.model.residual is not None:
            with_residual = self._pull(theta, slope[None])[0]
            with_residual[-1] /= 2
            found[-1] += 2 * with_residual
            found[:, -1] += 2 * with_residual
        return found

    def fitted(self, theta: np.ndarray) -> np.ndarray:
        """Each cell's expected outcome."""
        return self.model.mean_at(self._eta(theta))

    def scores(self, theta: np.ndarray, cell: np.ndarray, y: np.ndarray) -> sparse.csr_array:
        """Each row's unweighted gradient of its log likelihood, in the centred parameters."""
        error = y - self.fitted(theta)[cell]
        parts, precision = [sparse.csr_array((len(y), len(self.model.scales)))], 1.0
        if self.model.residual is not None:
            precision = np.exp(-2 * theta[-1])
            parts.append(sparse.csr_array(error[:, None] ** 2 * precision - 1))
        linear = self.design[cell] * (error * precision)[:, None]
        return sparse.hstack([linear, *parts], format="csr")

    def pulled(self, theta: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """A covariance of centred gradients, as one of gradients in θ."""
        return self._pull(theta, self._pull(theta, matrix).T)

    def _pull(self, theta: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        k = self.linear
        of_linear = gradients[:, :k] * self._sd(theta)
        of_scales = gradients[:, k:] + of_linear @ (theta[:k, None] * self._powers)
        return np.hstack([of_linear, of_scales])

    def _slope(self, theta: np.ndarray) -> np.ndarray:
        """The log likelihood's gradient in the centred parameters."""
        totals, fitted, found = self.model.totals, self.fitted(theta), np.zeros(self.size)
        found[: self.linear] = self._design.T @ (totals.total - totals.size * fitted)
        if self.model.residual is not None:
            found *= np.exp(-2 * theta[-1])
            found[-1] = self._squares(theta, fitted) - totals.size.sum()
        return found

    def _squares(self, theta: np.ndarray, eta: np.ndarray) -> float:
        totals = self.model.totals
        between = totals.size @ (totals.total / totals.size - eta) ** 2
        return (totals.squares + between) * np.exp(-2 * theta[-1])

    def _eta(self, theta: np.ndarray) -> np.ndarray:
        return self._design @ self.centred(theta)[: self.linear]

    def _sd(self, values: np.ndarray) -> np.ndarray:
        return np.exp(values[..., self.linear :] @ self._powers.T)

    def _scaled(self, values: np.ndarray, power: int) -> np.ndarray:
        found = values.copy()
        found[..., : self.linear] *= self._sd(values) ** power
        return found

    def _ratio(self, theta: np.ndarray) -> np.ndarray:
        return np.exp(2 * theta[self.linear :]) / (self._df * self._width**2)
