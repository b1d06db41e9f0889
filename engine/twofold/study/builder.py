"""Build a study from a table and an analysis, and check it before anything runs."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from twofold.design.adjustments.dispositions import RESPONDENT, STATUSES, Fieldwork, read_fieldwork
from twofold.design.replicates import Replicates, make_replicates
from twofold.design.supplied_replicates import supplied_replicates
from twofold.design.survey import SurveyDesign, require_positive, require_present, survey_design
from twofold.design.variables import Variable, cross
from twofold.io.columns import find_column
from twofold.io.table import Table
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers
from twofold.runtime.seeds import seed_for
from twofold.study import checks
from twofold.study.below_limit import require_substitutes
from twofold.study.calibration_targets import Margins, margins_from_table
from twofold.study.columns import NO, YES, Columns
from twofold.study.cycles import pool_cycles
from twofold.study.gaps import GapFinder
from twofold.study.invitations import read_invited, read_selection, with_planned_columns
from twofold.study.outcomes import Outcome, read_outcomes
from twofold.study.phase2_columns import Phase2Columns, phase2_columns
from twofold.study.settings.analysis import Analysis
from twofold.study.standard import read_standard
from twofold.study.study import SUBPOPULATION, Breakdown, Study
from twofold.study.subpopulation import read_subpopulation

_MOST_GROUPS = 2000


def build_study(analysis: Analysis, table: Table, population: Table | None = None) -> Study:
    analysis, table = pool_cycles(analysis, table)
    require_substitutes(analysis, table)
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
    analysis, notices = with_planned_columns(analysis, columns.table)
    chosen, phase2, rows = analysis.analysis, analysis.phase2, len(columns.table.frame)
    checks.check_roles(analysis, columns)
    design, strata, cluster = _design(analysis, columns)
    if not (chosen.outcomes or analysis.models or analysis.accuracy):
        remedy = "Choose the column that Phase II measured (analysis.outcomes)."
        raise InputError("no_outcome", "No outcome is chosen.", remedy)
    ready = _ready_weight(analysis, columns, design)
    replicates = _replicates(analysis, columns, design, ready)
    is_described = phase2.probability or phase2.strata
    # A ready-made weight defines the selection, unless the settings describe that themselves.
    defining = ready if not is_described or (replicates and replicates.of_phase2) else None
    invited, remarks = read_invited(analysis, columns, defining)
    phase2_only = phase2_columns(analysis, columns, invited)
    columns, phase1_names = phase2_only.columns, _phase1_columns(analysis, phase2_only)
    in_use = [*chosen.covariates, *phase2.strata, *chain(*chosen.by)]
    gaps = GapFinder(columns, phase1_names, [find_column(columns.table, name) for name in in_use])
    membership = read_subpopulation(analysis, phase2_only, design.weight, gaps)
    inside = membership.inside
    notices += [*remarks, *phase2_only.notices, *membership.notices]
    selection = read_selection(
        analysis,
        columns,
        invited,
        _implied_chances(design, defining) if defining else None,
        lambda invited: membership.scope(invited, "were invited"),
        phase1_names,
    )
    fieldwork = _fieldwork(analysis, columns, selection.eligible)
    grouping = {name: columns.variable(name) for crossing in chosen.by for name in crossing}
    is_everyone = inside[design.weight > 0].all()
    marker = () if is_everyone else (Variable(SUBPOPULATION, inside.astype(float)),)
    study = Study(
        analysis=analysis,
        columns=columns,
        design=design,
        selection=selection,
        membership=membership,
        phase2_columns=phase2_only,
        outcomes=tuple(_outcomes(analysis, columns, fieldwork)),
        covariates=tuple(columns.variable(name) for name in chosen.covariates),
        grouping=(*grouping.values(), *marker),
        breakdowns=tuple(
            breakdown_by(phase2_only, crossing, inside) for crossing in ((), *chosen.by)
        ),
        strata=strata,
        cluster=cluster,
        ready_weight=ready,
        fieldwork=fieldwork,
        replicates=replicates,
        margins=_margins(analysis, population, rows),
        population=population,
        denominators=tuple(_denominator(columns, name) for name in chosen.denominators),
        standard=read_standard(analysis.standardise, phase2_only, inside),
    )
    study = replace(study, outcomes=tuple(_in_phase2(study, outcome) for outcome in study.outcomes))
    notices += [*(population.notices if population else ()), *checks.check_study(study)]
    return replace(study, notices=tuple(dict.fromkeys(notices)))


def _phase1_columns(analysis: Analysis, phase2_only: Phase2Columns) -> list[str]:
    """The Phase I columns that describe people, and not the sampling or the fieldwork."""
    design, phase2, table = analysis.design, analysis.phase2, phase2_only.columns.table
    roles = (
        analysis.data.id,
        design.weight,
        design.cluster,
        design.fpc,
        design.cluster2,
        design.fpc2,
        phase2.selected,
        phase2.probability,
        phase2.weight,
        analysis.dispositions.column,
        *analysis.replicates.columns,
        *(phase2.columns or ()),
    )
    taken = phase2_only.names | {find_column(table, name) for name in roles if name}
    return [
        name
        for name in table.frame.columns
        if name not in taken and table.file_of(name) != analysis.data.phase2
    ]


def _ready_weight(analysis: Analysis, columns: Columns, design: SurveyDesign) -> Variable | None:
    """The ready-made Phase II weight, which is zero or blank outside its subsample."""
    ready = _numbers(columns, analysis.phase2.weight, "Phase II weight")
    if ready is not None:
        held = ready.values > 0
        require_positive(ready, "Phase II weight", (ready.values < 0) | (not held.any()))
        require_positive(Variable(analysis.design.weight or "", design.weight), "weight", held)
    return ready


def _implied_chances(design: SurveyDesign, ready: Variable) -> Variable:
    return Variable(ready.name, design.weight / np.where(ready.values > 0, ready.values, np.nan))


def _in_phase2(study: Study, outcome: Outcome) -> Outcome:
    """The outcome, blank outside Phase II if its weight or its other columns need Phase II."""
    phase2_only, ready = study.phase2_columns, study.ready_weight
    is_phase2_only = phase2_only.touch([outcome.column])
    follows_ready = is_phase2_only or not phase2_only.names
    if ready is not None and (follows_ready or study.has_phase2_replicates):
        if is_phase2_only:
            require_present(ready, "Phase II weight", study.responded(outcome) & outcome.measured)
        counts = (ready.values > 0) & (follows_ready or phase2_only.measured)
        if rows := row_numbers(outcome.measured & ~counts & study.subpopulation):
            cause = (
                f"“{outcome.column}” has values in {naming_rows(rows)}, which are outside the "
                f"subsample that “{ready.name}” weights, and are not used."
            )
            notice = Notice(
                "outside_subsample", cause, column=outcome.column, rows=tuple(rows), level="note"
            )
            outcome = replace(outcome, notices=(*outcome.notices, notice))
            outcome = outcome.among(counts)
        return outcome
    outcomes = {find_column(study.table, name) for name in study.analysis.analysis.outcomes}
    if is_phase2_only or phase2_only.names <= outcomes:
        return outcome
    invited = study.selection.eligible if ready is None else ready.values > 0
    return replace(outcome.among(phase2_only.measured & invited), whole=outcome)


def _numbers(columns: Columns, name: str | None, role: str) -> Variable | None:
    return columns.numbers(name, role) if name else None


def _denominator(columns: Columns, name: str) -> Variable:
    """A number; or a yes or no, whose total is the count of yes."""
    variable = columns.variable(name)
    if variable.levels is None:
        return columns.numbers(name, "denominator")
    if len(variable.levels) > 2 and not {level.casefold() for level in variable.levels} <= YES | NO:
        cause = f"The denominator “{name}” holds categories, which have no total."
        raise InputError("not_a_number", cause, "Choose a number, or a yes or no.", column=name)
    return Variable(name, np.where(variable.missing, np.nan, columns.flags(name, "denominator")))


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
        columns.categories(roles.cluster2) if roles.cluster2 else None,
        _numbers(columns, roles.fpc2, "population size"),
        columns.table.cycles,
    )
    if cluster and strata:
        nested, names = cross([strata, cluster])
        cluster = Variable(cluster.name, nested.astype(float), tuple(map(" / ".join, names)))
    return design, strata, cluster


def _fieldwork(analysis: Analysis, columns: Columns, invited: np.ndarray) -> Fieldwork | None:
    settings = analysis.dispositions
    if settings.column is None:
        return None
    members = [
        columns.among(settings.column, getattr(settings, status), strict=False)
        for status in STATUSES
    ]
    cells = [columns.categories(name) for name in settings.cells]
    return read_fieldwork(columns.categories(settings.column), members, invited, cells)


def _outcomes(
    analysis: Analysis, columns: Columns, fieldwork: Fieldwork | None
) -> Iterator[Outcome]:
    for name in analysis.analysis.outcomes:
        usable, notices = _usable(columns.variable(name), fieldwork) if fieldwork else (None, ())
        for outcome in read_outcomes(columns, name, analysis.analysis.events.get(name), usable):
            yield replace(outcome, notices=(*outcome.notices, *notices))


def _usable(outcome: Variable, fieldwork: Fieldwork) -> tuple[np.ndarray, tuple[Notice, ...]]:
    """Respondents' values; or everyone's, if every eligible row has one and they are no filler."""
    present, responded = ~outcome.missing, fieldwork.status == RESPONDENT
    eligible = fieldwork.eligible_phase1(np.ones(len(present))) > 0
    rows = row_numbers(present & ~responded)
    if not rows:
        return responded, ()
    whole = present[eligible].all() and len(np.unique(outcome.values[eligible & ~responded])) > 1
    cause = f"“{outcome.name}” has values in {naming_rows(rows)}, which are not respondents."
    if whole:
        cause += " It is taken as known for everyone eligible."
        remedy = "If those values are not real answers, declare them missing."
    else:
        cause += " They are not used."
        remedy = "If they should be, count those rows' codes as respondents."
    notice = Notice("nonrespondent_values", cause, remedy, column=outcome.name, rows=tuple(rows))
    return eligible if whole else responded, (notice,)


def breakdown_by(
    phase2_only: Phase2Columns, crossing: tuple[str, ...], inside: np.ndarray
) -> Breakdown:
    if not crossing:
        return Breakdown((), np.where(inside, 0, -1), ((),))
    variables = [phase2_only.columns.categories(name) for name in crossing]
    inside = inside & phase2_only.measured if phase2_only.touch(crossing) else inside
    names, group = tuple(variable.name for variable in variables), np.full(len(inside), -1)
    group[inside], levels = cross(
        [replace(variable, values=variable.values[inside]) for variable in variables]
    )
    if len(levels) > _MOST_GROUPS:
        raise InputError(
            "too_many_groups",
            f"The breakdown by {quoted(names)} has {len(levels):,} groups; the limit is "
            f"{_MOST_GROUPS:,}.",
            "Bin it, or break down by a column with fewer values.",
            column=names[0],
        )
    return Breakdown(names, group, tuple(levels))


def _replicates(
    analysis: Analysis, columns: Columns, design: SurveyDesign, ready: Variable | None
) -> Replicates | None:
    settings = analysis.replicates
    if settings.columns:
        weights = [columns.numbers(name, "replicate weight") for name in settings.columns]
        return supplied_replicates(design, ready, weights, settings)
    if settings.method is None:
        return None
    return make_replicates(design, settings, seed_for(analysis.seed, "replicates"))


def _margins(analysis: Analysis, population: Table | None, rows: int) -> Margins | None:
    settings = analysis.calibration
    if settings.method is None or settings.source == "phase1":
        return None
    if settings.source == "typed":
        return settings.margins
    if population is None:
        remedy = "Supply one (data.population), or choose other targets."
        raise InputError("no_targets", "There is no population file to calibrate to.", remedy)
    return margins_from_table(population, analysis.data.population_count, settings, rows)
