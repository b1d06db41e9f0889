"""Response propensities, from logistic regression, CHAID or BART."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twofold import bart
from twofold.design.adjustments.cells import Cells
from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable, row_numbers
from twofold.estimators.bart_models.model import predictions_in_batches
from twofold.estimators.common.fits import Propensity
from twofold.estimators.weighting.chaid import grow_tree
from twofold.estimators.weighting.rao_scott import TreeDesign
from twofold.estimators.weighting.separation import pure_levels
from twofold.notices import InputError, Notice, naming_rows, quoted
from twofold.runtime.monitor import Monitor
from twofold.study.settings.weighting import ChaidSettings

_CERTAIN = 1e-8
_RUNAWAY_SLOPE = 12  # log odds per standard deviation


def logistic_propensity(
    predictors: Sequence[Variable],
    responded: np.ndarray,
    eligible: np.ndarray,
    frequency: np.ndarray | None = None,
) -> Propensity:
    """Maximum likelihood on main effects, unweighted but for a replicate's `frequency`."""
    frequency = np.ones(len(eligible)) if frequency is None else frequency
    eligible = eligible & (frequency > 0)
    values = np.where(eligible, responded, np.nan)
    # A level in which all or none responded has its maximum at 1 or 0, which no finite slope
    # reaches. Fitting the other rows alone gives that limit exactly.
    rows = eligible.copy()
    while pure := [found for each in predictors for found in pure_levels(each, responded, rows)]:
        rows &= ~np.any([mask for _, _, mask in pure], axis=0)
    notices: tuple[Notice, ...] = ()
    suspects = [predictor.name for predictor in predictors]
    if rows.any():
        x, owners = main_effects(predictors, rows)
        values[rows], slopes = maximise_likelihood(x, responded[rows], frequency[rows])
        runaway = np.unique(owners[np.abs(slopes) > _RUNAWAY_SLOPE])
        suspects = [predictors[k].name for k in runaway]
    certain = (rows if rows.any() else eligible) & (np.abs(values - responded) < _CERTAIN)
    if suspects and certain.any():
        numbers = row_numbers(certain)
        cause = (
            f"In the logistic model, {quoted(suspects)} together predict perfectly whether "
            f"{naming_rows(numbers)} were measured (separation)."
        )
        remedy = "Use fewer covariates, merge small categories, or use CHAID or BART."
        if np.abs(values - responded)[eligible].max() < 1e-3:
            raise InputError("separation", cause, remedy, column=suspects[0], rows=numbers)
        notices = (Notice("separation", cause, remedy, column=suspects[0], rows=tuple(numbers)),)
    return Propensity(values, _names(predictors), notices=notices)


def cell_propensity(cells: Cells, responded: np.ndarray, weight: np.ndarray) -> Propensity:
    """The weighted response rate of each row's cell, so that every cell keeps its total."""
    return Propensity(np.where(weight > 0, cells.rates(weight, responded), np.nan), cells=cells)


def class_propensity(
    logistic: Propensity, classes: int, responded: np.ndarray, weight: np.ndarray
) -> Propensity:
    classed = cell_propensity(Cells.quantiles(logistic.values, classes), responded, weight)
    return replace(classed, predictors=logistic.predictors, notices=logistic.notices)


def chaid_propensity(
    predictors: Sequence[Variable],
    responded: np.ndarray,
    weight: np.ndarray,
    settings: ChaidSettings,
    design: TreeDesign | None,
    monitor: Monitor,
) -> Propensity:
    tree, leaf = grow_tree(predictors, responded, weight > 0, weight, settings, monitor, design)
    names = tuple(f"cell {k + 1}" for k in range(len(tree.leaves)))
    cells = Cells(np.searchsorted(tree.leaves, leaf), names, "the tree")
    found = cell_propensity(cells, responded, weight)
    return replace(found, predictors=_names(predictors), tree=tree)


def bart_propensity(
    fit: bart.Fit, predictors: Sequence[Variable], rows: int, monitor: Monitor
) -> Propensity:
    """The posterior mean."""
    total = np.zeros(rows)
    for batch in predictions_in_batches(fit, rows, monitor):
        total += batch.sum(axis=0)
    return Propensity(total / len(fit.sigma), _names(predictors))


def _names(predictors: Sequence[Variable]) -> tuple[str, ...]:
    return tuple(predictor.name for predictor in predictors)


def maximise_likelihood(
    x: np.ndarray, y: np.ndarray, frequency: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fitted probabilities and slopes. Collinear terms share their slope."""
    from statsmodels.genmod.families import Binomial  # slow to import
    from statsmodels.genmod.generalized_linear_model import GLM

    with warnings.catch_warnings():
        # The caller diagnoses separation, and can name the columns.
        warnings.simplefilter("ignore")
        terms = np.column_stack([np.ones(len(y)), x])
        model = GLM(y.astype(float), terms, family=Binomial(), var_weights=frequency)
        fitted = model.fit(tol=1e-10, maxiter=50)
        return fitted.fittedvalues, fitted.params[1:]
