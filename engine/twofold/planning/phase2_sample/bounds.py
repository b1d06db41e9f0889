"""The formulas of bounded sampling: the variance that a bound saves, and the inverse."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaincinv, fdtri

from twofold.notices import InputError, counted
from twofold.planning.phase2_sample.plan import BoundSection

TIGHTEST = 1e-3  # the least share of samples that one bound may keep
_THEORY_DRAWS = 50_000


@dataclass(frozen=True)
class Regression:
    """The regression estimator of a mean, with `p` terms, measured on `r` of `n` people.

    `kept` is Δ, the share of the variance from covariate imbalance that a bound leaves.
    """

    n: float
    r: float
    p: int
    r_squared: float

    @property
    def imbalance(self) -> float:
        """The expected relative variance that chance imbalance in the covariates adds."""
        return (self.n - self.r) * self.p / (self.n * (self.r - self.p - 2))

    def relative_variance(self, kept: float = 1.0) -> float:
        """Over the variance of the plain mean of a simple random sample."""
        unexplained = (1 - self.r_squared) * (1 + kept * self.imbalance)
        return unexplained + self.r_squared * self.r / self.n

    def reduction(self, kept: float) -> float:
        return 1 - self.relative_variance(kept) / self.relative_variance()

    def kept_for_reduction(self, reduction: float) -> float:
        return 1 - reduction / self.reduction(0)

    def kept_for_gain(self, gain: float) -> float:
        """The Δ that is as good as `gain` more people without a bound."""
        larger = Regression(self.n, self.r + gain, self.p, self.r_squared)
        return ((1 + larger.imbalance) * self.r / larger.r - 1) / self.imbalance

    def gain(self, kept: float) -> float:
        """The inverse of `kept_for_gain`: the greater root of a quadratic in s = r + gain."""
        # (1 + imbalance(s)) / s = level, with both sides multiplied by n·s·(s − p − 2).
        n, p, level = self.n, self.p, (1 + kept * self.imbalance) / self.r
        half = (level * n * (p + 2) + n - p) / (2 * level * n)
        return float(half + np.sqrt(half**2 - 2 / level) - self.r)

    def kept_at(self, quantile: float) -> float:
        """E(F | F below its `quantile`) / E(F), exactly, for F with p and r − p degrees."""
        a, b = self.p / 2, (self.r - self.p) / 2
        return float(betainc(a + 1, b - 1, betaincinv(a, b, quantile)) / quantile)

    def f_limit(self, quantile: float) -> float:
        return float(fdtri(self.p, self.r - self.p, quantile))


def check_capacity(size: int, terms: int, people: int) -> None:
    if size <= terms + 2:
        raise InputError(
            "too_many_covariates",
            f"The covariates make {counted(terms, 'regression term')}, and a sample of {size:,} "
            f"can carry at most {max(size - 3, 0):,}.",
            f"Use fewer covariates, or measure at least {terms + 3:,} people.",
        )
    if size >= people:
        cause = "The sample is all of Phase I, so a bound has nothing to choose between."
        raise InputError("bound_not_met", cause, "Use a simple random sample.")


def mean_quantile(bound: BoundSection, model: Regression) -> float:
    """The share of samples that the bound on imbalance keeps."""
    if bound.given_as == "quantile":
        return bound.quantile
    tightest = model.kept_at(TIGHTEST)
    if bound.given_as == "reduction":
        kept = model.kept_for_reduction(bound.reduction)
    else:
        kept = model.kept_for_gain(bound.gain)
    if kept < tightest:
        raise _out_of_reach(bound, "mean", model.reduction(tightest), model.gain(tightest))
    return float(brentq(lambda q: model.kept_at(q) - min(kept, 1.0), TIGHTEST, 1, xtol=1e-12))


def normal_log_determinants(model: Regression, rng: np.random.Generator) -> np.ndarray:
    """Draws of log |Phase II scatter| for normal covariates whose Phase I covariance is I.

    Its ratio to the Phase I determinant is Wilks's Λ, a product of beta variables.
    """
    total = np.full(_THEORY_DRAWS, model.p * np.log(model.n))
    for term in range(model.p):
        total += np.log(rng.beta((model.r - 1 - term) / 2, (model.n - model.r) / 2, len(total)))
    return total


def coefficient_limit(bound: BoundSection, model: Regression, reference: np.ndarray) -> float:
    """The least log-determinant to accept, given its values in unbounded samples.

    A typical coefficient's variance goes as |scatter|^(−1/p), and as 1 / (r − p − 2).
    """
    ordered = np.sort(reference)[::-1]
    if bound.given_as == "quantile":
        return float(ordered[int(np.ceil(bound.quantile * len(ordered))) - 1])
    usable = ordered[np.isfinite(ordered)]
    if not len(usable):
        return -np.inf
    variance = np.exp((usable[0] - usable) / model.p)
    reductions = 1 - variance.cumsum() / np.arange(1, len(usable) + 1) / variance.mean()
    degrees = model.r - model.p - 2
    wanted = (
        bound.reduction if bound.given_as == "reduction" else bound.gain / (degrees + bound.gain)
    )
    greatest = reductions[min(int(TIGHTEST * len(ordered)), len(usable) - 1)]
    if wanted > greatest:
        raise _out_of_reach(bound, "coefficients", greatest, degrees * greatest / (1 - greatest))
    return float(usable[np.flatnonzero(reductions >= wanted)[-1]])


def coefficient_reduction(bound: BoundSection, model: Regression) -> float:
    """Of a typical coefficient's variance, if the covariates are normal. NaN if out of reach."""
    values = normal_log_determinants(model, np.random.default_rng(0))  # integration, not a draw
    try:
        kept = values >= coefficient_limit(bound, model, values)
    except InputError:
        return np.nan
    variance = np.exp((values.max() - values) / model.p)
    return float(1 - variance[kept].mean() / variance.mean())


def _out_of_reach(bound: BoundSection, aim: str, reduction: float, gain: float) -> InputError:
    wanted = (
        f"a variance reduction of {bound.reduction * 100:.3g}%"
        if bound.given_as == "reduction"
        else f"the worth of {bound.gain:g} more people"
    )
    return InputError(
        "bound_not_met",
        f"No bound gives {wanted} for the {aim}. Keeping the best sample in "
        f"{1 / TIGHTEST:,.0f} gives {reduction * 100:.3g}%, the worth of {gain:.3g} more people.",
        "Ask for less than that. Bounds gain most in small samples with many covariates.",
    )
