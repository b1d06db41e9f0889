"""The sets of weights that the results hold."""

import numpy as np

from twofold.design.adjustments.weights import Weights
from twofold.estimators.registry import ESTIMATORS
from twofold.project.results import Results
from twofold.report.views import distinct_fits
from twofold.study.outcomes import Outcome

BEFORE = "before"


def weightings(results: Results, outcome: Outcome) -> dict[str, Weights]:
    fits = distinct_fits(results, outcome)
    return {name: fit.weights for name, fit in fits.items() if fit.weights is not None}


def balance_weightings(results: Results, outcome: Outcome) -> dict[str, np.ndarray]:
    """Phase II under the Phase I weight (`BEFORE`), then under each weighting that changes it."""
    study = results.study
    before = study.reference_weight * outcome.measured
    finals = {
        name: weights.final * (before > 0) for name, weights in weightings(results, outcome).items()
    }
    changed = {
        name: weight
        for name, weight in finals.items()
        if ESTIMATORS[name].adjusts or not np.allclose(weight, before)
    }
    return {BEFORE: before, **changed}


def weighting_name(key: str) -> str:
    return "Before adjusting" if key == BEFORE else ESTIMATORS[key].abbreviation
