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
        """It stands where an outcome's name does, in a saved project."""
        return f"({self.kind}) {self.name}"


class QuestionPlan:
    """A question that cannot be put has an error in place of its steps."""

    def __init__(self, study: Study, chosen: Sequence[Estimator]) -> None:
        self.inquiries: dict[Topic, Inquiry] = {}
        self.steps: dict[tuple[Topic, str], Step[EstimatorResult] | InputError] = {}
        self.refusals: dict[Topic, Notice] = {}
        self.notices: list[Notice] = []
        self.estimators: dict[Estimator, None] = {}  # all those asked for
        analysis, self._asked_checks = study.analysis, study.analysis.accuracy
        _require_distinct([it.title for it in analysis.models], "models")
        _require_distinct([it.title for it in analysis.accuracy], "checks of accuracy")
        for model in analysis.models:
            self._add(Topic(MODEL, model.title), partial(model_inquiry, study, model), model)
        for check in (*analysis.accuracy, *self._checks_of_stand_ins(analysis)):
            topic = Topic(ACCURACY, check.title)
            self._add(topic, partial(accuracy_inquiry, study, check), check)
            if check not in analysis.accuracy:
                self.refusals.pop(topic, None)
        if analysis.analysis.tests:
            self._add_tests(study, chosen)

    def _add(
        self, topic: Topic, read: Callable[[], Inquiry], settings: ModelSettings | AccuracySettings
    ) -> None:
        try:
            inquiry = read()
        except InputError as error:
            self.refusals[topic] = InputError.of(
                error.notice, f"No results for “{topic.name}”."
            ).notice
            return
        self.inquiries[topic], analysis = inquiry, inquiry.study.analysis
        estimators = estimators_for(analysis, settings.estimators)
        self.estimators |= dict.fromkeys(estimators)
        named = settings.estimators or (
            () if _names_none(analysis) else analysis.analysis.estimators
        )
        if unable := [it.abbreviation for it in _known(named) if not it.fits_models]:
            cause = f"{listing(unable)} cannot fit a model or check a measure's accuracy."
            self.notices.append(Notice("models_not_served", cause, level="note"))
        check = self._add_baselines(topic, inquiry) if topic.kind == MODEL else ()
        for estimator in estimators:
            if estimator.rakes and topic.kind != MODEL:
                estimator = unraked(inquiry)
                if settings.estimators and settings in self._asked_checks:
                    cause = f"Raking is for models, so accuracy is by {estimator.abbreviation}."
                    self.notices.append(Notice("accuracy_unraked", cause, level="note"))
            self.steps[topic, estimator.id] = plan_answer(inquiry, estimator, check)

    def _add_baselines(self, topic: Topic, inquiry: Inquiry) -> tuple[Step[EstimatorResult], ...]:
        """The two tempting mistakes. The first also shows that the measured rows can be fitted."""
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
        """Every stand-in for a yes or no is checked, unasked."""
        seen = {it.title for it in analysis.accuracy}
        for model in analysis.models:
            if (inquiry := self.inquiries.get(Topic(MODEL, model.title))) is None:
                continue
            chosen = estimators_for(analysis, model.estimators)
            weighting = tuple(it.id for it in chosen if it.adjusts and it.gives_weights)
            regression = cast(Regression, inquiry.question)
            for name, stand_in in model.stand_ins.items():
                check = AccuracySettings(
                    truth=name,
                    measure=stand_in,
                    event=regression.positive_value(name),
                    estimators=weighting or (USUAL_FOR_MODELS.id,),
                )
                is_partial = any(it.name == name for it in regression.incomplete)
                if check.event is not None and is_partial and check.title not in seen:
                    seen.add(check.title)
                    yield check

    def _add_tests(self, study: Study, chosen: Sequence[Estimator]) -> None:
        weighting = [it for it in chosen if it.gives_weights]
        for outcome in (it for it in study.outcomes if not it.level):
            for breakdown in study.breakdowns[1:]:
                inquiry = association_inquiry(study, outcome, breakdown)
                topic = Topic(TEST, f"{outcome.column} by {' × '.join(breakdown.columns)}")
                self.inquiries[topic] = inquiry
                adjusted = any(it.adjusts or inquiry.has_one_phase for it in weighting)
                is_served = adjusted or (weighting and study.ready_weight is not None)
                for estimator in weighting if is_served else (*weighting, unraked(inquiry)):
                    self.steps[topic, estimator.id] = plan_answer(
                        inquiry, estimator, for_outcome=True
                    )


def estimators_for(analysis: Analysis, own: Sequence[str] = ()) -> list[Estimator]:
    """Those of a model's `own` list, or else the analysis's, that can fit it; or else the usual."""
    names = own or (() if _names_none(analysis) else analysis.analysis.estimators)
    return [it for it in _known(names) if it.fits_models] or [USUAL_FOR_MODELS]


def leading(analysis: Analysis, names: Sequence[str]) -> str:
    """The estimator to quote: the primary one; or raking; or weights, which need no model right."""
    if analysis.analysis.primary in names:
        return str(analysis.analysis.primary)
    offered = [it for it in reversed(ESTIMATORS.values()) if it.id in names] or [USUAL_FOR_MODELS]
    return max(offered, key=lambda it: (it.rakes, it.adjusts, it.gives_weights)).id


def unraked(inquiry: Inquiry) -> Estimator:
    """The weights that generalised raking starts from."""
    if inquiry.has_one_phase:
        return WEIGHTED
    return UNRAKED[bool(uneven_response(inquiry.study, inquiry.outcome))]


def _names_none(analysis: Analysis) -> bool:
    return analysis.analysis.is_usual("estimators")


def _known(names: Sequence[str]) -> list[Estimator]:
    if unknown := [it for it in names if it not in ESTIMATORS]:
        cause = f"This version of Twofold has no estimator {quoted(unknown)}."
        raise InputError("unknown_estimator", cause, f"Choose from: {', '.join(ESTIMATORS)}.")
    return [ESTIMATORS[it] for it in names]


def _require_distinct(names: Sequence[str], what: str) -> None:
    if twice := sorted({it for it in names if names.count(it) > 1}):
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
    """Only what belongs to the question is kept."""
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
    weights = weights and replace(weights, steps={"Final": weights.final}, replicates=None)
    return EstimatorResult((), notices, weights, model_note=result.model_note, answer=result.answer)
