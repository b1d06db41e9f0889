"""Sample the pseudo-posterior, for the full sample and for replicates, with little noise.

The sandwich squares the error in a covariance of draws, and a jackknife multiplies the error in
each refit's mean. The log density's gradient g removes most of both. E[g] = 0 and
Cov(x, g) = −I, so if x = m − Bg + r is the regression of the draws on it, then E[x] = m and
Cov(x) = B + Cov(r). Both are exact for a normal posterior, whatever the draws.
"""

import math
from dataclasses import replace

import numpy as np

from twofold.design.replicates import Replicates
from twofold.estimators.hierarchical import nuts
from twofold.estimators.hierarchical.diagnostics import diagnose
from twofold.estimators.hierarchical.model import HierarchicalModel
from twofold.estimators.multilevel.model_frame import ModelFrame
from twofold.estimators.multilevel.results import Refits, Sampled
from twofold.estimators.multilevel.yeo_johnson import covariance, reshaped
from twofold.notices import InputError
from twofold.runtime.monitor import Monitor
from twofold.study.settings.nuts import SamplerSettings

_DRAWS_PER_PARAMETER = 3
_THINNING = 8  # of a second run, if the first has not mixed
_LEAST_KEPT = 0.25  # of a direction's variance among the draws


def draw(frame: ModelFrame, settings: SamplerSettings, seed: int, monitor: Monitor) -> Sampled:
    """The draws are moved to have the mean and covariance that the gradients imply."""
    model, size = frame.model, frame.model.parameter_count
    needed = math.ceil(_DRAWS_PER_PARAMETER * size / settings.chains)
    if settings.draws < needed:
        cause = (
            f"{settings.chains * settings.draws:,} draws are too few for the covariance of "
            f"{size:,} parameters."
        )
        raise InputError("too_few_draws", cause, f"Raise the draws per chain to {needed:,}.")
    for thin, part in (
        (1, monitor.part(0, 0.9)),
        (_THINNING, monitor.part(0.9, 1, "Running longer, since the chains have not settled")),
    ):
        draws = nuts.draw(model, settings, seed, part, thin)
        raw = draws.coordinates.posterior(model, draws.points, draws.divergences)
        diagnosis = diagnose(
            replace(raw, run_length=thin), f"multilevel model of “{frame.outcome}”"
        )
        if diagnosis.has_mixed:
            break
    else:  # the identities hold only for draws from the posterior
        return Sampled(raw, diagnosis)
    points = draws.points.reshape(-1, size)
    mean, slopes, residuals = _regression(points, draws.gradients.reshape(-1, size))
    implied = residuals.T @ residuals / (len(points) - size - 1) - (slopes + slopes.T) / 2
    moved = reshaped(points - points.mean(axis=0) + mean, covariance(points), implied, _LEAST_KEPT)
    by_chain = moved.reshape(draws.points.shape)
    return Sampled(draws.coordinates.posterior(model, by_chain, draws.divergences), diagnosis)


def refit(
    frame: ModelFrame,
    replicates: Replicates,
    settings: SamplerSettings,
    seed: int,
    monitor: Monitor,
) -> Refits:
    """The covariance is that of one chain's means with another's, which share no noise."""
    count, size = len(replicates.factors), frame.model.parameter_count
    draws = max(settings.draws // 2, _DRAWS_PER_PARAMETER * size, 50)
    shorter = settings.model_copy(update={"chains": 2, "draws": draws})
    unit, means = replicates.unit[frame.rows], np.empty((2, count, size))
    for number, factors in enumerate(replicates.factors):
        weight = frame.weight * factors[unit]
        if weight.min() < -1e-9 or weight.max() <= 0:
            cause = f"Replicate {number + 1} has negative weights or none, and cannot be refitted."
            remedy = "Calibrate by raking, use Fay's replicates, or do without Refit."
            raise InputError("negative_weights", cause, remedy)
        part = monitor.part(number / count, (number + 1) / count)
        means[:, number] = _means(frame.reweighted(weight), shorter, seed + number, part)
    scales = replicates.scales
    first, second = means - np.average(means, axis=1, weights=scales, keepdims=True)
    shared, noise = first.T * scales @ second, scales @ ((first - second) / 2) ** 2
    share = float(np.median(noise / (np.diag(shared) + noise)))
    return Refits((shared + shared.T) / 2, count, replicates.df, share)


def _means(
    model: HierarchicalModel, settings: SamplerSettings, seed: int, monitor: Monitor
) -> np.ndarray:
    """Each chain's estimate of the posterior mean of the centred parameters."""
    draws = nuts.draw(model, settings, seed, monitor)
    values = map(draws.coordinates.values, draws.points)
    return np.array([_regression(*chain)[0] for chain in zip(values, draws.gradients, strict=True)])


def _regression(values: np.ndarray, on: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intercepts, the slopes and the residuals."""
    x = np.column_stack([np.ones(len(on)), on])
    fit = np.linalg.lstsq(x.T @ x, x.T @ values)[0]
    return fit[0], fit[1:], values - x @ fit
