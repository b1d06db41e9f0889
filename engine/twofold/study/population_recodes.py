"""Repeat the sample's recodes on another table, such as the population's."""

from collections.abc import Sequence

from twofold.io.columns import fold_name
from twofold.io.table import Table
from twofold.study.columns import Columns
from twofold.study.prepared_table import prepare
from twofold.study.settings.recodes import DeclareMissing, Recode, Rename, SetType


def recodes_behind(
    table: Table, recodes: Sequence[Recode], made: Sequence[str], tested: Sequence[str] = ()
) -> list[Recode]:
    """The recodes to repeat on the table.

    They are those that change a `tested` column; and those that make a `made` or `tested` column
    that the table lacks, with all that was done to its sources.
    """
    held = set(map(fold_name, table.frame.columns))
    sources = {
        fold_name(recode.into): [
            fold_name(recode.column),
            fold_name(getattr(recode, "other", "") or recode.column),
        ]
        for recode in recodes
        if hasattr(recode, "into")
    }
    wanted = set(map(fold_name, tested)) & held
    for name in set(map(fold_name, (*made, *tested))) - held:
        chain = [name]
        for link in chain:
            if link not in held:
                chain += [source for source in sources.get(link, ()) if source not in chain]
        if all(link in held or link in sources for link in chain):
            wanted |= set(chain)
    return [
        recode
        for recode in recodes
        if not isinstance(recode, SetType)
        and fold_name(getattr(recode, "into", recode.column)) in wanted
        and fold_name(getattr(recode, "into", "")) not in held
    ]


def repeat(table: Table, recodes: Sequence[Recode]) -> tuple[Table, list[Recode]]:
    """The recoded table, and the recodes that applied. Values that it lacks are passed over."""
    done: list[Recode] = []
    for recode in recodes:
        if isinstance(recode, Rename | DeclareMissing):
            columns = Columns(prepare(table, done))
            values = recode.names if isinstance(recode, Rename) else recode.codes
            found = [
                value
                for value in values
                if columns.among(recode.column, [value], strict=False).any()
            ]
            if not found:
                continue
            if isinstance(recode, Rename):
                recode = recode.model_copy(
                    update={"names": {old: recode.names[old] for old in found}}
                )
        done.append(recode)
    return prepare(table, done) if done else table, done
