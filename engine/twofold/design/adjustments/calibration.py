"""Calibration (Deville and Särndal 1992): weights that reproduce known totals.

Each weight is multiplied by F(xλ): 1 + u for poststratification and linear calibration, eᵘ for
raking, and a logistic curve between the bounds. Rows that share x are solved as one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import expit

from twofold.notices import InputError

Method = Literal["poststratify", "raking", "linear", "bounded"]
METHODS: dict[Method, str] = {
    "poststratify": "Poststratification",
    "raking": "Raking",
    "linear": "Linear (GREG)",
    "bounded": "Bounded (logit GREG)",
}
_SOLVED, _ACCEPTED = 1e-13, 1e-8  # relative gaps from the targets: to stop at, and to pass
_ITERATIONS, _HALVINGS = 100, 40


@dataclass(frozen=True, eq=False)
class Calibration:
    """Term 0 is a constant. `targets` are None when they are Phase I's own totals.

    If `per_person`, the targets are shares and means, and Phase I gives the population's size.
    """

    method: Method
    terms: tuple[tuple[str, str], ...]  # margin and level
    patterns: np.ndarray  # (patterns, terms): the distinct rows of x
    pattern: np.ndarray  # (rows,)
    targets: np.ndarray | None = None
    per_person: bool = False
    bounds: tuple[float, float] = (0.5, 2.0)  # on the adjustment, relative to its mean

    @property
    def reads_phase1(self) -> bool:
        return self.targets is None or self.per_person

    def totals(self, weight: np.ndarray) -> np.ndarray:
        return self._by_pattern(weight) @ self.patterns

    def goals(self, phase1_weight: np.ndarray) -> np.ndarray:
        if self.targets is None:
            return self.totals(phase1_weight)
        return self.targets * phase1_weight.sum() if self.per_person else self.targets

    def apply(self, weight: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """Calibrated weights, whose totals have been checked against the goals."""
        weight = weight * goals[0] / weight.sum()
        mass = self._by_pattern(weight)
        x, magnitudes, spread = self._scaled
        size = np.maximum(mass @ magnitudes * spread, np.abs(goals))
        size[size == 0] = goals[0]
        factor = self._solve(x, mass, goals / spread, size / spread)
        calibrated = weight * factor[self.pattern]
        reached = self.totals(calibrated)
        if not (np.abs(reached - goals) <= _ACCEPTED * size).all():
            raise self._failure(reached, goals, size)
        return calibrated

    def residuals(
        self, incoming: np.ndarray, final: np.ndarray, phase1: np.ndarray
    ) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """A function that splits influence values in two: their weighted residuals from the
        calibration's terms, and the scores that come from targets estimated in Phase I."""
        root = np.sqrt(self._by_pattern(incoming))
        x, _, spread = self._scaled
        solver = np.linalg.pinv(root[:, None] * x, rtol=1e-10)

        def split(influence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            moments = self._by_pattern(incoming * influence) / np.where(root > 0, root, 1)
            slopes = solver @ moments / spread
            fitted = (self.patterns @ slopes)[self.pattern]
            if self.targets is None:
                carried = fitted
            else:
                carried = self.targets @ slopes if self.per_person else np.zeros(1)
            return final * (influence - fitted), phase1 * carried

        return split

    @cached_property
    def _scaled(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The patterns brought within ±1, their magnitudes, and what they were divided by."""
        spread = np.abs(self.patterns).max(axis=0)
        spread[spread == 0] = 1
        x = np.asfortranarray(self.patterns / spread)
        return x, np.abs(x) if x.min() < 0 else x, spread

    def _by_pattern(self, weight: np.ndarray) -> np.ndarray:
        return np.bincount(self.pattern, weight, len(self.patterns))

    def _solve(
        self, x: np.ndarray, mass: np.ndarray, goals: np.ndarray, size: np.ndarray
    ) -> np.ndarray:
        """Newton's method, halving any step that does not bring the totals closer."""
        index = np.zeros(len(x))
        factor, slope = self._curve(index)
        gap = goals - (mass * factor) @ x
        for _ in range(_ITERATIONS):
            if np.abs(gap / size).max() < _SOLVED:
                break
            step = x @ np.linalg.lstsq(_gram(x, mass * slope), gap, rcond=1e-13)[0]
            for _ in range(_HALVINGS):
                tried, tried_slope = self._curve(index + step)
                tried_gap = goals - (mass * tried) @ x
                if np.linalg.norm(tried_gap / size) < np.linalg.norm(gap / size):
                    index, factor, slope, gap = index + step, tried, tried_slope, tried_gap
                    break
                step = step / 2
            else:
                break
        return factor

    def _curve(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F and its derivative; F(0) = 1."""
        if self.method == "raking":
            factor = np.exp(index.clip(-50, 50))
            return factor, factor
        if self.method == "bounded":
            low, high = self.bounds
            share = expit(index + np.log((1 - low) / (high - 1)))
            return low + (high - low) * share, (high - low) * share * (1 - share)
        return 1 + index, np.ones(len(index))

    def _failure(self, reached: np.ndarray, goals: np.ndarray, size: np.ndarray) -> InputError:
        worst = 1 + int((np.abs(reached - goals) / size)[1:].argmax())
        margin, level = self.terms[worst]
        remedy = "Check the targets, merge sparse categories, or leave out a margin that overlaps."
        return InputError(
            "calibration_failed",
            f"{METHODS[self.method]} did not converge. The worst margin is “{margin}”: “{level}” "
            f"reached {reached[worst]:,.6g} against a target of {goals[worst]:,.6g}.",
            f"Widen the bounds, or {remedy.lower()}" if self.method == "bounded" else remedy,
            column=margin,
        )


def _gram(x: np.ndarray, mass: np.ndarray) -> np.ndarray:
    if mass.min() < 0:  # as in some agencies' replicates
        return x.T @ (x * mass[:, None])
    rooted = x * np.sqrt(mass)[:, None]
    return rooted.T @ rooted
