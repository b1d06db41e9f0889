"""The total Σwy."""

from dataclasses import dataclass

import numpy as np

from twofold.design.precision import Influence
from twofold.estimands.estimand import Argument, Request, Smooth
from twofold.estimands.groups import Groups


@dataclass(frozen=True)
class Total(Smooth):
    kind, plural = "total", "totals"

    @classmethod
    def asked(cls, request: Request) -> list["Total"]:
        return [cls()] if request.totals else []

    @classmethod
    def label(cls, subject: str, is_share: bool, argument: Argument) -> str:
        return f"number with {subject}" if is_share else f"total of {subject}"

    def solve(self, groups: Groups, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return groups.totals(y, weights)

    def influences(self, groups: Groups, y: np.ndarray, weight: np.ndarray) -> list[Influence]:
        return [Influence(groups.domains, np.ones(len(y)), y)]
