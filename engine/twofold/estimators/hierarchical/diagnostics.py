"""Whether the sampler can be trusted for a multilevel model."""

from dataclasses import dataclass

import numpy as np

from twofold.estimators.common.convergence import FEWEST_EFFECTIVE_DRAWS, HIGHEST_R_HAT, trace_of
from twofold.estimators.hierarchical.model import Posterior
from twofold.notices import Notice, counted

_MOST_PER_TERM = 50
_TOLERATED_DIVERGENCES = 0.005


@dataclass(frozen=True)
class Diagnosis:
    """The worst R-hat and bulk effective size among a model's parameters."""

    model: str
    r_hat: float
    effective_draws: float
    divergences: int
    draws: int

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
    columns += [it[:, :: -(-it.shape[1] // _MOST_PER_TERM)] for it in posterior.effects]
    if posterior.residual is not None:
        columns.append(posterior.residual[:, None])
    traces = [trace_of(values, posterior.chains) for values in np.hstack(columns).T]
    r_hat, fewest = max(it.r_hat for it in traces), min(it.effective_draws for it in traces)
    return Diagnosis(model, r_hat, fewest, posterior.divergences, posterior.draws)
