"""One estimator's answer for one outcome."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from twofold.design.adjustments.weights import Weights
from twofold.estimands.estimand import Argument
from twofold.estimands.question import Answer
from twofold.estimands.registry import ESTIMANDS
from twofold.estimators.common.convergence import Trace
from twofold.estimators.common.fits import Importance, Imputations, Propensity
from twofold.notices import Notice
from twofold.runtime.steps import Step


@dataclass(frozen=True)
class Estimate:
    """A mean or share; a total; the difference of the means of `domain` and `versus`; the quantile
    at `probability`; the ratio to `denominator`; or a mean that is `standardised_by` a column.
    `estimand` says which.

    Whatever could not be estimated is NaN, and a warning says why. A share is of `category`.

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
    category: str | None = None
    estimand: str = "mean"
    versus: Mapping[str, str] | None = None
    probability: float | None = None
    denominator: str | None = None
    standardised_by: str | None = None

    @property
    def argument(self) -> Argument:
        name = ESTIMANDS[self.estimand].argument_name
        return getattr(self, name) if name else None

    @property
    def group(self) -> tuple[str, ...]:
        """The levels of the domain, then of any that it is compared with."""
        return (*self.domain.values(), *(self.versus or {}).values())


@dataclass(frozen=True)
class Parameter:
    """A model's coefficient, group effect or standard deviation, on the model's own scale.

    The fields from `model` on are those of a regression in `[[models]]`. `phase2_share` is the part
    of the variance that measuring everyone would remove.
    """

    outcome: str
    estimator: str
    name: str
    estimate: float
    se: float
    lower: float
    upper: float
    category: str | None = None
    model: str | None = None
    df: float | None = None
    p_value: float | None = None
    phase2_share: float | None = None


class Convergence(NamedTuple):
    r_hat: float
    effective_draws: float
    monte_carlo_error: float
    run_length: int


@dataclass(frozen=True, eq=False)
class EstimatorResult:
    """One estimator's answer for one outcome, and what the diagnostic screens draw."""

    statistics: tuple[Estimate, ...]
    notices: tuple[Notice, ...] = ()
    weights: Weights | None = None
    propensity: Propensity | None = None
    imputations: Imputations | None = None
    trace: Trace | None = None
    response_importance: tuple[Importance, ...] = ()
    outcome_importance: tuple[Importance, ...] = ()
    model_note: str = ""
    parameters: tuple[Parameter, ...] = ()
    answer: Answer = field(default_factory=dict)  # to its target's question

    @property
    def precedence(self) -> tuple[bool, ...]:
        """A sort key among models of small groups: the greatest is the one to quote."""
        return ()

    @property
    def small_group_advice(self) -> str:
        """What to say of groups with few rows or none; empty unless the model is made for them."""
        return ""

    @property
    def convergence(self) -> Convergence | None:
        if (trace := self.trace) is None:
            return None
        return Convergence(trace.r_hat, trace.effective_draws, trace.error, trace.lengthened)

    def convergence_at(self, r_hat: float, effective_draws: float, run_length: int) -> Convergence:
        """From the worst of a model's parameters, which bounds the estimate's Monte Carlo error."""
        se = self.statistics[0].se if self.statistics else math.nan
        return Convergence(r_hat, effective_draws, se / math.sqrt(effective_draws), run_length)

    def of_kind(self, estimand: str) -> tuple[Estimate, ...]:
        return tuple(row for row in self.statistics if row.estimand == estimand)

    def held_steps(self, step: Step[Any]) -> Iterable[tuple[Step[Any], Any]]:
        """The slow steps behind its own `step` whose results it holds, for a saved project."""
        return ()


def levels_name(estimate: Estimate) -> str:
    groups = filter(None, (estimate.domain, estimate.versus))
    return " minus ".join(" × ".join(group.values()) for group in groups) or "Overall"
