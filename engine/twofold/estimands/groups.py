"""The groups of one breakdown, as domains of the design."""

from functools import cached_property

import numpy as np
from scipy import sparse

from twofold.design.linearisation import Domains
from twofold.design.survey import SurveyDesign


class Groups:
    """`group` is −1 for a row in none. Methods take one value per Phase I row.

    If only some rows carry evidence, they are `measured`, and set the degrees of freedom.
    """

    def __init__(
        self,
        design: SurveyDesign,
        group: np.ndarray,
        count: int,
        measured: np.ndarray | None = None,
    ) -> None:
        self.group, self.count = group, count
        self.domains = self._evidence = Domains(design, group, count)
        if measured is not None:
            self._evidence = Domains(design, np.where(measured, group, -1), count)
        self._pairs: dict[tuple[int, int], Domains] = {}

    @classmethod
    def one(cls, design: SurveyDesign, rows: np.ndarray) -> "Groups":
        return cls(design, np.where(rows, 0, -1), 1)

    @property
    def degrees_of_freedom(self) -> np.ndarray:
        return np.minimum(self.domains.degrees_of_freedom, self._evidence.degrees_of_freedom)

    @property
    def has_variance(self) -> np.ndarray:
        return self._evidence.clusters > 1

    @cached_property
    def members(self) -> list[np.ndarray]:
        """Each group's row numbers."""
        return np.split(self._matrix.indices, self._matrix.indptr[1:-1])

    def together(self, pair: tuple[int, int]) -> Domains:
        if pair not in self._pairs:
            both = np.where(np.isin(self.group, pair), 0, -1)
            self._pairs[pair] = Domains(self.domains.design, both, 1)
        return self._pairs[pair]

    def totals(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(weightings, groups), from (weightings, rows). NaN for a group with no rows."""
        held = self._matrix
        matrix = sparse.csr_array((values[held.indices], held.indices, held.indptr), held.shape)
        return np.where(self.domains.sizes > 0, (matrix @ weights.T).T, np.nan)

    def ratios(self, y: np.ndarray, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        below = self.totals(x, weights)
        return self.totals(y, weights) / np.where(below != 0, below, np.nan)

    def linearise_ratio(
        self, y: np.ndarray, x: np.ndarray, weight: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row's slope and residual, for its group's Σwy / Σwx."""
        below = self.domains.total(weight * x)
        below[below == 0] = np.nan
        ratio = self.domains.total(weight * y) / below
        return (1 / below)[self.group], y - ratio[self.group] * x

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        rows, shape = self.domains.rows, (self.count, len(self.group))
        return sparse.csr_array((np.ones(len(rows)), (self.domains.group, rows)), shape)
