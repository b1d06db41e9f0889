"""Fit BART on some of a study's rows, to predict all of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from twofold import bart
from twofold.bart.interface import Backend, ErrorModel
from twofold.design.variables import Variable
from twofold.notices import Notice, counted
from twofold.runtime.monitor import Monitor
from twofold.study.settings.bart import FEWEST_DRAWS, BartSettings
from twofold.study.study import Study

_PREDICTIONS_AT_ONCE = 2_000_000
_LOW_NOISE = 0.25  # σ as a share of the outcome's SD


def backend_notices(fit: bart.Fit, y: np.ndarray, backend: Backend) -> tuple[Notice, ...]:
    if backend != "pymc-bart" or fit.family == "probit":
        return ()
    if fit.sigma.mean() > _LOW_NOISE * np.nanstd(y):
        return ()
    cause = (
        "The covariates explain nearly all of the outcome. On such data PyMC-BART mixes poorly: it "
        "overstates the noise, and understates the model's uncertainty."
    )
    return (Notice("pymc_bart_low_noise", cause, "Use Twofold's own sampler."),)


@dataclass(frozen=True, eq=False)
class BartModel:
    """All that a fit needs but its predictors. Each array has one entry per Phase I row."""

    y: np.ndarray
    rows: np.ndarray  # bool: those that it is fitted on
    cluster: np.ndarray | None
    settings: BartSettings
    seed: int
    errors: ErrorModel = "normal"
    terms: bool = False
    predicted: np.ndarray | None = None  # bool; by default, all
    unbounded: bool = False

    def fit(self, predictors: Sequence[Variable], monitor: Monitor, times: int = 1) -> bart.Fit:
        """With `times` the work that the settings ask for, a power of 2, and about as many draws.

        Two doublings in three add chains, and the third lengthens them. Where the signal is strong,
        a chain keeps to one shape of trees, and only more chains average that out.
        """
        wider = 2 ** math.ceil(2 * math.log2(times) / 3)
        longer = times // wider
        x = np.empty((len(self.y), len(predictors)), order="F")
        for column, predictor in enumerate(predictors):
            x[:, column] = predictor.values
        rows, cluster, settings = self.rows, self.cluster, self.settings
        predicted = slice(None) if self.predicted is None else self.predicted
        return bart.fit(
            x[rows],
            self.y[rows],
            x[predicted],
            categorical={
                k
                for k, variable in enumerate(predictors)
                if variable.levels and not variable.ordered
            },
            clusters=None if cluster is None else cluster[rows],
            clusters_new=None if cluster is None else cluster[predicted],
            errors=self.errors,
            unbounded=self.unbounded,
            terms=self.terms,
            seed=self.seed,
            monitor=monitor,
            backend=settings.backend,
            trees=settings.trees,
            chains=settings.chains * wider,
            burn_in=settings.burn_in * longer,
            draws=max(FEWEST_DRAWS, math.ceil(settings.draws / wider)),
            thin=settings.thin * times,
        )


def fit_model(model: BartModel, predictors: Sequence[Variable], monitor: Monitor) -> bart.Fit:
    return model.fit(predictors, monitor)


def draws_in_batches(draws: int, rows: int) -> list[np.ndarray]:
    """The draws' numbers, a few at a time, so that their predictions take little memory."""
    size = max(1, _PREDICTIONS_AT_ONCE // rows)
    return np.split(np.arange(draws), range(size, draws, size))


def predictions_in_batches(fit: bart.Fit, rows: int, monitor: Monitor) -> Iterator[np.ndarray]:
    for batch in draws_in_batches(len(fit.sigma), rows):
        monitor.report(batch[0] / len(fit.sigma))
        yield fit.predict(draws=batch)


def spread_draws(fit: bart.Fit, count: int) -> np.ndarray:
    """Up to `count` draws, as far apart as they can be, across all the chains."""
    total = len(fit.sigma)
    count = min(count, total)
    return ((np.arange(count) + 0.5) * total / count).astype(np.int64)


def describe_bart(study: Study, intercepts: bool) -> str:
    settings = study.analysis.bart
    model = "BART with cluster intercepts" if intercepts else "BART"
    sampler = "PyMC-BART" if settings.backend == "pymc-bart" else "Twofold's sampler"
    run = (
        f"{counted(settings.chains, 'chain')} of {settings.burn_in} burn-in and {settings.draws} "
        f"draws, thinned by {settings.thin}"
    )
    if settings.extend:
        run += (
            f"; up to {settings.budget} times as long, until the Monte Carlo error is under a "
            "tenth of the standard error"
        )
    return f"{model} ({sampler}; {counted(settings.trees, 'tree')}; {run})"
