"""A study: the prepared data with every role assigned."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.special import logit

from twofold.design.adjustments.calibration import Calibration
from twofold.design.adjustments.dispositions import RESPONDENT, Fieldwork
from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.adjustments.selection import SELECTION_LOGIT, Selection
from twofold.design.replicates import Replicates
from twofold.design.survey import SurveyDesign
from twofold.design.variables import Variable, number_text
from twofold.io.columns import find_column
from twofold.io.table import Table
from twofold.notices import InputError, Notice
from twofold.study.calibration import set_up_calibration
from twofold.study.calibration_targets import Margins
from twofold.study.columns import Columns
from twofold.study.gaps import Gap, beyond_given_chances
from twofold.study.outcomes import Outcome
from twofold.study.overlap import predicting
from twofold.study.phase2_columns import Phase2Columns
from twofold.study.settings.analysis import Analysis
from twofold.study.subpopulation import Subpopulation

Value = TypeVar("Value")

LOG_WEIGHT = "log(Phase I weight)"
LOG_ADJUSTMENT = "log(Phase II adjustment)"
SUBPOPULATION = "(subpopulation)"
_OWN_LABELS = {
    LOG_WEIGHT: "Phase I weight (log)",
    LOG_ADJUSTMENT: "Phase II adjustment (log)",
    SELECTION_LOGIT: "Selection probability (logit)",
    SUBPOPULATION: "In the subpopulation",
}


@dataclass(frozen=True, eq=False)
class Breakdown:
    """The groups of the subpopulation; `group` is −1 outside it. With no columns, there is one."""

    columns: tuple[str, ...]
    group: np.ndarray
    levels: tuple[tuple[str, ...], ...]


@dataclass(frozen=True, eq=False)
class Study:
    analysis: Analysis
    columns: Columns
    design: SurveyDesign
    selection: Selection
    membership: Subpopulation
    phase2_columns: Phase2Columns
    outcomes: tuple[Outcome, ...]
    covariates: tuple[Variable, ...]
    grouping: tuple[Variable, ...]  # the columns of the breakdowns, and the subpopulation
    breakdowns: tuple[Breakdown, ...]  # the first is overall
    strata: Variable | None
    cluster: Variable | None
    ready_weight: Variable | None
    fieldwork: Fieldwork | None
    replicates: Replicates | None
    margins: Margins | None  # None to calibrate to Phase I
    notices: tuple[Notice, ...] = ()
    population: Table | None = None
    denominators: tuple[Variable, ...] = ()
    standard: tuple[Variable, tuple[float, ...]] | None = None  # a column, and its levels' shares
    derived_covariates: tuple[Variable, ...] = ()  # that are no column of the table
    adds_response_terms: bool = False  # steps and interactions, to a logistic response model
    _derived: dict[Hashable, Any] = field(default_factory=dict)

    def remember(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if key not in self._derived:
            self._derived[key] = compute()
        return self._derived[key]

    @property
    def table(self) -> Table:
        return self.columns.table

    @property
    def rows(self) -> int:
        return len(self.table.frame)

    @cached_property
    def ids(self) -> np.ndarray | None:
        if self.analysis.data.id is None:
            return None
        column = self.table.frame[find_column(self.table, self.analysis.data.id)]
        return (column.map(number_text) if column.dtype.kind == "f" else column).to_numpy()

    @cached_property
    def log_weight(self) -> Variable:
        weight = self.design.weight
        return Variable(LOG_WEIGHT, np.log(weight.clip(weight[weight > 0].min())))

    @property
    def supplied_replicates(self) -> Replicates | None:
        """The replicate weights, if they came in the file."""
        return self.replicates if self.analysis.replicates.columns else None

    @property
    def cluster_numbers(self) -> np.ndarray | None:
        """As declared: the design itself splits a cluster that was certain to be taken."""
        return None if self.cluster is None else self.cluster.groups()[0]

    @property
    def has_phase2_replicates(self) -> bool:
        return self.replicates is not None and self.replicates.of_phase2

    @property
    def subpopulation(self) -> np.ndarray:
        return self.membership.inside

    @cached_property
    def eligible_weight(self) -> np.ndarray:
        weight = self.design.weight
        return self.fieldwork.eligible_phase1(weight) if self.fieldwork else weight

    @cached_property
    def reference_weight(self) -> np.ndarray:
        """The weights of the Phase I rows that the estimates are about, and 0 for the rest."""
        return self.eligible_weight * self.subpopulation

    @cached_property
    def labels(self) -> dict[str, str]:
        return {**self.table.labels, **self.analysis.labels}

    def label(self, name: str) -> str:
        for outcome in self.outcomes:
            if outcome.family is not None and outcome.name == name:
                return f"{self.label(outcome.column)} = {outcome.event}"
        return self.labels.get(name) or _OWN_LABELS.get(name, name)

    def outcome(self, name: str) -> Outcome:
        return next(outcome for outcome in self.outcomes if name in (outcome.name, outcome.column))

    def covariates_of(self, outcome: Outcome) -> tuple[Variable, ...]:
        """One outcome may help to predict another, but not itself.

        If all of Phase I has it, though, it may well have settled who is in Phase II.
        """
        same, whole = self.columns.same, outcome.whole
        others = tuple(
            covariate for covariate in self.covariates if not same(covariate.name, outcome.column)
        )
        others += self.derived_covariates
        return (*others, whole.family or Variable(whole.column, whole.values)) if whole else others

    def response_drivers(self, outcome: Outcome) -> tuple[Variable, ...]:
        """What selection depended on, with a given chance if response plainly follows that too."""
        selection = self.selection
        if not selection.is_known or selection.counted_in is not None:
            return selection.drivers
        chance = Variable(SELECTION_LOGIT, logit(selection.probability.clip(1e-6, 1 - 1e-6)))
        follows = predicting(
            [chance], self.responded(outcome), self.asked(outcome), selection.strata
        )
        return (*selection.drivers, chance) if follows else selection.drivers

    def analysed_with(self, outcome: Outcome, columns: Iterable[str]) -> Outcome:
        """The whole of a Phase I outcome, unless these or the subpopulation need Phase II."""
        names = (*columns, *(condition.column for condition in self.analysis.subpopulation))
        return outcome if self.phase2_columns.touch(names) else outcome.whole or outcome

    def gaps(self, outcome: Outcome) -> list[Gap]:
        """The unmeasured parts of Phase I that the outcome's estimates cover."""
        responded = self.responded(outcome)

        def find() -> list[Gap]:
            among = self.membership.candidates & self.scope(outcome) & (self.eligible_weight > 0)
            found = self.membership.gaps.find(responded, among, self._designed_chances(responded))
            if not self.selection.is_known or self.selection.counted_in is not None:
                return found
            return beyond_given_chances(found, self.selection, responded, among)

        return self.remember(("gaps", responded.tobytes()), find)

    def _designed_chances(self, responded: np.ndarray) -> np.ndarray:
        """Each row's chance of Phase II, up to a factor. A row with none gets the average."""
        selection = self.selection
        chance = selection.probability * selection.relative
        if np.isnan(chance).any():
            return np.ones(self.rows)
        if not selection.is_known and np.ndim(selection.relative) == 0:
            cell = selection.strata.cell
            chance = (np.bincount(cell, responded) / np.bincount(cell))[cell]
        return np.where(chance > 1e-6, chance, chance.mean())

    def is_skewed(self, outcome: Outcome) -> bool:
        """Whether it is skewed in the subpopulation."""
        return outcome.among(self.subpopulation).is_skewed

    def denominators_of(self, outcome: Outcome) -> tuple[Variable, ...]:
        return tuple(
            denominator
            for denominator in self.denominators
            if not self.columns.same(denominator.name, outcome.column)
        )

    def is_known_for_all(self, variable: Variable) -> bool:
        return not variable.missing[self.reference_weight > 0].any()

    def reported_with(self, outcome: Outcome) -> tuple[Variable, ...]:
        """The other columns of its estimates, whose bearing a model without them would dilute."""
        others = (*self.denominators_of(outcome), *(self.standard[:1] if self.standard else ()))
        return (*self.grouping, *filter(self.is_known_for_all, others))

    def scope(self, outcome: Outcome) -> np.ndarray:
        """The rows that the outcome's weights stand for."""
        return self.membership.scope(outcome.measured, f"have “{outcome.column}”")

    def is_complete(self, outcome: Outcome) -> bool:
        return bool(outcome.measured[self.scope(outcome) & (self.eligible_weight > 0)].all())

    def asked(self, outcome: Outcome) -> np.ndarray:
        """The rows on which response is modelled."""
        eligible = self.fieldwork.known_eligible if self.fieldwork else True
        return self.selection.eligible & self.scope(outcome) & eligible

    def responded(self, outcome: Outcome) -> np.ndarray:
        if self.fieldwork is None:
            return self.membership.took_part(outcome.measured) & self.scope(outcome)
        return (self.fieldwork.status == RESPONDENT) & self.scope(outcome)

    def ready_weight_of(self, outcome: Outcome) -> np.ndarray | None:
        """An outcome of all Phase I has none, if only some of its rows have that weight."""
        if self.ready_weight is None:
            return None
        values = np.nan_to_num(self.ready_weight.values)
        return values if (values[outcome.measured & self.scope(outcome)] > 0).all() else None

    def pipeline(self, outcome: Outcome, weighted: np.ndarray | None = None) -> Pipeline:
        """For the `weighted` rows, by default the respondents, with no Phase II selection yet."""
        scope, trimming = self.scope(outcome), self.analysis.trimming
        rows = self.responded(outcome) if weighted is None else weighted
        beyond = self.eligible_weight * ~scope if self.targets_reach_beyond(scope) else None
        joined = False if beyond is None else beyond > 0
        return Pipeline(
            self.design,
            scope,
            rows,
            self.fieldwork,
            calibration=self.calibration(rows | joined, scope | joined)[0],
            trimming=trimming if trimming.is_on else None,
            replicates=self.replicates,
            beyond=beyond,
        )

    def targets_reach_beyond(self, scope: np.ndarray) -> bool:
        """Whether the population's targets describe all of Phase I, though Phase II does not."""
        weight, limited = self.eligible_weight, self.membership.limited
        if self.margins is None or scope[weight > 0].all():
            return False
        if limited is not None and not self.analysis.phase2.out_of_scope:
            return not limited
        settings = self.analysis.calibration
        sizes = [sum(margin.values()) for margin in self.margins.values() if len(margin) > 1]
        size = settings.population_size
        if size is None and sizes and settings.unit == "counts":
            size = sizes[0]
        if size and (self.design.weight != 1).any():
            # Whether it is nearer, as a ratio, to Phase I's total weight than to the scope's.
            return bool(size**2 > weight.sum() * weight[scope].sum())
        return any(
            outcome.measured[~scope & self.membership.eligible].any() for outcome in self.outcomes
        )

    def plain_pipeline(self, outcome: Outcome) -> Pipeline:
        """With the Phase II selection, and no calibration, trimming or replicates."""
        scope, responded = self.scope(outcome), self.responded(outcome)
        return Pipeline(self.design, scope, responded, self.fieldwork, self.selection)

    def phase1_pipeline(self, outcome: Outcome) -> Pipeline:
        """For an outcome that all of Phase I has, or is given by imputation."""
        self.require_usable_phase1()
        return self.pipeline(outcome, self.scope(outcome) & (self.eligible_weight > 0))

    def calibration(
        self, weighted: np.ndarray, scope: np.ndarray
    ) -> tuple[Calibration | None, list[Notice]]:
        settings, key = self.analysis.calibration, weighted.tobytes() + scope.tobytes()
        if settings.method is None:
            return None, []

        def set_up() -> tuple[Calibration, list[Notice]]:
            phase1 = scope & (self.eligible_weight > 0)
            found = set_up_calibration(settings, self.columns, self.margins, weighted, phase1)
            if found[0].reads_phase1:
                self.require_usable_phase1()
            return found

        return self.remember(("calibration", key), set_up)

    def require_weights_agree(self, outcome: Outcome) -> None:
        """For an estimator that weights Phase I by one column, and Phase II by another."""
        if not self.selection.is_ready_made or self.ready_weight is None:
            return
        scope = self.scope(outcome)
        ready = np.nan_to_num(self.ready_weight.values)[scope]
        total = self.eligible_weight[scope].sum()
        if abs(ready.sum() - total) > max(0.2 * total, 4 * np.sqrt(ready @ ready)):
            raise InputError(
                "weights_disagree",
                f"The Phase II weight “{self.ready_weight.name}” adds up to {ready.sum():,.0f} and "
                f"Phase I's to {total:,.0f}, so they do not stand for the same people.",
                "Name Phase I's own weight, say who was out of Phase II's scope, or use a "
                "weighting estimator.",
                column=self.ready_weight.name,
            )

    def require_usable_phase1(self) -> None:
        """For an estimator that leans on the rows outside Phase II."""
        ready = self.ready_weight
        if ready is not None and self.has_phase2_replicates and not (ready.values > 0).all():
            raise InputError(
                "replicates_of_phase2",
                f"The replicate weights belong to the Phase II weight “{ready.name}”, and say "
                "nothing of how the rest of Phase I varies.",
                "Use a weighting estimator, without Phase I targets; or give Phase I's "
                "replicates, or its strata and clusters.",
            )
        if self.fieldwork is not None and not self.fieldwork.covers_phase1:
            column = self.analysis.dispositions.column
            raise InputError(
                "eligibility_unknown",
                f"“{column}” shows some invited rows to be ineligible, and is blank for those not "
                "invited, so Phase I cannot stand for the eligible population.",
                "Give every row a disposition, or use weighting without Phase I targets.",
                column=column,
            )
