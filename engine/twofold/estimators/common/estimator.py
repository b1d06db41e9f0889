"""A row of the registry: an estimator's names, its plan, and what it can do."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from twofold.estimands.registry import ESTIMANDS
from twofold.estimators.common.fits import Propensity
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.runtime.steps import Step
from twofold.study.inquiries import Inquiry
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

Planner = Callable[[Study, Target], Step[EstimatorResult]]
TreePlanner = Callable[[Study, Outcome], Step[Propensity]]


class OwnSetting(NamedTuple):
    """A setting, or a section of them, that only the estimators which list it read."""

    names: str  # separated by spaces
    if_unused: str
    is_tuning: bool = False  # and so often left in place while estimators come and go


@dataclass(frozen=True)
class Estimator:
    """Other code asks these fields what an estimator does, and never tests its id."""

    id: str
    name: str
    abbreviation: str
    explanation: str
    colour: str
    plan: Planner
    method: Callable[[Study], str]  # for the report
    estimands: tuple[str, ...] = tuple(ESTIMANDS)  # the kinds that it serves
    screen: str = "estimates"  # where it is set up
    own_settings: tuple[OwnSetting, ...] = ()
    needs_clusters: bool = False
    uses_design: bool = True
    adjusts: bool = True  # for who is in Phase II
    uses_covariates: bool = True
    calibrates: bool = True
    gives_weights: bool = False
    takes_ready_weight: bool = False
    weights_by_propensity: bool = False
    has_classical_variance: bool = False  # of both phases
    models_outcome: bool = False  # with BART
    imputes: bool = False
    rakes: bool = False  # on a model's influence values
    # For a model or another question of several columns, if `plan` does not answer those.
    plan_question: Callable[[Inquiry, Target], Step[EstimatorResult]] | None = None
    is_bayesian: bool = False  # its intervals come from posterior draws
    model_columns: Callable[[Study], Iterable[str]] = lambda _: ()  # if it has a model of its own
    reads_population: Callable[[Study], bool] = lambda _: False
    tree: tuple[str, TreePlanner] | None = None  # with its name
    # For small groups: the estimates of any crossing of columns, from the models already fitted.
    plan_crossing: Callable[[Study, Target, tuple[str, ...]], Step[EstimatorResult]] | None = None

    @property
    def fits_models(self) -> bool:
        return self.gives_weights or not self.uses_design or self.plan_question is not None

    @property
    def label(self) -> str:
        """Always holds the abbreviation, so that a reader can find the estimator in a table."""
        return self.name if self.abbreviation in self.name else f"{self.name} ({self.abbreviation})"
