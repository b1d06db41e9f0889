"""A study: the prepared data with every role assigned."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from twofold.design.adjustments.calibration import Calibration
from twofold.design.adjustments.dispositions import RESPONDENT, Fieldwork
from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.phase2 import SELECTION_LOGIT, Selection
from twofold.design.replicates import Replicates
from twofold.design.survey import SurveyDesign
from twofold.design.variables import Variable, number_text
from twofold.io.columns import find_column
from twofold.io.table import Table
from twofold.notices import InputError, Notice
from twofold.study.calibration import set_up_calibration
from twofold.study.calibration_targets import Margins
from twofold.study.columns import Columns
from twofold.study.outcomes import Outcome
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
        return Variable(LOG_WEIGHT, np.log(self.design.weight))

    @property
    def supplied_replicates(self) -> Replicates | None:
        """Those that came in the file."""
        return self.replicates if self.analysis.replicates.columns else None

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
        return next(each for each in self.outcomes if name in (each.name, each.column))

    def covariates_of(self, outcome: Outcome) -> tuple[Variable, ...]:
        """One outcome may help to predict another, but not itself."""
        same = self.columns.same
        return tuple(each for each in self.covariates if not same(each.name, outcome.column))

    def is_skewed(self, outcome: Outcome) -> bool:
        """Among those whom the estimates are about."""
        return outcome.among(self.subpopulation).is_skewed

    def denominators_of(self, outcome: Outcome) -> tuple[Variable, ...]:
        return tuple(
            it for it in self.denominators if not self.columns.same(it.name, outcome.column)
        )

    def is_known_for_all(self, variable: Variable) -> bool:
        return not variable.missing[self.reference_weight > 0].any()

    def reported_with(self, outcome: Outcome) -> tuple[Variable, ...]:
        """The other columns of its estimates, whose bearing a model without them would dilute."""
        return (*self.grouping, *filter(self.is_known_for_all, self.denominators_of(outcome)))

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
            return outcome.measured & self.scope(outcome)
        return (self.fieldwork.status == RESPONDENT) & self.scope(outcome)

    def ready_weight_of(self, outcome: Outcome) -> np.ndarray | None:
        """An outcome of all Phase I has none, if only some of its rows have that weight."""
        if self.ready_weight is None:
            return None
        values = self.ready_weight.values
        return values if (values[outcome.measured & self.scope(outcome)] > 0).all() else None

    def pipeline(self, outcome: Outcome, weighted: np.ndarray | None = None) -> Pipeline:
        """For the `weighted` rows, by default the respondents, with no Phase II selection yet."""
        scope, trimming = self.scope(outcome), self.analysis.trimming
        rows = self.responded(outcome) if weighted is None else weighted
        return Pipeline(
            self.design,
            scope,
            rows,
            self.fieldwork,
            calibration=self.calibration(rows, scope)[0],
            trimming=trimming if trimming.is_on else None,
            replicates=self.replicates,
        )

    def phase1_pipeline(self, outcome: Outcome) -> Pipeline:
        """For an outcome that all of Phase I has, or is given by imputation."""
        self.require_phase1_eligibility()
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
                self.require_phase1_eligibility()
            return found

        return self.remember(("calibration", key), set_up)

    def require_invited_for_probability(self) -> None:
        name = self.analysis.phase2.probability
        if name and not self.selection.is_known:
            cause = f"The probability “{name}” can be used only if the invited are known."
            raise InputError(
                "invited_unknown", cause, "Name the column that marks them.", column=name
            )

    def require_phase1_eligibility(self) -> None:
        if self.fieldwork is not None and not self.fieldwork.covers_phase1:
            column = self.analysis.dispositions.column
            raise InputError(
                "eligibility_unknown",
                f"“{column}” shows some invited rows to be ineligible, and is blank for those not "
                "invited, so Phase I cannot stand for the eligible population.",
                "Give every row a disposition, or use weighting without Phase I targets.",
                column=column,
            )
