"""What running an analysis gives."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from twofold.analysis.study import Study
from twofold.imputation.imputing import Imputations
from twofold.models.convergence import Trace
from twofold.models.importance import Importance
from twofold.notices import Notice
from twofold.weighting.overlap import Overlap
from twofold.weighting.propensity import Propensity
from twofold.weighting.weights import Weights


@dataclass(frozen=True)
class Estimate:
    """A mean or a proportion. Whatever could not be estimated is NaN, and a warning says why.

    `n` counts the measured rows. `effective_n` is the size of the simple random sample that would
    be as precise. `missing_information` is the fraction of it, for imputation alone.
    """

    outcome: str
    estimator: str
    domain: Mapping[str, str]
    estimate: float
    se: float
    lower: float
    upper: float
    df: float
    n: int
    effective_n: float
    missing_information: float = math.nan


@dataclass(frozen=True, eq=False)
class EstimatorResult:
    """One estimator's answer for one outcome, and what the diagnostic screens draw."""

    estimates: tuple[Estimate, ...]
    notices: tuple[Notice, ...] = ()
    weights: Weights | None = None
    propensity: Propensity | None = None
    imputations: Imputations | None = None
    trace: Trace | None = None
    response_importance: tuple[Importance, ...] = ()
    outcome_importance: tuple[Importance, ...] = ()


@dataclass(frozen=True, eq=False)
class Results:
    """`estimates`, `warnings`, `errors`, `to_frame` and `to_dict` are the public part."""

    study: Study
    fits: Mapping[tuple[str, str], EstimatorResult]  # by outcome and estimator
    overlap: Mapping[str, tuple[Overlap, ...]]  # by outcome
    warnings: tuple[Notice, ...]
    errors: tuple[Notice, ...]  # of estimators that gave no answer
    out_of_date: tuple[tuple[str, str], ...] = ()

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        return tuple(estimate for fit in self.fits.values() for estimate in fit.estimates)

    def fits_of(self, outcome: str) -> dict[str, EstimatorResult]:
        return {name: fit for (measured, name), fit in self.fits.items() if measured == outcome}

    def to_frame(self) -> pd.DataFrame:
        """The estimates, one to a row, with the domain as text."""
        rows = [{**asdict(each), "domain": domain_text(each.domain)} for each in self.estimates]
        return pd.DataFrame(rows, columns=list(Estimate.__dataclass_fields__))

    def to_dict(self) -> dict[str, Any]:
        """The object that `twofold run --json` prints; NaN and infinity become None."""
        return {
            "estimates": [_without_nan(asdict(estimate)) for estimate in self.estimates],
            "parameters": [],
            "warnings": [notice.to_dict() for notice in self.warnings],
            "errors": [notice.to_dict() for notice in self.errors],
            "convergence": [
                _without_nan(
                    {
                        "outcome": outcome,
                        "estimator": estimator,
                        "r_hat": fit.trace.r_hat,
                        "effective_draws": fit.trace.effective_draws,
                    }
                )
                for (outcome, estimator), fit in self.fits.items()
                if fit.trace is not None
            ],
        }


def domain_text(domain: Mapping[str, str]) -> str:
    return ", ".join(f"{column} = {level}" for column, level in domain.items()) or "Overall"


def _without_nan(record: dict[str, Any]) -> dict[str, Any]:
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in record.items()
    }
