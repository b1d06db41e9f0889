"""Pareto-smoothed importance weights (Vehtari and others 2024), for many people at once."""

import math

import numpy as np
from scipy.special import exprel, softmax

_FEWEST_IN_TAIL, _PRIOR_DRAWS = 5, 10


def smoothed(log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Log weights (people, draws), up to a constant; and the shape k of each one's tail.

    A tail that cannot be fitted stays as it is. Its k is infinite, unless the weights are even.
    """
    draws = log_ratios.shape[1]
    size = math.floor(min(draws / 5, 3 * math.sqrt(draws)))
    logs = log_ratios - log_ratios.max(axis=1, keepdims=True)
    shape = np.where(logs.min(axis=1) < 0, np.inf, 0)
    if size < _FEWEST_IN_TAIL:
        return logs, shape
    largest = np.argsort(logs, axis=1)[:, -size - 1 :]
    tail = np.exp(np.take_along_axis(logs, largest, axis=1))
    excess = tail[:, 1:] - tail[:, :1]
    rows = np.flatnonzero(_quartile(excess) > 0)
    shape[rows], scale = _fit(excess[rows])
    exponential = -np.log1p(-(np.arange(size) + 0.5) / size)
    quantiles = scale[:, None] * exponential * exprel(shape[rows, None] * exponential)
    logs[rows[:, None], largest[rows, 1:]] = np.log(tail[rows, :1] + quantiles).clip(max=0)
    return logs, shape


def _quartile(excess: np.ndarray) -> np.ndarray:
    return excess[:, (excess.shape[1] - 2) // 4]


def _fit(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shape and scale, by Zhang and Stephens (2009), with a weak prior that the shape is a half."""
    size = excess.shape[1]
    points = 30 + math.isqrt(size)
    spacing = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    grid = 1 / excess[:, -1] + spacing[:, None] / (3 * _quartile(excess))  # (points, people)

    def shape_at(rate: np.ndarray) -> np.ndarray:
        return np.log1p(-rate[:, None] * excess).mean(axis=1)

    shapes = np.array([shape_at(rate) for rate in grid])
    rate = (softmax(size * (np.log(-grid / shapes) - shapes - 1), axis=0) * grid).sum(axis=0)
    shape = shape_at(rate)
    return (size * shape + _PRIOR_DRAWS / 2) / (size + _PRIOR_DRAWS), -shape / rate
