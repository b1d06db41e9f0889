"""Checks that the roles given to columns fit together."""

from collections.abc import Iterator, Sequence

import numpy as np

from twofold.design.adjustments.selection import Selection
from twofold.design.survey import CENSUS, LONELY_RULES
from twofold.design.variables import Variable
from twofold.notices import InputError, Notice, counted, naming_rows, quoted, row_numbers
from twofold.study.columns import Columns, looks_like_id
from twofold.study.design_checks import (
    blank_within_phase2_notices,
    gap_notices,
    second_stage_notices,
)
from twofold.study.missing_codes import missing_code_notices
from twofold.study.outcomes import Outcome
from twofold.study.phase2_columns import FEW_ROWS
from twofold.study.settings.analysis import Analysis
from twofold.study.study import Study


def check_study(study: Study) -> Iterator[Notice]:
    roles = study.analysis.design
    sizes, fraction = study.design.clusters_per_stratum, study.design.sampling_fraction
    lonely = int(((sizes == 1) & (fraction < CENSUS)).sum())
    if lonely and roles.lonely_psu != "fail":
        cause = (
            f"For {counted(lonely, 'stratum', 'strata')} with a single cluster, the rule is "
            f"“{LONELY_RULES[roles.lonely_psu]}”."
        )
        yield Notice("lonely_psu", cause, column=roles.strata, level="note")
    if roles.fpc and not roles.weight:
        cause = f"With no weight column, the weights follow from the population size “{roles.fpc}”."
        yield Notice("weights_from_fpc", cause, column=roles.fpc, level="note")
    yield from second_stage_notices(study)
    yield from study.selection.notices
    yield from study.replicates.notices if study.replicates else ()
    for outcome in study.outcomes:
        yield from _check_outcome(study, outcome)
        _require_denominators(study, outcome)
    yield from _check_scope_of_targets(study)
    yield from _check_covariates(
        study.covariates, study.analysis.imputation.covariates == "chained"
    )
    numbers = [covariate.name for covariate in study.covariates if covariate.levels is None]
    for name in dict.fromkeys([*study.analysis.analysis.outcomes, *numbers]):
        yield from missing_code_notices(study.table, name)


def _require_denominators(study: Study, outcome: Outcome) -> None:
    for denominator in study.denominators_of(outcome):
        lacking = denominator.missing & outcome.measured & (study.reference_weight > 0)
        if rows := row_numbers(lacking):
            raise InputError(
                "denominator_missing",
                f"The denominator “{denominator.name}” is missing in {naming_rows(rows)}, where "
                f"“{outcome.column}” is known.",
                "Fill it in, or take the column that fewer rows have as the outcome.",
                column=denominator.name,
                rows=rows,
            )


def _check_scope_of_targets(study: Study) -> Iterator[Notice]:
    weighted = study.eligible_weight > 0
    scopes = {outcome.column: study.scope(outcome) for outcome in study.outcomes}
    limited = {
        name
        for name, scope in scopes.items()
        if not scope[weighted].all() and not study.targets_reach_beyond(scope)
    }
    if study.margins is None or not limited:
        return
    if others := {outcome.column for outcome in study.outcomes} - limited:
        raise InputError(
            "subpopulation_scope",
            f"{quoted(sorted(limited))} was measured in the subpopulation alone, and "
            f"{quoted(sorted(others))} beyond it. One set of population targets cannot describe "
            "both.",
            "Analyse them separately, or say that Phase II was limited to the subpopulation and "
            "give its targets.",
        )
    cause = (
        "Phase II is limited to the subpopulation, so the population targets must describe that."
    )
    yield Notice("targets_of_subpopulation", cause, "Check that they do.")


def _check_outcome(study: Study, outcome: Outcome) -> Iterator[Notice]:
    phase2, name, covariates = study.analysis.phase2, outcome.column, study.covariates_of(outcome)
    yield from outcome.notices
    if not outcome.measured[study.subpopulation].any():
        cause = f"The outcome “{name}” has no value in the subpopulation."
        raise InputError("bad_subpopulation", cause, "Widen the subpopulation.", column=name)
    if len(covariates) < len(study.covariates):
        cause = f"“{name}” is also a covariate, and is left out of its own models."
        yield Notice("outcome_as_covariate", cause, column=name, level="note")
    scope, responded = study.scope(outcome), study.responded(outcome)
    if study.is_complete(outcome):
        yield from _calibration_notices(study, scope & (study.eligible_weight > 0), scope)
        whom = (
            "all of Phase I" if scope[study.design.weight > 0].all() else "the whole subpopulation"
        )
        cause = (
            f"“{name}” is known for {whom}, so it needs no nonresponse adjustment or imputation."
        )
        if study.ready_weight_of(outcome) is not None:
            cause += f" The ready-made weight “{phase2.weight}” takes the Phase I weight's place."
        elif phase2.weight:
            cause += (
                f" The weight “{phase2.weight}” belongs to the Phase II columns, and not to it."
            )
        yield Notice("fully_observed", cause, column=name, level="note")
        return
    _check_measured_were_invited(
        outcome.among(study.design.weight > 0),
        study.selection,
        phase2.selected or phase2.probability,
    )
    require_known_in_phase1(covariates, "covariate", outcome, study)
    strata = [study.columns.categories(column) for column in phase2.strata]
    require_known_in_phase1(strata, "Phase II stratum column", outcome, study)
    yield from _calibration_notices(study, responded, scope)
    yield from gap_notices(study, outcome)
    yield from blank_within_phase2_notices(study, outcome)
    if outcome.whole is not None:
        others = sorted(study.phase2_columns.names - {other.column for other in study.outcomes})
        cause = (
            f"“{name}” is known for all of Phase I, but {quoted(others)} only in Phase II. The "
            f"estimates that need both rest on the {responded.sum():,} measured rows."
        )
        yield Notice("analysed_in_phase2", cause, column=name, level="note")
    if rows := row_numbers(responded & ~outcome.measured & study.subpopulation):
        cause = (
            f"“{name}” is missing for {counted(len(rows), 'respondent')} ({naming_rows(rows)}). "
            "Weighting does not adjust for that, and its totals leave them out."
        )
        yield Notice("item_nonresponse", cause, "Imputation does.", column=name, rows=tuple(rows))


def _calibration_notices(study: Study, weighted: np.ndarray, scope: np.ndarray) -> list[Notice]:
    joined = ~scope & (study.eligible_weight > 0) & study.targets_reach_beyond(scope)
    return study.calibration(weighted | joined, scope | joined)[1]


def check_roles(analysis: Analysis, columns: Columns) -> None:
    chosen = analysis.analysis
    grouping = [name for crossing in chosen.by for name in crossing]
    for role, names in (
        ("covariate", chosen.covariates),
        ("outcome", chosen.outcomes),
        ("breakdown", grouping),
    ):
        for name in names:
            if columns.same(name, analysis.data.id):
                raise InputError(
                    f"id_as_{role}",
                    f"The {role} “{name}” is the id, which only names a row.",
                    f"Take it out of the {role}s.",
                    column=name,
                )
    for name in grouping:
        if any(columns.same(name, outcome) for outcome in chosen.outcomes):
            raise InputError(
                "outcome_as_breakdown",
                f"“{name}” is both an outcome and a breakdown.",
                "Take it out of one of the two.",
                column=name,
            )
    modelled = (
        *(model.outcome for model in analysis.models),
        *(check.truth for check in analysis.accuracy),
    )
    strays = [name for name in chosen.events if name not in (*chosen.outcomes, *modelled)]
    if strays:
        cause = (
            f"A value that counts (analysis.events) is chosen for {quoted(strays)}, which is not "
            "among the outcomes."
        )
        raise InputError("bad_setting", cause, "Remove it, or spell it as the outcome is spelt.")


def _check_covariates(covariates: Sequence[Variable], chained: bool) -> Iterator[Notice]:
    for covariate in covariates:
        name = covariate.name
        if looks_like_id(covariate) and covariate.levels is not None:
            raise InputError(
                "id_as_covariate",
                f"The covariate “{name}” has {len(covariate.levels):,} different categories, as "
                "an id, a date or free text would.",
                "Take it out of the covariates. If it should be a number, correct its text values.",
                column=name,
            )
        if looks_like_id(covariate):
            cause = f"The covariate “{name}” numbers the rows, as an id would."
            yield Notice("id_as_covariate", cause, "If it is one, take it out.", column=name)
        if len(np.unique(covariate.values)) == 1:
            cause = f"The covariate “{name}” is the same in every row, so it has no effect."
            yield Notice("constant_covariate", cause, column=name, level="note")
    gaps = [covariate.name for covariate in covariates if covariate.missing.any()]
    if gaps:
        treatment = (
            "they are imputed by chained equations"
            if chained
            else "missing is treated as a category or branch of its own"
        )
        cause = f"Some values of {quoted(gaps)} are missing. No row is dropped: {treatment}."
        yield Notice("missing_covariates", cause, level="note")


def _check_measured_were_invited(
    outcome: Outcome, selection: Selection, marker: str | None
) -> None:
    rows = row_numbers(outcome.measured & ~selection.eligible)
    if rows:
        raise InputError(
            "measured_but_not_invited",
            f"“{outcome.column}” has a value in {naming_rows(rows)}, which “{marker}” does not "
            "show as invited to Phase II.",
            f"Correct “{marker}” there, or choose another column for it.",
            column=marker,
            rows=rows,
        )


def _is_phase2_only(variable: Variable, outcome: Outcome, study: Study) -> bool:
    """Whether it is missing for everyone outside Phase II, though mostly known inside."""
    known, scope = ~variable.missing, study.scope(outcome)
    return bool(known[outcome.measured].mean() > 0.5) and any(
        outside.sum() >= FEW_ROWS and not known[outside].any()
        for outside in (
            scope & ~outcome.measured & ~study.responded(outcome),
            scope & ~study.selection.eligible,
        )
    )


def require_known_in_phase1(
    variables: Sequence[Variable], role: str, outcome: Outcome, study: Study
) -> None:
    for variable in variables:
        if _is_phase2_only(variable, outcome, study):
            rows = row_numbers(variable.missing)
            raise InputError(
                "phase2_only_column",
                f"The {role} “{variable.name}” is known only in Phase II: it is missing in "
                f"{counted(len(rows), 'row')} ({naming_rows(rows)}), and cannot help to predict "
                f"“{outcome.column}” there.",
                "Use a weighting estimator."
                if role == "breakdown"
                else f"Take it out of the {role}s.",
                column=variable.name,
                rows=rows,
            )
