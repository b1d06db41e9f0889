"""Draws whose covariance is the design's sandwich H⁻¹JH⁻¹, and not the pseudo-posterior's H⁻¹."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse

from twofold.estimators.hierarchical.coordinates import coordinates_for
from twofold.estimators.multilevel.density import Density
from twofold.estimators.multilevel.marginal_sandwich import marginal_draws
from twofold.estimators.multilevel.model_frame import ModelFrame
from twofold.estimators.multilevel.results import Refits
from twofold.estimators.multilevel.variation import Variation
from twofold.estimators.multilevel.yeo_johnson import YeoJohnson, covariance, reshaped
from twofold.runtime.monitor import Monitor
from twofold.study.settings.multilevel import Adjustment

_HESSIANS, _FEWEST_HESSIANS, _HESSIAN_WORK = 200, 20, 2_000_000
_SANDWICHES: tuple[Adjustment, ...] = ("naive", "prior-curvature", "yeo-johnson")
_STEP = 1e-5
_LOG_SCALE_REACH = 20  # a draw further from the mean than this would overflow what follows


@dataclass(frozen=True, eq=False)
class Adjusted:
    adjustment: Adjustment
    draws: np.ndarray  # of the centred parameters
    beyond: float = 0  # the share of draws that left the range of a transformation's inverse


class Sandwich:
    def __init__(self, frame: ModelFrame, variation: Variation, draws: np.ndarray) -> None:
        """`draws` are of the centred parameters."""
        self.frame, self.variation, self.draws = frame, variation, draws
        self.density = Density(frame.model)
        self.theta = self.density.non_centred(draws)

    def all(self, refits: Refits | None, stabilise: bool, monitor: Monitor) -> Iterator[Adjusted]:
        yield Adjusted("unadjusted", self.draws)
        if self.frame.has_group_weights:
            draws = self._marginal()
            yield from (Adjusted(name, draws) for name in _SANDWICHES)
            return
        centre, bread = self.theta.mean(axis=0), self.inverse_curvature(monitor)
        naive = self.gradient_variance(centre)
        with_prior = naive + self.density.prior_curvature(centre)
        for_each: dict[Adjustment, np.ndarray] = {"naive": naive, "prior-curvature": with_prior}
        for name, middle in for_each.items():
            yield Adjusted(name, self._centred(reshaped(self.theta, bread, bread @ middle @ bread)))
        if stabilise and self.frame.has_sampled_groups:
            yield Adjusted("yeo-johnson", self._marginal())
        elif stabilise:
            yield self._stabilised()
        else:
            theta, beyond = through_normality(self.theta, with_prior)
            yield Adjusted("yeo-johnson", self._centred(theta), beyond)
        if refits is not None:
            scores = self.scores(centre)
            old = covariance(self.draws)
            new = refits.covariance + old @ self.variation.of_phase2(scores, scores) @ old
            yield Adjusted("refit", reshaped(self.draws, old, new))

    def scores(self, theta: np.ndarray) -> sparse.csr_array:
        """For each unit of a row's survey weight."""
        own = self.density.scores(theta, self.frame.cell, self.frame.y)
        return sparse.csr_array(own * self.frame.emphasis[:, None])

    def _marginal(self) -> np.ndarray:
        scores = self.scores(self.density.non_centred(self.draws.mean(axis=0)))
        return self._bounded(
            marginal_draws(self.frame, self.density, self.variation, self.draws, scores)
        )

    def gradient_variance(self, theta: np.ndarray) -> np.ndarray:
        """J."""
        scores = self.scores(theta)
        return self.density.pulled(theta, self.variation.covariance(scores, scores))

    def inverse_curvature(self, monitor: Monitor) -> np.ndarray:
        """H⁻¹, with H averaged over some draws, since at their mean it can be indefinite."""
        density = self.density
        count = np.clip(_HESSIAN_WORK // len(density.model.fixed), _FEWEST_HESSIANS, _HESSIANS)
        chosen = self.theta[:: max(1, len(self.theta) // count)]
        for curvature in (
            density.curvature,
            lambda theta: density.information(theta) + density.prior_curvature(theta),
        ):
            total = np.zeros((density.size, density.size))
            for theta in chosen:
                monitor.check()
                total += curvature(theta)
            unit = np.outer(*[np.abs(np.diag(total)) ** -0.5] * 2)
            if scipy.linalg.eigvalsh(total * unit)[0] > 0:
                break
        return np.linalg.inv(total * unit) * unit * len(chosen)

    def _stabilised(self) -> Adjusted:
        """Yeo–Johnson in the sampler's coordinates, where the draws are jointly near normal.

        Plentiful data pin u = SD · z, which bends the draws of z and log SD round a curve. No
        transformation of one parameter at a time straightens that, and a linear map scatters it.
        """
        density, model = self.density, self.frame.model
        coordinates = coordinates_for(model)

        def theta_at(points: np.ndarray) -> np.ndarray:
            return density.non_centred(coordinates.values(points))

        points = coordinates.points(self.draws)
        centre, steps = points.mean(axis=0), _STEP * np.eye(density.size)
        theta = theta_at(centre[None])[0]
        chain = (theta_at(centre + steps) - theta_at(centre - steps)) / (2 * _STEP)
        prior = density.prior_curvature(theta)
        middle = chain @ (self.gradient_variance(theta) + prior) @ chain.T
        # Here J + H₀ lacks about half of what is known of a group SD, whatever the design.
        own = slice(density.linear, density.linear + len(model.scales))
        if model.scales:
            expected = np.linalg.inv(chain @ (density.information(theta) + prior) @ chain.T)
            lacking = np.linalg.inv(covariance(points[:, own])) - np.linalg.inv(expected[own, own])
            sizes, directions = scipy.linalg.eigh(lacking)
            middle[own, own] += directions * sizes.clip(0) @ directions.T
        moved, beyond = through_normality(points, middle)
        return Adjusted("yeo-johnson", coordinates.values(self._bounded(moved)), beyond)

    def _centred(self, theta: np.ndarray) -> np.ndarray:
        return self.density.centred(self._bounded(theta))

    def _bounded(self, draws: np.ndarray) -> np.ndarray:
        logs = draws[:, self.density.linear :]
        centre = np.median(logs, axis=0)
        logs = logs.clip(centre - _LOG_SCALE_REACH, centre + _LOG_SCALE_REACH)
        return np.hstack([draws[:, : self.density.linear], logs])


def through_normality(draws: np.ndarray, middle: np.ndarray) -> tuple[np.ndarray, float]:
    """The adjusted draws, and the share of them that left the range of the inverse."""
    transformation = YeoJohnson(draws)
    psi = transformation.transformed
    old, slope = covariance(psi), transformation.slope(psi.mean(axis=0))
    moved = reshaped(psi, old, old @ (middle * np.outer(slope, slope)) @ old)
    return transformation.inverse(moved), float(transformation.is_beyond(moved).any(axis=1).mean())
