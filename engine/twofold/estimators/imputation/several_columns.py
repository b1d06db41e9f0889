"""Multiple imputation for a question of several columns, such as a model.

Each column with gaps is drawn in turn, given the covariates, the question's Phase I columns and
the columns drawn before it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from twofold import bart
from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.joint import WeightedRows
from twofold.design.variables import Variable
from twofold.estimands.question import Answer, Question
from twofold.estimators.bart_models.model import BartModel, fit_model, spread_draws
from twofold.estimators.bart_models.predictors import (
    bart_predictors,
    distinct,
    require_groups_known,
)
from twofold.estimators.bart_models.submodels import Submodel, submodels_of
from twofold.estimators.common.covariate_sets import CovariateSet
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.rubin import pool_answers
from twofold.estimators.common.target import Target
from twofold.estimators.imputation.predictive_draws import first_success
from twofold.estimators.imputation.steps import require_enough_draws, selection_probability
from twofold.notices import InputError
from twofold.runtime.monitor import Monitor
from twofold.runtime.seeds import seed_for
from twofold.runtime.steps import Step
from twofold.study.inquiries import Inquiry
from twofold.study.outcomes import Outcome
from twofold.study.phase2_columns import FEW_ROWS
from twofold.study.settings.bart import DegreesOfFreedom
from twofold.study.study import LOG_ADJUSTMENT, Study


@dataclass(frozen=True, eq=False)
class _Column:
    """A column with gaps, and the fits that impute it."""

    variable: Variable
    classes: np.ndarray | None  # its values, in the order of its chain of probit models
    predictors: tuple[Variable, ...]
    fits: tuple[bart.Fit, ...]

    def draw(self, drawn: dict[str, np.ndarray], draw: int, rng: np.random.Generator) -> np.ndarray:
        fits, missing = self.fits, self.variable.missing
        if any(predictor.name in drawn for predictor in self.predictors):
            x = np.column_stack(
                [drawn.get(predictor.name, predictor.values) for predictor in self.predictors]
            )
            fits = tuple(fit.with_new_values(x) for fit in fits)
        simulated = [fit.simulate(draw, rng, rows=missing) for fit in fits]
        values = self.variable.values.copy()
        if self.classes is None:
            values[missing] = simulated[0]
        else:
            values[missing] = self.classes[first_success(simulated)]
        return values


def plan_imputed_question(
    inquiry: Inquiry, target: Target, *, intercepts: bool, terms: bool = False
) -> Step[EstimatorResult]:
    study, question = inquiry.study, inquiry.question
    require_enough_draws(study)
    require_groups_known(study, inquiry.outcome)
    _require_selection_known(study)
    others = [*inquiry.helpers, *question.summaries(), *study.grouping]
    if np.ptp(adjustment := -np.log(selection_probability(study))):
        others.append(Variable(LOG_ADJUSTMENT, adjustment))
    gappy = sorted(question.incomplete, key=lambda column: column.missing.sum())
    names = [column.name for column in gappy]
    covariates = tuple(covariate for covariate in study.covariates if covariate.name not in names)
    known = bart_predictors(study, CovariateSet(covariates), others, intercepts)
    settings = study.analysis.imputation
    return Step(
        "Imputing and fitting",
        4,
        _result,
        question=question,
        columns=tuple(
            _plan_column(inquiry, column, gappy[:k], gappy[k + 1 :], known, intercepts, terms)
            for k, column in enumerate(gappy)
        ),
        count=settings.imputations,
        rule=settings.degrees_of_freedom,
        seed=seed_for(study.analysis.seed, f"imputing {names}"),
        pipeline=study.phase1_pipeline(inquiry.outcome),
        subject=target.subject,
    )


def _require_selection_known(study: Study) -> None:
    probability, phase2 = study.selection.probability, study.analysis.phase2
    if np.isnan(probability[study.reference_weight > 0]).any():
        name = phase2.weight if study.selection.is_ready_made else phase2.probability
        cause = (
            f"“{name}” gives unequal chances of Phase II, but none for the other rows, so "
            "imputation cannot allow for whatever they depended on."
        )
        remedy = "Give every row's chance, name the Phase II strata, or use generalised raking."
        raise InputError("selection_unknown", cause, remedy, column=name)


def _plan_column(
    inquiry: Inquiry,
    variable: Variable,
    earlier: Sequence[Variable],
    later: Sequence[Variable],
    known: Step[tuple[Variable, ...]],
    intercepts: bool,
    terms: bool,
) -> Step[_Column]:
    study, analysis = inquiry.study, inquiry.study.analysis
    rows = ~np.any([column.missing for column in (variable, *earlier)], axis=0)
    rows &= study.scope(inquiry.outcome) & (study.eligible_weight > 0)
    # A later column helps where it is known, if the model can learn what to do where it is not.
    partial = (
        column
        for column in later
        if min(column.missing[rows].sum(), (~column.missing[rows]).sum()) >= FEW_ROWS
    )
    predictors = Step(
        "Choosing predictors", 0.01, distinct, first=(*earlier, *partial), second=known
    )
    classes, submodels = _submodels(variable, rows)
    is_flexible = classes is None and analysis.imputation.errors == "auto"
    fits = tuple(
        Step(
            f"BART model of {study.label(variable.name)}, for {inquiry.title}",
            8,
            fit_model,
            model=BartModel(
                submodel.y,
                submodel.rows,
                study.cluster_numbers if intercepts else None,
                analysis.bart,
                seed_for(analysis.seed, f"imputation model {submodel.name}"),
                errors="flexible" if is_flexible else "normal",
                terms=terms,
                unbounded=variable.name in analysis.imputation.unbounded,
            ),
            predictors=predictors,
        )
        for submodel in submodels
    )
    return Step(
        "Imputing",
        0.01,
        _Column,
        variable=variable,
        classes=classes,
        predictors=predictors,
        fits=fits,
    )


def _submodels(
    variable: Variable, rows: np.ndarray
) -> tuple[np.ndarray | None, Sequence[Submodel]]:
    values = np.where(rows, variable.values, np.nan)
    classes = np.unique(values[rows])
    if variable.levels is None and len(classes) > 2:
        return None, [Submodel(variable.name, values, rows)]
    codes = np.where(rows, np.searchsorted(classes, values), np.nan)
    levels = tuple(map(str, classes))
    family = Variable(variable.name, codes, levels)
    found = submodels_of(Outcome(variable.name, codes, levels[0], family=family))
    return classes[list(found.order)], found.each


def _completed(
    question: Question, columns: Sequence[_Column], count: int, seed: int
) -> Iterator[Question]:
    rng = np.random.default_rng(seed)
    for draw in spread_draws(columns[0].fits[0], count):
        drawn: dict[str, np.ndarray] = {}
        for column in columns:
            drawn[column.variable.name] = column.draw(drawn, draw, rng)
        yield question.filled(drawn)


def _result(
    question: Question,
    columns: Sequence[_Column],
    count: int,
    rule: DegreesOfFreedom,
    seed: int,
    pipeline: Pipeline,
    subject: str,
    monitor: Monitor,
) -> EstimatorResult:
    weights, weighting = pipeline.run(None, monitor.part(0, 0.05))
    sample = WeightedRows(weighting, question.inside)
    answers: list[Answer] = []
    for completed in _completed(question, columns, count, seed):
        monitor.report(0.05 + 0.95 * len(answers) / count)
        answers.append(completed.answer(sample))
    notices = pipeline.notices(weights, subject)
    return EstimatorResult((), notices, answer=pool_answers(answers, rule))
