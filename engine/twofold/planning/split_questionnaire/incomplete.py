"""A multivariate normal with missing values: EM, and data augmentation."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import multigammaln

from twofold.planning.split_questionnaire.information import log_determinant
from twofold.runtime.monitor import Monitor

MOST_THINNING, _LEAST_THINNING = 100, 5
_CARRIED_OVER = 0.15  # the autocorrelation allowed between one imputation and the next
_MOST_STEPS, _TOLERANCE = 5000, 1e-6


@dataclass(frozen=True, eq=False)
class Pattern:
    """The rows that have the same variables, which `seen` marks."""

    seen: np.ndarray
    rows: np.ndarray


def patterns_of(seen: np.ndarray) -> list[Pattern]:
    kinds, kind_of, counts = np.unique(seen, axis=0, return_inverse=True, return_counts=True)
    rows = np.split(np.argsort(kind_of.ravel(), kind="stable"), counts.cumsum()[:-1])
    return [Pattern(kind, members) for kind, members in zip(kinds, rows, strict=True)]


def _gaps_by_shape(seen: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Incomplete patterns of one shape, stacked so that they are filled in together.

    Each stack has its rows, (patterns, rows, 1), and its unseen variables, (patterns, 1, gaps).
    """
    stacks = defaultdict(list)
    for pattern in patterns_of(seen):
        if len(unseen := np.flatnonzero(~pattern.seen)):
            stacks[len(pattern.rows), len(unseen)].append((pattern.rows[:, None], unseen[None]))
    return [
        (np.array([rows for rows, _ in stack]), np.array([unseen for _, unseen in stack]))
        for stack in stacks.values()
    ]


@dataclass(frozen=True, eq=False)
class NormalFit:
    """`rate` is EM's rate of convergence: the largest fraction of missing information."""

    mean: np.ndarray
    covariance: np.ndarray
    converged: bool
    rate: float


def fit_normal(
    values: np.ndarray,
    monitor: Monitor,
    ridge: float = 0.0,
    tolerance: float = _TOLERANCE,
    weight: np.ndarray | None = None,
    least_eigenvalue: float = 0.0,
) -> NormalFit:
    """EM on standardised values. `ridge` counts imaginary respondents with unrelated answers.

    Any `weight` averages 1. Raises `LinAlgError` once the covariance is as good as singular.
    """
    count, size = values.shape
    gaps = np.isnan(values)
    incomplete = _gaps_by_shape(~gaps)
    weight = np.ones(count) if weight is None else weight
    totals = [weight[rows].sum(axis=1)[..., None] for rows, _ in incomplete]
    root = np.sqrt(weight)
    mean, covariance, moves = np.zeros(size), np.eye(size), [np.inf]
    while moves[-1] > tolerance and len(moves) <= _MOST_STEPS:
        monitor.report(float(np.clip(np.log(moves[-1]) / np.log(tolerance), 0, 1)))
        precision = np.linalg.inv(covariance)
        deviations, products = np.where(gaps, 0, values - mean), ridge * np.eye(size)
        pull = deviations @ precision
        # The E step: given the rest, the gaps have covariance `residual`, and these means.
        for (rows, unseen), total in zip(incomplete, totals, strict=True):
            residual = np.linalg.inv(precision[unseen.mT, unseen])
            deviations[rows, unseen] = -pull[rows, unseen] @ residual
            np.add.at(products, (unseen.mT, unseen), total * residual)
        shift = weight @ deviations / count
        deviations = (deviations - shift) * root[:, None]
        updated = (products + deviations.T @ deviations) / (count + ridge)
        moves.append(max(np.abs(updated - covariance).max(), np.abs(shift).max()))
        mean, covariance = mean + shift, (updated + updated.T) / 2
        np.linalg.cholesky(covariance - least_eigenvalue * np.eye(size))  # raises if singular
    rate = moves[-1] / moves[-2] if len(moves) > 2 else 0.0
    return NormalFit(mean, covariance, bool(moves[-1] <= tolerance), float(rate))


@dataclass(frozen=True, eq=False)
class NormalInverseWishart:
    """Σ ~ W⁻¹(df, scale) and μ | Σ ~ N(mean, Σ / weight). Arrays may have leading axes."""

    mean: np.ndarray
    weight: float
    df: float
    scale: np.ndarray

    def given(self, values: np.ndarray) -> "NormalInverseWishart":
        """The posterior after complete (…, rows, variables) data."""
        count = values.shape[-2]
        centre = np.full(count, 1 / count) @ values
        deviations, shift = values - centre[..., None, :], centre - self.mean
        weight = self.weight + count
        apart = shift[..., :, None] * shift[..., None, :] * (self.weight * count / weight)
        scale = self.scale + deviations.mT @ deviations + apart
        return NormalInverseWishart(
            self.mean + shift * count / weight, weight, self.df + count, scale
        )

    def draw(
        self, rng: np.random.Generator, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Means and covariances, by Bartlett's decomposition."""
        size = self.mean.shape[-1]
        bartlett, diagonal = np.tril(rng.standard_normal((*shape, size, size)), -1), np.arange(size)
        chi_squared = rng.chisquare(self.df - diagonal, (*shape, size))
        bartlett[..., diagonal, diagonal] = np.sqrt(chi_squared)
        root = np.linalg.cholesky(self.scale) @ np.linalg.inv(bartlett).mT
        noise = (root @ rng.standard_normal((*shape, size, 1)))[..., 0]
        return self.mean + noise / np.sqrt(self.weight), root @ root.mT

    def log_density(self, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        size, shift = mean.shape[-1], mean - self.mean
        spread = self.scale + self.weight * shift[..., :, None] * shift[..., None, :]
        return (
            size * np.log(self.weight / (2 * np.pi))
            + self.df * (log_determinant(self.scale) - size * np.log(2))
            - (self.df + size + 2) * log_determinant(covariance)
            - (np.linalg.inv(covariance) * spread).sum(axis=(-2, -1))
        ) / 2 - multigammaln(self.df / 2, size)


def vague_prior(size: int) -> NormalInverseWishart:
    """Jeffreys' prior for standardised values, with a trace of ridge to keep draws regular."""
    return NormalInverseWishart(np.zeros(size), 0.0, -1.0, 0.01 * np.eye(size))


def thinning(missing_information: float) -> int:
    """Steps between imputations, given the largest fraction: the chain forgets at that rate."""
    needed = np.log(_CARRIED_OVER) / np.log(np.clip(missing_information, 0.01, 0.9999))
    return int(np.clip(np.ceil(needed), _LEAST_THINNING, MOST_THINNING))


def augment(
    values: np.ndarray,
    seen: np.ndarray,
    prior: NormalInverseWishart,
    start: tuple[np.ndarray, np.ndarray],
    rng: np.random.Generator,
    monitor: Monitor,
) -> Iterator[tuple[np.ndarray, NormalInverseWishart]]:
    """Endless data augmentation of (datasets, rows, variables), which share the mask `seen`.

    Yields the completed data, which the next step overwrites, and the posterior given them.
    """
    incomplete = _gaps_by_shape(seen)
    completed, (mean, covariance) = np.where(seen, values, 0.0), start
    while True:
        monitor.check()
        precision = np.linalg.inv(covariance)
        pull = ((completed - mean[:, None]) * seen) @ precision
        for rows, unseen in incomplete:
            residual = np.linalg.inv(precision[:, unseen.mT, unseen])
            expected = mean[:, unseen] - pull[:, rows, unseen] @ residual
            noise = rng.standard_normal(expected.shape)
            completed[:, rows, unseen] = expected + noise @ np.linalg.cholesky(residual).mT
        posterior = prior.given(completed)
        yield completed, posterior
        mean, covariance = posterior.draw(rng, (len(values),))
