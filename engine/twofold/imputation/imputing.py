"""Multiple imputation of a Phase II outcome from a BART fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from twofold import bart
from twofold.imputation.rubin import DegreesOfFreedom
from twofold.models.convergence import Trace, trace_of
from twofold.models.fitting import predictions_in_batches, spread_draws
from twofold.monitor import Monitor
from twofold.settings import Settings


class ImputationSettings(Settings):
    imputations: int = Field(default=50, ge=2, le=10_000)
    use_adjustment: bool = True
    degrees_of_freedom: DegreesOfFreedom = "barnard-rubin"


@dataclass(frozen=True, eq=False)
class Imputations:
    observed: np.ndarray  # (rows,): NaN where not measured
    imputed: np.ndarray  # (imputations, rows not measured)
    trace: Trace

    def completed(self) -> Iterator[np.ndarray]:
        missing = np.isnan(self.observed)
        for values in self.imputed:
            y = self.observed.copy()
            y[missing] = values
            yield y

    def imputed_mean(self, weight: np.ndarray) -> float:
        return float(np.average(self.imputed.mean(axis=0), weights=weight[np.isnan(self.observed)]))


def impute(
    fit: bart.Fit, y: np.ndarray, weight: np.ndarray, count: int, seed: int, monitor: Monitor
) -> Imputations:
    """Posterior predictive draws: the function plus residual noise, or a Bernoulli draw."""
    rng = np.random.default_rng(seed)
    missing = np.isnan(y)
    draws = spread_draws(fit, count)
    imputed = np.empty((len(draws), missing.sum()))
    for k, draw in enumerate(draws):
        monitor.check()
        mean = fit.predict(draws=[draw])[0, missing]
        if fit.family == "probit":
            imputed[k] = rng.random(len(mean)) < mean
        else:
            imputed[k] = rng.normal(mean, fit.sigma[draw])

    # The trace leaves the noise out: it would make any chains look well mixed.
    share = weight / weight.sum()
    measured_part = share[~missing] @ y[~missing]
    estimates = [
        measured_part + batch @ (share * missing)
        for batch in predictions_in_batches(fit, len(y), monitor)
    ]
    return Imputations(y, imputed, trace_of(np.concatenate(estimates), fit.chains))
