"""Multiple imputation of a Phase II outcome from BART fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from twofold import bart
from twofold.design.variables import Variable
from twofold.imputation.rubin import DegreesOfFreedom
from twofold.models.convergence import Trace, trace_of
from twofold.models.fitting import predictions_in_batches, spread_draws
from twofold.monitor import Monitor
from twofold.settings import Extensible, Names


class ImputationSettings(Extensible):
    """With chained covariates, `imputations` are made from each completed set.

    With `extend`, here and for BART, there are more if the estimate needs them to settle.
    """

    lengths = ("imputations",)

    errors: Literal["auto", "normal"] = "auto"
    unbounded: Names = ()  # outcomes that can pass 1 or 100, though no measured value does
    imputations: int = Field(default=50, ge=2, le=10_000)
    use_adjustment: bool = True
    degrees_of_freedom: DegreesOfFreedom = "barnard-rubin"
    covariates: Literal["category", "chained"] = "category"
    covariate_sets: int = Field(default=5, ge=2, le=100)
    covariate_iterations: int = Field(default=5, ge=1, le=100)


@dataclass(frozen=True, eq=False)
class Imputations:
    observed: np.ndarray  # (rows,): NaN where not measured
    imputed: np.ndarray  # (imputations, rows not measured), set after set
    trace: Trace
    weight: np.ndarray  # (rows,): with which the completed data are analysed
    covariates: tuple[tuple[Variable, ...], ...] = ()  # each set's completed ones

    def completed(self) -> Iterator[np.ndarray]:
        return self.fill(self.observed, self.imputed)

    @staticmethod
    def fill(observed: np.ndarray, imputed: np.ndarray) -> Iterator[np.ndarray]:
        missing = np.isnan(observed)
        for values in imputed:
            y = observed.copy()
            y[missing] = values
            yield y

    def imputed_mean(self, weight: np.ndarray) -> float:
        own = weight[np.isnan(self.observed)]
        return float(self.imputed.mean(axis=0) @ own / own.sum()) if own.any() else np.nan


def impute(
    fits: Sequence[bart.Fit],
    order: Sequence[int],
    y: np.ndarray,
    count: int,
    seed: int,
    monitor: Monitor,
) -> np.ndarray:
    """Posterior predictive draws for the rows that lack `y`.

    With an `order`, fit k gives the chance of level `order[k]` among rows in no earlier one.
    """
    rng, missing = np.random.default_rng(seed), np.isnan(y)
    draws = spread_draws(fits[0], count)
    imputed = np.empty((len(draws), missing.sum()))
    for row, draw in zip(imputed, draws, strict=True):
        monitor.check()
        each = [fit.simulate(draw, rng, rows=missing) for fit in fits]
        row[:] = np.take(order, np.argmax([*each, np.ones(len(row))], axis=0)) if order else each[0]
    return imputed


def traces_of(
    fits: Sequence[bart.Fit],
    order: Sequence[int],
    y: np.ndarray,
    weight: np.ndarray,
    monitor: Monitor,
) -> list[Trace]:
    """Of the mean or, in their `order`, of the levels' shares."""
    observed = [np.where(np.isnan(y), np.nan, y == level) for level in order] or [y]
    means: list[list[np.ndarray]] = [[] for _ in observed]
    for batches in zip(*(predictions_in_batches(it, len(y), monitor) for it in fits), strict=True):
        chances = category_chances(batches) if order else batches
        for found, values, chance in zip(means, observed, chances, strict=True):
            found.append(_mean(values, chance, weight))
    return [trace_of(np.concatenate(it), fits[0].chains) for it in means]


def indicators(
    y: np.ndarray, imputed: np.ndarray, levels: Sequence[int]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The observed and imputed values of being in each level; with none, of `y` itself."""
    if not levels:
        yield y, imputed
    for level in levels:
        yield np.where(np.isnan(y), np.nan, y == level), (imputed == level).astype(float)


def category_chances(links: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """Each category's chance, from the chances of all but the last given none before them."""
    left = np.ones_like(links[0])
    for chance in links:
        yield left * chance
        left = left * (1 - chance)
    yield left


def join_sets(sets: Sequence[Imputations]) -> Imputations:
    """The trace on show is that of the set which mixed worst."""
    if len(sets) == 1:
        return sets[0]
    worst = min((each.trace for each in sets), key=lambda it: (it.is_precise, it.effective_draws))
    return replace(sets[0], imputed=np.concatenate([each.imputed for each in sets]), trace=worst)


def _mean(y: np.ndarray, predictions: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The estimate under each draw, without the noise, which would make any chains look mixed."""
    missing, share = np.isnan(y), weight / weight.sum()
    return share[~missing] @ y[~missing] + predictions @ (share * missing)
