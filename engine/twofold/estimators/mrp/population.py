"""What is known of the population: its cells, its people or its margins, by label."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from twofold.io.columns import fold_name
from twofold.io.table import Table
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers
from twofold.study.calibration_targets import listed_margins, lists_margins, row_sizes
from twofold.study.columns import Columns
from twofold.study.population_recodes import recodes_behind, repeat
from twofold.study.settings.mrp import MrpSettings
from twofold.study.settings.recodes import Condition, Recode

_MARGIN_SLACK = 0.01  # by which the margins' totals may differ, from rounding


@dataclass(frozen=True, eq=False)
class Tally:
    """One column: each entry's label, as a position in `labels`, and its number of people."""

    codes: np.ndarray
    labels: tuple[str, ...]
    sizes: np.ndarray

    def by_label(self, pairs: Mapping[str, str]) -> dict[str, float]:
        totals: dict[str, float] = {}
        held = np.unique(self.codes)
        for code, size in zip(held, np.bincount(self.codes, self.sizes)[held], strict=True):
            label = pairs.get(self.labels[code], self.labels[code])
            totals[label] = totals.get(label, 0) + size
        return totals


@dataclass(frozen=True, eq=False)
class Population:
    """The tallies share their entries, which are cells or people, unless they are margins."""

    tallies: Mapping[str, Tally]  # by the sample's name for the column
    are_margins: bool = False
    predictors: Mapping[str, np.ndarray] = field(default_factory=dict)  # by entry
    notices: tuple[Notice, ...] = ()
    share: float = 1.0  # of the whole population, which is in the subpopulation


def columns_offered(table: Table) -> list[str]:
    if not lists_margins(table):
        return list(table.frame.columns)
    return list(Columns(table).categories("variable").levels or ())


def read_population(
    table: Table,
    count: str | None,
    settings: MrpSettings,
    recodes: Sequence[Recode],
    conditions: Sequence[Condition],
    sample_rows: int,
    may_be_limited: bool,
) -> Population:
    """Only the rows that meet the subpopulation's `conditions` are counted.

    If the file `may_be_limited` to it already, a condition on a column that it lacks is waived.
    """
    sizes = row_sizes(table, count, sample_rows)
    if rows := row_numbers(sizes < 0):
        cause = f"{table.name} has a negative count in {naming_rows(rows)}."
        raise InputError("bad_population", cause, "Correct it.", file=table.name, rows=rows)
    wanted = {name: settings.columns.get(name, name) for name in settings.known}
    conditions = [
        condition.model_copy(
            update={"column": settings.columns.get(condition.column, condition.column)}
        )
        for condition in conditions
    ]
    tested = [condition.column for condition in conditions]
    table, made = repeat(table, recodes_behind(table, recodes, list(wanted.values()), tested))
    notices = [
        Notice("population_recoded", f"In {table.name} too: {recode.in_words()}.", level="note")
        for recode in made
    ]
    offered = {fold_name(name): name for name in columns_offered(table)}
    if lacking := [name for name in wanted.values() if fold_name(name) not in offered]:
        raise InputError(
            "not_in_population",
            f"{table.name} has no {quoted(lacking)}. It has {quoted(offered.values())}.",
            "Say what it is called there (poststratify.columns), or treat it as known in the "
            "sample only.",
            file=table.name,
            column=lacking[0],
        )
    columns, are_margins = Columns(table), lists_margins(table)
    if absent := [name for name in tested if fold_name(name) not in offered]:
        if not may_be_limited:
            raise _not_of_subpopulation(table, f"has no {quoted(absent)}")
        cause = f"{table.name} has no {quoted(absent)}, so it is taken to count the subpopulation."
        notices.append(Notice("population_scope", cause, "If it counts others, add the column."))
        conditions = [condition for condition in conditions if condition.column not in absent]
    if are_margins:
        if conditions:
            raise _not_of_subpopulation(table, "has margins alone")
        margins = listed_margins(table, sizes)
        chosen = {name: margins[offered[fold_name(there)]] for name, there in wanted.items()}
        raked = _from_margins(table, chosen)
        return replace(raked, notices=(*notices, *raked.notices))
    inside = np.ones(len(sizes), bool)
    for condition in conditions:
        inside &= columns.meets(condition) == 1
    tallies = {}
    for name, there in wanted.items():
        codes, labels = columns.categories(there).groups()
        tallies[name] = Tally(codes[inside], labels, sizes[inside])
    predictors = {
        name: columns.numbers(there, "group-level predictor").values[inside]
        for name in settings.predictors
        if fold_name(there := settings.columns.get(name, name)) in offered
    }
    share = float(sizes[inside].sum() / sizes.sum()) if sizes.any() else 1.0
    return Population(tallies, False, predictors, tuple(notices), share)


def _not_of_subpopulation(table: Table, fault: str) -> InputError:
    return InputError(
        "population_scope",
        f"{table.name} {fault}, so the subpopulation cannot be picked out of it.",
        "Supply cells with the subpopulation's columns. If the file describes the subpopulation "
        "alone, say that Phase II was limited to it (phase2.limited_to_subpopulation).",
        file=table.name,
    )


def _from_margins(table: Table, margins: Mapping[str, Mapping[str, float]]) -> Population:
    sums = {name: sum(margin.values()) for name, margin in margins.items()}
    largest = max(sums.values())
    if min(sums.values()) <= (1 - _MARGIN_SLACK) * largest:
        told = ", ".join(f"“{name}” {total:,.10g}" for name, total in sums.items())
        cause = f"The margins must all have one positive total, but they give {told}."
        raise InputError("population_margins", cause, "Correct them.", file=table.name)
    tallies = {
        name: Tally(
            np.arange(len(margin)),
            tuple(margin),
            np.array([*margin.values()]) * largest / sums[name],
        )
        for name, margin in margins.items()
    }
    cause = (
        f"{table.name} has margins alone, so the cells are the weighted sample raked to them. "
        "How the columns go together comes from the sample, and the intervals allow for that."
    )
    if min(sums.values()) < largest * (1 - 1e-9):
        cause += f" The margins' totals differ slightly, and were all scaled to {largest:,.10g}."
    return Population(tallies, True, notices=(Notice("raked_cells", cause, level="note"),))
