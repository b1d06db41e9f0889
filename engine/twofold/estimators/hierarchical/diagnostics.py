"""Whether the sampler can be trusted for a multilevel model."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from twofold.estimators.common.convergence import FEWEST_EFFECTIVE_DRAWS, HIGHEST_R_HAT, trace_of
from twofold.estimators.hierarchical.model import Posterior
from twofold.notices import Notice, counted

_MOST_PER_TERM, _MOST_CELLS, _MOST_TRACED, _BATCHES = 50, 200, 8, 20
_TOLERATED_DIVERGENCES = 0.005


@dataclass(frozen=True)
class Diagnosis:
    """The worst R-hat and bulk effective size among a model's parameters."""

    model: str
    r_hat: float
    effective_draws: float
    divergences: int
    draws: int
    run_length: int = 1

    @property
    def has_mixed(self) -> bool:
        return self.r_hat <= HIGHEST_R_HAT and self.effective_draws >= FEWEST_EFFECTIVE_DRAWS

    @property
    def is_sound(self) -> bool:
        return self.has_mixed and self.divergences <= _TOLERATED_DIVERGENCES * self.draws

    def in_words(self) -> str:
        verdict = "The chains agree" if self.has_mixed else "The chains have not settled"
        return (
            f"{verdict} for the {self.model}: the worst R-hat is {self.r_hat:.2f} (aim for at most "
            f"{HIGHEST_R_HAT}), with {self.effective_draws:,.0f} effective draws (aim for "
            f"{FEWEST_EFFECTIVE_DRAWS}) and {counted(self.divergences, 'divergence')} in "
            f"{self.draws:,} draws."
        )

    def notices(self) -> tuple[Notice, ...]:
        if self.is_sound:
            return ()
        if not self.has_mixed:
            return (Notice("not_converged", self.in_words(), "Raise the warm-up and the draws."),)
        cause = (
            f"The sampler diverged in {self.divergences:,} of {self.draws:,} draws of the "
            f"{self.model}, so it may have missed part of the posterior."
        )
        return (Notice("divergences", cause, "Raise the target acceptance, or drop a term."),)


def diagnose(posterior: Posterior, model: str) -> Diagnosis:
    """A term of many levels is judged by its scale and an even spread of its intercepts."""
    columns = [posterior.coefficients, posterior.scales]
    columns += [
        effects[:, :: math.ceil(effects.shape[1] / _MOST_PER_TERM)] for effects in posterior.effects
    ]
    if posterior.residual is not None:
        columns.append(posterior.residual[:, None])
    return _worst(np.hstack(columns), posterior, model)


def diagnose_predictions(posterior: Posterior, design: sparse.csr_array, model: str) -> Diagnosis:
    """For a model whose terms overlap, so that the data settle their sum and not each one.

    It is judged by the coefficients, and the predictions for an even spread of its cells.
    """
    cells = design[:: math.ceil(design.shape[0] / _MOST_CELLS)]
    predictions = posterior.linear(slice(None)) @ cells.T
    return _worst(np.hstack([posterior.coefficients, predictions]), posterior, model)


def _worst(draws: np.ndarray, posterior: Posterior, model: str) -> Diagnosis:
    traces = [trace_of(column, posterior.chains) for column in _slowest(draws).T]
    r_hat, fewest = (
        max(trace.r_hat for trace in traces),
        min(trace.effective_draws for trace in traces),
    )
    return Diagnosis(
        model, r_hat, fewest, posterior.divergences, posterior.draws, posterior.run_length
    )


def _slowest(draws: np.ndarray) -> np.ndarray:
    """The columns whose level or spread drifts most. Their R-hat and ESS take long to compute."""
    drifts = []
    for values in (draws, np.abs(draws - np.median(draws, axis=0))):
        means = np.array([batch.mean(axis=0) for batch in np.array_split(values, _BATCHES)])
        drifts.append(means.var(axis=0) / values.var(axis=0).clip(1e-300))
    return draws[:, np.argsort(-np.maximum(*drifts), kind="stable")[:_MOST_TRACED]]
