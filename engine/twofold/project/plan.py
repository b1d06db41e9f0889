"""Plan a study's estimates, compute them, and collect what is up to date."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from twofold.estimands.mean import MEAN
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.fits import Propensity
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.estimators.registry import DIRECT, DIRECT_ADJUSTED, ESTIMATORS
from twofold.estimators.weighting.direct import plan_direct
from twofold.notices import InputError, Notice
from twofold.project.cautions import (
    disagreement_notices,
    group_notices,
    interval_notices,
    open_interval_notices,
    population_size_notices,
    quantile_notices,
    replicate_notices,
    skew_notices,
)
from twofold.project.estimator_choice import estimators_named, require_primary_is_run
from twofold.project.question_cautions import question_notices
from twofold.project.questions import BASELINE, QuestionPlan
from twofold.project.results import Results
from twofold.project.setting_notices import setting_notices
from twofold.project.targets import plan_estimate, target_of, unserved_notices
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Step, Store
from twofold.study.builder import breakdown_by
from twofold.study.outcomes import Outcome
from twofold.study.overlap import overlaps, uneven_invitation
from twofold.study.settings.analysis import Analysis
from twofold.study.study import Breakdown, Study


class Plan:
    """The steps that give a study's results. Making one computes nothing."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._estimators = _chosen_estimators(study.analysis)
        self._estimates = {
            (outcome.name, estimator.id): plan_estimate(study, outcome, estimator)
            for outcome in study.outcomes
            for estimator in self._estimators
        }
        self._questions = QuestionPlan(study, self._estimators)
        self._answers = {
            (topic.key, name): step for (topic, name), step in self._questions.steps.items()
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
        # Direct estimates are shown beside those of a model of small groups.
        self._direct: dict[str, Step[EstimatorResult]] = {}
        if any(estimator.plan_crossing for estimator in self._estimators):
            for outcome in study.outcomes:
                self._direct[outcome.name] = self._plan_direct(outcome, study.breakdowns)
        self._invitation = _plan_invitation_check(study)

    @property
    def steps(self) -> list[Step[Any]]:
        last = (*self._estimates.values(), *self._answers.values())
        return [*self._quick_steps, *(step for step in last if isinstance(step, Step))]

    @property
    def _quick_steps(self) -> list[Step[Any]]:
        """The steps whose results are not saved, but computed again when a project is opened."""
        return [*self._overlaps.values(), self._invitation, *self._direct.values()]

    def steps_at_hand(self, estimator: str, store: Store) -> list[Step[EstimatorResult]]:
        """The estimator's final steps that can run at once, the store having all that they need."""
        own = [step for (_, name), step in self._estimates.items() if name == estimator]
        return [step for step in own if isinstance(step, Step) and store.has_needs_of(step)]

    def crossing(
        self, outcome: Outcome, columns: tuple[str, ...], estimators: Iterable[str]
    ) -> dict[str, Step[EstimatorResult] | InputError]:
        """One more breakdown: directly, and by those estimators that need no new fit for it."""
        study, names = self.study, tuple(estimators)

        def plan() -> dict[str, Step[EstimatorResult] | InputError]:
            steps: dict[str, Step[EstimatorResult] | InputError] = {}
            try:
                breakdown = breakdown_by(study.phase2_columns, columns, study.subpopulation)
                steps[DIRECT.id] = self._plan_direct(outcome, (breakdown,))
            except InputError as error:
                steps[DIRECT.id] = InputError.of(error.notice, "There are no direct estimates.")
            for name in names:
                estimator = ESTIMATORS[name]
                if estimator.plan_crossing is not None:
                    own = study.analysed_with(outcome, estimator.model_columns(study))
                    target = replace(target_of(study, own, estimator), estimands=(MEAN,))
                    steps[name] = estimator.plan_crossing(study, target, columns)
            return steps

        return study.remember(("crossing", outcome.name, columns, names), plan)

    def _plan_direct(
        self, outcome: Outcome, breakdowns: tuple[Breakdown, ...]
    ) -> Step[EstimatorResult]:
        confidence = self.study.analysis.analysis.confidence
        outcome = self.study.analysed_with(
            outcome, self.study.analysis.poststratify.poststratifiers
        )
        direct = DIRECT if self.study.is_complete(outcome) else DIRECT_ADJUSTED
        target = Target(outcome, direct.id, direct.name, breakdowns, confidence)
        return plan_direct(self.study, target)

    def trees(self, outcome: Outcome) -> dict[str, Step[Propensity]]:
        """The steps behind CHAID and sCHAID, whether or not those estimators are chosen."""
        trees = [estimator.tree for estimator in ESTIMATORS.values() if estimator.tree]
        return {name: plan(self.study, outcome) for name, plan in trees}

    def finished(self, store: Store) -> dict[tuple[str, str], EstimatorResult | Notice]:
        """The results and errors to save, by outcome or topic and estimator, for `restore`."""
        last = {**self._estimates, **self._answers}
        ran = {
            key: store[step]
            for key, step in last.items()
            if isinstance(step, Step) and step in store
        }
        return {
            key: result.notice if isinstance(result, InputError) else result
            for key, result in ran.items()
        }

    def restore(
        self, store: Store, fits: Mapping[tuple[str, str], EstimatorResult | Notice]
    ) -> None:
        """Put saved results in place of their steps, and redo the quick checks of the data."""
        last = {**self._answers, **self._estimates}
        for (subject, estimator), fit in fits.items():
            if not isinstance(step := last.get((subject, estimator)), Step):
                continue
            if isinstance(fit, Notice):
                store[step] = InputError.of(fit)
            else:
                store[step] = fit
                for need, held in fit.held_steps(step):
                    store[need] = held
                if fit.propensity is not None and (tree := ESTIMATORS[estimator].tree):
                    _, plan_tree = tree
                    store[plan_tree(self.study, self.study.outcome(subject))] = fit.propensity
        store.compute(self._quick_steps, Monitor())

    def results(self, store: Store) -> Results:
        """Whatever the store lacks is listed as out of date; nothing stale is ever returned."""
        fits, out_of_date = {}, []
        failures: dict[Notice, list[str]] = {}  # what each error stopped
        for (outcome, name), step in self._estimates.items():
            if isinstance(step, Step) and step not in store:
                out_of_date.append((outcome, name))
                continue
            result = store[step] if isinstance(step, Step) else step
            if isinstance(result, InputError):
                failures.setdefault(result.notice, []).append(ESTIMATORS[name].abbreviation)
            else:
                fits[outcome, name] = result
        answers = {}
        for (topic, name), step in self._questions.steps.items():
            if isinstance(step, Step) and step not in store:
                if topic.kind != BASELINE:
                    out_of_date.append((topic.key, name))
                continue
            result = store[step] if isinstance(step, Step) else step
            if isinstance(result, EstimatorResult):
                answers[topic, name] = result
            elif topic.kind != BASELINE:
                subject = f"{ESTIMATORS[name].abbreviation} for “{topic.name}”"
                failures.setdefault(result.notice, []).append(subject)
        errors = list(self._questions.refusals.values())
        for notice, stopped in failures.items():
            names = ", ".join(dict.fromkeys(stopped))
            errors.append(replace(notice, cause=f"No estimate from {names}. {notice.cause}"))
        overlap = {name: _stored(store, step) for name, step in self._overlaps.items()}
        ran = {name: store[step] for name, step in self._direct.items() if step in store}
        direct = {
            name: result.statistics
            for name, result in ran.items()
            if not isinstance(result, InputError)
        }
        results = Results(
            self.study,
            fits,
            overlap,
            warnings=(),  # they are drawn from the rest
            errors=tuple(errors),
            out_of_date=tuple(out_of_date),
            direct=direct,
            inquiries=self._questions.inquiries,
            answers=answers,
        )
        notices = dict.fromkeys([*self._notices(results), *_stored(store, self._invitation)])
        notes_last = sorted(notices, key=lambda notice: notice.level == "note")
        return replace(results, warnings=tuple(notes_last))

    def _notices(self, results: Results) -> Iterator[Notice]:
        study = self.study
        yield from study.table.notices
        yield from study.notices
        chosen = dict.fromkeys(self._estimators if study.outcomes else ())
        yield from setting_notices(study, list(chosen | self._questions.estimators))
        for outcome in study.outcomes:
            for overlap in results.overlap.get(outcome.name, ()):
                if overlap.is_risky:
                    yield overlap.notice(outcome.column)
            yield from unserved_notices(study, outcome, self._estimators)
            yield from population_size_notices(results, outcome)
            yield from disagreement_notices(results, outcome)
            yield from quantile_notices(study, outcome)
            yield from skew_notices(study, outcome, self._estimators)
            for breakdown in study.breakdowns:
                advice = [
                    fit.small_group_advice
                    for fit in results.fits_of(outcome.name).values()
                    if any(tuple(row.domain) == breakdown.columns for row in fit.statistics)
                ]
                own = study.analysed_with(outcome, breakdown.columns)
                yield from group_notices(own, breakdown, max(advice, default=""))
                yield from replicate_notices(study, own, breakdown)
        for fit in results.fits.values():
            yield from fit.notices
        yield from self._questions.notices
        yield from question_notices(results)
        yield from interval_notices(results.estimates)
        yield from open_interval_notices((*results.quantiles, *results.ratios))


def _plan_invitation_check(study: Study) -> Step[Any]:
    """Check that invitations were equally likely within strata, if the analysis assumes so."""
    selection = study.selection
    is_assumed = selection.is_known and not (
        study.analysis.phase2.probability or selection.is_ready_made
    )
    of_all_phase1 = [outcome for outcome in study.outcomes if outcome.whole]
    covariates = study.covariates_of(of_all_phase1[0]) if of_all_phase1 else study.covariates
    return Step(
        "Checking invitations",
        0.1,
        uneven_invitation,
        covariates=covariates if is_assumed else (),
        invited=selection.eligible,
        among=selection.probability > 0,
        strata=selection.strata,
    )


def _stored(store: Store, step: Step[tuple[Any, ...]]) -> tuple[Any, ...]:
    if step not in store:
        return ()
    result = store[step]
    if isinstance(result, InputError):
        raise result
    return result


def _chosen_estimators(analysis: Analysis) -> list[Estimator]:
    chosen = estimators_named(analysis.analysis.estimators)
    if not chosen:
        raise InputError("no_estimator", "No estimator is chosen.", "Choose at least one.")
    require_primary_is_run(analysis)
    return chosen
