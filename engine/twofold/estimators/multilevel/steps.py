"""The survey-weighted multilevel model, as steps. Only the last reads the chosen adjustment."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from twofold.design.adjustments.weights import Weights, implied_chance
from twofold.design.precision import Weighting
from twofold.design.replicates import Replicates
from twofold.design.survey import SurveyDesign
from twofold.design.variables import Variable
from twofold.estimands.mean import MEAN
from twofold.estimators.common.estimates import weighted_estimates
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.result import Estimate, EstimatorResult, Parameter
from twofold.estimators.common.target import Target
from twofold.estimators.multilevel import pseudo_posterior
from twofold.estimators.multilevel.extensions import read_extensions
from twofold.estimators.multilevel.means import Wanted
from twofold.estimators.multilevel.model_frame import Extensions, Grouping, ModelFrame, model_frame
from twofold.estimators.multilevel.results import (
    PARAMETERS,
    MultilevelFit,
    MultilevelResult,
    Refits,
    Sampled,
)
from twofold.estimators.multilevel.sampled_groups import unequal_group_notices
from twofold.estimators.multilevel.setting_checks import check_columns, setting_notices
from twofold.estimators.multilevel.summaries import summarise
from twofold.estimators.multilevel.variation import Variation, replicates_of
from twofold.notices import InputError, Notice
from twofold.runtime.monitor import Monitor
from twofold.runtime.seeds import seed_for
from twofold.runtime.steps import Step
from twofold.study.settings.multilevel import Adjustment, MultilevelSettings, Prior, Replication
from twofold.study.study import Breakdown, Study


def plan_multilevel(
    study: Study, target: Target, weightings: Mapping[str, Estimator], adjusting: Estimator
) -> Step[EstimatorResult]:
    """In Phase II, weights that do not adjust for it give way to those of `adjusting`."""
    settings, outcome, seed = study.analysis.multilevel, target.outcome, study.analysis.seed
    if settings.weights not in weightings:
        cause = f"The multilevel model cannot take its weights from “{settings.weights}”."
        raise InputError("bad_setting", cause, f"Choose from: {', '.join(weightings)}.")
    spelling = check_columns(study, outcome)
    extensions, design = read_extensions(study, spelling)
    chosen = weightings[settings.weights]
    source = chosen if chosen.adjusts else adjusting
    if study.is_complete(outcome):
        source = weightings[MultilevelSettings().weights]
    # The weights do not depend on what is estimated with them, so nor does the fit.
    plain = Target(outcome, source.id, target.subject, study.breakdowns[:1], 0.95)
    weighted = source.plan(study, plain)
    frame = Step(
        "Preparing the multilevel model",
        0.1,
        _frame,
        weighted=weighted,
        outcome=Variable(outcome.name, np.where(study.subpopulation, outcome.values, np.nan)),
        is_binary=outcome.is_binary,
        fixed=tuple(study.columns.variable(spelling[name]) for name in settings.fixed),
        groups=tuple(
            tuple(study.columns.categories(spelling[name]) for name in crossing)
            for crossing in settings.groups
        ),
        prior=settings.prior,
        extensions=extensions,
    )
    sampling = {"frame": frame, "settings": settings.sampler}
    sampled = Step(
        f"Sampling: {target.subject}",
        4,
        pseudo_posterior.draw,
        seed=seed_for(seed, f"multilevel {outcome.name}"),
        **sampling,
    )

    def replicates(method: Replication) -> Step[Replicates]:
        return Step(
            "Building replicates",
            0.1,
            _replicates,
            weighted=weighted,
            design=design,
            method=method,
            count=settings.replicates,
            seed=seed_for(seed, "multilevel replicates"),
        )

    refits = Step(
        f"Refitting on replicates: {target.subject}",
        60,
        pseudo_posterior.refit,
        replicates=replicates(settings.replication),
        seed=seed_for(seed, f"multilevel refits {outcome.name}"),
        **sampling,
    )
    placed = tuple(
        breakdown
        for breakdown in target.breakdowns
        if all(any(study.columns.same(name, own) for own in spelling) for name in breakdown.columns)
    )
    has_closed_form = settings.replication == "jackknife" and study.replicates is None
    fit = Step(
        "Adjusting for the design",
        1,
        _fit,
        frame=frame,
        sampled=sampled,
        refits=refits if settings.refits else None,
        weighted=weighted,
        replicates=None if has_closed_form else replicates(settings.replication),
        design=design,
        cluster=study.cluster_numbers,
        phase1=study.eligible_weight * study.scope(outcome),
        target=replace(target, breakdowns=placed),
        stabilise=settings.stabilise,
    )
    return Step(
        "Collecting the multilevel results",
        0.1,
        _result,
        fit=fit,
        target=replace(target, breakdowns=()),
        adjustment=settings.adjustment,
        notices=tuple(setting_notices(study, outcome, placed, chosen, source)),
    )


def _weights(weighted: EstimatorResult) -> Weights:
    assert weighted.weights is not None
    return weighted.weights


def _frame(
    weighted: EstimatorResult,
    outcome: Variable,
    is_binary: bool,
    fixed: tuple[Variable, ...],
    groups: tuple[tuple[Variable, ...], ...],
    prior: Prior,
    extensions: Extensions,
) -> ModelFrame:
    return model_frame(
        outcome, is_binary, _weights(weighted).final, fixed, groups, prior, extensions
    )


def _replicates(
    weighted: EstimatorResult, design: SurveyDesign, method: Replication, count: int, seed: int
) -> Replicates:
    """The analysis's own, if it has any, since they repeat the weighting adjustments."""
    final, own = _weights(weighted).final, _weights(weighted).replicates
    if own is None:
        return replicates_of(design, method, count, seed)
    factors = own.weights / np.where(final != 0, final, 1)
    return Replicates(factors, np.arange(len(final)), own.scales, own.df)


def _fit(
    frame: ModelFrame,
    sampled: Sampled,
    refits: Refits | None,
    weighted: EstimatorResult,
    replicates: Replicates | None,
    design: SurveyDesign,
    cluster: np.ndarray | None,
    phase1: np.ndarray,
    target: Target,
    stabilise: bool,
    monitor: Monitor,
) -> MultilevelFit:
    weights, rows = _weights(weighted), frame.rows
    chance = implied_chance(phase1, weights.uncalibrated * (phase1 > 0))
    people = float(weights.final[rows].mean()) if target.totals and not frame.notices else None
    breakdowns = [
        Wanted(
            Grouping(breakdown.columns, breakdown.group[rows], breakdown.levels),
            "mean",
            people,
            target.differences,
            is_benchmarked=frame.is_rescaled
            and frame.predictors.spans(breakdown.group[rows], frame.cell),
        )
        for breakdown in target.breakdowns
    ]
    weighting = Weighting(design, weights.final, chance, replicates=weights.replicates)
    fit = summarise(
        frame,
        Variation(design, rows, frame.weight, chance, replicates),
        sampled,
        refits,
        breakdowns=breakdowns,
        direct=_direct(frame, target, weighting),
        confidence=target.confidence,
        stabilise=stabilise,
        monitor=monitor,
    )
    unequal = [] if frame.has_group_weights else _unequal_groups(frame, cluster)
    return replace(fit, notices=(*fit.notices, *unequal, *weighted.notices))


def _unequal_groups(frame: ModelFrame, cluster: np.ndarray | None) -> Iterator[Notice]:
    cluster = None if cluster is None else cluster[frame.rows]
    for term in frame.terms:
        yield from unequal_group_notices(term.columns, term.group, frame.weight, frame.y, cluster)


def _direct(frame: ModelFrame, target: Target, weighting: Weighting) -> np.ndarray:
    breakdowns = []
    for term in frame.terms:
        group = np.full(len(weighting.weight), -1)
        group[frame.rows] = term.group
        breakdowns.append(Breakdown(term.columns, group, term.levels))
    own = replace(target, breakdowns=tuple(breakdowns), estimands=(MEAN,))
    found = [
        (row.estimate, row.se, row.lower, row.upper) for row in weighted_estimates(own, weighting)
    ]
    return np.array(found).reshape(-1, 4)


def _result(
    fit: MultilevelFit, target: Target, adjustment: Adjustment, notices: tuple[Notice, ...]
) -> EstimatorResult:
    outcome, statistics, parameters = target.outcome, [], []
    names, df = (outcome.column, target.estimator), float(fit.df)
    if adjustment == "refit" and fit.refits is not None:
        df = min(df, fit.refits.df)
    for quantity, summary in zip(fit.quantities, fit.summaries[adjustment].tolist(), strict=True):
        estimate, se, lower, upper = summary
        if quantity.kind in PARAMETERS:
            parameters.append(
                Parameter(*names, quantity.name, estimate, se, lower, upper, outcome.event)
            )
        elif quantity.kind != "group mean":
            statistics.append(
                Estimate(
                    *names,
                    dict(zip(quantity.columns, quantity.levels, strict=True)),
                    *(estimate, se, lower, upper),
                    df=math.nan if adjustment == "unadjusted" else df,
                    n=quantity.rows,
                    effective_n=math.nan,
                    category=outcome.event,
                    estimand=quantity.kind,
                    versus=dict(zip(quantity.columns, quantity.versus, strict=True))
                    if quantity.versus
                    else None,
                )
            )
    return MultilevelResult(
        tuple(statistics),
        (*fit.notices, *fit.cautions[adjustment], *notices),
        parameters=tuple(parameters),
        multilevel=fit,
    )
