"""A question of several columns, with the study as it is for those columns.

Its Phase II is the rows that have all of them.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from twofold.design.variables import Variable
from twofold.estimands.association import Association
from twofold.estimands.question import Question
from twofold.io.columns import find_column
from twofold.notices import (
    InputError,
    Notice,
    counted,
    naming_rows,
    quoted,
    row_numbers,
    unused_setting,
)
from twofold.runtime.seeds import seed_for
from twofold.study.accuracy import read_accuracy
from twofold.study.builder import build_study
from twofold.study.columns import looks_like_id
from twofold.study.missing_codes import missing_code_notices
from twofold.study.models import (
    assumed_event,
    beyond_phase2,
    check_measured,
    read_model,
    require_coherent,
)
from twofold.study.outcomes import Outcome
from twofold.study.overlap import predicting, uneven_invitation
from twofold.study.phase2_columns import FEW_ROWS, OFTEN_BLANK, phase2_columns
from twofold.study.settings.models import AccuracySettings, ModelSettings
from twofold.study.stand_ins import stand_in_values
from twofold.study.study import Breakdown, Study

# A question's columns are outcomes only formally, so these notices about outcomes do not apply.
_NOT_ITS_OWN = {"event_assumed", "fully_observed", "outcome_as_covariate", "item_nonresponse"}


@dataclass(frozen=True, eq=False)
class Inquiry:
    title: str  # such as: the model “relapse”
    question: Question
    study: Study
    outcome: Outcome  # has a value in just the rows that count as measured
    helpers: tuple[Variable, ...] = ()  # the Phase I columns of the question, and its stand-ins
    stand_ins: Mapping[str, np.ndarray] = field(default_factory=dict)  # coded like their columns
    improves_stand_ins: bool = False
    notices: tuple[Notice, ...] = ()

    @property
    def has_one_phase(self) -> bool:
        return self.study.is_complete(self.outcome)


def model_inquiry(study: Study, settings: ModelSettings) -> Inquiry:
    require_coherent(settings, study.columns)
    given = settings.event or study.analysis.analysis.events.get(str(settings.outcome))
    own = _study_for(study, settings.columns, tuple(settings.stand_ins))
    inside = own.reference_weight > 0
    candidates = own.membership.candidates & (own.eligible_weight > 0)
    model = read_model(settings.model_copy(update={"event": given}), own.columns, inside)
    notices = [*assumed_event(model.outcome, model.event, given), *check_measured(model)]
    incomplete = [variable.name for variable in replace(model, inside=candidates).incomplete]
    stand_ins, others = {}, []
    for name, stand_in in settings.stand_ins.items():
        if name not in incomplete:
            notices.append(unused_setting(f"“{name}” has no gaps, and so needs no stand-in"))
            continue
        others.append(_phase1_variable(own, stand_in))
        event = model.event if name == model.outcome else None
        values = stand_in_values(own.columns, model.by_name[name], stand_in, candidates, event)
        if values is None:
            cause = (
                f"The stand-in “{stand_in}” has gaps, or other values than “{name}”. So it helps "
                "to predict that column, and does not take its place."
            )
            notices.append(Notice("stand_in_predicts", cause, column=stand_in, level="note"))
        else:
            stand_ins[name] = values
    if settings.improve_stand_ins and not settings.stand_ins:
        notices.append(unused_setting(f"The model “{model.name}” has no stand-in to improve"))
    found = _inquiry(f"the model “{model.name}”", model, own, others, notices)
    return replace(found, stand_ins=stand_ins, improves_stand_ins=settings.improve_stand_ins)


def accuracy_inquiry(study: Study, settings: AccuracySettings) -> Inquiry:
    own = _study_for(study, (settings.truth, settings.measure), (settings.truth,))
    event = settings.event or study.analysis.analysis.events.get(settings.truth)
    settings = settings.model_copy(update={"event": event})
    question, notices = read_accuracy(settings, own.columns, own.reference_weight > 0)
    title = f"the accuracy of “{settings.measure}”"
    found = _inquiry(title, question, own, _modelled(study, own), notices)
    if settings.threshold is None or question.cut is None or found.has_one_phase:
        return found
    # A positive result often decides who is verified, and a search for steps can miss a mild one.
    is_positive = question.sign * question.variables[1].values >= question.cut
    positive = Variable(f"{settings.measure} is positive", is_positive.astype(float), ("No", "Yes"))
    return replace(found, study=replace(found.study, derived_covariates=(positive,), _derived={}))


def _modelled(study: Study, own: Study) -> list[Variable]:
    """The complete columns of the analysis's models, by which Phase II may have been drawn."""
    found = {}
    for model in study.analysis.models:
        for name in (*model.columns, *model.stand_ins.values()):
            with suppress(InputError):  # the model is refused for that
                found[name] = own.columns.variable(name)
    return [
        variable
        for variable in found.values()
        if not (variable.missing.any() or looks_like_id(variable))
    ]


def association_inquiry(study: Study, outcome: Outcome, breakdown: Breakdown) -> Inquiry:
    """Under the weights of the outcome's own estimates. Rows in no known group are left out."""
    outcome = study.analysed_with(outcome, breakdown.columns)
    y = outcome.family or Variable(
        outcome.column, outcome.values, ("0", "1") if outcome.is_binary else None
    )
    group = Variable(" × ".join(breakdown.columns), breakdown.group.astype(float))
    is_known = [~study.columns.variable(name).missing for name in breakdown.columns]
    question = Association((y, group), (breakdown.group >= 0) & np.all(is_known, axis=0))
    return Inquiry(f"the test of “{outcome.column}” by “{group.name}”", question, study, outcome)


def _study_for(study: Study, names: Sequence[str], presumed_phase2: Sequence[str]) -> Study:
    """The study built again, with those of the named columns that have gaps as its outcomes."""
    analysis, table = study.analysis, study.table
    for name in names:
        if study.columns.same(name, analysis.data.id):
            cause = f"“{name}” is the id, which only names a row."
            raise InputError("id_as_predictor", cause, "Choose another column.", column=name)
    phase2_only, gappy = _with_gaps(study, names, presumed_phase2)
    conditions = {find_column(table, condition.column) for condition in analysis.subpopulation}
    free = [name for name in names if find_column(table, name) not in conditions]
    outcomes = [name for name in phase2_only if name in free]
    changes: dict[str, Any] = {}
    is_plain = not (study.fieldwork or study.ready_weight or study.phase2_columns.touch(conditions))
    if gappy and not phase2_only and is_plain:
        # The model has nothing of Phase II's, so its complete rows are a phase of their own.
        outcomes = [name for name in gappy if name in free]
        kept = analysis.phase2.model_dump(include={"out_of_scope", "extrapolate_to"})
        changes["phase2"] = {**kept, "columns": outcomes}
    whole = [name for name in free if name not in gappy]
    outcomes = outcomes or whole[:1] or free[:1] or list(names[:1])
    taken = {find_column(table, name) for name in (*phase2_only, *gappy)}
    taken &= {find_column(table, name) for name in outcomes}
    changes["analysis"] = {
        **analysis.analysis.model_dump(include={"categorical", "confidence", "estimators"}),
        "outcomes": outcomes,
        "covariates": [
            name for name in analysis.analysis.covariates if find_column(table, name) not in taken
        ],
    }
    own = analysis.changed({**changes, "models": [], "accuracy": [], "standardise": {}})
    return study.remember(("for", repr(own)), lambda: build_study(own, table, study.population))


def _with_gaps(
    study: Study, names: Sequence[str], presumed_phase2: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The columns of Phase II, and the others that have gaps."""
    analysis, selection, table = study.analysis, study.selection, study.table
    invited = selection.eligible if selection.is_known else None
    as_outcomes = analysis.changed({"analysis.outcomes": names})
    frame = phase2_columns(as_outcomes, study.columns, invited).columns.table.frame
    weighted = study.membership.candidates & (study.eligible_weight > 0)
    blank = {name: frame[find_column(table, name)].isna().to_numpy() & weighted for name in names}
    declared = analysis.phase2.columns

    def is_phase2_only(name: str) -> bool:
        if declared is not None:
            return any(study.columns.same(name, column) for column in declared)
        if (
            study.phase2_columns.touch([name])
            or study.columns.file_of(name) == analysis.data.phase2
        ):
            return True
        if invited is not None and (outside := weighted & ~invited).any():
            return bool(blank[name][outside].all())
        if study.phase2_columns.names and (outside := ~study.phase2_columns.measured).any():
            return bool(blank[name][outside & weighted].all())
        return name in presumed_phase2 or bool(blank[name][weighted].mean() >= OFTEN_BLANK)

    gappy = [name for name in names if blank[name].any()]
    phase2_only = [name for name in gappy if is_phase2_only(name)]
    return phase2_only, [name for name in gappy if name not in phase2_only]


def _phase1_variable(study: Study, name: str) -> Variable:
    variable, outside = study.columns.variable(name), ~study.outcomes[0].measured
    if outside.sum() >= FEW_ROWS and variable.missing[outside].all():
        cause = f"The stand-in “{name}” is blank outside Phase II, where it is needed."
        raise InputError("phase2_only_column", cause, "Choose a Phase I column.", column=name)
    return variable


def _inquiry(
    title: str,
    question: Question,
    study: Study,
    of_phase1: Sequence[Variable],
    notices: Sequence[Notice],
) -> Inquiry:
    incomplete = {variable.name for variable in question.incomplete}
    outcome = study.analysed_with(study.outcomes[0], ())
    if not study.is_complete(outcome):
        measured = np.all([own_outcome.measured for own_outcome in study.outcomes], axis=0)
        outcome = replace(
            outcome.among(measured & (question.complete | ~question.inside)), whole=None
        )
    whole = (variable for variable in question.variables if variable.name not in incomplete)
    own = (variable for variable in whole if not study.phase2_columns.touch([variable.name]))
    helpers = tuple({variable.name: variable for variable in (*own, *of_phase1)}.values())
    study, added = _with_covariates(_with_donors(study, incomplete), outcome, helpers, title)
    remarks = (
        *notices,
        *(notice for notice in study.notices if notice.code not in _NOT_ITS_OWN),
        *added,
        *_column_notices(title, question, study, outcome),
        *beyond_phase2(title, question, study.reference_weight),
    )
    study = replace(study, adds_response_terms=True)
    return Inquiry(title, question, study, outcome, helpers, notices=remarks)


def _with_donors(study: Study, incomplete: Collection[str]) -> Study:
    """No complete row is blank in the question's own columns, so as covariates those borrow values.

    Otherwise “blank” would be a category for which no weight could stand.
    """
    rng = np.random.default_rng(seed_for(study.analysis.seed, "donors"))

    def filled(covariate: Variable) -> Variable:
        if not any(study.columns.same(covariate.name, name) for name in incomplete):
            return covariate
        donors = rng.choice(
            covariate.values[~covariate.missing & (study.eligible_weight > 0)], study.rows
        )
        return replace(covariate, values=np.where(covariate.missing, donors, covariate.values))

    return replace(study, covariates=tuple(map(filled, study.covariates)), _derived={})


def _with_covariates(
    study: Study, outcome: Outcome, helpers: Sequence[Variable], title: str
) -> tuple[Study, tuple[Notice, ...]]:
    """Weights that ignore how being measured follows a model's own columns would bias it."""
    if study.is_complete(outcome):
        return study, ()
    selection = study.selection
    notices: list[Notice] = []
    if selection.is_known and not (study.analysis.phase2.probability or selection.is_ready_made):
        among = selection.probability > 0
        notices += uneven_invitation(helpers, selection.eligible, among, selection.strata)
    known = {find_column(study.table, covariate.name) for covariate in study.covariates}
    added = [helper for helper in helpers if find_column(study.table, helper.name) not in known]
    if study.covariates:
        uneven = predicting(added, study.responded(outcome), study.asked(outcome), selection.strata)
        added = [helper for helper in added if helper.name in uneven]
        if added:
            cause = f"Being measured depends on {quoted(uneven)}, so {title} adjusts for that too."
            notices.append(Notice("covariates_added", cause, column=uneven[0], level="note"))
    return replace(study, covariates=(*study.covariates, *added), _derived={}), tuple(notices)


def _column_notices(
    title: str, question: Question, study: Study, outcome: Outcome
) -> Iterator[Notice]:
    is_one_phase = study.is_complete(outcome)
    in_phase2 = (
        study.responded(study.outcomes[0]) if study.fieldwork else study.phase2_columns.measured
    )
    for variable in question.variables:
        name = variable.name
        if variable.levels is None:
            yield from missing_code_notices(study.table, name)
        is_phase2_only = study.phase2_columns.touch([name])
        rows = row_numbers(
            variable.missing & question.inside & (in_phase2 if is_phase2_only else True)
        )
        if is_phase2_only and study.analysis.phase2.columns and not study.selection.is_known:
            rows = rows or _if_few(variable.missing & question.inside)
        if not rows:
            continue
        cause = f"“{name}” is blank in {counted(len(rows), 'row')} ({naming_rows(rows)})."
        if is_one_phase:
            cause += f" They are left out of {title}, and nothing adjusts for that."
        elif study.fieldwork:
            cause += f" Weighting leaves them out of {title}; imputation fills them in."
        else:
            cause += f" In {title} they count as not measured, and the estimators adjust for them."
        remedy = "Fill them in, or leave that column out."
        yield Notice("incomplete_rows", cause, remedy, column=name, rows=tuple(rows))


def _if_few(blank: np.ndarray) -> list[int]:
    """The blank rows, if they are few enough to be item nonresponse and not a subsample."""
    return row_numbers(blank) if blank.mean() < OFTEN_BLANK else []
