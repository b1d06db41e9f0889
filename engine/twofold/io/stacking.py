"""Files that hold the same columns for different people, such as a survey's cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import pandas as pd
import pyarrow as pa
from pandas.api.types import is_float_dtype

from twofold.io.categories import unify_spellings
from twofold.io.columns import find_column, fold_name
from twofold.io.headers import unused_name
from twofold.io.ids import as_keys, as_text, checked_keys, explain_mismatch
from twofold.io.joins import carry_labels, guess_id
from twofold.io.journal import Journal
from twofold.io.numerals import has_decimal_commas
from twofold.io.table import Table
from twofold.notices import InputError, counted, listing, quoted

_CYCLE = "Cycle"


def groups_to_stack(
    tables: Sequence[Table], id_column: str | None, *, asked: bool
) -> list[list[Table]]:
    """Each group's files go one under another. Unless that was `asked` for, the ids decide."""
    groups: list[list[Table]] = []
    for table in tables:
        alike = (group for group in groups if _share_columns(group[0], table, id_column))
        home = next(
            (group for group in alike if asked or _has_other_people(group, table, id_column)), None
        )
        if home is None:
            groups.append([table])
        else:
            home.append(table)
    return [list(tables)] if asked and len(groups) == len(tables) else groups


def stack(tables: Sequence[Table], id_column: str | None) -> Table:
    """One under another, with a new column that says which file each row is from."""
    if len(tables) == 1:
        return tables[0]
    journal, cycles = Journal(" + ".join(table.name for table in tables)), _cycle_names(tables)
    tables = _named_alike(tables)
    if id_column is not None:
        tables = _with_distinct_ids(tables, cycles, id_column, journal)
    names = list(dict.fromkeys(name for table in tables for name in table.frame.columns))
    columns = {name: _stacked_column(name, tables, journal) for name in names}
    marker = unused_name(_CYCLE, {_CYCLE} if fold_name(_CYCLE) in map(fold_name, names) else set())
    sizes = [len(table.frame) for table in tables]
    columns[marker] = pd.Series(cycles, dtype="str").repeat(sizes).reset_index(drop=True)
    journal.note(
        "stacked_files",
        f"the files were stacked: {listing(f'{size:,}' for size in sizes)} rows, numbered in that "
        f"order. The new column “{marker}” says which file a row is from.",
    )
    for table in tables:
        if absent := [name for name in names if name not in table.frame]:
            journal.warn(
                "column_not_in_every_file",
                f"{table.name} lacks {quoted(absent)}, so its rows are missing there.",
                "If it has them under other names, name them alike in every file.",
            )
    stacked = Table(
        journal.file,
        pd.DataFrame(columns),
        (*(notice for table in tables for notice in table.notices), *journal.notices),
        dialect=tables[0].dialect,
        value_labels={marker: {cycle: cycle for cycle in cycles}},
        format=tables[0].format,
        stacked_by=marker,
    )
    for table in tables:
        stacked = carry_labels(stacked, table, {name: name for name in table.frame.columns})
    return stacked


def _other_columns(table: Table, id_column: str | None) -> dict[str, str]:
    names = {fold_name(name): name for name in table.frame.columns}
    names.pop(fold_name(id_column or ""), None)
    return names


def _share_columns(first: Table, second: Table, id_column: str | None) -> bool:
    ours, theirs = _other_columns(first, id_column), _other_columns(second, id_column)
    return len(ours.keys() & theirs.keys()) > min(len(ours), len(theirs)) / 2


def _has_other_people(group: Sequence[Table], table: Table, id_column: str | None) -> bool:
    first = group[0]
    ours, theirs = _other_columns(first, id_column), _other_columns(table, id_column)
    shared = [name for name in ours if name in theirs]
    is_twin = len(shared) > max(len(ours), len(theirs)) / 2
    key = id_column or guess_id([first, table])
    if key is None:
        if is_twin and any(earlier.frame.equals(table.frame) for earlier in group):
            raise _same_rows(first, table)
        return is_twin
    known = pd.concat(
        [as_keys(earlier.frame[find_column(earlier, key)]) for earlier in group], ignore_index=True
    )
    keys = as_keys(table.frame[find_column(table, key)])
    repeated = keys.isin(known)
    if not repeated.any() and not explain_mismatch(keys, known):
        return is_twin or id_column is not None
    if not is_twin or len(shared) < 2:
        return False
    left = _by_id(first, key, {name: ours[name] for name in shared})
    right = _by_id(table, key, {name: theirs[name] for name in shared})
    left, right = left.align(right, join="inner", axis=0)
    differing = (left.notna() & right.notna() & (left != right)).any()
    if repeated.mean() >= 0.5 and differing.mean() <= 0.5:
        return False
    raise InputError(
        "join_or_stack",
        f"{first.name} and {table.name} have the same columns, and "
        f"{counted(int(repeated.sum()), 'id')} of the {len(keys):,} in {table.name} "
        "came earlier too. Do the files describe the same people, or different people?",
        "Join them if the people are the same, or stack them as cycles (data.combine).",
        file=table.name,
    )


def _by_id(table: Table, id_column: str, spellings: Mapping[str, str]) -> pd.DataFrame:
    """Some columns as text, with each id's first row."""
    frame = pd.DataFrame({name: as_keys(table.frame[own]) for name, own in spellings.items()})
    frame.index = pd.Index(as_keys(table.frame[find_column(table, id_column)]))
    return frame[~frame.index.duplicated()]


def _same_rows(first: Table, second: Table) -> InputError:
    cause = f"{second.name} holds the same rows as {first.name}."
    return InputError("same_rows", cause, "Remove one of them.", file=second.name)


def _cycle_names(tables: Sequence[Table]) -> list[str]:
    stems = [PurePath(table.name).stem for table in tables]
    return stems if len(set(stems)) == len(stems) else [table.name for table in tables]


def _named_alike(tables: Sequence[Table]) -> list[Table]:
    """Agencies write AGE in one year and age in the next."""
    spelling: dict[str, str] = {}
    alike = []
    for table in tables:
        own = table.frame.columns
        new = {name: spelling.get(fold_name(name), name) for name in own}
        new = {name: name if earlier in own else earlier for name, earlier in new.items()}
        spelling = {fold_name(name): name for name in own} | spelling
        alike.append(
            replace(
                table,
                frame=table.frame.rename(columns=new),
                labels={new[name]: label for name, label in table.labels.items()},
                value_labels={new[name]: labels for name, labels in table.value_labels.items()},
            )
        )
    return alike


def _with_distinct_ids(
    tables: Sequence[Table], cycles: Sequence[str], id_column: str, journal: Journal
) -> Sequence[Table]:
    keys = [checked_keys(table, find_column(table, id_column)) for table in tables]
    if pd.concat(keys).is_unique:
        return tables
    journal.note(
        "ids_by_cycle",
        f"ids recur from file to file, so each was given its file's name, as in "
        f"“{keys[0].iloc[0]} ({cycles[0]})”. A Phase II file must write them so too.",
    )
    return [
        replace(
            table, frame=table.frame.assign(**{find_column(table, id_column): own + f" ({cycle})"})
        )
        for table, own, cycle in zip(tables, keys, cycles, strict=True)
    ]


def _stacked_column(name: str, tables: Sequence[Table], journal: Journal) -> pd.Series:
    parts = [
        table.frame.get(name, pd.Series(index=table.frame.index, dtype=float)) for table in tables
    ]
    if all(map(is_float_dtype, parts)):
        return pd.concat(parts, ignore_index=True)
    numeric = [
        table.name
        for table, part in zip(tables, parts, strict=True)
        if is_float_dtype(part) and part.notna().any()
    ]
    if numeric:
        journal.warn(
            "mixed_types",
            f"“{name}” holds numbers in {listing(numeric)} and text elsewhere, so it is text.",
            "If the files code it differently, merge the categories that mean the same.",
            column=name,
        )
    decimal = "," if has_decimal_commas(tables[0].dialect) else "."
    spelled = [
        as_text(part).str.replace(".", decimal) if is_float_dtype(part) else part for part in parts
    ]
    text = pd.concat(spelled, ignore_index=True)
    cells = pa.chunked_array([pa.array(text.to_numpy(object), pa.string(), from_pandas=True)])
    return pd.Series(pd.array(unify_spellings(name, cells, journal), dtype="str"))
