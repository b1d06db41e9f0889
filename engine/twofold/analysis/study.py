"""A study: the joined data with every role assigned and checked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twofold.analysis import checks
from twofold.analysis.columns import Columns
from twofold.analysis.description import Analysis
from twofold.analysis.outcomes import Outcome, read_outcome
from twofold.design.phase2 import SELECTION_LOGIT, Selection, phase2_selection
from twofold.design.survey import LONELY_RULES, SurveyDesign, require_positive, survey_design
from twofold.design.variables import Variable, cross, number_text
from twofold.notices import InputError, Notice, counted, quoted
from twofold.tables.columns import find_column
from twofold.tables.table import Table

LOG_WEIGHT = "log(Phase I weight)"
LOG_ADJUSTMENT = "log(Phase II adjustment)"
_OWN_LABELS = {
    LOG_WEIGHT: "Phase I weight (log)",
    LOG_ADJUSTMENT: "Phase II adjustment (log)",
    SELECTION_LOGIT: "Selection probability (logit)",
}
_MOST_GROUPS = 2000


@dataclass(frozen=True, eq=False)
class Breakdown:
    """The groups that occur in Phase I. With no columns, one group of everyone."""

    columns: tuple[str, ...]
    group: np.ndarray
    levels: tuple[tuple[str, ...], ...]


@dataclass(frozen=True, eq=False)
class Study:
    analysis: Analysis
    table: Table
    design: SurveyDesign
    selection: Selection
    outcomes: tuple[Outcome, ...]
    covariates: tuple[Variable, ...]
    grouping: tuple[Variable, ...]  # the columns of the breakdowns
    breakdowns: tuple[Breakdown, ...]  # the first is everyone
    strata: Variable | None
    cluster: Variable | None
    ready_weight: Variable | None
    notices: tuple[Notice, ...] = ()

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

    def label(self, name: str) -> str:
        return self.analysis.labels.get(name) or _OWN_LABELS.get(name, name)

    def outcome(self, name: str) -> Outcome:
        return next(outcome for outcome in self.outcomes if outcome.name == name)

    def covariates_of(self, outcome: Outcome) -> tuple[Variable, ...]:
        """One outcome may help to predict another, but not itself."""
        columns = Columns(self.table)
        return tuple(each for each in self.covariates if not columns.same(each.name, outcome.name))


def build_study(analysis: Analysis, table: Table) -> Study:
    design, chosen = analysis.design, analysis.analysis
    labelled = [name for name in (design.strata, design.cluster) if name]
    columns = Columns(table, [*chosen.categorical, *labelled])
    try:
        return _build(analysis, columns)
    except InputError as error:
        notice = error.notice
        if notice.file is None and notice.column is not None:
            error.notice = replace(notice, file=columns.file_of(notice.column))
        raise


def _build(analysis: Analysis, columns: Columns) -> Study:
    chosen, phase2, rows = analysis.analysis, analysis.phase2, len(columns.table.frame)
    checks.check_roles(analysis, columns)
    design, strata, cluster = _design(analysis, columns)
    if not chosen.outcomes:
        remedy = "Choose the column that Phase II measured (analysis.outcomes)."
        raise InputError("no_outcome", "No outcome is chosen.", remedy)
    grouping = {name: columns.variable(name) for crossing in chosen.by for name in crossing}
    study = Study(
        analysis=analysis,
        table=columns.table,
        design=design,
        selection=phase2_selection(
            rows,
            columns.flags(phase2.selected, "invitation column") if phase2.selected else None,
            _numbers(columns, phase2.probability, "selection probability"),
            [columns.categories(name) for name in phase2.strata],
        ),
        outcomes=tuple(
            read_outcome(columns, name, chosen.events.get(name)) for name in chosen.outcomes
        ),
        covariates=tuple(columns.variable(name) for name in chosen.covariates),
        grouping=tuple(grouping.values()),
        breakdowns=(
            Breakdown((), np.zeros(rows, np.int64), ((),)),
            *(_breakdown([grouping[name] for name in crossing]) for crossing in chosen.by),
        ),
        strata=strata,
        cluster=cluster,
        ready_weight=_numbers(columns, phase2.weight, "Phase II weight"),
    )
    notices = [*_design_notices(study), *study.selection.notices]
    for outcome in study.outcomes:
        notices += _check_outcome(study, outcome, columns)
    notices += checks.check_covariates(study.covariates)
    return replace(study, notices=tuple(notices))


def _numbers(columns: Columns, name: str | None, role: str) -> Variable | None:
    return columns.numbers(name, role) if name else None


def _design(
    analysis: Analysis, columns: Columns
) -> tuple[SurveyDesign, Variable | None, Variable | None]:
    """The design, and its strata and clusters as predictors."""
    roles = analysis.design
    strata = columns.categories(roles.strata) if roles.strata else None
    cluster = columns.categories(roles.cluster) if roles.cluster else None
    design = survey_design(
        len(columns.table.frame),
        _numbers(columns, roles.weight, "weight"),
        strata,
        cluster,
        _numbers(columns, roles.fpc, "population size"),
        roles.lonely_psu,
    )
    if cluster and strata:
        nested, names = cross([strata, cluster])
        cluster = Variable(cluster.name, nested.astype(float), tuple(map(" / ".join, names)))
    return design, strata, cluster


def _breakdown(variables: list[Variable]) -> Breakdown:
    names = tuple(variable.name for variable in variables)
    group, levels = cross(variables)
    if len(levels) > _MOST_GROUPS:
        raise InputError(
            "too_many_groups",
            f"The breakdown by {quoted(names)} has {len(levels):,} groups; the limit is "
            f"{_MOST_GROUPS:,}.",
            "Break down by a column with fewer values.",
            column=names[0],
        )
    return Breakdown(names, group, tuple(levels))


def _design_notices(study: Study) -> list[Notice]:
    roles, notices = study.analysis.design, []
    lonely = int((study.design.clusters_per_stratum == 1).sum())
    if lonely and roles.lonely_psu != "fail":
        cause = (
            f"For {counted(lonely, 'stratum', 'strata')} with a single cluster, the rule is "
            f"“{roles.lonely_psu}”. {LONELY_RULES[roles.lonely_psu]}."
        )
        notices.append(Notice("lonely_psu", cause, column=roles.strata, level="note"))
    if roles.fpc and not roles.weight:
        cause = f"With no weight column, the weights follow from the population size “{roles.fpc}”."
        notices.append(Notice("weights_from_fpc", cause, column=roles.fpc, level="note"))
    return notices


def _check_outcome(study: Study, outcome: Outcome, columns: Columns) -> list[Notice]:
    phase2, notices = study.analysis.phase2, list(outcome.notices)
    covariates = study.covariates_of(outcome)
    if len(covariates) < len(study.covariates):
        cause = f"“{outcome.name}” is also a covariate, and is left out of its own models."
        notices.append(Notice("outcome_as_covariate", cause, column=outcome.name, level="note"))
    if outcome.measured.all():
        cause = (
            f"“{outcome.name}” is known for all of Phase I, so it needs no adjustment or "
            "imputation, and the Phase II settings do not apply to it."
        )
        return [*notices, Notice("fully_observed", cause, column=outcome.name, level="note")]
    checks.check_measured_were_invited(
        outcome, study.selection, phase2.selected or phase2.probability
    )
    checks.require_known_in_phase1(covariates, "covariate", outcome, study.selection)
    strata = [columns.categories(name) for name in phase2.strata]
    checks.require_known_in_phase1(strata, "Phase II stratum column", outcome, study.selection)
    if study.ready_weight is not None:
        require_positive(study.ready_weight, "Phase II weight", outcome.measured)
    return notices
