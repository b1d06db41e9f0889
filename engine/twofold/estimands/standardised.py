"""The directly standardised mean Σ sₐ ȳₐ, as if every group had one distribution of age, say."""

from dataclasses import dataclass

import numpy as np

from twofold.design.precision import Influence
from twofold.design.variables import Variable
from twofold.estimands.estimand import Argument, Request, Smooth
from twofold.estimands.groups import Groups
from twofold.estimands.mean import MEAN, Mean


@dataclass(frozen=True)
class Standardised(Mean):
    """A group that lacks one of the standard's categories has no estimate."""

    kind, plural, argument_name = "standardised", "standardised", "standardised_by"

    column: Variable
    shares: tuple[float, ...]  # of its levels

    @classmethod
    def asked(cls, request: Request) -> list[Mean]:
        return [cls(*request.standard)] if request.standard else []

    @classmethod
    def label(cls, subject: str, is_share: bool, argument: Argument) -> str:
        return f"{MEAN.label(subject, is_share, None)}, standardised for {argument}"

    @classmethod
    def title(cls, argument: Argument) -> str:
        return f"standardised for {argument}"

    @property
    def argument(self) -> str:
        return self.column.name

    @property
    def reads(self) -> tuple[Variable, ...]:
        return (self.column,)

    def solve(self, groups: Groups, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        parts = [share * groups.ratios(y * rows, rows, weights) for share, rows in self._levels()]
        return np.sum(parts, axis=0)

    def influences(self, groups: Groups, y: np.ndarray, weight: np.ndarray) -> list[Influence]:
        slope, residual = np.zeros((2, len(y)))
        for share, rows in self._levels():
            own_slope, own_residual = groups.linearise_ratio(y * rows, rows, weight)
            slope += share * rows * own_slope
            residual += rows * own_residual
        return [Influence(groups.domains, slope, residual)]

    def unit_variance(self, groups: Groups, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return Smooth.unit_variance(self, groups, y, weight)

    def _levels(self) -> list[tuple[float, np.ndarray]]:
        """Each level that the standard has: its share, and an indicator of its rows."""
        held = ((k, share) for k, share in enumerate(self.shares) if share)
        return [(share, (self.column.values == k).astype(float)) for k, share in held]
