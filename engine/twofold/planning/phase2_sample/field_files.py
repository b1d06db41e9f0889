"""The files that the field team and the analysis take."""

from typing import Any

import numpy as np
import pandas as pd

from twofold.io.columns import find_column, fold_name
from twofold.notices import InputError, Notice, quoted
from twofold.planning.phase2_sample.batches import probabilities
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.results import DRAWN_AS, results_by_column
from twofold.planning.phase2_sample.strata import CLASS_COLUMN
from twofold.study.invitations import PROBABILITY, SELECTED
from twofold.study.settings.analysis import Analysis


def sample_file(plan: Plan, frame: Frame) -> pd.DataFrame:
    """Everyone drawn so far, with their results. It loads as the Phase II file."""
    chosen = _positions(frame, plan.drawn)
    file = _people(plan, frame, chosen)
    file[SELECTED], file[PROBABILITY] = 1, probabilities(plan, frame)[chosen]
    return file


def batch_file(plan: Plan, frame: Frame, number: int) -> pd.DataFrame:
    """One batch, counted from 1. It has no probabilities, since later batches change them."""
    return _people(plan, frame, _positions(frame, plan.batches[number - 1].ids))


def name_clashes(plan: Plan, frame: Frame) -> list[Notice]:
    """A Phase I column of the same name would be taken for the sample file's own."""
    table = frame.columns.table
    ours = {
        fold_name(name)
        for name in (*(plan.to_measure or [plan.outcome.name]), SELECTED, PROBABILITY)
    }
    clashes = [
        name
        for name in table.frame.columns
        if fold_name(name) in ours and table.file_of(name) in plan.source.data.phase1
    ]
    cause = f"The Phase I file already has {quoted(clashes)}, as the sample file will."
    remedy = "Rename one of the two before you load the sample file as Phase II."
    return [Notice("column_clash", cause, remedy)] if clashes else []


def _positions(frame: Frame, ids: list[str] | tuple[str, ...]) -> np.ndarray:
    """In the order of the draw, which is random: a field team may work down the list."""
    found = frame.ids.get_indexer(pd.Index(ids, dtype=object))
    return found[found >= 0]


def _people(plan: Plan, frame: Frame, chosen: np.ndarray) -> pd.DataFrame:
    """Strata keep their Phase I names, so that joining merges them and they get no new role."""
    assert plan.roster is not None
    ids, table = frame.ids[chosen], frame.columns.table
    taken = (plan.roster.id, *frame.stratum_columns, SELECTED, PROBABILITY, DRAWN_AS)
    file = pd.DataFrame({plan.roster.id: list(ids)})
    for outcome, results in results_by_column(plan).items():
        if fold_name(outcome) in map(fold_name, taken):
            cause = f"The sample file already has a column “{outcome}”."
            remedy = "Give the outcome another name (--set outcome.name=NAME)."
            raise InputError("bad_setting", cause, remedy)
        file[outcome] = [results.get(person) for person in ids]
    recoded = {fold_name(getattr(recode, "into", recode.column)) for recode in plan.source.prepare}
    # A class is not in Phase I, and a recode's result would collide with the recode.
    derived = [
        column for column in frame.stratum_columns if fold_name(column) in {CLASS_COLUMN, *recoded}
    ]
    for name in frame.stratum_columns:
        if name not in derived:
            column = find_column(table, name)
            file[column] = table.frame[column].to_numpy()[frame.rows[chosen]]
    if derived:
        file[DRAWN_AS] = _stratum_and_turn(plan, frame)[chosen].to_numpy()
    return file


def _stratum_and_turn(plan: Plan, frame: Frame) -> pd.Series:
    """“Class 2, obese = 1 #17”. No two are alike, so the column is not taken for an outcome."""
    drawn = _positions(frame, plan.drawn)
    names = pd.Series(np.array(frame.names)[frame.stratum[drawn]], drawn)
    return names + " #" + (names.groupby(names).cumcount() + 1).astype(str)


def analysis_roles(plan: Plan, frame: Frame, analysis: Analysis) -> dict[str, Any]:
    """Settings for `Analysis.changed`, once the sample file is its Phase II file.

    Whatever selection depended on becomes a covariate, which imputation needs.
    """
    drawn_by = frame.stratum_columns if plan.is_stratified else ()
    strata = [name for name in drawn_by if name != CLASS_COLUMN]
    drivers = plan.bound.covariates if plan.method == "bounded" else plan.classes.covariates
    name, event = plan.outcome.name, plan.outcome.event
    models = {model.title: model for model in (*analysis.models, plan.model) if model is not None}
    return {
        "models": [model.model_dump() for model in models.values()],
        "phase2.selected": SELECTED,
        "phase2.probability": PROBABILITY,
        "phase2.strata": strata,
        "phase2.weight": None,
        "analysis.outcomes": plan.to_measure or [name],
        "analysis.events": {name: event} if event and plan.is_binary else {},
        "analysis.covariates": [*analysis.analysis.covariates, *strata, *drivers],
    }
