"""Recognise and check a table that is a correlation or covariance matrix."""

from collections.abc import Sequence

import numpy as np

from twofold.io.table import Table
from twofold.notices import InputError, quoted
from twofold.planning.split_questionnaire.answers import dependent_names
from twofold.planning.split_questionnaire.information import to_correlation

_SMALLEST_EIGENVALUE, _ROUNDING = 1e-8, 1e-6


def matrix_names(table: Table) -> list[str] | None:
    """The questions, if the table is a matrix: square, and labelled or looking like one."""
    frame = table.frame
    rows, names = len(frame), [str(name) for name in frame.columns]
    if len(names) == rows + 1 and set(_row_names(table)) == set(names[1:]):
        return names[1:]
    square = frame.iloc[:, -rows:]
    if (
        rows < 2
        or len(names) - rows not in (0, 1)
        or any(dtype.kind != "f" for dtype in square.dtypes)
    ):
        return None
    values = square.to_numpy()
    correlations = np.allclose(values.diagonal(), 1) and (np.nan_to_num(values) % 1 != 0).any()
    symmetric = np.allclose(values, values.T, equal_nan=True)
    return names[-rows:] if correlations or symmetric else None


def read_correlation(table: Table, names: Sequence[str], kept: Sequence[str]) -> np.ndarray:
    """The correlations among `kept`. One triangle of the matrix may be blank."""
    frame, file = table.frame, table.name
    if text := [name for name in kept if frame[name].dtype.kind != "f"]:
        cause = f"The matrix in {file} has text among its numbers, under {quoted(text)}."
        raise InputError("bad_matrix", cause, "Remove stars and other marks.", file=file)
    row_names = _row_names(table) if set(_row_names(table)) == set(names) else list(names)
    given = frame[list(kept)].to_numpy()[[row_names.index(name) for name in kept]]
    matrix = np.where(np.isnan(given), given.T, given)

    def refuse(faults: np.ndarray, code: str, problem: str, remedy: str) -> None:
        if faults.any():
            pair = quoted(dict.fromkeys(kept[index] for index in np.argwhere(faults)[0]))
            raise InputError(code, f"In {file}, the entry for {pair} {problem}.", remedy, file=file)

    diagonal = np.diag(~(matrix.diagonal() > 0))
    refuse(diagonal, "bad_matrix", "with itself is not positive", "Put 1 on the diagonal.")
    refuse(
        np.isnan(matrix),
        "never_asked_together",
        "is blank, as for questions never asked together",
        "Fill in your best guess, or leave one of them out.",
    )
    matrix = to_correlation(matrix)
    refuse(
        np.abs(matrix - matrix.T) > _ROUNDING,
        "bad_matrix",
        "differs above and below the diagonal",
        "Make the two the same, or leave one triangle blank.",
    )
    refuse(
        np.abs(matrix) > 1 + _ROUNDING,
        "not_positive_definite",
        "is a correlation beyond ±1, so the matrix is not positive definite",
        "Correct that entry.",
    )
    matrix = (matrix + matrix.T) / 2
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < _SMALLEST_EIGENVALUE:
        rounded = round(smallest, 6) + 0.0  # never “-0”
        raise InputError(
            "not_positive_definite",
            f"The matrix in {file} is not positive definite (its smallest eigenvalue is "
            f"{rounded:.3g}): the correlations among "
            f"{quoted(dependent_names(matrix, kept))} contradict each other, or make one of them "
            "an exact combination of the others.",
            "Check those entries, leave out one of those questions, or load the pilot's answers.",
            file=file,
        )
    return matrix


def _row_names(table: Table) -> list[str]:
    first = table.frame.iloc[:, 0]
    return [f"{name:g}" if isinstance(name, float) else str(name) for name in first]
