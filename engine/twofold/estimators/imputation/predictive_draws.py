"""Multiple imputation of a Phase II outcome from BART fits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twofold import bart
from twofold.estimators.bart_models.model import predictions_in_batches, spread_draws
from twofold.estimators.bart_models.submodels import category_chances
from twofold.estimators.common.convergence import Trace, trace_of
from twofold.estimators.common.fits import Imputations
from twofold.runtime.monitor import Monitor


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
        simulated = [fit.simulate(draw, rng, rows=missing) for fit in fits]
        row[:] = np.take(order, first_success(simulated)) if order else simulated[0]
    return imputed


def first_success(chain: Sequence[np.ndarray]) -> np.ndarray:
    """For each row, the first of a chain's models that drew 1; if none did, the last level."""
    return np.argmax([*chain, np.ones(len(chain[0]))], axis=0)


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
    predictions = [predictions_in_batches(fit, len(y), monitor) for fit in fits]
    for batches in zip(*predictions, strict=True):
        chances = category_chances(batches) if order else batches
        for found, values, chance in zip(means, observed, chances, strict=True):
            found.append(_mean(values, chance, weight))
    return [trace_of(np.concatenate(parts), fits[0].chains) for parts in means]


def indicators(
    y: np.ndarray, imputed: np.ndarray, levels: Sequence[int]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The observed and imputed values of being in each level; with none, of `y` itself."""
    if not levels:
        yield y, imputed
    for level in levels:
        yield np.where(np.isnan(y), np.nan, y == level), (imputed == level).astype(float)


def join_sets(sets: Sequence[Imputations]) -> Imputations:
    """The trace on show is that of the set which mixed worst."""
    if len(sets) == 1:
        return sets[0]
    traces = [imputations.trace for imputations in sets]
    worst = min(traces, key=lambda trace: (trace.is_precise, trace.effective_draws))
    imputed = np.concatenate([imputations.imputed for imputations in sets])
    return replace(sets[0], imputed=imputed, trace=worst)


def _mean(y: np.ndarray, predictions: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The estimate under each draw, without the noise, which would make any chains look mixed."""
    missing, share = np.isnan(y), weight / weight.sum()
    return share[~missing] @ y[~missing] + predictions @ (share * missing)
