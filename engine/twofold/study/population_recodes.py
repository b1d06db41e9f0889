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
    """Those that make the `made` or `tested` columns that the table lacks, with all that was done
    to their sources; and those that change a `tested` column."""
    held = set(map(fold_name, table.frame.columns))
    sources = {
        fold_name(it.into): [fold_name(it.column), fold_name(getattr(it, "other", "") or it.column)]
        for it in recodes
        if hasattr(it, "into")
    }
    wanted = set(map(fold_name, tested)) & held
    for name in set(map(fold_name, (*made, *tested))) - held:
        chain = [name]
        for link in chain:
            chain += [it for it in sources.get(link, ()) if link not in held and it not in chain]
        wanted |= set(chain) if all(it in held or it in sources for it in chain) else set()
    return [
        it
        for it in recodes
        if not isinstance(it, SetType)
        and fold_name(getattr(it, "into", it.column)) in wanted
        and fold_name(getattr(it, "into", "")) not in held
    ]


def repeat(table: Table, recodes: Sequence[Recode]) -> tuple[Table, list[Recode]]:
    """Values that the table lacks are passed over. Also gives the recodes that had an effect."""
    done: list[Recode] = []
    for recode in recodes:
        if isinstance(recode, Rename | DeclareMissing):
            columns = Columns(prepare(table, done))
            values = recode.names if isinstance(recode, Rename) else recode.codes
            if not (
                found := [it for it in values if columns.among(recode.column, [it], False).any()]
            ):
                continue
            if isinstance(recode, Rename):
                recode = recode.model_copy(update={"names": {it: recode.names[it] for it in found}})
        done.append(recode)
    return prepare(table, done) if done else table, done
