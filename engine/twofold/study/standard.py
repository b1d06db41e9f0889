"""The standard population of a direct standardisation."""

import numpy as np

from twofold.design.variables import Variable
from twofold.io.columns import fold_name
from twofold.io.table import Table
from twofold.notices import InputError, counted, naming_rows, quoted, row_numbers
from twofold.study.columns import Columns
from twofold.study.phase2_columns import Phase2Columns
from twofold.study.settings.models import StandardSettings


def read_standard(
    settings: StandardSettings, phase2_only: Phase2Columns, inside: np.ndarray
) -> tuple[Variable, tuple[float, ...]] | None:
    """The column to standardise by, and the share of each of its levels."""
    name = settings.column
    if name is None or not settings.shares:
        return None
    variable = phase2_only.columns.categories(name)
    levels = variable.levels or ()
    if phase2_only.touch([name]):
        inside = inside & phase2_only.measured

    def refused(cause: str, remedy: str, rows: np.ndarray | None = None) -> InputError:
        numbers = () if rows is None else row_numbers(rows)
        return InputError("bad_standard", cause, remedy, column=name, rows=numbers)

    if (blank := variable.missing & inside).any():
        cause = f"“{name}” is missing in {naming_rows(row_numbers(blank))}, and cannot standardise."
        raise refused(cause, "Fill it in, or keep to a subpopulation that has it.", blank)
    shares = np.full(len(levels), np.nan)
    for level, share in settings.shares.items():
        rows = phase2_only.columns.among(name, [level], strict=False) & inside
        if rows.any():
            position = int(variable.values[rows.argmax()])
            if not np.isnan(shares[position]):
                raise refused(f"The standard gives “{levels[position]}” twice.", "Give it once.")
            shares[position] = share
        elif share:
            cause = f"The standard has a share for “{level}”, but no row has that “{name}”."
            raise refused(cause, "Check its spelling, merge it with a neighbour, or give it 0.")
    held = np.unique(variable.values[inside]).astype(int)
    if lacking := [levels[code] for code in held if np.isnan(shares[code])]:
        cause = f"The standard has no share for {quoted(lacking)} of “{name}”."
        raise refused(cause, "Give every category a share or a count, which may be 0.")
    if not (total := np.nansum(shares)):
        raise refused(f"The standard's shares of “{name}” are all 0.", "Give shares or counts.")
    return variable, tuple((np.nan_to_num(shares) / total).tolist())


def shares_from_table(table: Table, column: str) -> dict[str, float]:
    """From two columns: the categories, under that name or first, and their sizes."""
    names = list(table.frame.columns)
    if len(names) != 2:
        cause = f"{table.name} has {counted(len(names), 'column')}."
        remedy = f"Give it two: the categories of “{column}”, and their shares or counts."
        raise InputError("bad_standard", cause, remedy, file=table.name)
    names.sort(key=lambda name: fold_name(name) != fold_name(column))
    columns = Columns(table)
    levels, sizes = columns.categories(names[0]), columns.numbers(names[1], "size")
    codes, labels = levels.groups()
    faulty = levels.missing | ~(sizes.values >= 0) | (np.bincount(codes)[codes] > 1)
    if rows := row_numbers(faulty):
        cause = f"{table.name} has a blank, a negative size or a repeat in {naming_rows(rows)}."
        remedy = "Give each category one row, with its share or count."
        raise InputError("bad_standard", cause, remedy, file=table.name, rows=rows)
    return {labels[code]: float(size) for code, size in zip(codes, sizes.values, strict=True)}
