"""Kaplan–Meier curves, the Cox model's baseline hazard, and the check of proportional hazards."""

import numpy as np

from twofold.estimands.cox import Hazards, RiskSets
from twofold.estimands.newton import Solution


class KaplanMeier:
    """The weighted product-limit estimator, for rows whose weights are not zero."""

    def __init__(self, time: np.ndarray, event: np.ndarray, weight: np.ndarray) -> None:
        self._time, self._event = time, event
        self._times, self._moment = np.unique(time, return_inverse=True)
        self._at_risk = np.bincount(self._moment, weight)[::-1].cumsum()[::-1]
        died = np.bincount(self._moment, weight * event)
        self._hazard = np.divide(
            died, self._at_risk, out=np.zeros(len(died)), where=self._at_risk > 0
        ).clip(0, 1)
        self._survival = np.append(1, np.cumprod(1 - self._hazard))

    def at(self, times: np.ndarray) -> np.ndarray:
        """NaN beyond the follow-up, unless nobody is left."""
        survival = self._survival[np.searchsorted(self._times, times, side="right")]
        return np.where((times <= self._times[-1]) | (survival == 0), survival, np.nan)

    def before(self, times: np.ndarray) -> np.ndarray:
        return self._survival[np.searchsorted(self._times, times)]

    def cumulative_hazard(self) -> np.ndarray:
        """Nelson and Aalen's, at each row's own time."""
        return self._hazard.cumsum()[self._moment]

    def influence(self, time: float) -> np.ndarray:
        """On the survival to that time."""
        left = self._at_risk * (1 - self._hazard)
        slope = np.divide(self._times <= time, left, out=np.zeros(len(left)), where=left > 0)
        surprise = self._event * slope[self._moment] - (slope * self._hazard).cumsum()[self._moment]
        return -self.at(np.array([time])) * surprise


def cumulative_hazard(hazards: Hazards, time: float, of_beta: np.ndarray) -> Solution:
    """By that time, at a relative risk of 1. `of_beta` are the coefficients' influence values."""
    sets = hazards.sets
    is_due = sets.time[sets.deaths] <= time
    steps = hazards.hazard * is_due
    own = -hazards.risk * sets.exposure(steps / hazards.total)
    own[sets.deaths] += (sets.of_ties(is_due / hazards.total) / sets.sizes)[sets.tie]
    influence = -of_beta @ (steps @ hazards.mean)
    influence[sets.order] += own
    return Solution(np.array([steps.sum()]), influence[:, None])


def drift(hazards: Hazards, curve: KaplanMeier) -> Solution:
    """How each coefficient changes with time, on the scale of 1 − the Kaplan–Meier curve.

    It is one Newton step from no change (Grambsch and Therneau 1994), so its test is a score test.
    """
    sets: RiskSets = hazards.sets
    clock = 1 - curve.before(sets.time[sets.deaths])
    clock -= np.average(clock, weights=hazards.share)
    crossed = hazards.information(clock)
    explained = np.linalg.solve(hazards.information(), crossed)
    inverse = np.linalg.pinv(hazards.information(clock**2) - crossed @ explained, hermitian=True)
    influence = np.empty(hazards.z.shape)
    influence[sets.order] = own = (hazards.scores(clock) - hazards.scores() @ explained) @ inverse
    return Solution(sets.weight @ own, influence)
