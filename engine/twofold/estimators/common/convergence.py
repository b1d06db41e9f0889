"""Whether the chains agree about the estimate."""

import math
from dataclasses import dataclass

import numpy as np

from twofold.estimators.common import mixing
from twofold.notices import Notice
from twofold.study.settings.bart import MOST_BUDGET

HIGHEST_R_HAT = 1.05
FEWEST_EFFECTIVE_DRAWS = 100
TOLERANCE = 0.1  # of the Monte Carlo error, in standard errors


@dataclass(frozen=True, eq=False)
class Trace:
    """The overall estimate under each draw, with rank-normalised split R-hat and bulk ESS."""

    values: np.ndarray  # (chains, draws)
    r_hat: float
    effective_draws: float
    se: float = math.nan  # of the estimate, by linearisation
    imputation_error: float = 0.0  # the Monte Carlo error of having only so many imputations
    lengthened: int = 1  # the work of the run, over that of the first

    @property
    def chain_error(self) -> float:
        # An R-hat of exactly 1 marks a constant trace.
        return 0.0 if self.r_hat == 1 else float(self.values.std() / self.effective_draws**0.5)

    @property
    def error(self) -> float:
        """The Monte Carlo error: the SD of the estimate from seed to seed, or a little more."""
        return math.hypot(self.chain_error, self.imputation_error)

    @property
    def relative_error(self) -> float:
        return self.error / self.se if self.se > 0 else math.nan

    @property
    def converged(self) -> bool:
        """Chains that have not mixed tell their own error only roughly, so it must be smaller."""
        many = self.effective_draws >= FEWEST_EFFECTIVE_DRAWS or self.r_hat == 1
        if not self.se > 0:
            return self.r_hat <= HIGHEST_R_HAT and many
        is_trusted = self.r_hat <= HIGHEST_R_HAT or many
        return self.chain_error < TOLERANCE * self.se / (1 if is_trusted else 2)

    @property
    def is_precise(self) -> bool:
        return self.converged and not self._excess > 1

    @property
    def shortfall(self) -> float:
        """Roughly how many times the work would make it precise."""
        to_trust = FEWEST_EFFECTIVE_DRAWS / self.effective_draws
        return float(np.fmax(self._excess, np.fmin(to_trust, 4 * self._excess)))

    @property
    def _excess(self) -> float:
        """The chains' Monte Carlo variance over the part that the imputations leave them."""
        allowed = (TOLERANCE * self.se) ** 2
        left = max(allowed - self.imputation_error**2, allowed / 3)
        return self.chain_error**2 / left if self.se > 0 else math.nan

    @property
    def ample_budget(self) -> int:
        """The budget to suggest once this run has spent its own. What is not needed is not used."""
        return min(MOST_BUDGET, 16 * self.lengthened)

    def notices(self, subject: str, extend: bool) -> tuple[Notice, ...]:
        """`extend` says whether the run's length was left to Twofold."""
        if self.is_precise if extend else self.converged:
            return ()
        spent = f", even in a run {self.lengthened} times as long" if self.lengthened > 1 else ""
        share = f" ({2 * self.relative_error:.2f} standard errors)" if self.se > 0 else ""
        cause = (
            f"The sampler has not settled for {subject}{spent}. With another seed the estimate "
            f"could move by {2 * self.error:.2g}{share}. R-hat is {self.r_hat:.2f} (aim for at "
            f"most {HIGHEST_R_HAT}), with {self.effective_draws:.0f} effective draws."
        )
        remedy = "Let Twofold sample until the estimate settles."
        if extend and self.lengthened < MOST_BUDGET:
            remedy = f"Raise BART's budget to {self.ample_budget:,}."
        elif extend:
            remedy = "Raise BART's burn-in, or report this with the estimate."
        return (Notice("not_converged", cause, remedy),)


def trace_of(values: np.ndarray, chains: int) -> Trace:
    by_chain = values.reshape(chains, -1)
    if np.ptp(values) <= 1e-12 * np.abs(values).max():  # the model has no bearing on it
        return Trace(by_chain, 1.0, float(len(values)))
    # R-hat needs two chains, so a single one is compared with itself, half against half.
    compared = by_chain if chains > 1 else values[len(values) % 2 :].reshape(2, -1)
    return Trace(by_chain, mixing.r_hat(compared), mixing.effective_draws(by_chain))
