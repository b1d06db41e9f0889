"""Rejection sampling: draw until a sample meets the bounds, and simulate each person's chance.

`x` is (people, terms), with mean 0 and covariance I. Both statistics are unchanged by that scaling,
the log-determinant up to a constant.
"""

import math
from dataclasses import dataclass

import numpy as np

from twofold.notices import InputError
from twofold.planning.phase2_sample import bounds
from twofold.planning.phase2_sample.bounds import Regression
from twofold.planning.phase2_sample.plan import BoundSection
from twofold.planning.phase2_sample.record import BoundReport
from twofold.runtime.monitor import Monitor

_REFERENCE_SAMPLES = 5000
_WANTED, _FEWEST = 500, 50  # accepted samples, from which the probabilities are found
_SWAPS = 2000  # in all, over the accepted samples
_CHUNK_NUMBERS, _SCORED_AT_ONCE = 1_000_000, 20  # these limit the memory used
_RIDGE = 1e-8  # lets a singular scatter be inverted
_SINGULAR = 1e-6  # a scatter with an eigenvalue about this small cannot fit the regression


@dataclass(frozen=True)
class Limits:
    most_imbalance: float = np.inf
    least_log_determinant: float = -np.inf

    def allow(self, imbalance: np.ndarray, log_determinant: np.ndarray) -> np.ndarray:
        # The margin lets through ties, which categories make common, however they were rounded.
        return (imbalance <= self.most_imbalance + 1e-9) & (
            log_determinant >= self.least_log_determinant - 1e-9
        )


@dataclass(frozen=True, eq=False)
class Scores:
    """One entry per sample. One that cannot fit the regression scores worst on all three."""

    imbalance: np.ndarray  # the F statistic of the sample's means against the rest's
    log_determinant: np.ndarray
    coefficient_variance: np.ndarray  # summed over the terms, for a unit residual variance


def random_samples(people: int, size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, size), each without replacement, in no useful order.

    Not a loop over `rng.choice`: its many short calls starve the dashboard's other threads.
    """
    if 8 * size > people:
        return rng.random((count, people)).argpartition(size - 1)[:, :size].copy()
    samples, unsettled = rng.integers(people, size=(count, size)), np.arange(count)
    while len(unsettled):
        part = np.sort(samples[unsettled])
        repeats = part[:, 1:] == part[:, :-1]
        part[:, 1:][repeats] = rng.integers(people, size=repeats.sum())
        samples[unsettled] = part
        unsettled = unsettled[repeats.any(axis=1)]
    return samples


def score(x: np.ndarray, samples: np.ndarray) -> Scores:
    centre, scatter = _moments(x[samples])
    inverse = np.linalg.inv(scatter)
    variance = np.trace(inverse, axis1=1, axis2=2)
    distance = np.einsum("si,sij,sj->s", centre, inverse, centre)
    fits = variance < 1 / _SINGULAR
    return Scores(
        np.where(fits, distance * _f_scale(x, samples.shape[1]), np.inf),
        np.where(fits, np.linalg.slogdet(scatter)[1], -np.inf),
        np.where(fits, variance, np.inf),
    )


def find_limits(
    bound: BoundSection, model: Regression, reference: Scores, rng: np.random.Generator
) -> Limits:
    is_empirical, most, least = bound.reference == "empirical", np.inf, -np.inf
    if bound.on != "coefficients":
        quantile = bounds.mean_quantile(bound, model)
        seen = np.quantile(reference.imbalance, quantile, method="inverted_cdf")
        most = float(seen) if is_empirical else model.f_limit(quantile)
    if bound.on != "mean":
        values = (
            reference.log_determinant
            if is_empirical
            else bounds.normal_log_determinants(model, rng)
        )
        least = bounds.coefficient_limit(bound, model, values)
    if (bound.on != "coefficients" and most == np.inf) or (bound.on != "mean" and least == -np.inf):
        share = np.isinf(reference.imbalance).mean()
        raise InputError(
            "too_many_covariates",
            f"{share:.0%} of samples of this size cannot fit the regression, as happens when "
            "they miss a rare category.",
            "Merge rare categories, use fewer covariates, or measure more people.",
        )
    return Limits(most, least)


def bounded_sample(
    x: np.ndarray, bound: BoundSection, model: Regression, seed: int, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray, BoundReport]:
    """The first sample to meet the bounds, everyone's chance of being in it, and a report."""
    rng, size = np.random.default_rng([seed, 0]), int(model.r)
    reference = _reference(x, size, rng, monitor.part(0, 0.1, "Scoring unbounded samples"))
    limits = find_limits(bound, model, reference, rng)
    searching = monitor.part(0.1, 0.6, "Looking for samples within the bound")
    accepted, attempts, count = _search(x, size, limits, bound.attempts, rng, searching)
    swapping = monitor.part(0.6, 1, "Finding the selection probabilities")
    chance, error = inclusion_probabilities(x, accepted, limits, rng, swapping)

    parts = np.array_split(accepted, math.ceil(len(accepted) / _SCORED_AT_ONCE))
    kept = _joined([score(x, part) for part in parts])

    def ratio(bounded: np.ndarray, unbounded: np.ndarray) -> float:
        return float(bounded.mean() / unbounded[np.isfinite(unbounded)].mean())

    report = BoundReport(
        attempts=attempts,
        accepted=count,
        reductions={
            "mean": model.reduction(ratio(kept.imbalance, reference.imbalance)),
            "coefficients": 1 - ratio(kept.coefficient_variance, reference.coefficient_variance),
        },
        probability_error=error,
        least_probability=chance.min(),
        greatest_probability=chance.max(),
        seldom_drawn=int((chance < 0.1 * size / len(x)).sum()),
    )
    return rng.permutation(accepted[0]), chance, report


def inclusion_probabilities(
    x: np.ndarray, accepted: np.ndarray, limits: Limits, rng: np.random.Generator, monitor: Monitor
) -> tuple[np.ndarray, float]:
    """Each person's chance, and its typical relative Monte Carlo error.

    Take one person out of an accepted sample. Given the rest, the empty place is equally likely to
    hold anyone who would make the sample acceptable. Averaging over those is unbiased, and far less
    noisy than counting how often each person was drawn, unless most people are.
    """
    (samples, size), people = accepted.shape, len(x)
    swaps = min(size, math.ceil(_SWAPS / samples))
    total, squares = np.zeros(people), np.zeros(people)
    chunk = max(1, _CHUNK_NUMBERS // x.size)
    for done in range(0, samples, chunk):
        monitor.report(done / samples)
        part = rng.permuted(accepted[done : done + chunk], axis=1)
        share = np.zeros((len(part), people))
        for place in range(swaps):
            fits = _completions(x, np.delete(part, place, axis=1), limits)
            fits[np.arange(len(part)), part[:, place]] = True
            share += fits * (size / swaps / fits.sum(axis=1, keepdims=True))
        total += share.sum(axis=0)
        squares += (share**2).sum(axis=0)
    by_swaps = total / samples
    by_counts = np.bincount(accepted.ravel(), minlength=people) / samples
    swap_variance = max(0.0, (squares / samples - by_swaps**2).mean())
    count_variance = (by_counts * (1 - by_counts)).mean()
    use_swaps = (by_swaps > 0) & (swap_variance < count_variance)
    error = np.sqrt(min(swap_variance, count_variance) / (samples - 1)) * people / size
    return np.where(use_swaps, by_swaps, by_counts).clip(max=1), float(error)


def _completions(x: np.ndarray, rest: np.ndarray, limits: Limits) -> np.ndarray:
    """Who would make each row of `rest` acceptable, by a rank-one update of its scatter."""
    size, (centre, scatter) = rest.shape[1] + 1, _moments(x[rest])
    unmix = np.linalg.inv(np.linalg.cholesky(scatter))
    offset = unmix @ centre[:, :, None]
    away = unmix @ x.T - offset  # (samples, terms, people)
    reach, pull = np.einsum("sti,sti->si", away, away), (offset.swapaxes(1, 2) @ away)[:, 0]
    growth = 1 + reach * (size - 1) / size
    distance = (offset**2).sum(axis=1) + (2 * pull + reach / size) / size
    distance -= (size - 1) / size * (pull + reach / size) ** 2 / growth
    log_determinant = np.linalg.slogdet(scatter)[1][:, None] + np.log(growth)
    fits = limits.allow(distance * _f_scale(x, size), log_determinant)
    np.put_along_axis(fits, rest, False, axis=1)
    return fits


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size, terms = values.shape[-2:]
    centre = np.ones(size) @ values / size
    scatter = values.swapaxes(-1, -2) @ values - size * centre[..., None] * centre[..., None, :]
    return centre, scatter + _RIDGE * np.eye(terms)


def _f_scale(x: np.ndarray, size: int) -> float:
    """Turns the squared distance of a sample's means, in its own scatter, into Hotelling's F."""
    people, terms = x.shape
    return (size - terms) * size * people / (terms * (people - size))


def _chunk(x: np.ndarray, size: int) -> int:
    return int(np.clip(_CHUNK_NUMBERS // (size * x.shape[1]), 1, 500))


def _reference(x: np.ndarray, size: int, rng: np.random.Generator, monitor: Monitor) -> Scores:
    parts, chunk = [], _chunk(x, size)
    for done in range(0, _REFERENCE_SAMPLES, chunk):
        monitor.report(done / _REFERENCE_SAMPLES)
        parts.append(score(x, random_samples(len(x), size, chunk, rng)))
    return _joined(parts)


def _joined(parts: list[Scores]) -> Scores:
    return Scores(
        np.concatenate([part.imbalance for part in parts]),
        np.concatenate([part.log_determinant for part in parts]),
        np.concatenate([part.coefficient_variance for part in parts]),
    )


def _search(
    x: np.ndarray, size: int, limits: Limits, most: int, rng: np.random.Generator, monitor: Monitor
) -> tuple[np.ndarray, int, int]:
    """Samples within the limits, how many were tried, and how many passed."""
    accepted: list[np.ndarray] = []
    attempts, chunk = 0, _chunk(x, size)
    # With none in the first fifth, enough in all of them is out of the question.
    while len(accepted) < _WANTED and attempts < (most if accepted else most // 5):
        monitor.report(max(len(accepted) / _WANTED, attempts / most))
        samples = random_samples(len(x), size, chunk, rng)
        found = score(x, samples)
        accepted += list(samples[limits.allow(found.imbalance, found.log_determinant)])
        attempts += chunk
    if len(accepted) < _FEWEST:
        raise InputError(
            "bound_not_met",
            f"{len(accepted) or 'None'} of {attempts:,} random samples met the bound, and "
            f"{_FEWEST} are needed to find the selection probabilities.",
            "Loosen the bound, take its quantiles from the data, or allow more attempts.",
        )
    return np.array(accepted[:_WANTED]), attempts, len(accepted)
