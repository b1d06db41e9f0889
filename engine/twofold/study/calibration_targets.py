"""The population's margins for calibration: typed, or read from a table."""

import re
from collections.abc import Mapping

import numpy as np

from twofold.design.survey import require_present
from twofold.design.variables import cross
from twofold.io.columns import fold_name
from twofold.io.table import Table
from twofold.notices import InputError, Notice, listing, naming_rows, quoted, row_numbers
from twofold.study.columns import Columns
from twofold.study.settings.weighting import CalibrationSettings

CROSS, TOTAL = " × ", "total"
_COUNT = re.compile(r"n|count|freq(uency)?|pop(ulation)?|total|persons|(pw|wt|wgt)\w*|percent")
_ROUNDING = 0.5  # by which percentages may miss 100

Margins = Mapping[str, Mapping[str, float]]


def lists_margins(table: Table) -> bool:
    """Whether its rows are a variable, a level and a count, rather than cells or people."""
    return {"variable", "level"} <= set(map(fold_name, table.frame.columns))


def count_column(table: Table) -> str | None:
    """The first column that is named like a count or a weight."""
    return next((name for name in table.frame.columns if _COUNT.fullmatch(fold_name(name))), None)


def row_sizes(table: Table, count: str | None, sample_rows: int) -> np.ndarray:
    """How many people each row stands for."""
    is_long = lists_margins(table)
    others = [name for name in table.frame.columns if fold_name(name) not in ("variable", "level")]
    count = count or (others[0] if is_long and len(others) == 1 else None)
    if count is not None:
        counts = Columns(table).numbers(count, "population count")
        require_present(counts, "population count")
        return counts.values
    if is_long or len(table.frame) <= sample_rows or count_column(table):
        raise InputError(
            "no_count",
            f"{table.name} looks like a table of counts, and no count column is named.",
            "Name it (data.population_count). A file of people who each count once must be larger "
            "than the sample, and have no column named like a count or weight.",
            file=table.name,
        )
    return np.ones(len(table.frame))


def listed_margins(table: Table, sizes: np.ndarray) -> Margins:
    margins: dict[str, dict[str, float]] = {}
    for (variable, level), size, rows in _tally(table, ("variable", "level"), sizes):
        if rows > 1:
            cause = f"{table.name} gives “{level}” of “{variable}” more than once."
            raise InputError("repeated_target", cause, "Keep one.", file=table.name)
        margins.setdefault(variable, {})[level] = size
    return margins


def margins_from_table(
    table: Table, count: str | None, settings: CalibrationSettings, sample_rows: int
) -> Margins:
    """From rows of variable, level and value; or else from one row per cell, or per person."""
    sizes = row_sizes(table, count, sample_rows)
    if lists_margins(table):
        return listed_margins(table, sizes)
    margins: dict[str, dict[str, float]] = {}
    for crossing in settings.crossings:
        tallies = _tally(table, crossing, sizes)
        margins[CROSS.join(crossing)] = {CROSS.join(levels): size for levels, size, _ in tallies}
    for name in settings.totals:
        numbers = Columns(table).numbers(name, "population column")
        require_present(numbers, "population column")
        margins[name] = {TOTAL: sizes @ numbers.values / (100 if settings.unit == "percent" else 1)}
    return margins


def _tally(
    table: Table, crossing: tuple[str, ...], sizes: np.ndarray
) -> list[tuple[tuple[str, ...], float, int]]:
    """Each combination's labels, people and rows."""
    cell, levels = cross([Columns(table).categories(name) for name in crossing])
    return list(zip(levels, np.bincount(cell, sizes), np.bincount(cell), strict=True))


def margin_of(margins: Margins, name: str) -> Mapping[str, float]:
    for given, margin in margins.items():
        if fold_name(given) == fold_name(name):
            return margin
    cause = f"There are no population targets for “{name}”."
    raise InputError("no_targets", cause, "Type or upload them, or leave it out.", column=name)


def population_size(margins: Margins, settings: CalibrationSettings) -> tuple[float, list[Notice]]:
    """What every margin of categories adds up to: 100 for percentages."""
    for name, margin in margins.items():
        if negative := [level for level, size in margin.items() if size < 0]:
            cause = f"The target for {quoted(negative)} of “{name}” is negative."
            raise InputError("bad_targets", cause, "Correct it.", column=name)
    sums = {name: sum(margin.values()) for name, margin in margins.items()}
    told = listing(f"“{name}” {total:,.10g}" for name, total in sums.items())
    if settings.unit == "percent":
        if off := [name for name, total in sums.items() if abs(total - 100) > _ROUNDING]:
            cause = f"The percentages of each margin must add up to 100, but they give {told}."
            raise InputError(
                "margin_totals", cause, "Correct them, or choose counts.", column=off[0]
            )
        if all(abs(total - 100) < 1e-9 for total in sums.values()):
            return 100, []
        cause = f"The percentages add up to {told}, and were scaled to 100."
        return 100, [Notice("margins_rescaled", cause, level="note")]
    if settings.population_size is not None:
        sums["the population size"] = settings.population_size
        told = f"{told}; the population size is {settings.population_size:,.10g}"
    if not sums:
        cause = "Totals of numbers alone do not give the population's size."
        raise InputError("margin_totals", cause, "Give it, or add a margin of categories.")
    size = max(sums.values())
    if size - min(sums.values()) > 1e-9 * size or size == 0:
        raise InputError(
            "margin_totals",
            f"The margins must all have one positive total, but they give {told}.",
            "Correct them, or give each as percentages.",
            column=min(sums, key=sums.__getitem__),
        )
    return size, []


def check_levels(
    name: str, levels: list[str], cell: np.ndarray, rows: np.ndarray, targets: Mapping[str, float]
) -> None:
    """Every category of the weighted rows needs a target, and every target some rows."""
    held = {levels[code] for code in np.unique(cell[rows])}
    faults = []
    if lacking := [level for level in levels if level in held and not targets.get(level)]:
        numbers = row_numbers(rows & np.isin(cell, [levels.index(level) for level in lacking]))
        faults.append(
            f"the sample has {quoted(lacking)} ({naming_rows(numbers)}) but the targets do not"
        )
    if empty := [level for level, size in targets.items() if size > 0 and level not in held]:
        faults.append(f"the targets have {quoted(empty)} but no respondent does")
    if faults:
        raise InputError(
            "category_without_target" if lacking else "target_without_respondents",
            f"In “{name}”, {', and '.join(faults)}.",
            "Spell each category the same way in both, or merge it with another in both.",
            column=name,
            rows=numbers if lacking else (),
        )
