"""The answers to models, checks of accuracy and tests, as rows of numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from twofold.design.intervals import mean_interval, proportion_interval
from twofold.design.joint import Joint
from twofold.estimands.accuracy import MEASURES, ROC, Accuracy
from twofold.estimands.association import Association
from twofold.estimands.regression import (
    ADJUSTED,
    COEFFICIENTS,
    CURVES,
    DRIFT,
    RISKS,
    Group,
    Regression,
)
from twofold.estimators.common.result import EstimatorResult, Parameter
from twofold.study.inquiries import Inquiry

EVERY_TERM = "(all terms)"


@dataclass(frozen=True)
class TermTest:
    """An F test: that a term's coefficients are zero, or that they do not change with time."""

    model: str
    estimator: str
    term: str
    statistic: float
    df1: float
    df2: float
    p_value: float


@dataclass(frozen=True)
class GroupEstimate:
    """A mean or risk where `column` is `level`; for a Cox model, the risk by `time`."""

    model: str
    estimator: str
    column: str | None
    level: str | None
    estimate: float
    se: float
    lower: float
    upper: float
    time: float | None = None


@dataclass(frozen=True)
class AccuracyEstimate:
    truth: str
    measure: str
    estimator: str
    name: str
    estimate: float
    se: float
    lower: float
    upper: float
    n: int


@dataclass(frozen=True)
class BreakdownTest:
    outcome: str
    by: str
    estimator: str
    method: str
    statistic: float
    df1: float
    df2: float
    p_value: float


@dataclass(frozen=True, eq=False)
class Answered:
    """One estimator's answer to a model, a check of accuracy or a test."""

    inquiry: Inquiry
    estimator: str
    result: EstimatorResult

    @property
    def confidence(self) -> float:
        return self.inquiry.study.analysis.analysis.confidence


class ModelFit(Answered):
    @property
    def model(self) -> Regression:
        return cast(Regression, self.inquiry.question)

    @property
    def coefficients(self) -> Joint:
        return self.result.answer[COEFFICIENTS]

    def parameters(self) -> Iterator[Parameter]:
        model, found = self.model, self.coefficients
        for k, name in enumerate(model.names):
            estimate, se, df = found.at(k)
            lower, upper = mean_interval(estimate, se, df, self.confidence)
            yield Parameter(
                outcome=model.outcome,
                estimator=self.estimator,
                name=name,
                estimate=estimate,
                se=se,
                lower=lower,
                upper=upper,
                category=model.event,
                model=model.name,
                df=df,
                p_value=found.wald([k]).p_value,
                phase2_share=found.phase2_share(k),
            )

    def term_tests(self, labels: Mapping[str, str] | None = None) -> Iterator[TermTest]:
        return self._tests(COEFFICIENTS, labels or {})

    def hazard_tests(self, labels: Mapping[str, str] | None = None) -> Iterator[TermTest]:
        return self._tests(DRIFT, labels or {})

    def adjusted_means(self) -> Iterator[GroupEstimate]:
        # A Poisson model's risks can pass 1, so they get no interval on the logit scale.
        is_share = self.model.family in ("logistic", "cox")
        return self._groups(ADJUSTED, self.model.groups, is_share)

    def kaplan_meier(self) -> Iterator[GroupEstimate]:
        """The risk by the horizon: of everyone, then of each group."""
        return self._groups(RISKS, (None, *self.model.groups), is_share=True)

    def curves(self) -> np.ndarray:
        """(everyone and each group, the model's grid of times): the share with no event yet."""
        return self.result.answer[CURVES].estimate.reshape(-1, len(self.model.grid))

    def _tests(self, part: str, labels: Mapping[str, str]) -> Iterator[TermTest]:
        if (found := self.result.answer.get(part)) is None:
            return
        formula = self.model.formula
        terms = [
            (" × ".join(labels.get(column) or column for column in term), formula.positions(term))
            for term in formula.terms
            if term
        ]
        if len(terms) > 1:
            terms.append((EVERY_TERM, [k for _, positions in terms for k in positions]))
        for name, positions in terms:
            yield TermTest(self.model.name, self.estimator, name, *found.wald(positions))

    def _groups(
        self, part: str, groups: Sequence[Group | None], is_share: bool
    ) -> Iterator[GroupEstimate]:
        """`groups` are in the order of that part of the answer, and None is everyone."""
        if (found := self.result.answer.get(part)) is None:
            return
        model = self.model
        time = None if math.isnan(model.horizon) else model.horizon
        for k, group in enumerate(groups):
            estimate, se, _ = found.at(k)
            column, level, rows = None, None, model.complete
            if group is not None:
                column, level = group.column, group.level
                rows = rows & (model.by_name[column].values == group.value)
            limits = _interval(found, k, int(rows.sum()) if is_share else None, self.confidence)
            yield GroupEstimate(
                model.name, self.estimator, column, level, estimate, se, *limits, time
            )


class AccuracyFit(Answered):
    @property
    def accuracy(self) -> Accuracy:
        return cast(Accuracy, self.inquiry.question)

    def estimates(self) -> Iterator[AccuracyEstimate]:
        truth, measure = self.accuracy.variables
        found = self.result.answer[MEASURES]
        for k, (name, count) in enumerate(self.accuracy.counts().items()):
            lower, upper = _interval(found, k, None if name == "kappa" else count, self.confidence)
            estimate, se, _ = found.at(k)
            numbers = (estimate, se, lower, min(upper, 1.0))
            yield AccuracyEstimate(truth.name, measure.name, self.estimator, name, *numbers, count)

    def roc(self) -> np.ndarray:
        """(2, cuts): the false positive rate, and the sensitivity."""
        return self.result.answer[ROC].estimate.reshape(2, -1)


class AssociationFit(Answered):
    def test(self) -> BreakdownTest:
        question = cast(Association, self.inquiry.question)
        outcome, groups = (variable.name for variable in question.variables)
        found = question.test(self.result.answer)
        return BreakdownTest(outcome, groups, self.estimator, question.method, *found)


def _interval(found: Joint, k: int, rows: int | None, confidence: float) -> tuple[float, float]:
    """The interval of statistic `k`: a proportion's if `rows` is given and it lies in 0 to 1."""
    if rows is not None and abs(found.estimate[k] - 0.5) < 0.5 + 1e-12:
        return proportion_interval(*found.at(k), rows, confidence)
    return mean_interval(*found.at(k), confidence)
