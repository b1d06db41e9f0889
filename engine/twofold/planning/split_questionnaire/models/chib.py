"""Chib's (1995) marginal likelihood from data augmentation, and the divergence that it gives.

log f(Yobs) = log f(Yobs | θ*) + log π(θ*) − log π(θ* | Yobs), and the last term is the log of the
average, over imputations, of the complete-data posterior density at θ*. Then
KL = E[log π(θ | Y) − log f(Yobs | θ) − log π(θ)] + log f(Yobs), over draws of θ given Y.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.special import gammaln, logsumexp

from twofold.planning.split_questionnaire.incomplete import (
    NormalInverseWishart,
    augment,
    patterns_of,
)
from twofold.planning.split_questionnaire.information import log_determinant
from twofold.planning.split_questionnaire.models.cells import Margins
from twofold.planning.split_questionnaire.models.interface import Unreliable
from twofold.runtime.monitor import Monitor

_BURN_IN, _POSTERIOR_DRAWS, _FEWEST_EFFECTIVE = 100, 50, 10
_TINY = 1e-300


def check_draws(missing_fractions: np.ndarray, draws: int) -> None:
    """Refuse too few draws: one effective draw takes Π (1 − f²)^−½, over the missing fractions."""
    needed = np.log(_FEWEST_EFFECTIVE) - np.log1p(-(missing_fractions**2)).sum() / 2
    if needed > np.log(draws):
        digits = int(needed / np.log(10))
        amount = f"about {np.exp(needed):,.0f}" if digits < 6 else f"over 10^{digits}"
        raise Unreliable(
            f"with {len(missing_fractions):,} parameters, Chib's estimate would need {amount} "
            f"draws, and it has {draws:,}"
        )


def normal_log_likelihood(
    values: np.ndarray, seen: np.ndarray, mean: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    total = np.zeros(mean.shape[:-1])
    for pattern in patterns_of(seen):
        kept, count = np.flatnonzero(pattern.seen), len(pattern.rows)
        part, within = values[:, pattern.rows[:, None], kept], covariance[..., kept[:, None], kept]
        centre = part.mean(axis=1)
        deviations, shift = part - centre[:, None], centre - mean[..., kept]
        spread = deviations.mT @ deviations + count * shift[..., :, None] * shift[..., None, :]
        total -= (np.linalg.inv(within) * spread).sum(axis=(-2, -1)) / 2
        total -= count * (log_determinant(within) + len(kept) * np.log(2 * np.pi)) / 2
    return total


def normal_log_marginal(
    values: np.ndarray,
    seen: np.ndarray,
    prior: NormalInverseWishart,
    draws: int,
    rng: np.random.Generator,
    monitor: Monitor,
) -> np.ndarray:
    """For each dataset of (datasets, rows, variables), from the values that `seen` marks."""
    # The hidden values serve only to start the chain near where it will settle.
    start = prior.given(values).draw(rng, (len(values),))
    chain = augment(values, seen, prior, start, rng, monitor)
    settled = [posterior for _, posterior in islice(chain, _BURN_IN // 2, _BURN_IN)]
    mean = np.mean([posterior.mean for posterior in settled], axis=0)
    covariance = np.mean([posterior.scale / posterior.df for posterior in settled], axis=0)
    densities = (posterior.log_density(mean, covariance) for _, posterior in chain)
    ordinate = _log_average(densities, draws, monitor)
    likelihood = normal_log_likelihood(values, seen, mean, covariance)
    return likelihood + prior.log_density(mean, covariance) - ordinate


def normal_divergence(
    values: np.ndarray,
    seen: np.ndarray,
    prior: NormalInverseWishart,
    draws: int,
    rng: np.random.Generator,
    monitor: Monitor,
) -> np.ndarray:
    posterior = prior.given(values)
    drawn = posterior.draw(rng, (_POSTERIOR_DRAWS, len(values)))
    gaps = posterior.log_density(*drawn) - prior.log_density(*drawn)
    gaps -= normal_log_likelihood(values, seen, *drawn)
    return gaps.mean(axis=0) + normal_log_marginal(values, seen, prior, draws, rng, monitor)


def saturated_log_marginal(
    counts: list[np.ndarray],
    forms: list[Margins],
    prior: np.ndarray,
    draws: int,
    rng: np.random.Generator,
    monitor: Monitor,
) -> np.ndarray:
    """`counts` holds each form's (datasets, margin cells). `prior` is the Dirichlet's counts."""

    def posteriors() -> Iterator[np.ndarray]:
        shares = np.tile(prior / prior.sum(), (len(counts[0]), 1))
        while True:
            posterior = np.tile(prior, (len(shares), 1))
            for form, seen in zip(forms, counts, strict=True):
                within = shares[:, form.cells]
                posterior[:, form.cells] += rng.multinomial(seen, within / within.sum(2)[..., None])
            yield posterior
            shares = draw_shares(posterior, rng)

    chain = posteriors()
    centre = np.mean(list(islice(chain, _BURN_IN // 2, _BURN_IN)), axis=0)
    centre /= centre.sum(axis=1, keepdims=True)
    densities = (_log_dirichlet(posterior, centre) for posterior in chain)
    ordinate = _log_average(densities, draws, monitor)
    return _log_likelihood(counts, forms, centre) + _log_dirichlet(prior, centre) - ordinate


def saturated_divergence(
    complete: np.ndarray,
    forms: list[Margins],
    prior: np.ndarray,
    draws: int,
    rng: np.random.Generator,
    monitor: Monitor,
) -> np.ndarray:
    """`complete` is (forms, datasets, cells): what each form's respondents would have answered."""
    counts = [form.collapse(table) for form, table in zip(forms, complete, strict=True)]
    posterior = prior + complete.sum(axis=0)
    drawn = draw_shares(np.tile(posterior, (_POSTERIOR_DRAWS, 1, 1)), rng)
    gaps = _log_dirichlet(posterior, drawn) - _log_dirichlet(prior, drawn)
    gaps -= _log_likelihood(counts, forms, drawn)
    return gaps.mean(axis=0) + saturated_log_marginal(counts, forms, prior, draws, rng, monitor)


def draw_shares(counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gammas = np.maximum(rng.standard_gamma(counts), _TINY)
    return gammas / gammas.sum(axis=-1, keepdims=True)


def _log_dirichlet(counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    constant = gammaln(counts.sum(axis=-1)) - gammaln(counts).sum(axis=-1)
    return constant + ((counts - 1) * np.log(shares)).sum(axis=-1)


def _log_likelihood(
    counts: list[np.ndarray], forms: list[Margins], shares: np.ndarray
) -> np.ndarray:
    pairs = zip(counts, forms, strict=True)
    return np.sum([(seen * np.log(form.collapse(shares))).sum(-1) for seen, form in pairs], axis=0)


def _log_average(log_densities: Iterator[np.ndarray], draws: int, monitor: Monitor) -> np.ndarray:
    terms = []
    for draw in range(draws):
        monitor.report(draw / draws)
        terms.append(next(log_densities))
    total = logsumexp(terms, axis=0)
    effective = np.exp(2 * total - logsumexp(2 * np.array(terms), axis=0))
    if np.median(effective) < _FEWEST_EFFECTIVE:
        raise Unreliable(f"a handful of the {draws:,} draws would decide Chib's estimate")
    return total - np.log(draws)
