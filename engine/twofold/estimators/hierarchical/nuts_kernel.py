"""One transition of the No-U-Turn sampler, with multinomial sampling (Betancourt 2017).

Momenta are in units of `scale`, so the mass matrix is the identity.
"""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import njit

from twofold.estimators.hierarchical.density import Data, evaluate
from twofold.runtime.compilation import CALLED_BY_KERNELS, cached_kernel

_MOST_DOUBLINGS = 10
_DIVERGENT_ERROR = 1000  # in the energy
# The rows of a state, which is one end of the trajectory.
_POINT, _GRADIENT, _MOMENTUM = range(3)
# The rows of a stretch of the trajectory: its momentum at each end, and the sum along it.
_FIRST, _LAST, _SUM = range(3)
_helper = njit(error_model="numpy", **CALLED_BY_KERNELS)


def transition_for(data: Data) -> Callable[..., tuple[float, float, bool]]:
    """Left to itself, numba would work out the arguments' types again at every call."""
    vector, number, generator = numba.float64[::1], numba.float64, np.random.default_rng(0)
    types = (numba.typeof(data), vector, vector, number, vector, number, numba.typeof(generator))
    dispatcher: Any = _transition
    dispatcher.compile(types)
    return partial(dispatcher.get_overload(types), data)


@cached_kernel(calls_into=[Path(__file__).with_name("density.py")])
def _transition(
    data: Data,
    point: np.ndarray,
    gradient: np.ndarray,
    log_density: float,
    scale: np.ndarray,
    step: float,
    rng: np.random.Generator,
) -> tuple[float, float, bool]:
    """Moves `point` and its `gradient`.

    Returns the new log density, the trajectory's mean acceptance, and whether it diverged.
    """
    size = len(point)
    near, far, candidate = np.empty((3, size)), np.empty((3, size)), np.empty((3, size))
    # The trajectory so far, and then the subtrees of its extension that are not yet joined.
    stretches = np.empty((_MOST_DOUBLINGS + 2, 3, size))
    energy = -log_density
    for j in range(size):
        near[_POINT, j], near[_GRADIENT, j] = point[j], gradient[j]
        near[_MOMENTUM, j] = rng.standard_normal()
        energy += near[_MOMENTUM, j] ** 2 / 2
    _copy(near.ravel(), far.ravel())
    _start(stretches[0], near[_MOMENTUM])

    log_weight, accepted, steps, candidate_log_density = 0.0, 0.0, 0, 0.0
    for doubling in range(_MOST_DOUBLINGS):
        if rng.random() < 0.5:  # extend the other end
            near, far, step = far, near, -step
            _reverse(stretches[0])
        added_log_weight, top = -math.inf, 0
        for leaf in range(1 << doubling):
            reached, kinetic = _leapfrog(data, near, scale, step)
            error, steps = kinetic - reached - energy, steps + 1
            if not error < _DIVERGENT_ERROR:
                return log_density, accepted / steps, True
            accepted += math.exp(min(0.0, -error))
            added_log_weight = _log_sum(added_log_weight, -error)
            if rng.random() < math.exp(-error - added_log_weight):
                _copy(near.ravel(), candidate.ravel())
                candidate_log_density = reached
            top += 1
            _start(stretches[top], near[_MOMENTUM])
            carry = leaf
            while carry & 1:  # as in counting in binary, two subtrees of one size make the next
                carry, top = carry >> 1, top - 1
                if _join(stretches[top], stretches[top + 1]):
                    return log_density, accepted / steps, False
        if rng.random() < math.exp(added_log_weight - log_weight):
            _copy(candidate[_POINT], point)
            _copy(candidate[_GRADIENT], gradient)
            log_density = candidate_log_density
        log_weight = _log_sum(log_weight, added_log_weight)
        if _join(stretches[0], stretches[1]):
            break
    return log_density, accepted / steps, False


@_helper
def _leapfrog(data: Data, state: np.ndarray, scale: np.ndarray, step: float) -> tuple[float, float]:
    """Moves `state`, and returns its log density and kinetic energy."""
    for j in range(len(scale)):
        state[_MOMENTUM, j] += step / 2 * scale[j] * state[_GRADIENT, j]
        state[_POINT, j] += step * scale[j] * state[_MOMENTUM, j]
    log_density, gradient = evaluate(state[_POINT], data)
    kinetic = 0.0
    for j in range(len(scale)):
        state[_GRADIENT, j] = gradient[j]
        state[_MOMENTUM, j] += step / 2 * scale[j] * gradient[j]
        kinetic += state[_MOMENTUM, j] ** 2 / 2
    return log_density, kinetic


@_helper
def _start(stretch: np.ndarray, momentum: np.ndarray) -> None:
    for j in range(len(momentum)):
        stretch[_FIRST, j] = stretch[_LAST, j] = stretch[_SUM, j] = momentum[j]


@_helper
def _reverse(stretch: np.ndarray) -> None:
    for j in range(stretch.shape[1]):
        stretch[_FIRST, j], stretch[_LAST, j] = stretch[_LAST, j], stretch[_FIRST, j]


@_helper
def _join(earlier: np.ndarray, later: np.ndarray) -> bool:
    """Extends `earlier` by `later`, and says whether they make a U-turn.

    Each is also tried with the nearest state of the other, or a full orbit could pass unseen.
    """
    has_turned = (
        _turns(earlier[_SUM], later[_SUM], earlier[_FIRST], later[_LAST])
        or _turns(earlier[_SUM], later[_FIRST], earlier[_FIRST], later[_FIRST])
        or _turns(earlier[_LAST], later[_SUM], earlier[_LAST], later[_LAST])
    )
    for j in range(earlier.shape[1]):
        earlier[_LAST, j] = later[_LAST, j]
        earlier[_SUM, j] += later[_SUM, j]
    return has_turned


@_helper
def _turns(part: np.ndarray, rest: np.ndarray, first: np.ndarray, last: np.ndarray) -> bool:
    """Whether the momentum at either end is against the sum, which is `part` + `rest`."""
    along_first, along_last = 0.0, 0.0
    for j in range(len(part)):
        along_first += (part[j] + rest[j]) * first[j]
        along_last += (part[j] + rest[j]) * last[j]
    return along_first <= 0 or along_last <= 0


@_helper
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@_helper
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Assigning to a slice would take seconds longer to compile."""
    for j in range(len(source)):
        target[j] = source[j]
