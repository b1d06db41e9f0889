"""The cross-fitted predictions and response chances that the augmented estimator needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twofold import bart
from twofold.design.adjustments.cells import Cells
from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.precision import Weighting
from twofold.design.variables import Variable
from twofold.estimands.data import Augmentation
from twofold.estimands.groups import Groups
from twofold.estimands.mean import MEAN
from twofold.estimators.aipw.cross_fitting import FOLDS, FoldFits, held_out
from twofold.estimators.bart_models.model import BartModel, spread_draws
from twofold.estimators.bart_models.run_length import settle
from twofold.estimators.bart_models.submodels import category_chances
from twofold.estimators.common.convergence import Trace, trace_of
from twofold.runtime.monitor import Monitor

_SIMULATIONS = 200


@dataclass(frozen=True, eq=False)
class CrossFitted:
    """An outcome to estimate. With an `order`, `y` holds codes, and has a chain of models."""

    y: np.ndarray
    order: tuple[int, ...]
    fold: np.ndarray
    invitation: np.ndarray  # how many rows a respondent stands for before nonresponse; else 0
    inside: np.ndarray  # bool: the subpopulation
    scope: np.ndarray  # bool: the rows that the respondents stand for
    strata: Cells | None  # whose totals the expanded weights keep
    is_skewed: bool
    keeps_draws: bool  # of the outcome, for an estimand that needs its distribution
    seed: int


def settled_augmentation(
    task: CrossFitted,
    fits: FoldFits,
    models: Sequence[BartModel],
    predictors: Sequence[Variable],
    pipeline: Pipeline,
    monitor: Monitor,
) -> dict[int, tuple[Augmentation, Trace]]:
    """By level of a categorical outcome; any other has just the level 0.

    `fits` are each fold's for response, then for each model of the outcome. Some may be constants;
    `models` has one entry for each of the others.
    """
    _, phase1 = pipeline.run(None, monitor)

    def assess(own: Sequence[bart.Fit], monitor: Monitor) -> tuple[list[Augmentation], list[Trace]]:
        fitted = iter(own)
        every = [next(fitted) if isinstance(fit, bart.Fit) else fit for fit in fits]
        response, *submodels = (every[k : k + FOLDS] for k in range(0, len(every), FOLDS))
        return _augment(task, response, submodels, phase1, monitor)

    first = [fit for fit in fits if isinstance(fit, bart.Fit)]
    augmented, traces = settle(models, first, predictors, assess, monitor)
    return dict(zip(task.order or [0], zip(augmented, traces, strict=True), strict=True))


def _augment(
    task: CrossFitted,
    response: FoldFits,
    submodels: Sequence[FoldFits],
    phase1: Weighting,
    monitor: Monitor,
) -> tuple[list[Augmentation], list[Trace]]:
    """A trace is the estimate to first order in each draw's predictions and chances."""
    rows, weight = np.flatnonzero(task.invitation), phase1.weight * task.inside
    fitted = [fit for fits in (response, *submodels) for fit in fits if isinstance(fit, bart.Fit)]
    # With constants alone, any number of draws will do.
    chains, total = (fitted[0].chains, len(fitted[0].sigma)) if fitted else (1, _SIMULATIONS)
    chances = np.vstack([batch[:, rows] for batch in held_out(response, task.fold, total)])
    propensity, expansion = chances.mean(axis=0).clip(1e-12), task.invitation.copy()
    expansion[rows] /= propensity
    if task.strata is not None:
        expansion /= task.strata.rates(phase1.weight * task.scope, expansion)
    observed = [(task.y == level).astype(float) for level in task.order] or [task.y]
    share = weight / weight.sum()
    means, shifts = np.zeros((len(observed), len(share))), np.zeros((len(observed), total))
    done = 0
    for batches in zip(*(held_out(fits, task.fold, total) for fits in submodels), strict=True):
        monitor.report(done / total)
        for k, batch in enumerate(category_chances(batches) if task.order else batches):
            means[k] += batch.sum(axis=0) / total
            shifts[k, done : done + len(batch)] = batch @ (share * (1 - expansion))
        done += len(batches[0])

    overall = Groups.one(phase1.design, weight != 0)
    augmentations, traces = [], []
    for y, mean, shift in zip(observed, means, shifts, strict=True):
        simulated = _simulate(task, submodels[0]) if task.is_skewed or task.keeps_draws else None
        squares = None
        if simulated is not None and task.is_skewed:
            squares = ((simulated - mean) ** 2).mean(axis=0)
        kept = simulated if task.keeps_draws else None
        augmentation = Augmentation(y, mean, expansion, squares, kept)
        augmentations.append(augmentation)
        summary = augmentation.under(phase1).summarise(MEAN, overall)
        draws = shift - chances @ ((share * augmentation.correction)[rows] / propensity)
        trace = trace_of(summary.estimate[0] + draws - draws.mean(), chains)
        traces.append(replace(trace, se=math.sqrt(summary.variance[0])))
    return augmentations, traces


def _simulate(task: CrossFitted, fits: FoldFits) -> np.ndarray:
    """(draws, rows): each row's outcome, by the model that was fitted without it."""
    rng = np.random.default_rng(task.seed)
    first = next((fit for fit in fits if isinstance(fit, bart.Fit)), None)
    draws = [0] if first is None else spread_draws(first, _SIMULATIONS)
    values = np.empty((len(draws), len(task.fold)))
    for number, fit in enumerate(fits):
        values[:, task.fold == number] = (
            [fit.simulate(draw, rng) for draw in draws] if isinstance(fit, bart.Fit) else fit
        )
    return values
