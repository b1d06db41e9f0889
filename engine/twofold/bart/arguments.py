"""The arguments of `fit`, checked and turned into arrays."""

from collections.abc import Collection
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from twofold.notices import InputError, quoted

Family = Literal["gaussian", "probit"]


def require(condition: bool, cause: str) -> None:
    if not condition:
        raise InputError("bad_bart_input", cause, "Correct it and fit again.")


def as_numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            return values.to_numpy(float, na_value=np.nan)
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(
            "bad_bart_input",
            f"`{name}` is not an array of numbers.",
            "Give categories numeric codes, and list their columns in `categorical`.",
        ) from error


def as_matrix(values: ArrayLike, name: str, width: int | None = None) -> np.ndarray:
    matrix = as_numbers(values, name)
    require(matrix.ndim == 2, f"`{name}` must have the shape (rows, predictors).")
    require(width in (None, matrix.shape[1]), f"`{name}` must have {width} columns.")
    require(not np.isinf(matrix).any(), f"`{name}` holds an infinite value.")
    return np.asfortranarray(matrix)


def column_names(x: ArrayLike) -> tuple[object, ...] | None:
    """A data frame's column names; None for an array, or if a name is repeated."""
    names = _names_of(x)
    return names if names and len(set(names)) == len(names) else None


def _names_of(x: ArrayLike) -> tuple[object, ...]:
    return tuple(getattr(x, "column_names" if isinstance(x, pa.Table) else "columns", ()))


def in_order(x: Any, names: tuple[object, ...] | None, argument: str) -> ArrayLike:
    """A data frame's columns by their `names`. An array's are taken as they stand."""
    given = _names_of(x)
    if names is None or not given or given == names:
        return x
    # pandas numbers the columns of an unnamed frame, which says no more than an array does.
    if tuple(range(len(names))) in (given, names) and not set(given) & set(names):
        return x
    lacking = [name for name in names if name not in given]
    require(not lacking, f"`{argument}` lacks the columns {quoted(lacking)} of the fit.")
    return x.select(list(names)) if isinstance(x, pa.Table) else x[list(names)]


def pick(choice: ArrayLike, count: int, name: str) -> np.ndarray:
    """The positions below `count` that numbers or a mask choose."""
    try:
        picked = np.atleast_1d(np.arange(count)[np.asarray(choice)])
    except IndexError:
        picked = np.zeros(0, np.int64)
    require(
        picked.ndim == 1 and len(picked) > 0,
        f"`{name}` must pick at least one of the {count:,} {name}, by number or by a mask.",
    )
    return picked


def column_numbers(categorical: Collection[int], width: int) -> set[int]:
    columns = list(categorical)
    # A mask would pass for the columns 0 and 1.
    is_mask = any(isinstance(column, bool | np.bool_) for column in columns)
    require(
        not is_mask and set(columns) <= set(range(width)),
        "`categorical` must list columns of `x` by number.",
    )
    return set(columns)


def as_outcome(y: ArrayLike, rows: int, family: Family | None) -> tuple[np.ndarray, Family]:
    outcome = as_numbers(y, "y")
    require(outcome.shape == (rows,), "`y` needs one value per row of `x`.")
    require(bool(np.isfinite(outcome).all()), "`y` holds a missing or infinite value.")
    require(rows > 1 and bool(np.ptp(outcome) > 0), "`y` needs at least two different values.")
    binary = bool(np.isin(outcome, (0, 1)).all())
    require(family in (None, "gaussian", "probit"), "`family` must be gaussian or probit.")
    require(binary or family != "probit", "A probit model needs `y` of 0 and 1.")
    return outcome, family or ("probit" if binary else "gaussian")


def cluster_codes(
    clusters: ArrayLike | None, clusters_new: ArrayLike | None, rows: int, new_rows: int
) -> tuple[np.ndarray, np.ndarray | None, pd.Index]:
    """The cluster numbers of the training rows and of the new rows, and the clusters' labels."""
    if clusters is None and clusters_new is None:
        return np.zeros(0, np.int64), None, pd.Index([])
    # As objects, or NumPy would turn a missing label among text into the cluster "nan".
    train, new = np.asarray(clusters, object), np.asarray(clusters_new, object)
    require(train.shape == (rows,), "`clusters` needs one entry per row of `x`.")
    require(new.shape == (new_rows,), "`clusters_new` needs one entry per row of `x_new`.")
    codes, labels = pd.factorize(np.concatenate([train, new]))
    require(bool((codes >= 0).all()), "A cluster is missing.")
    require(
        len({isinstance(label, str) for label in labels}) == 1,
        "Clusters must be all numbers or all text, in `clusters` and `clusters_new` alike.",
    )
    return codes[:rows].astype(np.int64), codes[rows:], pd.Index(labels)
