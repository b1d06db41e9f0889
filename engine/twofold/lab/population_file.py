"""A finite population from a file, in place of the generated one."""

import numpy as np
import pandas as pd

from twofold.io.table import Table
from twofold.lab.embedded_mrp import EVERYONE, LEVELS, Subgroup
from twofold.lab.two_phase import COVARIATES
from twofold.notices import InputError, naming_rows, quoted, row_numbers

_AUTHORS_NAMES = {"strataid": "stratum", "clusterid": "cluster"}
_LABELS = ("stratum", "cluster")


def read_population(table: Table, scenario_needs: tuple[str, ...] = COVARIATES) -> pd.DataFrame:
    """Columns may be named as the paper's authors have them: strata_id, cluster_id, x_1, z_1."""
    found: dict[str, list[str]] = {}
    for column in table.frame:
        plain = str(column).lower().replace("_", "")
        found.setdefault(_AUTHORS_NAMES.get(plain, plain), []).append(str(column))
    needed = (*_LABELS, *scenario_needs, "y")
    if unclear := [name for name in needed if len(found.get(name, ())) != 1]:
        raise InputError(
            "bad_population",
            f"{table.name} does not have exactly one column for {quoted(unclear)}.",
            "A population has a row for each person, and the columns stratum, cluster, x1 to x10, "
            "z1 to z10 and y.",
            file=table.name,
        )
    people = pd.DataFrame({name: _column(table, found[name][0], name) for name in needed})
    if len(people) == 0 or people.groupby("stratum").cluster.nunique().min() < 2:
        cause = f"A stratum of {table.name} has fewer than two clusters."
        raise InputError("bad_population", cause, "Merge it with another.", file=table.name)
    return people


def read_poststrata(table: Table) -> tuple[pd.DataFrame, list[Subgroup]]:
    """People by za, zb, zc and x, with y and chance. Each further column marks a subgroup."""
    needed = (*LEVELS, "y", "chance")
    if lacking := [name for name in needed if name not in table.frame]:
        cause = f"{table.name} has no column {quoted(lacking)}."
        remedy = f"A population has a row for each person, and the columns {', '.join(needed)}."
        raise InputError("bad_population", cause, remedy, file=table.name)
    if table.frame.empty or EVERYONE in table.frame:
        cause = f"{table.name} has no rows, or has a subgroup called “{EVERYONE}”."
        remedy = "Add the people, or rename that column."
        raise InputError("bad_population", cause, remedy, file=table.name)
    people = pd.DataFrame(
        {column: _one_of(table, column, LEVELS.get(column, (0, 1))) for column in needed[:-1]}
    )
    people["chance"] = _numbers(table, "chance")
    _require(
        table, "chance", people.chance.between(0, 1, "right"), "a number above 0, and at most 1"
    )
    groups = []
    for name in table.frame.columns.drop(list(needed)):
        inside = _one_of(table, name, (0, 1)) == 1
        groups.append(Subgroup.around(str(name), people[inside]))
        if not inside.any() or (groups[-1].holds(people) != inside).any():
            cause = f"The subgroup “{name}” of {table.name} is empty, or splits a cell."
            remedy = "Mark everyone, or nobody, with the same za, zb, zc and x."
            raise InputError("bad_population", cause, remedy, file=table.name, column=str(name))
    return people, groups


def _column(table: Table, column: str, role: str) -> np.ndarray:
    if role in _LABELS:
        _require(table, column, table.frame[column].notna(), "a value")
        return pd.factorize(table.frame[column])[0] + 1
    if role.startswith("z"):
        return _one_of(table, column, (0, 1)).astype(float)
    return _numbers(table, column)


def _numbers(table: Table, column: str) -> np.ndarray:
    values = pd.to_numeric(table.frame[column], errors="coerce").to_numpy(float)
    _require(table, column, np.isfinite(values), "a number")
    return values


def _one_of(table: Table, column: str, allowed: tuple[int, ...]) -> np.ndarray:
    values = pd.to_numeric(table.frame[column], errors="coerce")
    wanted = f"{', '.join(map(str, allowed[:-1]))} or {allowed[-1]}"
    _require(table, column, values.isin(allowed), wanted)
    return values.to_numpy(int)


def _require(table: Table, column: str, good: "np.ndarray | pd.Series", wanted: str) -> None:
    if rows := row_numbers(~np.asarray(good)):
        cause = f"“{column}” of {table.name} needs {wanted} in {naming_rows(rows)}."
        remedy = "A population must be complete: correct those rows, or remove them."
        raise InputError("bad_population", cause, remedy, file=table.name, column=column, rows=rows)
