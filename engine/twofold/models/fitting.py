"""Fit BART on some of a study's rows, to predict all of them."""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from twofold import bart
from twofold.bart.fitting import Backend
from twofold.design.variables import Variable
from twofold.monitor import Monitor
from twofold.settings import Settings

_PREDICTIONS_AT_ONCE = 2_000_000


class BartSettings(Settings):
    """`burn_in` and `draws` are per chain; a chain keeps every `thin`-th iteration."""

    backend: Backend = "numba"
    trees: int = Field(default=100, ge=1, le=1000)
    chains: int = Field(default=4, ge=1, le=32)
    burn_in: int = Field(default=500, ge=0, le=100_000)
    draws: int = Field(default=250, ge=10, le=10_000)
    thin: int = Field(default=6, ge=1, le=1000)


def seed_for(seed: int, purpose: str) -> int:
    """A stream of its own for each purpose, whatever else the analysis runs."""
    return int(np.random.SeedSequence([seed, zlib.crc32(purpose.encode())]).generate_state(1)[0])


def fit_rows(
    predictors: Sequence[Variable],
    y: np.ndarray,
    rows: np.ndarray,
    cluster: np.ndarray | None,
    settings: BartSettings,
    seed: int,
    monitor: Monitor,
) -> bart.Fit:
    x = np.empty((len(y), len(predictors)), order="F")
    for column, predictor in enumerate(predictors):
        x[:, column] = predictor.values
    return bart.fit(
        x[rows],
        y[rows],
        x,
        categorical={k for k, predictor in enumerate(predictors) if predictor.levels is not None},
        clusters=None if cluster is None else cluster[rows],
        clusters_new=cluster,
        seed=seed,
        monitor=monitor,
        **settings.model_dump(),
    )


def predictions_in_batches(fit: bart.Fit, rows: int, monitor: Monitor) -> Iterator[np.ndarray]:
    """Every draw's predictions, a few draws at a time, so that memory stays small."""
    draws = np.arange(len(fit.sigma))
    size = max(1, _PREDICTIONS_AT_ONCE // rows)
    for start in range(0, len(draws), size):
        monitor.report(start / len(draws))
        yield fit.predict(draws=draws[start : start + size])


def spread_draws(fit: bart.Fit, count: int) -> np.ndarray:
    """Up to `count` draws, as far apart as they can be, across all the chains."""
    total = len(fit.sigma)
    count = min(count, total)
    return ((np.arange(count) + 0.5) * total / count).astype(np.int64)
