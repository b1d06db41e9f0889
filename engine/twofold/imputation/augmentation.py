"""The cross-fitted predictions and response chances that the augmented estimator needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twofold import bart
from twofold.design.estimands import Estimands
from twofold.design.precision import Weighting
from twofold.design.variables import Variable
from twofold.imputation.imputing import category_chances
from twofold.models.augmented import Augmented
from twofold.models.convergence import Trace, trace_of
from twofold.models.cross_fitting import FOLDS, FoldFits, held_out
from twofold.models.fitting import BartModel, spread_draws
from twofold.models.settling import settle
from twofold.monitor import Monitor
from twofold.weighting.pipeline import Pipeline

_SIMULATIONS = 200


@dataclass(frozen=True, eq=False)
class CrossFitted:
    """An outcome to estimate. With an `order`, `y` holds codes, and has a chain of models."""

    y: np.ndarray
    order: tuple[int, ...]
    fold: np.ndarray
    invitation: np.ndarray  # how many rows a respondent stands for before nonresponse; else 0
    inside: np.ndarray  # bool: the subpopulation
    is_skewed: bool
    seed: int


def settled_augmentation(
    task: CrossFitted,
    fits: FoldFits,
    models: Sequence[BartModel],
    predictors: Sequence[Variable],
    pipeline: Pipeline,
    monitor: Monitor,
) -> dict[int, tuple[Augmented, Trace]]:
    """By level of a categorical outcome; any other has just the level 0.

    `fits` are each fold's for response, then for each model of the outcome. `models` are those
    of the ones that are no constants.
    """
    _, phase1 = pipeline.run(None, monitor)

    def assess(own: Sequence[bart.Fit], monitor: Monitor) -> tuple[list[Augmented], list[Trace]]:
        fitted = iter(own)
        every = [next(fitted) if isinstance(it, bart.Fit) else it for it in fits]
        response, *links = (every[k : k + FOLDS] for k in range(0, len(every), FOLDS))
        return _augment(task, response, links, phase1, monitor)

    first = [it for it in fits if isinstance(it, bart.Fit)]
    augmented, traces = settle(models, first, predictors, assess, monitor)
    return dict(zip(task.order or [0], zip(augmented, traces, strict=True), strict=True))


def _augment(
    task: CrossFitted,
    response: FoldFits,
    links: Sequence[FoldFits],
    phase1: Weighting,
    monitor: Monitor,
) -> tuple[list[Augmented], list[Trace]]:
    """A trace is the estimate to first order in each draw's predictions and chances."""
    rows, weight = np.flatnonzero(task.invitation), phase1.weight * task.inside
    fitted = [it for fits in (response, *links) for it in fits if isinstance(it, bart.Fit)]
    # With constants alone, any number of draws will do.
    chains, total = (fitted[0].chains, len(fitted[0].sigma)) if fitted else (1, _SIMULATIONS)
    chances = np.vstack([it[:, rows] for it in held_out(response, task.fold, total)])
    propensity, expansion = chances.mean(axis=0).clip(1e-12), task.invitation.copy()
    expansion[rows] /= propensity
    observed = [(task.y == level).astype(float) for level in task.order] or [task.y]
    share = weight / weight.sum()
    means, shifts = np.zeros((len(observed), len(share))), np.zeros((len(observed), total))
    done = 0
    for batches in zip(*(held_out(fits, task.fold, total) for fits in links), strict=True):
        monitor.report(done / total)
        for k, batch in enumerate(category_chances(batches) if task.order else batches):
            means[k] += batch.sum(axis=0) / total
            shifts[k, done : done + len(batch)] = batch @ (share * (1 - expansion))
        done += len(batches[0])

    overall = Estimands(phase1.design, np.where(weight != 0, 0, -1), 1, False, False)
    every, traces = [], []
    for y, mean, shift in zip(observed, means, shifts, strict=True):
        squares = _expected_squares(task, links[0], mean) if task.is_skewed else None
        every.append(Augmented(y, mean, expansion, squares))
        summary = every[-1].summarise(phase1, overall)
        draws = shift - chances @ ((share * every[-1].correction)[rows] / propensity)
        trace = trace_of(summary.estimate[0] + draws - draws.mean(), chains)
        traces.append(replace(trace, se=math.sqrt(summary.variance[0])))
    return every, traces


def _expected_squares(task: CrossFitted, fits: FoldFits, mean: np.ndarray) -> np.ndarray:
    """Of each row's residual, under the model that was fitted without it."""
    rng, squares = np.random.default_rng(task.seed), np.zeros(len(mean))
    for number, fit in enumerate(fits):
        if isinstance(fit, bart.Fit):
            own, draws = task.fold == number, spread_draws(fit, _SIMULATIONS)
            squares[own] = sum((fit.simulate(it, rng) - mean[own]) ** 2 for it in draws) / len(
                draws
            )
    return squares
