"""Plan a study's estimates, compute them, and collect what is up to date."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from twofold.analysis.cautions import (
    group_notices,
    interval_notices,
    open_interval_notices,
    skew_notices,
    unused_settings,
)
from twofold.analysis.description import Analysis
from twofold.analysis.estimators import ESTIMATORS, Estimator
from twofold.analysis.methods.covariates import covariate_sets
from twofold.analysis.methods.direct import plan_weighted
from twofold.analysis.methods.multilevel import held_steps
from twofold.analysis.methods.response import chaid, plan_response
from twofold.analysis.outcomes import Outcome
from twofold.analysis.requests import target_of, unserved_notices
from twofold.analysis.results import EstimatorResult, Results
from twofold.analysis.steps import Step, Store
from twofold.analysis.study import Study
from twofold.monitor import Monitor
from twofold.notices import InputError, Notice, quoted
from twofold.weighting.overlap import overlaps, uneven_invitation
from twofold.weighting.propensity import Propensity


class Plan:
    """The steps that give a study's results. Making one computes nothing."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._estimators = _chosen_estimators(study.analysis)
        self._estimates = {
            (outcome.name, estimator.id): _plan_estimate(study, outcome, estimator)
            for outcome in study.outcomes
            for estimator in self._estimators
        }
        self._overlaps = {
            outcome.name: Step(
                "Overlap",
                0.2,
                overlaps,
                covariates=study.covariates_of(outcome),
                y=np.where(study.subpopulation, outcome.values, np.nan),
                weight=study.reference_weight,
            )
            for outcome in study.outcomes
            if not study.is_complete(outcome)
        }
        phase2 = study.analysis.phase2
        assumed_random = phase2.selected and not (phase2.probability or phase2.strata)
        self._invitation = Step(
            "Checking invitations",
            0.1,
            uneven_invitation,
            covariates=study.covariates if assumed_random else (),
            invited=study.selection.eligible,
            among=study.selection.probability > 0,
        )

    @property
    def steps(self) -> list[Step[Any]]:
        estimates = [step for step in self._estimates.values() if isinstance(step, Step)]
        return [*self._overlaps.values(), self._invitation, *estimates]

    def trees(self, outcome: Outcome) -> dict[str, Step[Propensity]]:
        """The steps behind CHAID and sCHAID, whether or not those estimators are chosen."""
        given = covariate_sets(self.study, outcome)[0]
        return {
            name: plan_response(
                partial(chaid, survey=survey), self.study, outcome, given
            ).propensity
            for name, survey in (("CHAID", False), ("sCHAID", True))
        }

    def failures(self, store: Store) -> dict[tuple[str, str], Notice]:
        """Of the estimators that ran and gave no answer."""
        ran = {
            key: store[it]
            for key, it in self._estimates.items()
            if isinstance(it, Step) and it in store
        }
        return {key: result.notice for key, result in ran.items() if isinstance(result, InputError)}

    def restore(
        self, store: Store, fits: Mapping[tuple[str, str], EstimatorResult | Notice]
    ) -> None:
        """Put saved results in place of their steps, and redo the quick checks of the data."""
        for key, fit in fits.items():
            if not isinstance(step := self._estimates[key], Step):
                continue
            if isinstance(fit, Notice):
                store[step] = InputError.of(fit)
            else:
                store[step] = fit
                sampled = step.arguments.get("posteriors", ())
                for need, posterior in zip(sampled, fit.posteriors, strict=False):
                    store[need] = posterior
                for need, held in held_steps(step, fit.multilevel) if fit.multilevel else ():
                    store[need] = held
                tree = {"wt-chaid": "CHAID", "wt-schaid": "sCHAID"}.get(key[1])
                if tree is not None and fit.propensity is not None:
                    store[self.trees(self.study.outcome(key[0]))[tree]] = fit.propensity
        store.compute([*self._overlaps.values(), self._invitation], Monitor())

    def results(self, store: Store) -> Results:
        """Whatever the store lacks is listed as out of date; nothing stale is ever returned."""
        fits, out_of_date = {}, []
        failures: dict[Notice, dict[str, None]] = {}
        for key, step in self._estimates.items():
            if isinstance(step, Step) and step not in store:
                out_of_date.append(key)
                continue
            result = store[step] if isinstance(step, Step) else step
            if isinstance(result, InputError):
                failures.setdefault(result.notice, {})[ESTIMATORS[key[1]].abbreviation] = None
            else:
                fits[key] = result
        errors = tuple(
            replace(notice, cause=f"No estimate from {', '.join(names)}. {notice.cause}")
            for notice, names in failures.items()
        )
        overlap = {name: _stored(store, step) for name, step in self._overlaps.items()}
        results = Results(self.study, fits, overlap, (), errors, tuple(out_of_date))
        notices = dict.fromkeys([*self._notices(results), *_stored(store, self._invitation)])
        return replace(results, warnings=tuple(sorted(notices, key=lambda it: it.level == "note")))

    def _notices(self, results: Results) -> Iterator[Notice]:
        study = self.study
        yield from study.table.notices
        yield from study.notices
        yield from unused_settings(study, self._estimators)
        for outcome in study.outcomes:
            for overlap in results.overlap.get(outcome.name, ()):
                if overlap.is_risky:
                    yield overlap.notice(outcome.column)
            yield from unserved_notices(study, outcome, self._estimators)
            yield from skew_notices(study, outcome, self._estimators)
            for breakdown in study.breakdowns:
                by_mrp = any(
                    tuple(each.domain) == breakdown.columns
                    for fit in results.fits_of(outcome.name).values()
                    if fit.poststratified and fit.posteriors
                    for each in fit.statistics
                )
                yield from group_notices(outcome, breakdown, by_mrp)
        for fit in results.fits.values():
            yield from fit.notices
        yield from interval_notices(results.estimates)
        yield from open_interval_notices((*results.quantiles, *results.ratios))


def _stored(store: Store, step: Step[tuple[Any, ...]]) -> tuple[Any, ...]:
    if step not in store:
        return ()
    result = store[step]
    if isinstance(result, InputError):
        raise result
    return result


def _chosen_estimators(analysis: Analysis) -> list[Estimator]:
    chosen = analysis.analysis.estimators
    unknown = [name for name in chosen if name not in ESTIMATORS]
    if unknown:
        cause = f"This version of Twofold has no estimator {quoted(unknown)}."
        raise InputError("unknown_estimator", cause, f"Choose from: {', '.join(ESTIMATORS)}.")
    if not chosen:
        raise InputError("no_estimator", "No estimator is chosen.", "Choose at least one.")
    return [ESTIMATORS[name] for name in chosen]


def _plan_estimate(
    study: Study, outcome: Outcome, estimator: Estimator
) -> Step[EstimatorResult] | InputError:
    target = target_of(study, outcome, estimator)
    if estimator.needs_clusters and study.cluster is None:
        return InputError(
            "needs_clusters",
            "Cluster effects need clusters, and the design has none.",
            "Name the cluster column, or use the estimator without cluster effects.",
        )
    try:
        if estimator.adjusts and study.is_complete(outcome):
            return plan_weighted(study, target)
        return estimator.plan(study, target)
    except InputError as error:
        return error
