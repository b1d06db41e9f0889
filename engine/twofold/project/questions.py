"""Plan the models, the checks of accuracy and the tests of breakdowns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from twofold.estimands.regression import COEFFICIENTS, Regression
from twofold.estimators.classical.baselines import plan_weighted
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.estimators.raking.steps import plan_trusting, uneven_response
from twofold.estimators.registry import (
    ESTIMATORS,
    STAND_IN,
    UNRAKED,
    UNWEIGHTED,
    USUAL_FOR_MODELS,
    WEIGHTED,
)
from twofold.notices import InputError, Notice, listing, quoted
from twofold.project.estimator_choice import estimators_named
from twofold.project.targets import require_clusters
from twofold.runtime.steps import Step
from twofold.study.inquiries import Inquiry, accuracy_inquiry, association_inquiry, model_inquiry
from twofold.study.settings.analysis import Analysis
from twofold.study.settings.models import AccuracySettings, ModelSettings
from twofold.study.study import Study

MODEL, BASELINE, ACCURACY, TEST = "model", "baseline", "accuracy", "test"
_FEW_DEGREES = 4


class Topic(NamedTuple):
    kind: str
    name: str

    @property
    def key(self) -> str:
        """Takes the place of an outcome's name in a saved project."""
        return f"({self.kind}) {self.name}"


class QuestionPlan:
    """The steps of each topic, by estimator. A topic with bad settings has a refusal instead."""

    def __init__(self, study: Study, chosen: Sequence[Estimator]) -> None:
        self.inquiries: dict[Topic, Inquiry] = {}
        self.steps: dict[tuple[Topic, str], Step[EstimatorResult] | InputError] = {}
        self.refusals: dict[Topic, Notice] = {}
        self.notices: list[Notice] = []
        self.estimators: dict[Estimator, None] = {}  # all those asked for
        analysis = study.analysis
        _require_distinct([model.title for model in analysis.models], "models")
        _require_distinct([check.title for check in analysis.accuracy], "checks of accuracy")
        for model in analysis.models:
            self._add(Topic(MODEL, model.title), partial(model_inquiry, study, model), model)
        for check in analysis.accuracy:
            self._add(Topic(ACCURACY, check.title), partial(accuracy_inquiry, study, check), check)
        for check in self._checks_of_stand_ins(analysis):
            read = partial(accuracy_inquiry, study, check)
            self._add(Topic(ACCURACY, check.title), read, check, is_asked_for=False)
        if analysis.analysis.tests:
            self._add_tests(study, chosen)

    def _add(
        self,
        topic: Topic,
        read: Callable[[], Inquiry],
        settings: ModelSettings | AccuracySettings,
        is_asked_for: bool = True,
    ) -> None:
        """A topic that nobody asked for is left out in silence if it cannot be read."""
        try:
            inquiry = read()
        except InputError as error:
            if is_asked_for:
                preface = f"No results for “{topic.name}”."
                self.refusals[topic] = InputError.of(error.notice, preface).notice
            return
        self.inquiries[topic] = inquiry
        analysis = inquiry.study.analysis
        estimators = estimators_for(analysis, settings.estimators)
        self.estimators |= dict.fromkeys(estimators)
        named = _named(analysis, settings.estimators)
        if unable := [estimator.abbreviation for estimator in named if not estimator.fits_models]:
            cause = f"{listing(unable)} cannot fit a model or check a measure's accuracy."
            self.notices.append(Notice("models_not_served", cause, level="note"))
        check = self._add_baselines(topic, inquiry) if topic.kind == MODEL else ()
        for estimator in estimators:
            if estimator.rakes and topic.kind != MODEL:
                estimator = unraked(inquiry)
                if settings.estimators and is_asked_for:
                    cause = f"Raking is for models, so accuracy is by {estimator.abbreviation}."
                    self.notices.append(Notice("accuracy_unraked", cause, level="note"))
            self.steps[topic, estimator.id] = plan_answer(inquiry, estimator, check)

    def _add_baselines(self, topic: Topic, inquiry: Inquiry) -> tuple[Step[EstimatorResult], ...]:
        """Plan the two naive fits: unweighted complete cases, and stand-ins taken as true.

        Returns the first, which the other estimators need as proof that the model can be fitted.
        """
        model, topic = inquiry.question, Topic(BASELINE, topic.name)
        assert isinstance(model, Regression)
        if inquiry.has_one_phase:
            return ()
        brief = self.inquiries[topic] = replace(inquiry, question=replace(model, is_brief=True))
        plain = self.steps[topic, UNWEIGHTED.id] = plan_answer(brief, UNWEIGHTED)
        if inquiry.stand_ins and (trusting := plan_trusting(inquiry)) is not None:
            self.steps[topic, STAND_IN.id] = trusting
        return (plain,) if isinstance(plain, Step) else ()

    def _checks_of_stand_ins(self, analysis: Analysis) -> Iterator[AccuracySettings]:
        """A check of accuracy for each stand-in of a binary column, unless one was asked for."""
        seen = {check.title for check in analysis.accuracy}
        for model in analysis.models:
            if (inquiry := self.inquiries.get(Topic(MODEL, model.title))) is None:
                continue
            chosen = estimators_for(analysis, model.estimators)
            weighting = tuple(
                estimator.id
                for estimator in chosen
                if estimator.adjusts and estimator.gives_weights
            )
            regression = cast(Regression, inquiry.question)
            for name, stand_in in model.stand_ins.items():
                check = AccuracySettings(
                    truth=name,
                    measure=stand_in,
                    event=regression.positive_value(name),
                    estimators=weighting or (USUAL_FOR_MODELS.id,),
                )
                is_partial = any(variable.name == name for variable in regression.incomplete)
                if check.event is not None and is_partial and check.title not in seen:
                    seen.add(check.title)
                    yield check

    def _add_tests(self, study: Study, chosen: Sequence[Estimator]) -> None:
        weighting = [estimator for estimator in chosen if estimator.gives_weights]
        for outcome in study.outcomes:
            if outcome.level:  # a column of several categories is tested once, at its first
                continue
            for breakdown in study.breakdowns[1:]:
                inquiry = association_inquiry(study, outcome, breakdown)
                topic = Topic(TEST, f"{outcome.column} by {' × '.join(breakdown.columns)}")
                self.inquiries[topic] = inquiry
                adjusted = any(
                    estimator.adjusts or inquiry.has_one_phase for estimator in weighting
                )
                is_served = adjusted or (weighting and study.ready_weight is not None)
                estimators = weighting if is_served else [*weighting, unraked(inquiry)]
                for estimator in estimators:
                    self.steps[topic, estimator.id] = plan_answer(
                        inquiry, estimator, for_outcome=True
                    )


def estimators_for(analysis: Analysis, own: Sequence[str] = ()) -> list[Estimator]:
    """The named estimators that can fit a model, or generalised raking if there are none."""
    able = [estimator for estimator in _named(analysis, own) if estimator.fits_models]
    return able or [USUAL_FOR_MODELS]


def leading(analysis: Analysis, names: Sequence[str]) -> str:
    """The estimator to quote for a model: the primary one, or else raking, or else weighting."""
    if analysis.analysis.primary in names:
        return str(analysis.analysis.primary)
    offered = [estimator for estimator in ESTIMATORS.values() if estimator.id in names]
    return max(
        reversed(offered),  # of equals, the last in the registry
        key=lambda estimator: (estimator.rakes, estimator.adjusts, estimator.gives_weights),
        default=USUAL_FOR_MODELS,
    ).id


def unraked(inquiry: Inquiry) -> Estimator:
    """The weights that generalised raking starts from."""
    if inquiry.has_one_phase:
        return WEIGHTED
    by_design, by_propensity = UNRAKED
    return by_propensity if uneven_response(inquiry.study, inquiry.outcome) else by_design


def _named(analysis: Analysis, own: Sequence[str]) -> list[Estimator]:
    """A model's `own` estimators, or else the analysis's, unless those are just the default."""
    if own or analysis.analysis.is_usual("estimators"):
        return estimators_named(own)
    return estimators_named(analysis.analysis.estimators)


def _require_distinct(names: Sequence[str], what: str) -> None:
    if twice := sorted({name for name in names if names.count(name) > 1}):
        cause = f"Two {what} are both called {quoted(twice)}."
        raise InputError("bad_setting", cause, "Rename one, or remove it.")


def plan_answer(
    inquiry: Inquiry,
    estimator: Estimator,
    check: tuple[Step[EstimatorResult], ...] = (),
    for_outcome: bool = False,
) -> Step[EstimatorResult] | InputError:
    study = inquiry.study
    target = Target(
        inquiry.outcome,
        estimator.id,
        f"{estimator.abbreviation} for {inquiry.title}",
        study.breakdowns[:1],
        study.analysis.analysis.confidence,
        question=inquiry.question,
    )
    try:
        require_clusters(study, estimator)
        if estimator.adjusts and inquiry.has_one_phase:
            step = plan_weighted(study, target)
        elif estimator.plan_question is None or for_outcome:
            step = estimator.plan(study, target)
        else:
            step = estimator.plan_question(inquiry, target)
    except InputError as error:
        return error
    return Step("Collecting", 0.01, _answer, check=check, result=step, subject=target.subject)


def _answer(
    check: Sequence[EstimatorResult], result: EstimatorResult, subject: str
) -> EstimatorResult:
    """The result, cut down to the question's part. `check` is here to be computed first."""
    notices, weights = result.notices, result.weights
    if (found := result.answer.get(COEFFICIENTS)) is not None:
        if np.isnan(found.variance).any():
            cause = (
                f"There are no standard errors from {subject}: its rows lie in one cluster, or too "
                "many replicates cannot be fitted."
            )
            remedy = "Merge rare categories, or use linearisation or Fay's method."
            notices += (Notice("model_without_variance", cause, remedy),)
        elif found.df.min() < _FEW_DEGREES:
            cause = (
                f"In {subject}, the coefficients use up nearly all of the degrees of freedom, so "
                "intervals are very wide and tests weak."
            )
            notices += (Notice("few_degrees_of_freedom", cause, "Use fewer predictors."),)
    if weights is not None:
        weights = replace(weights, steps={"Final": weights.final}, replicates=None)
    return EstimatorResult((), notices, weights, model_note=result.model_note, answer=result.answer)
