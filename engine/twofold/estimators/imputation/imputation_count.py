"""As many imputations, from as long a run, as the estimate needs to settle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twofold import bart
from twofold.design.precision import Weighting
from twofold.design.variables import Variable
from twofold.estimands.data import Weighted
from twofold.estimands.groups import Groups
from twofold.estimands.mean import MEAN
from twofold.estimators.bart_models.model import BartModel
from twofold.estimators.bart_models.run_length import settle
from twofold.estimators.common.convergence import TOLERANCE, Trace
from twofold.estimators.common.fits import Imputations
from twofold.estimators.imputation.predictive_draws import impute, indicators, traces_of
from twofold.runtime.monitor import Monitor

# With all information missing, this many leave half of the tolerated Monte Carlo variance.
MOST_IMPUTATIONS = round(2 / TOLERANCE**2)
_SETS_FOR_WITHIN = 3


@dataclass(frozen=True, eq=False)
class ImputationTask:
    """An outcome to impute. With an `order`, `y` holds codes and each fit is a submodel."""

    y: np.ndarray
    order: tuple[int, ...]
    groups: tuple[np.ndarray, ...]  # each breakdown's, the overall one first
    count: int
    extend: bool  # whether `count` may rise
    sets: int  # of covariates, over which the imputations are pooled
    seed: int


def settled_imputations(
    task: ImputationTask,
    models: Sequence[BartModel],
    fits: Sequence[bart.Fit],
    predictors: Sequence[Variable],
    weighting: Weighting,
    monitor: Monitor,
) -> tuple[np.ndarray, list[Trace]]:
    """(imputations, rows not measured), and the trace of the mean, or of each level's share."""
    weight = weighting.weight * (task.groups[0] >= 0)

    def assess(fits: Sequence[bart.Fit], monitor: Monitor) -> tuple[np.ndarray, list[Trace]]:
        imputed = impute(fits, task.order, task.y, task.count, task.seed, monitor)
        if task.extend and (count := _enough(task, imputed, weighting)) > task.count:
            imputed = impute(fits, task.order, task.y, count, task.seed, monitor)
        traces = traces_of(fits, task.order, task.y, weight, monitor)
        for k, level in enumerate(indicators(task.y, imputed, task.order)):
            (within,), (between,) = _variances(*level, weighting, task.groups[0])
            traces[k] = replace(
                traces[k],
                se=math.sqrt(within + between),
                imputation_error=math.sqrt(between / (len(imputed) * task.sets)),
            )
        return imputed, traces

    return settle(models, fits, predictors, assess, monitor)


def _enough(task: ImputationTask, imputed: np.ndarray, weighting: Weighting) -> int:
    """The imputations that the group with most missing information needs, rounded up to a
    multiple of the first count."""
    shares = [0.0]
    for level in indicators(task.y, imputed, task.order):
        for group in task.groups:
            within, between = _variances(*level, weighting, group)
            shares += list(between[between > 0] / (within + between)[between > 0])
    return task.count * math.ceil(max(shares) * MOST_IMPUTATIONS / (task.count * task.sets))


def _variances(
    observed: np.ndarray, imputed: np.ndarray, weighting: Weighting, group: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's variance of the mean, within imputations (the first few) and between them."""
    weight, means = weighting.weight, []
    within: list[np.ndarray] = []
    members = np.where(weight != 0, group, -1)
    groups = Groups(weighting.design, members, group.max() + 1)
    for y in Imputations.fill(observed, imputed):
        means.append(MEAN.solve(groups, y, weight[None])[0])
        if len(within) < _SETS_FOR_WITHIN:
            within.append(Weighted(weighting, y).summarise(MEAN, groups).variance)
    return np.nan_to_num(np.mean(within, axis=0)), np.nan_to_num(np.var(means, axis=0, ddof=1))
