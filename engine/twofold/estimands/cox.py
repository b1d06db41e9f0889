"""Cox regression under survey weights, with Efron's rule for ties (Binder 1992)."""

from typing import NamedTuple

import numpy as np

from twofold.estimands.newton import Diverged, Solution, maximise, standardised

_SAME_TIME = 1.5e-8  # relative to the mean, as in R's survival


class RiskSets:
    """Rows from the latest time to the earliest, so that a risk set is a run from the first.

    `order` leads from the caller's rows to these, and leaves out those of weight zero.
    """

    def __init__(self, time: np.ndarray, event: np.ndarray, weight: np.ndarray) -> None:
        held = np.flatnonzero(weight)
        self.order = held[np.argsort(-time[held], kind="stable")]
        self.time, self.weight = time[self.order], weight[self.order]
        is_new = np.append(True, -np.diff(self.time) > _SAME_TIME * np.abs(self.time).mean())
        self.deaths = np.flatnonzero(event[self.order])
        moment = np.cumsum(is_new) - 1
        # A tie is the deaths of one moment.
        moments, self.first, self.tie, self.sizes = np.unique(
            moment[self.deaths], return_index=True, return_inverse=True, return_counts=True
        )
        self._next_tie = np.searchsorted(moments, moment)  # the latest that a row lived to see
        self._starts = np.append(0, np.searchsorted(moment, moments, side="right"))
        rank = np.arange(len(self.deaths)) - self.first[self.tie]
        self.removed = rank / self.sizes[self.tie]  # Efron's share of the tie that has left

    def at_risk(self, values: np.ndarray) -> np.ndarray:
        """Each tie's total over its risk set."""
        return np.add.reduceat(values[: self._starts[-1]], self._starts[:-1]).cumsum(axis=0)

    def of_ties(self, values: np.ndarray) -> np.ndarray:
        """Each tie's total, of values that the deaths have."""
        return np.add.reduceat(values, self.first)

    def lived_through(self, values: np.ndarray) -> np.ndarray:
        """Each row's total of the ties' values, up to its own time."""
        totals = np.zeros((len(values) + 1, *values.shape[1:]))
        totals[:-1] = values[::-1].cumsum(axis=0)[::-1]
        return totals[self._next_tie]

    def exposure(self, values: np.ndarray) -> np.ndarray:
        """Each row's total of the deaths' values up to its time; of its own tie, just a part."""
        totals = self.lived_through(self.of_ties(values))
        totals[self.deaths] -= self.of_ties((values.T * self.removed).T)[self.tie]
        return totals


class Hazards(NamedTuple):
    """The model at some coefficients. A `multiplier` is a function of time, given at each death."""

    sets: RiskSets
    z: np.ndarray  # (rows, columns), in the order of the sets
    risk: np.ndarray  # (rows,): relative
    share: np.ndarray  # (deaths,): the mean weight of its tie
    total: np.ndarray  # (deaths,): of weight · risk in its risk set
    mean: np.ndarray  # (deaths, columns): of z there
    log_likelihood: float

    @classmethod
    def at(cls, sets: RiskSets, z: np.ndarray, beta: np.ndarray) -> "Hazards":
        eta, deaths, tie = z @ beta, sets.deaths, sets.tie
        eta = (eta - eta.max()).clip(-600)
        risk = np.exp(eta)
        mass = sets.weight * risk
        moments = z * mass[:, None]
        total = sets.at_risk(mass)[tie] - sets.removed * sets.of_ties(mass[deaths])[tie]
        sums = sets.at_risk(moments)[tie]
        sums -= sets.removed[:, None] * sets.of_ties(moments[deaths])[tie]
        share = (sets.of_ties(sets.weight[deaths]) / sets.sizes)[tie]
        value = sets.weight[deaths] @ eta[deaths] - share @ np.log(np.abs(total))
        return cls(sets, z, risk, share, total, sums / total[:, None], float(value))

    @property
    def hazard(self) -> np.ndarray:
        """Each death's step in the cumulative hazard, at a `risk` of 1."""
        return self.share / self.total

    def gradient(self) -> np.ndarray:
        deaths = self.sets.deaths
        return self.sets.weight[deaths] @ self.z[deaths] - self.share @ self.mean

    def information(self, multiplier: np.ndarray | float = 1.0) -> np.ndarray:
        expected = self.sets.weight * self.risk * self.sets.exposure(self.hazard * multiplier)
        means = self.mean * (self.share * multiplier)[:, None]
        return self.z.T @ (self.z * expected[:, None]) - self.mean.T @ means

    def scores(self, multiplier: np.ndarray | float = 1.0) -> np.ndarray:
        """(rows, columns): the score residuals."""
        sets, hazard = self.sets, self.hazard * multiplier
        scores = sets.exposure(self.mean * hazard[:, None])
        scores -= self.z * sets.exposure(hazard)[:, None]
        scores *= self.risk[:, None]
        tied_mean = (sets.of_ties(self.mean) / sets.sizes[:, None])[sets.tie]
        scores[sets.deaths] += ((self.z[sets.deaths] - tied_mean).T * multiplier).T
        return scores


def fit_cox(
    x: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    weight: np.ndarray,
    start: np.ndarray | None = None,
) -> Solution:
    """`x` has no intercept. The influence values are the dfbetas per unit of weight.

    Rows of weight zero are not read. Raises `Collinear` or `Diverged`.
    """
    if not event[weight != 0].any():
        raise Diverged(0)
    sets = RiskSets(time, event, weight)
    z, _, scale = standardised(x[sets.order])
    latest: list[Hazards] = []  # the last that was evaluated, which is the solution's

    def likelihood(beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        found = Hazards.at(sets, z, beta)
        latest[:] = [found]
        return found.log_likelihood, found.gradient(), found.information()

    beta, inverse = maximise(likelihood, np.zeros(len(scale)) if start is None else start * scale)
    influence = np.zeros(x.shape)
    influence[sets.order] = latest[0].scores() @ (inverse / scale)
    return Solution(beta / scale, influence)
