"""Generalised raking (Breslow and others 2009), as steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.joint import WeightedRows
from twofold.design.variables import Variable
from twofold.estimands.regression import COEFFICIENTS, Regression
from twofold.estimators.bart_models.predictors import distinct
from twofold.estimators.classical.two_phase import plan_classical
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.estimators.raking.auxiliaries import (
    Auxiliaries,
    influence_values,
    predicted_values,
    raked,
)
from twofold.estimators.raking.prediction import Prediction, predict
from twofold.estimators.weighting import response_models
from twofold.estimators.weighting.steps import plan_weighting
from twofold.notices import InputError, Notice, listing, quoted
from twofold.runtime.monitor import Monitor
from twofold.runtime.seeds import seed_for
from twofold.runtime.steps import Step
from twofold.study.inquiries import Inquiry
from twofold.study.outcomes import Outcome
from twofold.study.overlap import predicting
from twofold.study.study import SUBPOPULATION, Study

_TELLING = 0.5  # the excess of blanks outside Phase II that marks a column as its own
_FEW_GAPS = 0.02  # in a Phase I column, which then stands in for itself


def plan_raked_outcome(study: Study, target: Target) -> Step[EstimatorResult]:
    outcome = target.outcome
    inside, whole = _possible_members(study, outcome), outcome.whole
    if whole is not None and whole.measured[inside & (study.eligible_weight > 0)].all():
        own = Prediction(outcome.column, np.nan_to_num(whole.values)[:, None], None, 1.0, False)
        auxiliaries = Step("Centring", 0.1, predicted_values, prediction=own, inside=inside)
        return _plan(study, target, auxiliaries, (), ())
    variable = outcome.family or Variable(outcome.column, outcome.values)
    groups = [column for column in study.grouping if column.name != SUBPOPULATION]
    if not inside[study.eligible_weight > 0].all():
        groups.append(Variable(SUBPOPULATION, inside.astype(float)))
    prediction = _plan_prediction(study, outcome, variable, groups)
    auxiliaries = Step("Predicting", 0.1, predicted_values, prediction=prediction, inside=inside)
    return _plan(study, target, auxiliaries, (prediction,), ())


def _possible_members(study: Study, outcome: Outcome) -> np.ndarray:
    """Of the subpopulation, by what Phase I alone says."""
    members = study.membership
    is_late = members.is_known_late(outcome.measured)
    return members.candidates | members.unknown if is_late else members.candidates


def _is_of_phase1(variable: Variable, study: Study, outcome: Outcome) -> bool:
    """What is raked on must not tell the measured rows from the rest, even by its blanks."""
    rest = study.scope(outcome) & (study.eligible_weight > 0) & ~outcome.measured
    blank = variable.missing
    is_late = rest.any() and blank[rest].mean() > blank[outcome.measured].mean() + _TELLING
    return not (is_late or study.phase2_columns.touch([variable.name]))


def plan_raked_model(inquiry: Inquiry, target: Target) -> Step[EstimatorResult]:
    stand_ins = {} if inquiry.improves_stand_ins else dict(inquiry.stand_ins)
    auxiliaries = _plan_influence(inquiry, stand_ins)
    predictions = auxiliaries.arguments["predictions"]
    return _plan(inquiry.study, target, auxiliaries, predictions, tuple(stand_ins))


def plan_trusting(inquiry: Inquiry) -> Step[EstimatorResult] | None:
    """The fit that raking starts from, taken for the answer. It needs a stand-in for every gap."""
    study, inside = inquiry.study, inquiry.question.inside
    auxiliaries = _plan_influence(inquiry, dict(inquiry.stand_ins))
    if auxiliaries.arguments["predictions"] or (auxiliaries.arguments["weight"][~inside]).any():
        return None
    everyone = Pipeline(study.design, inside, inside, study.fieldwork, replicates=study.replicates)
    return Step("Trusting the stand-in", 0.2, _trusted, fit=auxiliaries, pipeline=everyone)


def _trusted(fit: Auxiliaries, pipeline: Pipeline, monitor: Monitor) -> EstimatorResult:
    assert fit.coefficients is not None
    sample = WeightedRows(pipeline.run(None, monitor)[1], pipeline.scope)
    found = sample.joint(fit.coefficients, fit.values[sample.rows])
    return EstimatorResult((), answer={COEFFICIENTS: found})


def _plan_influence(inquiry: Inquiry, stand_ins: dict[str, np.ndarray]) -> Step[Auxiliaries]:
    study, model = inquiry.study, inquiry.question
    assert isinstance(model, Regression)
    weight = study.eligible_weight * _possible_members(study, inquiry.outcome)
    model = replace(model, inside=weight > 0)
    unknown = [column for column in model.incomplete if column.name not in stand_ins]
    nearly_whole = [
        column for column in unknown if column.missing[model.inside].mean() <= _FEW_GAPS
    ]
    helpers = (*inquiry.helpers, *model.summaries(), *nearly_whole) if unknown else ()
    return Step(
        "Influence values",
        0.3,
        influence_values,
        model=model,
        stand_ins=stand_ins,
        predictions=tuple(
            _plan_prediction(study, inquiry.outcome, column, helpers) for column in unknown
        ),
        weight=weight,
        kept=tuple(column.name for column in nearly_whole),
    )


def uneven_response(study: Study, outcome: Outcome) -> list[str]:
    """The covariates on which being measured plainly depends, beyond the declared design."""
    selection, responded = study.selection, study.responded(outcome)
    drivers = study.response_drivers(outcome)[len(selection.drivers) :]
    suspects = (*study.covariates_of(outcome), *drivers)
    chance = None if isinstance(selection.relative, float) else selection.relative
    return predicting(suspects, responded, study.asked(outcome), selection.strata, chance)


def _plan(
    study: Study,
    target: Target,
    auxiliaries: Step[Auxiliaries],
    predictions: tuple[Step[Prediction], ...],
    replaced: tuple[str, ...],
) -> Step[EstimatorResult]:
    study.require_usable_phase1()
    study.require_weights_agree(target.outcome)
    strata = study.selection.strata

    def rake(pipeline: Pipeline) -> Step[Pipeline]:
        return Step("Raking", 0.1, raked, pipeline=pipeline, auxiliaries=auxiliaries, strata=strata)

    uneven = uneven_response(study, target.outcome)
    if not uneven:
        checked = replace(study, covariates=())  # or double expansion would test them again
        try:
            result = plan_classical(checked, target, regression=False, adjusted=rake)
        except InputError as error:
            if error.code != "invited_unknown":
                raise
            uneven = [str(error.notice.column)]
    if uneven:
        with_terms = replace(study, adds_response_terms=True)
        result = plan_weighting(with_terms, target, model=response_models.logistic, adjusted=rake)
    return Step(
        "Raking",
        0.01,
        _described,
        result=result,
        predictions=predictions,
        replaced=replaced,
        uneven=tuple(uneven),
        subject=target.subject,
    )


def _plan_prediction(
    study: Study, outcome: Outcome, variable: Variable, helpers: Sequence[Variable]
) -> Step[Prediction]:
    known = (helper for helper in helpers if _is_of_phase1(helper, study, outcome))
    others = (*known, *study.selection.drivers, study.log_weight)
    predictors = distinct(study.covariates_of(outcome), others)
    return Step(
        f"Predicting {study.label(variable.name)}",
        2,
        predict,
        variable=variable,
        predictors=tuple(predictor for predictor in predictors if predictor.name != variable.name),
        rows=study.scope(outcome) & (study.eligible_weight > 0),
        seed=seed_for(study.analysis.seed, f"raking {variable.name}"),
    )


def _described(
    result: EstimatorResult,
    predictions: Sequence[Prediction],
    replaced: tuple[str, ...],
    uneven: tuple[str, ...],
    subject: str,
) -> EstimatorResult:
    sources = [f"the stand-in for “{name}”" for name in replaced]
    for prediction in predictions:
        method = "regression and BART" if prediction.uses_bart else "regression"
        sources.append(
            f"a prediction of “{prediction.name}” by {method} "
            f"(cross-validated R² {max(prediction.explained, 0):.2f})"
        )
    notices = tuple(notice for notice in result.notices if notice.code != "random_within_strata")
    if uneven:
        cause = (
            f"Being measured depends on {quoted(uneven)}, beyond the declared design. So {subject} "
            "starts from the weights of a logistic response model."
        )
        remedy = "If Phase II was drawn in strata, name them, and the weights will be exact."
        notices += (Notice("response_modelled", cause, remedy, column=uneven[0]),)
    weights = result.weights and replace(result.weights, margins=())
    note = f"Raking used {listing(sources)}." if sources else ""
    return replace(result, notices=notices, weights=weights, model_note=note)


def describe(study: Study) -> str:
    return (
        "rakes the Phase II weights to Phase I's totals of the strata and of influence values, "
        "which come from stand-ins or cross-fitted predictions of the Phase II columns"
    )
