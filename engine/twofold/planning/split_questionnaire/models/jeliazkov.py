"""Chib and Jeliazkov's (2001) marginal likelihood, for the log-linear model.

Cell shares are proportional to exp(offset + terms · β), and the prior is β ~ N(0, I / weight).
The observed-data likelihood can be computed, so Metropolis–Hastings needs no imputations. Then
π(β* | Y) = E[α(β → β*) q(β*)] over the posterior, divided by E[α(β* → β)] over the proposal q.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from twofold.planning.split_questionnaire.models.cells import Margins, form_information
from twofold.planning.split_questionnaire.models.interface import Unreliable
from twofold.runtime.monitor import Monitor

Observed = list[tuple[Margins, np.ndarray]]  # each form, and its counts
_DRAWS_AT_ONCE, _LOWEST_ACCEPTANCE, _POSTERIOR_DRAWS = 200, 0.05, 100


@dataclass(frozen=True, eq=False)
class LogLinearPrior:
    offset: np.ndarray
    terms: np.ndarray
    weight: float

    def shares(self, beta: np.ndarray) -> np.ndarray:
        return np.maximum(softmax(self.offset + beta @ self.terms.T, axis=-1), 1e-300)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.shares(rng.standard_normal(self.terms.shape[1]) / np.sqrt(self.weight))

    def log_joint(self, beta: np.ndarray, observed: Observed) -> np.ndarray:
        """log f(Y | β) + log π(β), for each row of `beta`."""
        total = beta.shape[1] * np.log(self.weight / (2 * np.pi)) - self.weight * (beta**2).sum(1)
        total /= 2
        for start in range(0, len(beta), _DRAWS_AT_ONCE):
            part = slice(start, start + _DRAWS_AT_ONCE)
            shares = self.shares(beta[part])
            total[part] += sum(np.log(form.collapse(shares)) @ seen for form, seen in observed)
        return total


def log_marginal(
    prior: LogLinearPrior, observed: Observed, draws: int, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """log f(Y), and draws from the posterior. The proposal is the normal at the mode β*."""
    mode, precision = _mode(prior, observed)
    root = np.linalg.cholesky(precision)
    noise = np.vstack([np.zeros(len(mode)), rng.standard_normal((draws, len(mode)))])
    proposals = mode + noise @ np.linalg.inv(root)
    log_proposal = np.log(np.diag(root)).sum() - (noise**2 + np.log(2 * np.pi)).sum(axis=1) / 2
    # With an independent proposal, a move is accepted by the ratio of these weights.
    weights = prior.log_joint(proposals, observed) - log_proposal
    states, allowance = [0], rng.exponential(size=draws + 1)
    for proposal in range(1, draws + 1):
        accepted = weights[states[-1]] - weights[proposal] <= allowance[proposal]
        states.append(proposal if accepted else states[-1])
    if len(set(states)) < _LOWEST_ACCEPTANCE * draws:
        raise Unreliable("the Metropolis–Hastings chain hardly moves, as happens with rare answers")
    chain = np.array(states[draws // 10 :])
    towards = logsumexp(np.minimum(0, weights[0] - weights[chain])) - np.log(len(chain))
    away = logsumexp(np.minimum(0, weights[1:] - weights[0])) - np.log(draws)
    return float(weights[0] - towards + away), proposals[chain]


def divergences(
    prior: LogLinearPrior,
    complete: np.ndarray,
    everything: Margins,
    designs: list[list[Margins]],
    draws: int,
    seed: int,
    monitor: Monitor,
) -> np.ndarray:
    """Each design's divergence in one survey, whose `complete` counts are (forms, cells)."""
    full = [(everything, complete.sum(axis=0))]
    full_marginal, chain = log_marginal(prior, full, draws, np.random.default_rng(seed))
    beta = chain[:: max(1, len(chain) // _POSTERIOR_DRAWS)]
    full_density, found = prior.log_joint(beta, full) - full_marginal, []
    for forms in designs:
        monitor.check()
        observed = [
            (form, form.collapse(counts)) for form, counts in zip(forms, complete, strict=True)
        ]
        marginal, _ = log_marginal(prior, observed, draws, np.random.default_rng(seed))
        found.append((full_density - prior.log_joint(beta, observed) + marginal).mean())
    return np.array(found)


def _mode(prior: LogLinearPrior, observed: Observed) -> tuple[np.ndarray, np.ndarray]:
    def loss(beta: np.ndarray) -> tuple[float, np.ndarray]:
        shares = prior.shares(beta)
        surplus = -shares * sum(seen.sum() for _, seen in observed)
        for form, seen in observed:
            surplus[form.cells] += shares[form.cells] * (seen / form.collapse(shares))[:, None]
        slope = surplus @ prior.terms - prior.weight * beta
        return -prior.log_joint(beta[None], observed)[0], -slope

    mode = minimize(loss, np.zeros(prior.terms.shape[1]), jac=True, method="L-BFGS-B").x
    shares = prior.shares(mode)
    scores = prior.terms - shares @ prior.terms
    information = sum(
        seen.sum() * form_information(scores, shares, form) for form, seen in observed
    )
    return mode, information + prior.weight * np.eye(len(mode))
