"""The least value y with F(y) ≥ p, and Woodruff's (1952) interval."""

from dataclasses import dataclass

import numpy as np

from twofold.design.intervals import t_quantile
from twofold.design.precision import Summary
from twofold.estimands.estimand import Argument, Data, Estimand, Request
from twofold.estimands.groups import Groups
from twofold.estimands.mean import MEAN

_ROUNDING = 1e-12  # a cumulative share can miss the probability that it equals
_HEAP = 10  # rows that share the largest value, from which a quantile there is certain
_ORDINALS: dict[float, str] = {1: "st", 2: "nd", 3: "rd"}


@dataclass(frozen=True)
class Quantile(Estimand):
    kind, plural, argument_name = "quantile", "quantiles", "probability"

    probability: float

    @classmethod
    def asked(cls, request: Request) -> list["Quantile"]:
        return [] if request.is_share else [cls(probability) for probability in request.quantiles]

    @classmethod
    def label(cls, subject: str, is_share: bool, argument: Argument) -> str:
        return f"{cls.title(argument)} of {subject}"

    @classmethod
    def title(cls, argument: Argument) -> str:
        percent = round(100 * float(argument or 0), 8)
        ending = "th" if 10 < percent < 14 else _ORDINALS.get(percent % 10, "th")
        return "median" if percent == 50 else f"{percent:g}{ending} percentile"

    @property
    def argument(self) -> float:
        return self.probability

    def summarise(self, data: Data, groups: Groups, confidence: float) -> Summary:
        """The interval of the share at or below the estimate is mapped back through F.

        The standard error is that interval's width over 2t, as in R's `svyquantile`.
        """
        functions = [_Distribution(*data.distribution(rows)) for rows in groups.members]
        estimate = np.array([function.inverse(self.probability) for function in functions])
        share = data.at_most(estimate[groups.group]).summarise(MEAN, groups)
        t = np.array([t_quantile(df, confidence) for df in share.df])
        reach = np.outer([-1, 1], t * np.sqrt(share.variance))
        limits = np.empty(reach.shape)
        for k, function in enumerate(functions):
            limits[:, k] = [function.inverse(bound) for bound in share.estimate[k] + reach[:, k]]
        # Nothing lies above the largest value, so its share has no variance to go by.
        limits[:, [function.ends_at(self.probability) for function in functions]] = np.nan
        variance = ((limits[1] - limits[0]) / (2 * t)) ** 2
        correction = np.divide(
            share.uncorrected_variance,
            share.variance,
            out=np.ones(len(t)),
            where=share.variance > 0,
        )
        blank = np.full(groups.count, np.nan)
        return Summary(estimate, variance, variance * correction, share.df, blank, limits=limits)


class _Distribution:
    """A weighted empirical distribution function."""

    def __init__(self, values: np.ndarray, weight: np.ndarray) -> None:
        self._values, place = np.unique(values, return_inverse=True)
        self._rows_at_top = np.count_nonzero(place == len(self._values) - 1)
        shares = np.bincount(place, weight).cumsum() / (weight.sum() or np.nan)
        # Negative weights can make F fall. Its first passage is what counts.
        self._shares = np.maximum.accumulate(shares)

    def ends_at(self, probability: float) -> bool:
        """Whether that quantile is the largest value, and no heap there makes it certain."""
        if not len(self._values) or self.inverse(probability) != self._values[-1]:
            return False
        return bool(self._rows_at_top < _HEAP)

    def inverse(self, probability: float) -> float:
        """NaN for a probability beyond 0 to 1, as the data then set no limit."""
        has_weight = len(self._shares) > 0 and np.isfinite(self._shares[-1])
        if not (has_weight and -_ROUNDING <= probability <= 1 + _ROUNDING):
            return np.nan
        place = int(np.searchsorted(self._shares, probability - _ROUNDING))
        return float(self._values[min(place, len(self._values) - 1)])
