"""The ratio Σwy / Σwx of the outcome's total to another column's."""

from dataclasses import dataclass

import numpy as np

from twofold.design.precision import Influence
from twofold.design.variables import Variable
from twofold.estimands.estimand import Argument, Request, Smooth
from twofold.estimands.groups import Groups


@dataclass(frozen=True)
class Ratio(Smooth):
    kind, plural, argument_name = "ratio", "ratios", "denominator"

    denominator: Variable

    @classmethod
    def asked(cls, request: Request) -> list["Ratio"]:
        return [cls(column) for column in request.denominators]

    @classmethod
    def label(cls, subject: str, is_share: bool, argument: Argument) -> str:
        return f"ratio of {'the number with ' if is_share else ''}{subject} to {argument}"

    @classmethod
    def title(cls, argument: Argument) -> str:
        return f"ratio to {argument}"

    @property
    def argument(self) -> str:
        return self.denominator.name

    @property
    def reads(self) -> tuple[Variable, ...]:
        return (self.denominator,)

    def solve(self, groups: Groups, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return groups.ratios(y, self.denominator.values, weights)

    def influences(self, groups: Groups, y: np.ndarray, weight: np.ndarray) -> list[Influence]:
        return [
            Influence(groups.domains, *groups.linearise_ratio(y, self.denominator.values, weight))
        ]
