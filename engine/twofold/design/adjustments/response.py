"""The nonresponse step: what a replicate does again, and what linearisation must allow for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from twofold.design.adjustments.cells import Cells

# From the weighted influence values after a step to those before it, and the residuals whose
# variance the step adds.
CarryBack = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Response(Protocol):
    def chances(self, incoming: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """Each row's chance of responding, given the weights and a replicate's factors."""

    def carry_back(self, incoming: np.ndarray, outgoing: np.ndarray) -> CarryBack: ...


@dataclass(frozen=True, eq=False)
class FixedChances:
    values: np.ndarray

    def chances(self, incoming: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return self.values

    def carry_back(self, incoming: np.ndarray, outgoing: np.ndarray) -> CarryBack:
        return lambda score: (score, score)


@dataclass(frozen=True, eq=False)
class CellRates:
    """Chances in proportion to `relative`, such that each cell keeps its total weight."""

    cells: Cells
    responded: np.ndarray
    relative: np.ndarray | float = 1.0

    def chances(self, incoming: np.ndarray, factor: np.ndarray) -> np.ndarray:
        expansion = self.responded / np.where(self.responded, self.relative, 1)
        return self.relative * self.cells.rates(incoming, expansion)

    def carry_back(self, incoming: np.ndarray, outgoing: np.ndarray) -> CarryBack:
        return partial(self.cells.carry_back, before=incoming, after=outgoing)


@dataclass(frozen=True, eq=False)
class HeadCounts:
    """Each cell's share of rows that responded, whatever their weights."""

    cells: Cells
    responded: np.ndarray

    def chances(self, incoming: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return self.cells.rates(factor * (incoming != 0), self.responded)

    def carry_back(self, incoming: np.ndarray, outgoing: np.ndarray) -> CarryBack:
        asked = (incoming != 0).astype(float)
        expansion = np.divide(outgoing, incoming, out=np.zeros(len(asked)), where=asked > 0)
        return partial(self.cells.carry_back, before=asked, after=expansion)
