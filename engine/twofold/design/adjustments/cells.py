"""Adjustment cells: groups within which some rows stand in for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twofold.design.precision import Residuals
from twofold.design.variables import Variable, cross, row_numbers
from twofold.notices import InputError, naming_rows, quoted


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

    @classmethod
    def quantiles(cls, propensity: np.ndarray, classes: int) -> "Cells":
        """Tied propensities stay together, which can leave fewer classes."""
        rounded = propensity.round(12)
        shares = np.arange(1, classes) / classes
        tops = np.unique(np.nanquantile(rounded, shares, method="inverted_cdf"))
        names = tuple(f"class {k + 1}" for k in range(len(tops) + 1))
        return cls(np.searchsorted(tops, rounded), names, "the propensity classes")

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
        return np.divide(part, whole, out=np.ones(len(whole)), where=whole > 0)[self.cell]

    def residuals(self, final: np.ndarray, phase1: np.ndarray) -> Residuals:
        """As for poststratification to Phase I's totals of the cells."""
        sizes = np.bincount(self.cell, final).clip(1e-300)

        def split(influence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            means = (np.bincount(self.cell, final * influence) / sizes)[self.cell]
            return final * (influence - means), phase1 * means

        return split
