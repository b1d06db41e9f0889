"""Response propensities, from logistic regression, CHAID or BART."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from twofold import bart
from twofold.design.adjustments.cells import Cells
from twofold.design.adjustments.response import CarryBack, CellRates
from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable
from twofold.estimands.glm import GlmFamily, mean_and_slope
from twofold.estimators.bart_models.model import predictions_in_batches
from twofold.estimators.common.fits import Propensity
from twofold.estimators.weighting.chaid import grow_tree
from twofold.estimators.weighting.rao_scott import TreeDesign
from twofold.estimators.weighting.separation import pure_levels
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers
from twofold.runtime.monitor import Monitor
from twofold.study.settings.weighting import ChaidSettings

_CERTAIN = 1e-8  # a chance this near 0 or 1 counts as that
_RESPONDENTS_PER_CLASS = 20
_NEWTON_STEPS, _HALVINGS = 60, 30
_SETTLED = 1e-10  # a step's gain in deviance
_ALIASED = 1e-12  # an eigenvalue, as a share of the largest
_RUNAWAY_SLOPE = 12  # log odds per standard deviation


def logistic_propensity(
    predictors: Sequence[Variable],
    responded: np.ndarray,
    eligible: np.ndarray,
    frequency: np.ndarray | None = None,
    relative: np.ndarray | float = 1.0,
) -> Propensity:
    """Maximum likelihood on main effects, unweighted but for a replicate's `frequency`.

    Given the `relative` chances of an invitation, response multiplies them, and so has a log link.
    """
    frequency = np.ones(len(eligible)) if frequency is None else frequency
    eligible = eligible & (frequency != 0)
    values = np.where(eligible, responded, np.nan)
    # A level in which all or none responded has its maximum at 1 or 0, which no finite slope
    # reaches. Fitting the other rows alone gives that limit exactly.
    rows = eligible.copy()
    while pure := [
        mask for predictor in predictors for _, _, mask in pure_levels(predictor, responded, rows)
    ]:
        rows &= ~np.any(pure, axis=0)
    notices: tuple[Notice, ...] = ()
    suspects = [predictor.name for predictor in predictors]
    if rows.any():
        x, owners = main_effects(predictors, rows)
        offset = np.log(relative[rows]) if isinstance(relative, np.ndarray) else None
        values[rows], slopes = maximise_likelihood(x, responded[rows], frequency[rows], offset)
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


@dataclass(frozen=True, eq=False)
class LogisticChances:
    """A fitted logistic model, which each replicate fits again."""

    predictors: Sequence[Variable]
    responded: np.ndarray
    fitted: np.ndarray
    relative: np.ndarray | float = 1.0

    def chances(self, incoming: np.ndarray, factor: np.ndarray) -> np.ndarray:
        if (factor == 1).all():
            return self.fitted
        return logistic_propensity(
            self.predictors, self.responded, incoming != 0, factor, self.relative
        ).values

    def carry_back(self, incoming: np.ndarray, outgoing: np.ndarray) -> CarryBack:
        """The slopes move with each row's score x(R − ρ), and the weights with the slopes."""
        rows = (incoming != 0) & (self.fitted > _CERTAIN) & (np.abs(self.fitted - 1) > _CERTAIN)
        chance, responded = self.fitted[rows], self.responded[rows]
        slope = 1 if isinstance(self.relative, np.ndarray) else 1 - chance  # of the log chance
        x = np.column_stack([np.ones(len(chance)), main_effects(self.predictors, rows)[0]])
        inverse = np.linalg.pinv(x.T @ (x * (chance * slope)[:, None]), 1e-10, hermitian=True)

        def carry_back(score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            explained = x @ (inverse @ (x.T @ (score[rows] * slope)))
            total, residual = score.copy(), score.copy()
            total[rows] -= (responded - chance) * explained
            residual[rows] -= responded * explained
            return total, residual

        return carry_back


def cell_propensity(rates: CellRates, weight: np.ndarray) -> Propensity:
    """The weighted response rate of each row's cell, so that every cell keeps its total."""
    chances = rates.chances(weight, np.ones(len(weight)))
    return Propensity(np.where(weight > 0, chances, np.nan), cells=rates.cells)


def class_propensity(
    logistic: Propensity, classes: int, strata: CellRates, weight: np.ndarray
) -> Propensity:
    """Classes are formed within the strata, and a small stratum has fewer."""
    respondents = np.bincount(strata.cells.cell, strata.responded, len(strata.cells.names))
    most = respondents // _RESPONDENTS_PER_CLASS if len(respondents) > 1 else np.array([classes])
    counts = most.clip(1, classes).astype(int)
    cells = strata.cells.divided(
        logistic.values / strata.relative, counts, "the propensity classes"
    )
    classed = cell_propensity(replace(strata, cells=cells), weight)
    return replace(classed, predictors=logistic.predictors, notices=logistic.notices)


def chaid_propensity(
    predictors: Sequence[Variable],
    strata: CellRates,
    stratum: Variable | None,
    weight: np.ndarray,
    settings: ChaidSettings,
    design: TreeDesign | None,
    monitor: Monitor,
) -> Propensity:
    strata.chances(weight, np.ones(len(weight)))  # names a stratum with no respondent
    tree, leaf = grow_tree(
        predictors, strata.responded, weight > 0, weight, settings, monitor, design, stratum
    )
    names = tuple(f"cell {k + 1}" for k in range(len(tree.leaves)))
    cells = Cells(np.searchsorted(tree.leaves, leaf), names, "the tree")
    found = cell_propensity(replace(strata, cells=cells), weight)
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
    x: np.ndarray, y: np.ndarray, frequency: np.ndarray, offset: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Fitted probabilities and slopes, by Newton's method; with an `offset`, under a log link.

    Only the probabilities are wanted, and they exist where `fit_glm` refuses a model. Collinear
    terms share their slope. Under separation the slopes grow until the likelihood stops rising,
    and the caller can name the columns. Some agencies' replicates make a `frequency` < 0.
    """
    family: GlmFamily = "logistic" if offset is None else "poisson"
    terms = np.vstack([np.ones(len(y)), x.T])
    spread, axes = np.linalg.eigh(terms @ terms.T)
    basis = axes[:, spread > _ALIASED * spread.max()]

    def solve(curvature: np.ndarray, residual: np.ndarray) -> np.ndarray:
        hessian = basis.T @ ((terms * (frequency * curvature)) @ terms.T) @ basis
        gradient = basis.T @ (terms @ (frequency * residual))
        return basis @ np.linalg.lstsq(hessian, gradient, 1e-15)[0]

    def loss(eta: np.ndarray) -> float:
        cumulant = np.logaddexp(0, eta) if offset is None else mean_and_slope(eta, family)[0]
        return float(frequency @ (cumulant - y * eta))

    slopes = np.zeros(len(terms))
    eta = np.zeros(len(y)) if offset is None else offset
    rate = frequency @ y / (frequency @ np.exp(eta))
    if 0 < rate < (1 if offset is None else np.inf):
        slopes[0] = logit(rate) if offset is None else np.log(rate)
    eta = eta + slopes[0]
    value = loss(eta)
    for _ in range(_NEWTON_STEPS):
        fitted, curvature = mean_and_slope(eta, family)
        step = solve(curvature, y - fitted)
        change = step @ terms
        gain = frequency @ ((y - fitted) * change)
        for _ in range(_HALVINGS):
            if (tried := loss(eta + change)) <= value + 1e-12 * abs(value):
                break
            step, change = step / 2, change / 2
        slopes, eta, value = slopes + step, eta + change, tried
        if abs(gain) < _SETTLED:
            break
    return mean_and_slope(eta, family)[0], slopes[1:]
