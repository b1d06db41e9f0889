"""What an estimator is asked for."""

from dataclasses import dataclass, replace

from twofold.design.joint import WeightedRows
from twofold.design.precision import Weighting
from twofold.estimands.difference import Difference
from twofold.estimands.estimand import Estimand
from twofold.estimands.mean import MEAN
from twofold.estimands.question import Answer, Question
from twofold.estimands.total import Total
from twofold.study.outcomes import Outcome
from twofold.study.study import Breakdown


@dataclass(frozen=True, eq=False)
class Target:
    """What is to be estimated, and by which estimator."""

    outcome: Outcome
    estimator: str
    subject: str  # the pair of them, in words
    breakdowns: tuple[Breakdown, ...]
    confidence: float
    estimands: tuple[Estimand, ...] = (MEAN,)
    allows_for_skew: bool = False  # in the intervals of the estimators that can
    question: Question | None = None  # such as a model, to answer under the outcome's weights

    @property
    def totals(self) -> bool:
        return Total() in self.estimands

    @property
    def differences(self) -> bool:
        return Difference() in self.estimands

    def answer(self, weighting: Weighting) -> Answer:
        if self.question is None:
            return {}
        rows = self.question.complete & self.outcome.measured
        return self.question.answer(WeightedRows(weighting, rows))

    def with_totals_if(self, possible: bool) -> "Target":
        if possible:
            return self
        others = tuple(estimand for estimand in self.estimands if estimand != Total())
        return replace(self, estimands=others)
