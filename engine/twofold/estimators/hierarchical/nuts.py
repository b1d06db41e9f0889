"""The No-U-Turn sampler (NUTS; Hoffman and Gelman 2014), and its warm-up.

It is written here, and not taken from a library, so that one compilation serves every model and
no gradient passes through Python.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from twofold.estimators.hierarchical.chains import chain_generators, map_chains
from twofold.estimators.hierarchical.coordinates import Coordinates, coordinates_for
from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior
from twofold.runtime.monitor import Monitor
from twofold.study.settings.nuts import SamplerSettings

_FIRST_STEP = 0.25
_SCALING_SHARE = 0.8  # of the warm-up; the rest tunes the step alone
_SHORTEST_WINDOW = 10
_SHRINKAGE, _DELAY, _FORGETTING = 0.05, 10, 0.75  # Hoffman and Gelman's γ, t₀ and κ
_DRAWS_PER_REPORT = 25


@dataclass(frozen=True, eq=False)
class Draws:
    """In the sampler's coordinates, with the log density's gradient at each."""

    coordinates: Coordinates
    points: np.ndarray  # (chains, draws, coordinates)
    gradients: np.ndarray  # likewise
    divergences: int


def sample(
    model: HierarchicalModel, settings: SamplerSettings, seed: int, monitor: Monitor
) -> Posterior:
    draws = draw(model, settings, seed, monitor)
    return draws.coordinates.posterior(model, draws.points, draws.divergences)


def draw(
    model: HierarchicalModel, settings: SamplerSettings, seed: int, monitor: Monitor, thin: int = 1
) -> Draws:
    """Keeps the draws that `settings` ask for, from a run `thin` times as long."""
    monitor.report(0, "Loading the sampler")
    from twofold.estimators.hierarchical import density, nuts_kernel  # numba is slow to import

    coordinates = coordinates_for(model)
    data = density.data_of(model, coordinates)
    move, chains = nuts_kernel.transition_for(data), []
    for rng in chain_generators(seed, settings.chains):
        start = rng.uniform(-1, 1, coordinates.size)
        chains.append(_Chain(move, start, *density.evaluate(start, data), rng))
    points, gradients, divergences = zip(
        *map_chains(partial(_run, settings, thin), chains, monitor), strict=True
    )
    return Draws(coordinates, np.array(points), np.array(gradients), sum(divergences))


class _Chain:
    def __init__(
        self,
        move: Callable[..., tuple[float, float, bool]],
        point: np.ndarray,
        log_density: float,
        gradient: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._move, self._rng = move, rng
        self._point, self._log_density, self._gradient = point, log_density, gradient
        self.scale = np.abs(gradient).clip(1) ** -0.5  # a steep coordinate is likely a narrow one
        self.step = _FIRST_STEP

    def advance(
        self, count: int, monitor: Monitor, tuner: "_StepTuner | None" = None, thin: int = 1
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """Every `thin`-th point and its gradient, and the divergences in reaching just those."""
        points, gradients = np.empty((2, count, len(self._point)))
        divergences = 0
        for number in range(count * thin):
            monitor.check()
            if number % _DRAWS_PER_REPORT == 0:
                monitor.report(number / (count * thin))
            self._log_density, acceptance, has_diverged = self._move(
                self._point, self._gradient, self._log_density, self.scale, self.step, self._rng
            )
            points[number // thin], gradients[number // thin] = self._point, self._gradient
            divergences += has_diverged and number % thin == thin - 1
            if tuner is not None:
                self.step = tuner.step_after(acceptance)
        return points, gradients, divergences


class _StepTuner:
    """Dual averaging of the log step size, towards a mean acceptance of `target`."""

    def __init__(self, step: float, target: float) -> None:
        self._centre, self._target = math.log(10 * step), target
        self._count, self._shortfall, self._average = 0, 0.0, 0.0

    def step_after(self, acceptance: float) -> float:
        self._count += 1
        self._shortfall += (self._target - acceptance - self._shortfall) / (self._count + _DELAY)
        log_step = self._centre - math.sqrt(self._count) / _SHRINKAGE * self._shortfall
        self._average += (log_step - self._average) * self._count**-_FORGETTING
        return math.exp(log_step)

    @property
    def settled_step(self) -> float:
        return math.exp(self._average)


def _run(
    settings: SamplerSettings, thin: int, chain: _Chain, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray, int]:
    total = settings.warm_up + settings.draws * thin
    for start, end in pairwise(_window_edges(settings.warm_up)):
        tuner = _StepTuner(chain.step, settings.target_accept)
        window = monitor.part(start / total, end / total)
        points, gradients, _ = chain.advance(end - start, window, tuner)
        chain.step = tuner.settled_step
        has_moved = np.ptp(points, axis=0).all() and np.ptp(gradients, axis=0).all()
        if end < settings.warm_up and has_moved:
            # For independent normal coordinates this is their SD, however few the draws.
            chain.scale = np.sqrt(points.std(axis=0) / gradients.std(axis=0))
    return chain.advance(settings.draws, monitor.part(settings.warm_up / total, 1), thin=thin)


def _window_edges(warm_up: int) -> list[int]:
    """The scale is estimated afresh from each window but the last. They double in length."""
    edges = [int(_SCALING_SHARE * warm_up), warm_up]
    while edges[0] >= 2 * _SHORTEST_WINDOW:
        edges.insert(0, edges[0] // 2)
    return [0, *edges]
