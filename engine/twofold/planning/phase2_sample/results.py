"""Taking in what the field team measured."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from twofold.io.columns import find_column, fold_name
from twofold.io.ids import as_keys, checked_keys, explain_mismatch
from twofold.io.table import Table
from twofold.notices import InputError, Notice, counted, naming_rows, quoted, row_numbers
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.plan import Plan
from twofold.study.columns import NO, YES, Columns
from twofold.study.invitations import PROBABILITY, SELECTED

DRAWN_AS = "drawn_as"


def outcome_columns(plan: Plan, table: Table) -> list[str]:
    """The columns of a results file that could hold the outcome, the likeliest first."""
    ours = [plan.roster.id, *plan.roster.columns] if plan.roster else []
    taken = {fold_name(name) for name in (*ours, SELECTED, PROBABILITY, DRAWN_AS)}
    frame = table.frame
    names = [
        name for name in frame.columns if fold_name(name) not in taken and frame[name].notna().any()
    ]
    expected = fold_name(plan.to_measure[0] if plan.to_measure else plan.outcome.name)
    return sorted(names, key=lambda name: fold_name(name) != expected)


def record_results(
    plan: Plan, table: Table, column: str | None = None
) -> tuple[Plan, tuple[Notice, ...]]:
    """Add a file's results. A blank leaves a person as they were; a new value corrects them."""
    if plan.roster is None:
        cause = "Nobody has been drawn yet, so there can be no results."
        raise InputError("nothing_drawn", cause, "Draw a batch first.")
    ids = checked_keys(table, find_column(table, plan.roster.id))
    if plan.model is not None:
        return _record_for_model(plan, table, ids, column)
    column = find_column(table, column or _only_outcome(plan, table))
    if not plan.is_binary:
        Columns(table).numbers(column, "outcome")  # refuses text, naming its rows
    results, notices = _merged(plan, plan.results, table, ids, column)
    if plan.results and fold_name(column) != fold_name(plan.outcome.name):
        cause = f"The column “{column}” was added to the results of “{plan.outcome.name}”."
        notices.append(Notice("outcome_renamed", cause, "Check that they are the same measure."))
    name = plan.outcome.name if plan.results else column
    plan = plan.changed({"results": results, "outcome.name": name})
    numeric_results(plan)  # refuses values that do not suit the outcome
    return plan, tuple(notices)


def _record_for_model(
    plan: Plan, table: Table, ids: pd.Series, column: str | None
) -> tuple[Plan, tuple[Notice, ...]]:
    """The file has each Phase II column by name. A lone one may be given another `column`."""
    if column is not None and len(plan.to_measure) > 1:
        cause = f"This plan measures {quoted(plan.to_measure)}, so one column cannot hold them."
        raise InputError("which_outcome", cause, "Give the file's columns those names.")
    found, notices = {}, []
    for name, earlier in results_by_column(plan).items():
        found[name], remarks = _merged(
            plan, earlier, table, ids, find_column(table, column or name)
        )
        notices += remarks
    if not (first := found.pop(plan.to_measure[0])):
        cause = f"{table.name} has no results for “{plan.to_measure[0]}”."
        raise InputError("no_results", cause, "Fill in that column.", file=table.name)
    return plan.changed({"results": first, "more_results": found}), tuple(notices)


def _merged(
    plan: Plan, earlier: Mapping[str, str], table: Table, ids: pd.Series, column: str
) -> tuple[dict[str, str], list[Notice]]:
    values = as_keys(table.frame[column])
    strangers = values.notna() & ~ids.isin(plan.drawn)
    if rows := row_numbers(strangers):
        raise InputError(
            "not_drawn",
            f"{table.name} has results for {counted(len(rows), 'person', 'people')} who were not "
            f"drawn: {quoted(ids[strangers])} in {naming_rows(rows)}."
            f"{explain_mismatch(ids[strangers], pd.Series(plan.drawn))}",
            "Correct the ids or delete the rows: a substitute has no selection probability.",
            file=table.name,
            rows=rows,
        )
    new = dict(zip(ids[values.notna()], values.dropna(), strict=True))
    notices = []
    if revised := [person for person in new if earlier.get(person) not in (None, new[person])]:
        replaced = counted(len(revised), "result")
        cause = f"{table.name} replaced {replaced} (id {quoted(revised)})."
        notices.append(Notice("results_replaced", cause, file=table.name))
    return {**earlier, **new}, notices


def results_by_column(plan: Plan) -> dict[str, Mapping[str, str]]:
    """With one spelling of each answer, however the uploads differed."""
    if plan.model is None:
        return {plan.outcome.name: _spelt_alike(plan)}
    found: dict[str, Mapping[str, str]] = {}
    for number, name in enumerate(plan.to_measure):
        results = plan.more_results.get(name, {}) if number else plan.results
        spelling = {value.casefold(): value for value in sorted(results.values())}
        found[name] = {person: spelling[value.casefold()] for person, value in results.items()}
    return found


def outcome_values(plan: Plan, frame: Frame) -> np.ndarray:
    """For each person; NaN where there is no result."""
    return pd.Series(numeric_results(plan), dtype=float).reindex(frame.ids).to_numpy()


def numeric_results(plan: Plan) -> Mapping[str, float]:
    if plan.is_binary:
        yes = _meaning_yes(plan)
        return {person: float(value.casefold() in yes) for person, value in plan.results.items()}
    name, texts = plan.outcome.name, pd.Series(plan.results, dtype=object)
    numbers = pd.to_numeric(texts, errors="coerce").astype(float)
    if len(odd := texts[~np.isfinite(numbers)]):
        cause = f"The outcome “{name}” is planned as a number, but has {quoted(odd.unique())}."
        raise InputError("not_a_number", cause, "Correct these, or plan a yes-or-no outcome.")
    return dict(zip(plan.results, numbers, strict=True))


def _meaning_yes(plan: Plan) -> frozenset[str]:
    """The values that count as yes, in lower case."""
    name, event = plan.outcome.name, plan.outcome.event
    found = sorted({value.casefold() for value in plan.results.values()})
    if event is None and set(found) <= YES | NO:
        return YES
    if len(found) > 2:
        raise InputError(
            "not_yes_or_no",
            f"The outcome “{name}” is planned as yes or no, but has {quoted(found)}.",
            "Leave a result blank if it is missing. If it is a measurement, plan it as a number.",
        )
    if event is None or (len(found) == 2 and event.casefold() not in found):
        cause = f"The outcome “{name}” has {quoted(found)}, and it is not plain which means yes."
        raise InputError(
            "unknown_event", cause, "Say which value counts (--set outcome.event=VALUE)."
        )
    return frozenset({event.casefold()})


def _spelt_alike(plan: Plan) -> Mapping[str, str]:
    """With one spelling for yes and one for no, however the uploads differed."""
    if not plan.is_binary:
        return plan.results
    numbers = numeric_results(plan)
    spelling = {numbers[person]: value for person, value in plan.results.items()}
    return {person: spelling[number] for person, number in numbers.items()}


def _only_outcome(plan: Plan, table: Table) -> str:
    names = outcome_columns(plan, table)
    if len(names) == 1 or (names and fold_name(names[0]) == fold_name(plan.outcome.name)):
        return names[0]
    if names:
        cause = f"The outcome in {table.name} could be any of {quoted(names)}."
        raise InputError("which_outcome", cause, "Name its column.", file=table.name)
    cause = f"{table.name} has no results in it."
    raise InputError("no_results", cause, "Fill in the outcome's column.", file=table.name)
