"""The difference between two groups' means."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from twofold.design.precision import Influence
from twofold.estimands.estimand import Argument, Request, Smooth
from twofold.estimands.groups import Groups
from twofold.estimands.mean import MEAN

ALL_PAIRS_UP_TO = 12  # groups; beyond it, each is compared with the first


def compared_pairs(groups: int) -> list[tuple[int, int]]:
    if groups > ALL_PAIRS_UP_TO:
        return [(later, 0) for later in range(1, groups)]
    return [(later, earlier) for earlier, later in combinations(range(groups), 2)]


@dataclass(frozen=True)
class Difference(Smooth):
    kind, plural = "difference", "differences"
    share_unit = " points"
    is_contrast = True

    @classmethod
    def asked(cls, request: Request) -> list["Difference"]:
        return [cls()] if request.differences else []

    @classmethod
    def label(cls, subject: str, is_share: bool, argument: Argument) -> str:
        return f"difference in the {MEAN.label(subject, is_share, None)}"

    def places(self, groups: int) -> list[tuple[int, int]]:
        return compared_pairs(groups)

    def solve(self, groups: Groups, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        means = MEAN.solve(groups, y, weights)
        first, second = np.array(self.places(groups.count)).T
        return means[:, first] - means[:, second]

    def influences(self, groups: Groups, y: np.ndarray, weight: np.ndarray) -> Iterator[Influence]:
        ((_, slope, residual),) = MEAN.influences(groups, y, weight)
        for pair in self.places(groups.count):
            signed = np.where(groups.group == pair[0], slope, -slope)
            yield Influence(groups.together(pair), signed, residual)
