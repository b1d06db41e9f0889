"""Build a study from a table and an analysis, and check it before anything runs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from twofold.analysis import checks
from twofold.analysis.description import Analysis
from twofold.analysis.outcomes import Outcome, read_outcomes
from twofold.analysis.study import SUBPOPULATION, Breakdown, Study
from twofold.design.phase2 import phase2_selection
from twofold.design.replicates import Replicates, make_replicates, supplied_replicates
from twofold.design.survey import SurveyDesign, survey_design
from twofold.design.variables import Variable, cross, row_numbers
from twofold.models.fitting import seed_for
from twofold.notices import InputError, Notice, naming_rows, quoted
from twofold.preparing.columns import Columns
from twofold.tables.table import Table
from twofold.weighting.dispositions import RESPONDENT, STATUSES, Fieldwork, read_fieldwork
from twofold.weighting.targets import Margins, margins_from_table

_MOST_GROUPS = 2000


def build_study(analysis: Analysis, table: Table, population: Table | None = None) -> Study:
    design, chosen = analysis.design, analysis.analysis
    labelled = [name for name in (design.strata, design.cluster) if name]
    columns = Columns(table, [*chosen.categorical, *labelled])
    try:
        return _build(analysis, columns, population)
    except InputError as error:
        notice = error.notice
        if notice.file is None and notice.column in table.frame:
            error.notice = replace(notice, file=table.file_of(str(notice.column)))
        raise


def _build(analysis: Analysis, columns: Columns, population: Table | None) -> Study:
    chosen, phase2 = analysis.analysis, analysis.phase2
    checks.check_roles(analysis, columns)
    design, strata, cluster = _design(analysis, columns)
    if not chosen.outcomes:
        remedy = "Choose the column that Phase II measured (analysis.outcomes)."
        raise InputError("no_outcome", "No outcome is chosen.", remedy)
    inside, notices = _subpopulation(analysis, columns)
    selection = phase2_selection(
        inside,
        columns.flags(phase2.selected, "invitation column") if phase2.selected else None,
        _numbers(columns, phase2.probability, "selection probability"),
        [columns.categories(name) for name in phase2.strata],
    )
    fieldwork = _fieldwork(analysis, columns, selection.eligible)
    grouping = {name: columns.variable(name) for crossing in chosen.by for name in crossing}
    marker = () if inside.all() else (Variable(SUBPOPULATION, inside.astype(float)),)
    study = Study(
        analysis=analysis,
        columns=columns,
        design=design,
        selection=selection,
        outcomes=tuple(_outcomes(analysis, columns, fieldwork)),
        covariates=tuple(columns.variable(name) for name in chosen.covariates),
        grouping=(*grouping.values(), *marker),
        breakdowns=(
            Breakdown((), np.where(inside, 0, -1), ((),)),
            *(_breakdown([columns.categories(it) for it in each], inside) for each in chosen.by),
        ),
        strata=strata,
        cluster=cluster,
        ready_weight=_numbers(columns, phase2.weight, "Phase II weight"),
        fieldwork=fieldwork,
        replicates=_replicates(analysis, columns, design),
        margins=_margins(analysis, population),
    )
    notices += [*(population.notices if population else ()), *checks.check_study(study)]
    return replace(study, notices=tuple(dict.fromkeys(notices)))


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


def _subpopulation(analysis: Analysis, columns: Columns) -> tuple[np.ndarray, list[Notice]]:
    inside, notices = np.ones(len(columns.table.frame), bool), []
    for condition in analysis.subpopulation:
        name, meets = condition.column, columns.meets(condition)
        if any(columns.same(name, outcome) for outcome in analysis.analysis.outcomes):
            cause = f"“{name}” is an outcome, and cannot also define the subpopulation."
            raise InputError("bad_subpopulation", cause, "Use a Phase I column.", column=name)
        inside &= meets == 1
        if rows := row_numbers(np.isnan(meets)):
            cause = (
                f"“{name}” is missing in {naming_rows(rows)}, which count as outside the "
                "subpopulation."
            )
            notices.append(Notice("subpopulation_unknown", cause, column=name, rows=tuple(rows)))
    if not inside.any():
        cause = f"In no row {' and '.join(each.in_words() for each in analysis.subpopulation)}."
        raise InputError("bad_subpopulation", cause, "Widen the subpopulation.")
    return inside, notices


def _fieldwork(analysis: Analysis, columns: Columns, invited: np.ndarray) -> Fieldwork | None:
    settings = analysis.dispositions
    if settings.column is None:
        return None
    members = [
        columns.among(settings.column, getattr(settings, it), strict=False) for it in STATUSES
    ]
    cells = [columns.categories(name) for name in settings.cells]
    return read_fieldwork(columns.categories(settings.column), members, invited, cells)


def _outcomes(
    analysis: Analysis, columns: Columns, fieldwork: Fieldwork | None
) -> Iterator[Outcome]:
    """With dispositions, only respondents' values count, unless every eligible row has one."""
    for name in analysis.analysis.outcomes:
        present, usable, notices = ~columns.variable(name).missing, None, []
        if fieldwork is not None:
            eligible = fieldwork.eligible_phase1(np.ones(len(present))) > 0
            usable = eligible if present[eligible].all() else fieldwork.status == RESPONDENT
            if rows := row_numbers(present & ~usable & (eligible | ~present[eligible].all())):
                cause = (
                    f"“{name}” has values in {naming_rows(rows)}, which are not respondents; they "
                    "are not used."
                )
                remedy = "If they should be, count those rows' codes as respondents."
                notices = [
                    Notice("nonrespondent_values", cause, remedy, column=name, rows=tuple(rows))
                ]
        for outcome in read_outcomes(columns, name, analysis.analysis.events.get(name), usable):
            yield replace(outcome, notices=(*outcome.notices, *notices))


def _breakdown(variables: list[Variable], inside: np.ndarray) -> Breakdown:
    names, group = tuple(variable.name for variable in variables), np.full(len(inside), -1)
    group[inside], levels = cross([replace(it, values=it.values[inside]) for it in variables])
    if len(levels) > _MOST_GROUPS:
        raise InputError(
            "too_many_groups",
            f"The breakdown by {quoted(names)} has {len(levels):,} groups; the limit is "
            f"{_MOST_GROUPS:,}.",
            "Bin it, or break down by a column with fewer values.",
            column=names[0],
        )
    return Breakdown(names, group, tuple(levels))


def _replicates(analysis: Analysis, columns: Columns, design: SurveyDesign) -> Replicates | None:
    settings = analysis.replicates
    if settings.columns:
        weights = [columns.numbers(name, "replicate weight") for name in settings.columns]
        return supplied_replicates(design, weights, settings)
    if settings.method is None:
        return None
    return make_replicates(design, settings, seed_for(analysis.seed, "replicates"))


def _margins(analysis: Analysis, population: Table | None) -> Margins | None:
    settings = analysis.calibration
    if settings.method is None or settings.source == "phase1":
        return None
    if settings.source == "typed":
        return settings.margins
    if population is None:
        remedy = "Supply one (data.population), or choose other targets."
        raise InputError("no_targets", "There is no population file to calibrate to.", remedy)
    return margins_from_table(population, analysis.data.population_count, settings)
