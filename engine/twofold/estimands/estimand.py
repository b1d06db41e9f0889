"""What every estimand does, and what it may ask of the data."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from twofold.design.intervals import skewed_interval
from twofold.design.precision import Influence, Statistic, Summary
from twofold.design.variables import Variable
from twofold.estimands.groups import Groups

Argument = float | str | None  # what tells estimands of one kind apart


@dataclass(frozen=True)
class Request:
    """What the analysis asks for, of one outcome."""

    is_share: bool
    totals: bool
    differences: bool
    quantiles: Sequence[float]
    denominators: Sequence[Variable]
    standard: tuple[Variable, tuple[float, ...]] | None = None  # a column, and its levels' shares


class Data(Protocol):
    """An outcome whose gaps an estimator has filled, with the weights and their variance."""

    def summarise(self, estimand: "Smooth", groups: Groups) -> Summary: ...

    def at_most(self, limit: np.ndarray) -> "Data":
        """The same for whether each row's outcome is at most its `limit`."""

    def distribution(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values, and the weight on each, that stand for the outcomes of these rows."""


@dataclass(frozen=True)
class Estimand(ABC):
    """It gives one statistic for each of its `places` in a breakdown."""

    kind: ClassVar[str]
    plural: ClassVar[str]  # its key in the JSON
    argument_name: ClassVar[str | None] = None  # the field of `Estimate` that holds its argument
    is_contrast: ClassVar[bool] = False  # and so of either sign, whatever the outcome
    share_unit: ClassVar[str] = ""  # if it has one, a share is shown in percent

    @classmethod
    @abstractmethod
    def asked(cls, request: Request) -> Sequence["Estimand"]: ...

    @classmethod
    @abstractmethod
    def label(cls, subject: str, is_share: bool, argument: Argument) -> str:
        """Such as “mean of Glucose”. A column as `argument` is given by its label."""

    @classmethod
    def title(cls, argument: Argument) -> str:
        """What goes before “overall” or “by sex”."""
        return cls.plural

    @classmethod
    def interval(
        cls, summary: Summary, k: int, rows: int, is_share: bool, confidence: float
    ) -> tuple[float, float]:
        if summary.limits is not None:
            return float(summary.limits[0, k]), float(summary.limits[1, k])
        bend = 0.0 if summary.bend is None else float(summary.bend[k])
        return skewed_interval(*summary.at(k), confidence, bend)

    @property
    def argument(self) -> Argument:
        return None

    @property
    def reads(self) -> tuple[Variable, ...]:
        """The columns that it needs besides the outcome."""
        return ()

    def places(self, groups: int) -> list[tuple[int, int]]:
        """Each statistic's group, and the one that it is compared with or else its own."""
        return [(k, k) for k in range(groups)]

    @abstractmethod
    def summarise(self, data: Data, groups: Groups, confidence: float) -> Summary: ...


@dataclass(frozen=True)
class Smooth(Estimand):
    """An estimand whose estimating equation is linear in the outcome."""

    @abstractmethod
    def solve(self, groups: Groups, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(weightings, statistics), from (weightings, rows)."""

    @abstractmethod
    def influences(self, groups: Groups, y: np.ndarray, weight: np.ndarray) -> Iterable[Influence]:
        """In the order of the statistics, each of which is a domain of one of them."""

    def unit_variance(self, groups: Groups, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The variance that one row of a simple random sample would give, where that is wanted."""
        return np.full(len(self.places(groups.count)), np.nan)

    def summarise(self, data: Data, groups: Groups, confidence: float) -> Summary:
        return data.summarise(self, groups)

    def statistic(self, groups: Groups, y: np.ndarray, weight: np.ndarray) -> Statistic:
        """A comparison has the degrees of freedom of its smaller group, which is cautious."""
        places = np.array(self.places(groups.count))
        return Statistic(
            lambda weights: self.solve(groups, y, weights),
            self.influences(groups, y, weight),
            groups.degrees_of_freedom[places].min(axis=1),
            groups.has_variance[places].all(axis=1),
            self.unit_variance(groups, y, weight),
        )
