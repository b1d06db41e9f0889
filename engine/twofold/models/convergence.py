"""Whether the chains agree about the estimate."""

from dataclasses import dataclass

import numpy as np

from twofold.notices import Notice

HIGHEST_R_HAT = 1.05
FEWEST_EFFECTIVE_DRAWS = 100


@dataclass(frozen=True, eq=False)
class Trace:
    """The overall estimate under each draw, with rank-normalised split R-hat and bulk ESS."""

    values: np.ndarray  # (chains, draws)
    r_hat: float
    effective_draws: float

    @property
    def converged(self) -> bool:
        # An R-hat of exactly 1 marks a constant trace.
        enough = self.effective_draws >= FEWEST_EFFECTIVE_DRAWS or self.r_hat == 1
        return self.r_hat <= HIGHEST_R_HAT and enough

    def notices(self, subject: str) -> tuple[Notice, ...]:
        if self.converged:
            return ()
        cause = (
            f"The sampler has not settled for {subject}: R-hat is {self.r_hat:.2f} (aim for at "
            f"most {HIGHEST_R_HAT}) with {self.effective_draws:.0f} effective draws (aim for "
            f"{FEWEST_EFFECTIVE_DRAWS})."
        )
        return (Notice("not_converged", cause, "Raise BART's burn-in and thinning."),)


def trace_of(values: np.ndarray, chains: int) -> Trace:
    from arviz_stats.base import array_stats  # slow to import

    by_chain = values.reshape(chains, -1)
    if np.ptp(values) <= 1e-12 * np.abs(values).max():  # the model has no bearing on it
        return Trace(by_chain, 1.0, float(len(values)))
    # R-hat needs two chains, so a single one is compared with itself, half against half.
    compared = by_chain if chains > 1 else values[len(values) % 2 :].reshape(2, -1)
    return Trace(by_chain, float(array_stats.rhat(compared)), float(array_stats.ess(by_chain)))
