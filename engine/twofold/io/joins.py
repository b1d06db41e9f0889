"""Join files on an id. The first table always defines the rows and their order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype

from twofold.io.columns import find_column, fold_name
from twofold.io.headers import unused_name
from twofold.io.ids import as_keys, as_text, checked_keys, explain_mismatch, is_id_name
from twofold.io.table import Table
from twofold.notices import InputError, Notice, counted, naming_rows, quoted, row_numbers

# Spreadsheets keep 15 significant digits, so a copy of a number can differ by this much.
_SAME_NUMBER = 1e-14


def join_phase1(tables: Sequence[Table], id_column: str | None) -> Table:
    """Add the columns of later files to the rows of the first."""
    if not tables:
        raise InputError("no_data", "There is no Phase I file.", "Load at least one file.")
    joined = tables[0]
    if id_column is None:
        if len(tables) > 1:
            raise _no_id(tables)
        return joined
    keys = checked_keys(joined, find_column(joined, id_column))
    for table in tables[1:]:
        joined = _attach(joined, keys, table, id_column, must_match=False)
    return joined


def join_phase2(phase1: Table, phase2: Table, id_column: str | None) -> Table:
    """Add the Phase II columns to the Phase I rows; they are missing for everyone else."""
    if id_column is None:
        raise _no_id([phase1, phase2])
    keys = checked_keys(phase1, find_column(phase1, id_column))
    return _attach(phase1, keys, phase2, id_column, must_match=True)


def guess_id(tables: Sequence[Table]) -> str | None:
    """The column of the first table most likely to be the id in all of them."""
    if not tables:
        return None
    by_name = [
        {fold_name(name): table.frame[name] for name in table.frame.columns} for table in tables
    ]
    scores = {}
    for name in tables[0].frame.columns:
        if not all(fold_name(name) in columns for columns in by_name):
            continue
        copies = [tables[0].frame[name], *(columns[fold_name(name)] for columns in by_name[1:])]
        distinct = min(values.nunique() / max(len(values), 1) for values in copies)
        # A named id with a few faults is still the id, and joining will point the faults out.
        if is_id_name(name) and distinct > (0.5 if len(tables) > 1 else 0.95):
            scores[name] = (True, distinct)
        elif distinct == 1 and _could_be_id(copies):
            scores[name] = (False, distinct)
    return max(scores, key=lambda name: scores[name], default=None)


def _could_be_id(copies: list[pd.Series]) -> bool:
    first, *later = copies
    if is_float_dtype(first) and (first % 1 != 0).any():
        return False
    if not later:
        return not is_float_dtype(first) or bool((first.diff().iloc[1:] == 1).all())
    keys = as_keys(first)
    return all(as_keys(values).isin(keys).mean() > 0.5 for values in later)


def _no_id(tables: Sequence[Table]) -> InputError:
    guess = guess_id(tables)
    return InputError(
        "no_id",
        f"{' and '.join(table.name for table in tables)} cannot be joined without an id.",
        "Choose the column that identifies a row in every file (“id” under [data])."
        + (f" It looks like “{guess}”." if guess else ""),
        file=tables[-1].name,
    )


def _attach(
    base: Table, keys: pd.Series, other: Table, id_column: str, *, must_match: bool
) -> Table:
    other_id = find_column(other, id_column)
    other_keys = checked_keys(other, other_id)
    notices = [*base.notices, *other.notices]
    notices += _report_matches(base, keys, other, other_id, other_keys, must_match)

    positions = pd.Index(other_keys).get_indexer(pd.Index(keys))
    aligned = other.frame.drop(columns=other_id).reindex(positions).set_axis(base.frame.index)
    columns = {name: base.frame[name] for name in base.frame.columns}
    origins = {name: base.file_of(name) for name in columns}
    agreeing = []
    new_names = {name: name for name in other.frame.columns}
    new_names[other_id] = find_column(base, id_column)
    for name in aligned.columns:
        values, file = aligned[name], other.file_of(name)
        if name not in columns:
            columns[name], origins[name] = values, file
        elif rows := _conflicts(columns[name], values):
            renamed = unused_name(f"{name} ({PurePath(file).stem})", {*columns, *aligned.columns})
            columns[renamed], origins[renamed], new_names[name] = values, file, renamed
            notices.append(
                Notice(
                    "conflicting_column",
                    f"“{name}” differs between {origins[name]} and {file} in {naming_rows(rows)} "
                    f"of {base.name} (id {quoted(keys.iloc[np.array(rows) - 1])}). Both were "
                    f"kept, the second as “{renamed}”.",
                    "Check that the files describe the same people, and choose the right column.",
                    base.name,
                    name,
                    tuple(rows),
                )
            )
        else:
            if columns[name].isna().all():
                origins[name] = file
            columns[name] = _fill_gaps(columns[name], values)
            agreeing.append(name)
    if agreeing:
        cause = (
            f"{other.name} repeats {quoted(agreeing)} with no conflicting values, so one copy "
            "was kept and its gaps filled from the other."
        )
        notices.append(Notice("merged_column", cause, file=other.name, level="note"))
    joined = replace(
        base,
        frame=pd.DataFrame(columns),
        notices=tuple(notices),
        origins=origins,
        joined_dialects={**base.joined_dialects, other.name: other.dialect},
    )
    return carry_labels(joined, other, new_names)


def carry_labels(joined: Table, other: Table, new_names: Mapping[str, str]) -> Table:
    """Where both files label a column or a value, the earlier file's label stands."""
    labels = {new_names[name]: label for name, label in other.labels.items()} | {**joined.labels}
    value_labels = {
        name: _typed_like(joined.frame[name], codes) for name, codes in joined.value_labels.items()
    }
    notices = list(joined.notices)
    for old_name, codes in other.value_labels.items():
        name = new_names[old_name]
        first, second = value_labels.get(name, {}), _typed_like(joined.frame[name], codes)
        for code, label in second.items():
            if fold_name(first.get(code, label)) != fold_name(label):
                cause = (
                    f"The same value of “{name}” is labelled “{first[code]}” in "
                    f"{joined.file_of(name)} and “{label}” in {other.name}. The first was kept."
                )
                remedy = "Check that both files code it in the same way."
                notices.append(Notice("conflicting_labels", cause, remedy, other.name, name))
                break
        merged = list((first | second | first).items())  # in the first's order, with its labels
        value_labels[name] = dict(sorted(merged) if is_float_dtype(joined.frame[name]) else merged)
    kept = {name: codes for name, codes in value_labels.items() if codes}
    return replace(joined, labels=labels, value_labels=kept, notices=tuple(notices))


def _typed_like(values: pd.Series, labels: Mapping[float | str, str]) -> dict[float | str, str]:
    """A column that is numbers in one file and text in another ends up as one or the other."""
    codes: pd.Series = pd.Series(
        [code if isinstance(code, str) else float(code) for code in labels]
    )
    if is_float_dtype(values):
        codes = pd.to_numeric(codes, errors="coerce").astype(float)
    else:
        codes = as_text(codes)
    return {
        code: label for code, label in zip(codes, labels.values(), strict=True) if pd.notna(code)
    }


def _report_matches(
    base: Table,
    keys: pd.Series,
    other: Table,
    other_id: str,
    other_keys: pd.Series,
    must_match: bool,
) -> list[Notice]:
    unmatched = ~other_keys.isin(keys)
    summary = (
        f"{other.name} matches {int((~unmatched).sum()):,} of the {counted(len(keys), 'row')} "
        f"of {base.name} on “{other_id}”."
    )
    notices = [Notice("matched_ids", summary, file=other.name, level="note")]
    if rows := row_numbers(unmatched):
        strangers = other_keys[unmatched]
        cause = (
            f"Column “{other_id}” of {other.name} has {counted(len(rows), 'id')} not found in "
            f"{base.name}: {quoted(strangers)} in {naming_rows(rows)}."
            f"{explain_mismatch(strangers, keys)}"
        )
        if must_match:
            remedy = "Everyone in Phase II must be in Phase I. Correct the ids or delete the rows."
            raise InputError(
                "unmatched_id", cause, remedy, file=other.name, column=other_id, rows=rows
            )
        remedy = "Those rows were left out. Correct the ids, or put the fullest file first."
        notices.append(Notice("unmatched_id", cause, remedy, other.name, other_id, tuple(rows)))
    return notices


def _conflicts(first: pd.Series, second: pd.Series) -> list[int]:
    if is_float_dtype(first) and is_float_dtype(second):
        same = np.isclose(first, second, rtol=_SAME_NUMBER, atol=0)
    else:
        same = (as_keys(first) == as_keys(second)).to_numpy()
    return row_numbers(first.notna() & second.notna() & ~same)


def _fill_gaps(first: pd.Series, second: pd.Series) -> pd.Series:
    if not (first.isna() & second.notna()).any():
        return first
    if first.isna().all():
        return second
    if is_float_dtype(first) != is_float_dtype(second):
        first, second = as_text(first), as_text(second)
    return first.fillna(second)
