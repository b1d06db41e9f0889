"""What running an analysis gives."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

import pandas as pd

from twofold.estimands.registry import ESTIMANDS
from twofold.estimators.common.result import Estimate, EstimatorResult, Parameter
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import Notice
from twofold.project.answers import (
    AccuracyEstimate,
    AccuracyFit,
    Answered,
    AssociationFit,
    BreakdownTest,
    GroupEstimate,
    ModelFit,
    TermTest,
)
from twofold.project.estimator_choice import primary_of
from twofold.project.questions import ACCURACY, BASELINE, MODEL, TEST, Topic, leading
from twofold.project.reliability import Reliability, reliability
from twofold.study.inquiries import Inquiry
from twofold.study.overlap import Overlap
from twofold.study.study import Study

_ARGUMENTS = {estimand.argument_name for estimand in ESTIMANDS.values()}
# The properties that `to_dict` lists after the estimands.
_OTHER_ROWS = (
    "parameters",
    "baselines",
    "term_tests",
    "adjusted_means",
    "kaplan_meier",
    "hazard_tests",
    "accuracy",
    "tests",
    "reliability",
)
Fit = TypeVar("Fit", bound=Answered)


@dataclass(frozen=True, eq=False)
class Results:
    """The results that are up to date. `twofold.api.Results` is their public face."""

    study: Study
    fits: Mapping[tuple[str, str], EstimatorResult]  # by outcome and estimator
    overlap: Mapping[str, tuple[Overlap, ...]]  # by outcome
    warnings: tuple[Notice, ...]
    errors: tuple[Notice, ...]  # of estimators that gave no answer
    out_of_date: tuple[tuple[str, str], ...] = ()
    # By outcome: the groups' own means, if a model of small groups is chosen.
    direct: Mapping[str, tuple[Estimate, ...]] = field(default_factory=dict)
    inquiries: Mapping[Topic, Inquiry] = field(default_factory=dict)
    answers: Mapping[tuple[Topic, str], EstimatorResult] = field(default_factory=dict)

    @property
    def primary(self) -> str:
        """The id of the estimator that headlines quote, whether chosen or recommended."""
        if not self.study.outcomes:
            return leading(self.study.analysis, [name for _, name in self.answers])
        return primary_of(self.study, self.fits)

    @property
    def pending(self) -> list[str]:
        """What is out of date, in words."""
        asked = {topic.key: topic for topic in self.inquiries}

        def told(subject: str, estimator: str) -> str:
            if (topic := asked.get(subject)) is None:
                return ESTIMATORS[estimator].abbreviation
            return "the tests of breakdowns" if topic.kind == TEST else self.inquiries[topic].title

        return list(dict.fromkeys(told(subject, name) for subject, name in self.out_of_date))

    @property
    def described_study(self) -> Study:
        """The study whose Phase II a report describes: with no outcomes, the first model's."""
        asked = (inquiry.study for inquiry in self.inquiries.values())
        return self.study if self.study.outcomes else next(asked, self.study)

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        return self._of_kind("mean")

    @property
    def totals(self) -> tuple[Estimate, ...]:
        return self._of_kind("total")

    @property
    def differences(self) -> tuple[Estimate, ...]:
        return self._of_kind("difference")

    @property
    def quantiles(self) -> tuple[Estimate, ...]:
        return self._of_kind("quantile")

    @property
    def ratios(self) -> tuple[Estimate, ...]:
        return self._of_kind("ratio")

    @property
    def standardised(self) -> tuple[Estimate, ...]:
        return self._of_kind("standardised")

    @property
    def reliability(self) -> tuple[Reliability, ...]:
        shares = {
            (outcome.column, outcome.event) for outcome in self.study.outcomes if outcome.is_binary
        }
        means = (*self.estimates, *self.standardised)
        return tuple(reliability(mean) for mean in means if (mean.outcome, mean.category) in shares)

    @property
    def tests(self) -> tuple[BreakdownTest, ...]:
        return tuple(fit.test() for fit in self._answered(AssociationFit, TEST))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        own = (row for fit in self.fits.values() for row in fit.parameters)
        return (*own, *(row for fit in self.model_fits() for row in fit.parameters()))

    @property
    def baselines(self) -> tuple[Parameter, ...]:
        return tuple(row for fit in self.baseline_fits() for row in fit.parameters())

    @property
    def term_tests(self) -> tuple[TermTest, ...]:
        return tuple(row for fit in self.model_fits() for row in fit.term_tests())

    @property
    def adjusted_means(self) -> tuple[GroupEstimate, ...]:
        return tuple(row for fit in self.model_fits() for row in fit.adjusted_means())

    @property
    def kaplan_meier(self) -> tuple[GroupEstimate, ...]:
        return tuple(row for fit in self.model_fits() for row in fit.kaplan_meier())

    @property
    def hazard_tests(self) -> tuple[TermTest, ...]:
        return tuple(row for fit in self.model_fits() for row in fit.hazard_tests())

    @property
    def accuracy(self) -> tuple[AccuracyEstimate, ...]:
        return tuple(row for fit in self.accuracy_fits() for row in fit.estimates())

    def model_fits(self, name: str | None = None) -> list[ModelFit]:
        return self._answered(ModelFit, MODEL, name)

    def baseline_fits(self, name: str | None = None) -> list[ModelFit]:
        return self._answered(ModelFit, BASELINE, name)

    def accuracy_fits(self, name: str | None = None) -> list[AccuracyFit]:
        return self._answered(AccuracyFit, ACCURACY, name)

    def _answered(self, as_fit: type[Fit], kind: str, name: str | None = None) -> list[Fit]:
        return [
            as_fit(self.inquiries[topic], estimator, result)
            for (topic, estimator), result in self.answers.items()
            if topic.kind == kind and name in (None, topic.name)
        ]

    def _of_kind(self, estimand: str) -> tuple[Estimate, ...]:
        return tuple(row for fit in self.fits.values() for row in fit.of_kind(estimand))

    def fits_of(self, outcome: str) -> dict[str, EstimatorResult]:
        return {name: fit for (measured, name), fit in self.fits.items() if measured == outcome}

    def to_frame(self) -> pd.DataFrame:
        """Every estimand's estimates, one to a row, with their domains as text."""
        rows = [
            {
                **_row(estimate),
                "domain": _domain_text(estimate.domain),
                "versus": estimate.versus and _domain_text(estimate.versus),
            }
            for kind in ESTIMANDS
            for estimate in self._of_kind(kind)
        ]
        used = {name for row in rows for name in row}
        names = [
            name for name in Estimate.__dataclass_fields__ if name in used or name not in _ARGUMENTS
        ]
        return pd.DataFrame(rows, columns=names).astype({"category": "str", "versus": "str"})

    def to_dict(self) -> dict[str, Any]:
        """The object that `twofold run --json` prints; NaN and infinity become None."""
        tables = {}
        for kind, estimand in ESTIMANDS.items():
            tables[estimand.plural] = [_without_nan(_row(row)) for row in self._of_kind(kind)]
        for name in _OTHER_ROWS:
            tables[name] = [_without_nan(asdict(row)) for row in getattr(self, name)]
        return {
            "primary": self.primary,
            **tables,
            "warnings": [notice.to_dict() for notice in self.warnings],
            "errors": [notice.to_dict() for notice in self.errors],
            "convergence": [
                _without_nan({"outcome": outcome, "estimator": estimator, **found._asdict()})
                for (outcome, estimator), fit in self.fits.items()
                if (found := fit.convergence) is not None
            ],
        }


def _row(estimate: Estimate) -> dict[str, Any]:
    """Its fields, without those that only other estimands have, such as `probability`."""
    fields = asdict(estimate).items()
    return {name: value for name, value in fields if value is not None or name not in _ARGUMENTS}


def _domain_text(domain: Mapping[str, str]) -> str:
    return ", ".join(f"{column} = {level}" for column, level in domain.items()) or "Overall"


def _without_nan(record: dict[str, Any]) -> dict[str, Any]:
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in record.items()
    }
