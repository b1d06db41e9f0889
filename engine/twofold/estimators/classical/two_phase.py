"""The double-expansion and regression estimators, with the variance of both phases."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twofold.design.adjustments.calibration import Calibration
from twofold.design.adjustments.cells import Cells
from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.model_matrix import main_effects
from twofold.design.two_phase import TwoPhaseVariance
from twofold.design.variables import Variable, row_numbers
from twofold.estimators.common.covariate_sets import covariate_sets, pooled_over_sets
from twofold.estimators.common.estimates import weighted_estimates
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.notices import InputError, Notice, naming_rows, quoted
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Step
from twofold.study.calibration import EVERYONE
from twofold.study.study import Study


def plan_classical(study: Study, target: Target, *, regression: bool) -> Step[EstimatorResult]:
    outcome, phase2 = target.outcome, study.analysis.phase2
    scope, responded = study.scope(outcome), study.responded(outcome)
    study.require_invited_for_probability()
    strata = Cells.crossing([study.columns.categories(name) for name in phase2.strata], study.rows)
    # Every stratum needs respondents, even one from which nobody was invited.
    strata.rates(study.eligible_weight * scope, responded)
    pipeline = Pipeline(
        study.design,
        scope,
        responded,
        study.fieldwork,
        study.selection,
        replicates=study.replicates,
    )
    shared = {"target": target, "pipeline": pipeline, "strata": strata}
    if not regression:
        return Step("Double expansion", 0.1, _result, covariates=None, **shared)
    study.require_phase1_eligibility()
    results = [
        Step("Regression estimate", 0.5, _result, covariates=given.variables, **shared)
        for given in covariate_sets(study, outcome)
    ]
    return pooled_over_sets(study, target, results)


def _result(
    covariates: Sequence[Variable] | None,
    target: Target,
    pipeline: Pipeline,
    strata: Cells,
    monitor: Monitor,
) -> EstimatorResult:
    responded = pipeline.responded

    def head_count(incoming: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return strata.rates(factor * (incoming > 0), responded)

    if covariates is not None:
        _require_covered(covariates, pipeline)
        pipeline = replace(pipeline, calibration=regression_on(covariates, len(responded)))
    weights, weighting = pipeline.run(head_count, monitor, strata)
    chance = np.where(responded, weighting.chance if weighting.chance is not None else 1, 1)
    stratified = _is_stratified(chance, strata, responded, pipeline.phase1() > 0)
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
    if not responded[pipeline.incoming() > 0].all():
        cause = (
            "The double-expansion and regression estimators take the respondents for a simple "
            f"random sample{within}."
        )
        notices += (Notice("random_within_strata", cause, level="note"),)
    estimates = weighted_estimates(target, replace(weighting, two_phase=variance))
    return EstimatorResult(estimates, notices, replace(weights, margins=()))


def _is_stratified(
    chance: np.ndarray, strata: Cells, responded: np.ndarray, phase1: np.ndarray
) -> bool:
    """Whether the chances are the strata's measured shares, to the nearest row or percent."""
    sizes = np.bincount(strata.cell, phase1)[strata.cell]
    measured = np.bincount(strata.cell, responded)[strata.cell]
    return bool(
        (np.abs(chance * sizes - measured) <= np.maximum(0.5, 0.005 * sizes))[responded].all()
    )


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
