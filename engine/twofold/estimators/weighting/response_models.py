"""The response models, as steps that weighting and imputation share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twofold import bart
from twofold.design.adjustments.cells import Cells
from twofold.design.adjustments.response import CellRates
from twofold.design.adjustments.selection import stratum_variable
from twofold.estimators.bart_models.importance import importances
from twofold.estimators.bart_models.model import BartModel, fit_model
from twofold.estimators.bart_models.predictors import Predictors, bart_predictors, distinct
from twofold.estimators.common.covariate_sets import CovariateSet, covariate_sets
from twofold.estimators.common.fits import Importance, Propensity
from twofold.estimators.weighting import missing_terms, propensity
from twofold.estimators.weighting.lasso import screen
from twofold.estimators.weighting.rank_scores import noting_rescaled, rescale_skewed
from twofold.estimators.weighting.rao_scott import TreeDesign
from twofold.estimators.weighting.separation import check_separation
from twofold.notices import InputError, Notice
from twofold.runtime.seeds import seed_for
from twofold.runtime.steps import Step
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


@dataclass(frozen=True)
class ResponsePlan:
    propensity: Step[Propensity]
    checks: Step[tuple[Notice, ...]] | tuple[Notice, ...] = ()
    refit_on: Predictors | None = None  # if the chances are a logistic model's
    fit: Step[bart.Fit] | None = None  # of BART's first run; its arguments make a longer one
    importance: Step[tuple[Importance, ...]] | tuple[()] = ()


ResponseModel = Callable[[Study, Outcome, CovariateSet], ResponsePlan]


def plan_response(
    model: ResponseModel, study: Study, outcome: Outcome, given: CovariateSet
) -> ResponsePlan:
    if study.responded(outcome)[study.asked(outcome)].all():
        return ResponsePlan(Step("Response model", 0.1, _full_response, rows=study.rows))
    plan = model(study, outcome, given)
    if model is columns:
        return plan
    variables = distinct(study.covariates_of(outcome), study.selection.drivers)
    checks = Step("Checking", 0.1, check_separation, variables=variables, **_rows(study, outcome))
    return replace(plan, checks=checks)


def plan_tree(model: ResponseModel, study: Study, outcome: Outcome) -> Step[Propensity]:
    return plan_response(model, study, outcome, covariate_sets(study, outcome)[0]).propensity


def logistic(study: Study, outcome: Outcome, given: CovariateSet) -> ResponsePlan:
    """Terms that main effects lack are added if the study allows, and otherwise warned of."""
    main = plain = _main_predictors(study, outcome, given, screened=True)
    stage, rows = f"Logistic response model{given.tag}", _rows(study, outcome)
    if study.analysis.propensity.skewed_covariates == "auto":
        main = Step(stage, 1, rescale_skewed, predictors=plain, **rows)
    predictors, relative = main, study.selection.relative
    is_logit = isinstance(relative, float)
    if is_logit and study.adds_response_terms:
        extended = Step(stage, 2, missing_terms.with_missing_terms, predictors=main, **rows)
        predictors = Step(stage, 0.01, missing_terms.predictors_of, model=extended)
        fitted = Step(stage, 0.01, missing_terms.propensity_of, model=extended)
    else:
        fitted = Step(
            stage, 1, propensity.logistic_propensity, predictors=main, relative=relative, **rows
        )
        if is_logit:
            fitted = Step(
                stage, 0.5, missing_terms.warning_of_misfit, found=fitted, predictors=main, **rows
            )
    noted = Step(stage, 0.01, noting_rescaled, found=fitted, before=plain, after=main)
    return ResponsePlan(noted, refit_on=predictors)


def quantiles(study: Study, outcome: Outcome, given: CovariateSet) -> ResponsePlan:
    step = Step(
        "Propensity classes",
        0.1,
        propensity.class_propensity,
        logistic=logistic(study, outcome, given).propensity,
        classes=study.analysis.cells.classes,
        **_weighted_rows(study, outcome),
    )
    return ResponsePlan(step)


def columns(study: Study, outcome: Outcome, _: CovariateSet) -> ResponsePlan:
    names, rows = study.analysis.cells.columns, _weighted_rows(study, outcome)
    if not names:
        remedy = "Choose them on the Weights screen (cells.columns)."
        raise InputError("no_cell_columns", "No columns are chosen to form the cells.", remedy)
    # With the invited unknown, the cells must also undo the Phase II strata's different rates.
    strata = () if study.selection.is_known else study.analysis.phase2.strata
    variables = [study.columns.categories(name) for name in dict.fromkeys((*strata, *names))]
    rates = replace(rows["strata"], cells=Cells.crossing(variables, study.rows))
    rates.cells.rates(rows["weight"], rates.responded)  # names an empty cell before anything runs
    return ResponsePlan(
        Step("Response cells", 0.1, propensity.cell_propensity, rates=rates, weight=rows["weight"])
    )


def chaid(study: Study, outcome: Outcome, given: CovariateSet, *, survey: bool) -> ResponsePlan:
    settings, stratifiers = study.analysis.chaid, study.selection.stratifiers
    step = Step(
        f"{'sCHAID' if survey else 'CHAID'} response cells{given.tag}",
        1,
        propensity.chaid_propensity,
        predictors=_main_predictors(study, outcome, given, screened=not survey),
        # CHAID ignores that setting, so a change in it should not put the tree out of date.
        settings=settings if survey else settings.model_copy(update={"schaid_bonferroni": True}),
        stratum=stratum_variable(stratifiers) if stratifiers else None,
        design=TreeDesign(study.design, study.supplied_replicates) if survey else None,
        **_weighted_rows(study, outcome),
    )
    return ResponsePlan(step)


def trees(study: Study, outcome: Outcome, given: CovariateSet, *, intercepts: bool) -> ResponsePlan:
    name = "rBART" if intercepts else "BART"
    predictors = bart_predictors(study, given, (), intercepts)
    seed = seed_for(study.analysis.seed, f"{name} response{given.tag}")
    cluster = study.cluster_numbers if intercepts else None
    responded = study.responded(outcome).astype(float)
    model = BartModel(responded, study.asked(outcome), cluster, study.analysis.bart, seed)
    stage = f"{name} response model{given.tag}"
    fit = Step(stage, 10, fit_model, model=model, predictors=predictors)
    shared, weight = {"fit": fit, "predictors": predictors}, study.reference_weight
    return ResponsePlan(
        Step(f"{name} propensities", 1, propensity.bart_propensity, rows=study.rows, **shared),
        fit=fit,
        importance=Step("What drives response", 2, importances, weight=weight, seed=seed, **shared),
    )


def _rows(study: Study, outcome: Outcome) -> dict[str, Any]:
    """Outcomes with the same respondents share their response models."""
    return {"responded": study.responded(outcome), "eligible": study.asked(outcome)}


def _weighted_rows(study: Study, outcome: Outcome) -> dict[str, Any]:
    pipeline = study.plain_pipeline(outcome)
    strata = CellRates(study.selection.strata, pipeline.responded, study.selection.relative)
    return {"strata": strata, "weight": pipeline.incoming()}


def _full_response(rows: int) -> Propensity:
    cause = "Everyone invited to Phase II was measured, so no response model is needed."
    return Propensity(np.ones(rows), notices=(Notice("full_response", cause, level="note"),))


def _main_predictors(
    study: Study, outcome: Outcome, given: CovariateSet, screened: bool
) -> Predictors:
    """What selection depended on, and the covariates that pass any screening."""
    covariates = given.variables
    if screened and study.analysis.propensity.screens(len(study.covariates_of(outcome))):
        seed, rows = seed_for(study.analysis.seed, "screening"), _rows(study, outcome)
        covariates = Step("Lasso screening", 3, screen, covariates=covariates, seed=seed, **rows)
    drivers = study.response_drivers(outcome)
    return Step("Choosing predictors", 0.01, distinct, first=drivers, second=covariates)
