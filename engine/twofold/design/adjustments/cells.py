"""Adjustment cells: groups within which some rows stand in for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twofold.design.variables import Variable, cross
from twofold.notices import InputError, naming_rows, quoted, row_numbers


@dataclass(frozen=True, eq=False)
class Cells:
    cell: np.ndarray  # (rows,)
    names: tuple[str, ...]
    source: str  # what the cells were made from, in words
    column: str | None = None

    @classmethod
    def crossing(cls, variables: Sequence[Variable], rows: int) -> "Cells":
        if not variables:
            return cls(np.zeros(rows, np.int64), ("everyone",), "the sample")
        cell, levels = cross(variables)
        source = quoted(variable.name for variable in variables)
        return cls(cell, tuple(map(" × ".join, levels)), source, variables[0].name)

    def divided(
        self, values: np.ndarray, classes: np.ndarray, source: str, cut_by: np.ndarray | None = None
    ) -> "Cells":
        """Each cell in its number of quantile `classes`. Ties stay together, and can leave fewer.

        The quantiles are those of the values, or of the ones that are not NaN in `cut_by`.
        """
        cell, rounded = np.zeros(len(values), np.int64), values.round(12)
        known = rounded if cut_by is None else cut_by.round(12)
        names: list[str] = []
        for number, name in enumerate(self.names):
            own, tops = self.cell == number, np.empty(0)
            if not np.isnan(known[own]).all():
                shares = np.arange(1, classes[number]) / classes[number]
                tops = np.unique(np.nanquantile(known[own], shares, method="inverted_cdf"))
                tops = tops[tops < np.nanmax(known[own])]
            cell[own] = len(names) + np.searchsorted(tops, rounded[own])
            within = f" in {name}" if self.column else ""
            names += [f"class {k + 1}{within}" for k in range(len(tops) + 1)]
        return Cells(cell, tuple(names), source)

    def rates(self, weight: np.ndarray, chosen: np.ndarray, noun: str = "respondent") -> np.ndarray:
        """For each row, the share of its cell's weight that the chosen rows hold."""
        whole = np.bincount(self.cell, weight, len(self.names))
        part = np.bincount(self.cell, weight * chosen, len(self.names))
        empty = (whole > 0) & (part == 0)
        if empty.any():
            rows = row_numbers(empty[self.cell] & (weight > 0))
            names = quoted(self.names[k] for k in np.flatnonzero(empty))
            raise InputError(
                "empty_cell",
                f"There is no {noun} in {names} of {self.source} ({naming_rows(rows)}).",
                "Merge categories, or use fewer or larger cells.",
                column=self.column,
                rows=rows,
            )
        return np.divide(part, whole, out=np.ones(len(whole)), where=whole != 0)[self.cell]

    def carry_back(
        self, score: np.ndarray, before: np.ndarray, after: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scores before a step that keeps each cell's total, and the residuals from its mean.

        A mean of m rows hides 1 / m of their variance, and a lone row is not centred at all.
        """
        count = len(self.names)
        rows = np.bincount(self.cell, after != 0, count)
        total = np.bincount(self.cell, after, count)
        is_centred = (rows > 1) & (total != 0)
        means = np.bincount(self.cell, score, count) / np.where(is_centred, total, np.inf)
        unmeasured = 1 - rows / np.bincount(self.cell, before != 0, count).clip(1)
        inflation = np.sqrt(1 + unmeasured.clip(0) * (rows > 1) / (rows - 1).clip(1))
        residual = (score - after * means[self.cell]) * inflation[self.cell]
        return residual + before * means[self.cell], residual
