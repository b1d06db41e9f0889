"""Match the sample to the population by label, and lay out their cells."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from twofold.design.variables import MISSING_LEVEL, Variable
from twofold.estimators.mrp.population import Population, Tally
from twofold.estimators.mrp.raking import rake, seed_table
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers

MOST_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Match:
    """One known column. Its levels are the sample's, then those that only the population has."""

    column: str
    levels: tuple[str, ...]
    row_level: np.ndarray  # (rows,): −1 for a row that is not used
    entry_level: np.ndarray  # (the population's entries,)
    totals: np.ndarray  # (levels,): people in the population
    sample_only: tuple[str, ...]
    population_only: tuple[str, ...]
    idle_pairs: tuple[str, ...]

    def require_matched(self) -> None:
        if strays := [label for label in self.sample_only if label != MISSING_LEVEL]:
            rows = row_numbers(
                np.isin(self.row_level, [self.levels.index(label) for label in strays])
            )
            spare = f" It has {quoted(self.population_only)}, which the sample lacks."
            raise InputError(
                "unmatched_labels",
                f"In “{self.column}”, the sample has {quoted(strays)} ({naming_rows(rows)}), and "
                f"the population does not.{spare if self.population_only else ''}",
                "Pair the labels (poststratify.labels), or merge the sample's categories. If the "
                "population has no such people, list them with a count of 0.",
                column=self.column,
                rows=rows,
            )

    def notices(self) -> Iterator[Notice]:
        if self.idle_pairs:
            cause = (
                f"A setting has no effect. In “{self.column}”, the population has no "
                f"{quoted(self.idle_pairs)} to pair."
            )
            yield Notice("unused_setting", cause, column=self.column)


def match(variable: Variable, used: np.ndarray, tally: Tally, pairs: Mapping[str, str]) -> Match:
    codes, names = variable.groups()
    sampled, totals = [names[k] for k in np.unique(codes[used])], tally.by_label(pairs)
    extra = [label for label, size in totals.items() if label not in sampled and size > 0]
    position = {label: k for k, label in enumerate([*sampled, *extra])}
    row_level = np.array([position.get(name, -1) for name in names])[codes]
    paired = np.array(
        [position.get(pairs.get(label, label), -1) for label in tally.labels], np.int64
    )
    return Match(
        variable.name,
        tuple(position),
        np.where(used, row_level, -1),
        paired[tally.codes],
        np.array([totals.get(label, 0.0) for label in position]),
        tuple(label for label in sampled if label not in totals),
        tuple(extra),
        tuple(label for label in pairs if label not in tally.labels),
    )


def known_cells(
    matches: Sequence[Match], population: Population, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Z cells' codes, their populations, and each row's cell or −1.

    They are sorted by the sample's levels, so the order of the population's rows has no effect.
    """
    used = matches[0].row_level >= 0
    rows = np.column_stack([column.row_level[used] for column in matches])
    row_cell = np.full(len(used), -1)
    if population.are_margins:
        shape = [len(column.levels) for column in matches]
        require_few_cells(prod(shape))
        row_cell[used] = np.ravel_multi_index(tuple(rows.T), shape)
        margins = [column.totals for column in matches]
        seed = seed_table(row_cell[used], weight[used], margins)
        return np.indices(shape).reshape(len(shape), -1).T, rake(seed[None], margins)[0], row_cell
    sizes = next(iter(population.tallies.values())).sizes
    entries = np.column_stack([column.entry_level[sizes > 0] for column in matches])
    both, cell = np.vstack([rows, entries]), np.zeros(len(rows) + len(entries), np.int64)
    for codes, column in zip(both.T, matches, strict=True):
        _, first, cell = np.unique(
            cell * len(column.levels) + codes, return_index=True, return_inverse=True
        )
    row_cell[used] = cell[: len(rows)]
    return both[first], np.bincount(cell[len(rows) :], sizes[sizes > 0], len(first)), row_cell


def require_few_cells(cells: int) -> None:
    if cells > MOST_CELLS:
        cause = f"The poststratifiers make {cells:,} cells; the limit is {MOST_CELLS:,}."
        raise InputError("too_many_poststrata", cause, "Drop one, or merge its categories.")


def group_values(
    name: str, values: np.ndarray, levels: np.ndarray, owner: Match
) -> np.ndarray | None:
    """A predictor's value at each level of a column; None if it varies within a level."""
    given = (levels >= 0) & ~np.isnan(values)
    found = np.full(len(owner.levels), np.nan)
    found[levels[given]] = values[given]
    if not np.allclose(found[levels[given]], values[given], rtol=1e-9, atol=0):
        return None
    if lacking := np.flatnonzero(np.isnan(found) & (owner.totals > 0)).tolist():
        raise InputError(
            "poststratum_predictor",
            f"The group-level predictor “{name}” has no value for "
            f"{quoted(owner.levels[k] for k in lacking)} of “{owner.column}”.",
            "Give every group its value in the population file.",
            column=name,
        )
    return np.where(np.isnan(found), np.nanmean(found), found)
