"""The completed data sets, and Rubin's rules for what is estimated from each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from twofold.estimators.common.rubin import Pooled, pool
from twofold.planning.split_questionnaire.answers import standardised
from twofold.planning.split_questionnaire.incomplete import (
    NormalFit,
    augment,
    thinning,
    vague_prior,
)
from twofold.planning.split_questionnaire.returns.chained import chained_imputations
from twofold.planning.split_questionnaire.returns.respondents import Respondents
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings
from twofold.runtime.monitor import Monitor

_NEARLY_ONE = 0.9999
# From completed data to estimates, and their variances as `Respondents.variances` gives them.
Analyse = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Imputations:
    """Each of `fills` has a value for every gap in `values`, row by row."""

    values: np.ndarray
    fills: list[np.ndarray]
    respondents: Respondents

    def __iter__(self) -> Iterator[np.ndarray]:
        gaps = np.isnan(self.values)
        for fill in self.fills:
            completed = self.values.copy()
            completed[gaps] = fill
            yield completed

    def column(self, item: int) -> np.ndarray:
        """(rows, imputations)."""
        gaps = np.isnan(self.values)
        own = np.nonzero(gaps)[1] == item
        completed = np.repeat(self.values[:, [item]], len(self.fills), axis=1)
        completed[gaps[:, item]] = np.column_stack([fill[own] for fill in self.fills])
        return completed

    def analysed(self, analyse: Analyse, monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
        """(imputations, quantities) estimates, and (imputations, 2, quantities) variances."""
        found = []
        for number, completed in enumerate(self):
            monitor.report(number / len(self.fills))
            found.append(analyse(completed))
        estimates, variances = zip(*found, strict=True)
        return np.array(estimates), np.array(variances)

    def pooled(self, estimates: np.ndarray, variances: np.ndarray) -> Pooled:
        df = np.full(estimates.shape[1], float(max(1, self.respondents.degrees_of_freedom)))
        return pool(estimates, variances[:, 0], df, uncorrected_variances=variances[:, 1])


def impute(
    values: np.ndarray,
    respondents: Respondents,
    fit: NormalFit,
    settings: ReturnSettings,
    monitor: Monitor,
) -> Imputations:
    rng, gaps = np.random.default_rng([settings.seed, 20]), np.isnan(values)
    if settings.method == "normal":
        completions = _normal_imputations(values, fit, rng, monitor)
    else:
        weight, groups = respondents.weight, respondents.groups
        completions = chained_imputations(values, weight, groups, rng, monitor)
    fills = []
    for number in range(settings.imputations):
        monitor.report(number / settings.imputations)
        fills.append(next(completions)[gaps])
    return Imputations(values, fills, respondents)


def _normal_imputations(
    values: np.ndarray, fit: NormalFit, rng: np.random.Generator, monitor: Monitor
) -> Iterator[np.ndarray]:
    """Data augmentation under Jeffreys' prior, from the `fit` to the standardised values."""
    scaled, centre, spread = standardised(values)
    steps = thinning(fit.rate)
    start, prior = (fit.mean[None], fit.covariance[None]), vague_prior(len(centre))
    chain = augment(scaled[None], ~np.isnan(values), prior, start, rng, monitor)
    for completed, _ in islice(chain, 2 * steps, None, steps):
        yield completed[0] * spread + centre


def moments(
    completed: np.ndarray, contrasts: np.ndarray, respondents: Respondents
) -> tuple[np.ndarray, np.ndarray]:
    """The `contrasts` of the means, and then Fisher's z of the correlations above the diagonal.

    A correlation's influence is xy − r(x² + y²)/2, which does not assume normality.
    """
    count, size = completed.shape
    weight = respondents.weight
    j, k = np.triu_indices(size, 1)
    mean = weight @ completed / count
    deviations = completed - mean
    scaled = deviations / np.sqrt(weight @ deviations**2 / count)
    r, halves = (scaled.T * weight @ scaled)[j, k] / count, scaled**2 / 2
    r = r.clip(-_NEARLY_ONE, _NEARLY_ONE)  # two rare answers may coincide
    variances = [respondents.variances(deviations @ contrasts.T)]
    for block in respondents.blocks(len(j)):
        a, b = j[block], k[block]
        influence = scaled[:, a] * scaled[:, b] - r[block] * (halves[:, a] + halves[:, b])
        variances.append(respondents.variances(influence) / (1 - r[block] ** 2) ** 2)
    return np.concatenate([contrasts @ mean, np.arctanh(r)]), np.hstack(variances) / count**2
