"""The double-expansion and regression estimators, with the variance of both phases."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from twofold.design.adjustments.calibration import Calibration
from twofold.design.adjustments.cells import Cells
from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.adjustments.response import FixedChances, HeadCounts
from twofold.design.adjustments.selection import is_stratified_sample
from twofold.design.model_matrix import main_effects
from twofold.design.two_phase import TwoPhaseVariance
from twofold.design.variables import Variable
from twofold.estimators.common.covariate_sets import covariate_sets, pooled_over_sets
from twofold.estimators.common.estimates import weighted_estimates
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Step
from twofold.study.calibration import EVERYONE
from twofold.study.overlap import predicting
from twofold.study.study import Study


def plan_classical(
    study: Study,
    target: Target,
    *,
    regression: bool,
    adjusted: Callable[[Pipeline], Step[Pipeline]] | None = None,
) -> Step[EstimatorResult]:
    """`adjusted` plans a change to the pipeline, such as generalised raking's calibration."""
    outcome, strata = target.outcome, study.selection.strata
    scope, responded = study.scope(outcome), study.responded(outcome)
    _require_invited_or_all_measured(study, responded, scope)
    # Every stratum needs respondents, even one from which nobody was invited.
    strata.rates(study.eligible_weight * scope, responded)
    pipeline = replace(study.plain_pipeline(outcome), replicates=study.replicates)
    shared = {
        "target": target,
        "pipeline": adjusted(pipeline) if adjusted else pipeline,
        "strata": strata,
    }
    drivers = study.response_drivers(outcome)[len(study.selection.drivers) :]
    if not regression:
        return Step(
            "Double expansion",
            0.1,
            _result,
            covariates=None,
            suspects=(*study.covariates_of(outcome), *drivers),
            **shared,
        )
    study.require_usable_phase1()
    study.require_weights_agree(outcome)
    results = [
        Step(
            "Regression estimate",
            0.5,
            _result,
            covariates=given.variables,
            suspects=drivers,
            **shared,
        )
        for given in covariate_sets(study, outcome)
    ]
    return pooled_over_sets(study, target, results)


def _result(
    covariates: Sequence[Variable] | None,
    suspects: Sequence[Variable],
    target: Target,
    pipeline: Pipeline,
    strata: Cells,
    monitor: Monitor,
) -> EstimatorResult:
    responded = pipeline.responded
    relative = pipeline.selection.relative if pipeline.selection else 1.0
    given = isinstance(relative, np.ndarray)
    response = FixedChances(np.asarray(relative)) if given else HeadCounts(strata, responded)
    if covariates is not None:
        _require_covered(covariates, pipeline)
        pipeline = replace(pipeline, calibration=regression_on(covariates, len(responded)))
    weights, weighting = pipeline.run(response, monitor)
    assert weighting.chance is not None
    chance = np.where(responded, weighting.chance, 1).clip(max=1)
    stratified = is_stratified_sample(chance, strata, responded, pipeline.phase1() > 0)
    if stratified:
        _require_two_per_stratum(chance, strata, responded)
    variance = TwoPhaseVariance(
        pipeline.design, responded, chance, strata.cell if stratified else None
    )
    notices = pipeline.notices(weights, target.subject)
    within = f" within {strata.source}" if strata.column else ""
    if not stratified:
        cause = (
            f"The chances of Phase II are not the shares measured{within}, so its "
            "variance is that of a Poisson sample, whose size is random."
        )
        notices += (
            Notice("poisson_phase2", cause, "If it was stratified, name its strata.", level="note"),
        )
    asked = pipeline.incoming() > 0
    if not given and (uneven := predicting(suspects, responded, asked, strata)):
        cause = (
            f"{target.subject} takes the measured rows for a simple random sample{within}. But "
            f"being measured depends on {quoted(uneven)}, so it may be biased."
        )
        remedy = "Prefer an estimator that uses the covariates, or declare the strata."
        notices += (Notice("uneven_response", cause, remedy, column=uneven[0]),)
    elif not given and not responded[asked].all():
        cause = (
            "The double-expansion and regression estimators take the respondents for a simple "
            f"random sample{within}."
        )
        notices += (Notice("random_within_strata", cause, level="note"),)
    weighting = replace(weighting, two_phase=variance)
    estimates, answer = weighted_estimates(target, weighting), target.answer(weighting)
    return EstimatorResult(estimates, notices, replace(weights, margins=()), answer=answer)


def _require_invited_or_all_measured(
    study: Study, responded: np.ndarray, scope: np.ndarray
) -> None:
    """Given chances serve as they stand only if they account for the number measured."""
    chance, name = study.selection.relative, study.analysis.phase2.probability
    if not isinstance(chance, np.ndarray):
        return
    chance = chance[scope]
    if abs(responded.sum() - chance.sum()) > 2.5 * np.sqrt(chance @ (1 - chance)) + 0.5:
        cause = (
            f"The probabilities “{name}” imply {chance.sum():,.0f} invitations, and "
            f"{responded.sum():,} rows were measured. They can be used only if the invited are "
            "known."
        )
        raise InputError("invited_unknown", cause, "Name the column that marks them.", column=name)


def _require_two_per_stratum(chance: np.ndarray, strata: Cells, responded: np.ndarray) -> None:
    alone = responded & (chance < 1) & (np.bincount(strata.cell, responded)[strata.cell] == 1)
    if rows := row_numbers(alone):
        names = quoted(strata.names[k] for k in strata.cell[alone])
        raise InputError(
            "lonely_phase2_stratum",
            f"Just one row was measured in {names} of {strata.source} ({naming_rows(rows)}), so "
            "Phase II's variance cannot be estimated there.",
            "Merge it with a similar stratum.",
            column=strata.column,
            rows=rows,
        )


def _require_covered(covariates: Sequence[Variable], pipeline: Pipeline) -> None:
    """No weights can reach the Phase I total of a category that Phase II lacks."""
    for covariate in covariates:
        gaps = Variable(covariate.name, covariate.missing.astype(float), ("(present)", "(missing)"))
        cells = Cells.crossing([covariate if covariate.levels else gaps], len(gaps.values))
        cells.rates(pipeline.phase1(), pipeline.responded)


def regression_on(covariates: Sequence[Variable], rows: int) -> Calibration:
    """Linear calibration to Phase I's totals of the covariates."""
    x, owners = main_effects(covariates, np.ones(rows, bool))
    terms = (EVERYONE, *((covariates[k].name, "a standardised total") for k in owners))
    return Calibration("linear", terms, np.column_stack([np.ones(rows), x]), np.arange(rows))
