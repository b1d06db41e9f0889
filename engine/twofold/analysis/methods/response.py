"""The response models, as steps that weighting and imputation share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from twofold import bart
from twofold.analysis.outcomes import Outcome
from twofold.analysis.steps import Step
from twofold.analysis.study import Study
from twofold.design.variables import Variable
from twofold.models.fitting import fit_rows, seed_for
from twofold.models.importance import Importance, importances
from twofold.notices import Notice
from twofold.weighting.propensity import (
    Propensity,
    bart_propensity,
    chaid_propensity,
    logistic_propensity,
)
from twofold.weighting.screening import screen
from twofold.weighting.separation import check_separation


@dataclass(frozen=True)
class ResponsePlan:
    propensity: Step[Propensity]
    checks: Step[tuple[Notice, ...]] | tuple[Notice, ...] = ()
    fit: Step[bart.Fit] | None = None
    importance: Step[tuple[Importance, ...]] | tuple[()] = ()


def logistic(study: Study, outcome: Outcome) -> ResponsePlan:
    rows = _rows(study, outcome)
    predictors = _screened(study, outcome)
    step = Step("Logistic response model", 1, logistic_propensity, predictors=predictors, **rows)
    return _unless_everyone_responded(ResponsePlan(step, _checks(study, outcome)), **rows)


def chaid(study: Study, outcome: Outcome) -> ResponsePlan:
    rows, selection = _rows(study, outcome), study.selection
    step = Step(
        "CHAID response cells",
        1,
        chaid_propensity,
        predictors=_screened(study, outcome),
        weight=study.design.weight / np.where(selection.eligible, selection.probability, 1),
        settings=study.analysis.chaid,
        **rows,
    )
    return _unless_everyone_responded(ResponsePlan(step, _checks(study, outcome)), **rows)


def trees(study: Study, outcome: Outcome, *, intercepts: bool) -> ResponsePlan:
    name = "rBART" if intercepts else "BART"
    predictors = bart_predictors(study, study.covariates_of(outcome), intercepts)
    seed = seed_for(study.analysis.seed, f"{name} response")
    fit = Step(
        f"{name} response model",
        10,
        fit_rows,
        predictors=predictors,
        y=outcome.measured.astype(float),
        rows=study.selection.eligible,
        cluster=study.design.cluster if intercepts else None,
        settings=study.analysis.bart,
        seed=seed,
    )
    shared = {"fit": fit, "predictors": predictors}
    plan = ResponsePlan(
        Step(f"{name} propensities", 1, bart_propensity, rows=study.rows, **shared),
        _checks(study, outcome),
        fit,
        Step(
            "What drives response", 2, importances, weight=study.design.weight, seed=seed, **shared
        ),
    )
    return _unless_everyone_responded(plan, **_rows(study, outcome))


def bart_predictors(
    study: Study, covariates: Sequence[Variable], intercepts: bool
) -> tuple[Variable, ...]:
    """The covariates and the design's variables, once each. Intercepts replace the cluster."""
    by_name: dict[str, Variable] = {}
    for variable in (*covariates, *study.selection.drivers):
        by_name.setdefault(variable.name, variable)
    for each in (study.strata, study.cluster, study.log_weight):
        if each is not None and np.ptp(each.values) > 0:
            by_name[each.name] = each
    if intercepts and study.cluster is not None:
        by_name.pop(study.cluster.name, None)
    return tuple(by_name.values())


def _rows(study: Study, outcome: Outcome) -> dict[str, Any]:
    """Outcomes that were measured on the same rows share their response models."""
    return {"responded": outcome.measured, "eligible": study.selection.eligible}


def _unless_everyone_responded(
    plan: ResponsePlan, responded: np.ndarray, eligible: np.ndarray
) -> ResponsePlan:
    if not responded[eligible].all():
        return plan
    return ResponsePlan(Step("Response model", 0.1, _full_response, rows=len(responded)))


def _full_response(rows: int) -> Propensity:
    cause = "Everyone invited to Phase II was measured, so no response model is needed."
    return Propensity(np.ones(rows), notices=(Notice("full_response", cause, level="note"),))


def _screened(study: Study, outcome: Outcome) -> Step[tuple[Variable, ...]]:
    drivers = study.selection.drivers
    taken = {driver.name for driver in drivers}
    covariates: Any = tuple(each for each in study.covariates_of(outcome) if each.name not in taken)
    if study.analysis.propensity.screens(len(study.covariates_of(outcome))):
        seed = seed_for(study.analysis.seed, "screening")
        rows = _rows(study, outcome)
        covariates = Step("Lasso screening", 3, screen, covariates=covariates, seed=seed, **rows)
    return Step("Response model", 0.1, _concatenate, first=drivers, second=covariates)


def _concatenate(first: Sequence[Variable], second: Sequence[Variable]) -> tuple[Variable, ...]:
    return (*first, *second)


def _checks(study: Study, outcome: Outcome) -> Step[tuple[Notice, ...]]:
    variables = {
        each.name: each for each in (*study.covariates_of(outcome), *study.selection.drivers)
    }
    rows = _rows(study, outcome)
    return Step("Checking", 0.1, check_separation, variables=tuple(variables.values()), **rows)
