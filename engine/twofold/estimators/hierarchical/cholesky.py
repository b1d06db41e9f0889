"""Sparse Cholesky factors of many matrices that share one pattern."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Pattern(NamedTuple):
    """Of the factor L, by columns with the diagonal first, and again by rows without it."""

    starts: np.ndarray
    rows: np.ndarray
    row_starts: np.ndarray
    row_places: np.ndarray  # each entry's place among the columns' entries
    row_columns: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "Pattern":
        size = matrix.shape[0]
        lower = sparse.csc_array(sparse.tril(matrix) + sparse.eye_array(size))
        columns = np.split(lower.indices, lower.indptr[1:-1])
        for number in range(size):
            columns[number] = column = np.unique(columns[number])
            if len(column) > 1:  # eliminating a column fills in its parent
                columns[column[1]] = np.concatenate([columns[column[1]], column[1:]])
        starts = np.cumsum([0, *map(len, columns)])
        rows, column = np.concatenate(columns), np.arange(size).repeat(np.diff(starts))
        below = np.flatnonzero(rows != column)
        places = below[np.argsort(rows[below], kind="stable")]
        row_starts = np.cumsum([0, *np.bincount(rows[below], minlength=size)])
        return cls(
            *(part.astype(np.uint32) for part in (starts, rows, row_starts, places, column[places]))
        )

    @property
    def work(self) -> float:
        """About twice the multiplications in a factorisation."""
        return float((np.diff(self.starts).astype(float) ** 2).sum())

    def entries(self, matrix: sparse.sparray) -> np.ndarray:
        column = np.arange(len(self.starts) - 1).repeat(np.diff(self.starts))
        return np.asarray(sparse.csr_array(matrix)[self.rows.astype(np.int64), column], float)


def elimination(design: sparse.csr_array) -> tuple[np.ndarray, Pattern]:
    """An order of a design's columns, and the pattern of its normal equations in that order.

    Those that meet few others go first, which keeps the factor sparse.
    """
    marks = sparse.csr_array(design != 0).astype(float)
    meetings = sparse.csr_array(marks.T @ marks)
    order = np.argsort(np.diff(meetings.indptr), kind="stable")
    return order, Pattern.of(meetings[order][:, order])
