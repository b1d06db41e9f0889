"""A model's log density and its gradient, in the sampler's coordinates.

The model's structure is all data, so one compilation serves every model.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import njit
from scipy import sparse

from twofold.estimators.hierarchical.coordinates import Coordinates
from twofold.estimators.hierarchical.model import HierarchicalModel
from twofold.runtime.compilation import CALLED_BY_KERNELS, cached_kernel


class Data(NamedTuple):
    """A sparse matrix is its entries, their rows and their columns."""

    is_normal: bool
    size: np.ndarray
    mean: np.ndarray
    squares: float
    design: tuple[np.ndarray, np.ndarray, np.ndarray]
    prior_mean: np.ndarray
    prior_weight: np.ndarray
    own_information: np.ndarray
    scale_width: np.ndarray
    scale_df: np.ndarray
    centre: np.ndarray
    basis: tuple[np.ndarray, np.ndarray, np.ndarray]
    overlap: tuple[np.ndarray, np.ndarray, np.ndarray]
    information: np.ndarray
    log_sd: np.ndarray
    block: np.ndarray
    powers: np.ndarray
    log_start: np.ndarray


def density_of(
    model: HierarchicalModel, coordinates: Coordinates
) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """From a point to the log density, less a constant, and its gradient."""
    totals, scales = model.totals, [*model.scales, *filter(None, [model.residual])]
    data = Data(
        model.residual is not None,
        _floats(totals.size),
        _floats(totals.total / totals.size),
        float(totals.squares),
        _entries(model.design),
        _floats(np.pad(model.prior_mean, (0, len(coordinates.centre) - len(model.prior_mean)))),
        _floats(model.prior_weight),
        _floats(_own_information(model)),
        _floats([it.width for it in scales]),
        _floats([it.df for it in scales]),
        _floats(coordinates.centre),
        _entries(coordinates.basis),
        _entries(coordinates.overlap),
        _floats(coordinates.information),
        _floats(coordinates.log_sd),
        np.array(coordinates.block, np.int64),
        _floats(coordinates.powers),
        _floats(coordinates.log_start),
    )
    # Left to itself, numba would work out the data's type again at every call.
    dispatcher: Any = _evaluate
    kernel = dispatcher.compile((numba.float64[::1], numba.typeof(data)))
    return lambda point: kernel(point, data)


def _own_information(model: HierarchicalModel) -> np.ndarray:
    """Of an effect's rows about it, less its group's weight, and before any residual variance."""
    design, totals = model.design, model.totals
    unit = 1 if model.residual else totals.mean * (1 - totals.mean)
    return unit * (totals.size @ (design * design)) / model.prior_weight


def _floats(values: Any) -> np.ndarray:
    return np.array(values, float, order="C")


def _entries(matrix: sparse.sparray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    entries = sparse.coo_array(matrix)
    return _floats(entries.data), entries.row.astype(np.uint32), entries.col.astype(np.uint32)


@njit(error_model="numpy", **CALLED_BY_KERNELS)
def _product(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, vector: np.ndarray, length: int
) -> np.ndarray:
    found = np.zeros(length)
    for k in range(len(values)):
        found[rows[k]] += values[k] * vector[columns[k]]
    return found


@njit(error_model="numpy", **CALLED_BY_KERNELS)
def _likelihood(d: Data, eta: np.ndarray, log_residual: float) -> tuple[float, np.ndarray, float]:
    """With its gradient in η, and in the log of any residual scale."""
    total, slope, precision = 0.0, np.empty(len(eta)), math.exp(-2 * log_residual)
    for c in range(len(eta)):
        size, mean = d.size[c], d.mean[c]
        if d.is_normal:
            slope[c] = size * (mean - eta[c]) * precision
            total += slope[c] * (mean - eta[c])
        else:
            small = math.exp(-abs(eta[c]))
            slope[c] = size * (mean - (1 if eta[c] > 0 else small) / (1 + small))
            total += size * (mean * eta[c] - max(eta[c], 0) - math.log1p(small))
    if not d.is_normal:
        return total, slope, 0.0
    squares, rows = total + d.squares * precision, d.size.sum()
    return -rows * log_residual - squares / 2, slope, squares - rows


@cached_kernel()
def _evaluate(point: np.ndarray, d: Data) -> tuple[float, np.ndarray]:
    """`Coordinates.values` forwards, then the chain rule back through it."""
    k, (blocks, scales) = len(d.centre), d.powers.shape
    log_scales, of_block = np.empty(scales), np.zeros(blocks)
    for s in range(scales):
        log_scales[s] = point[k + s] + d.log_start[s]
        for b in range(blocks):
            of_block[b] += d.powers[b, s] * log_scales[s]
    log_sd, precision, unit, steps = np.empty(k), np.empty(k), np.empty(k), np.empty(k)
    for j in range(k):
        log_sd[j] = d.log_sd[j] + of_block[d.block[j]]
        precision[j] = math.exp(-2 * log_sd[j])
        unit[j] = 1 / math.sqrt(precision[j] + d.information[j])
        steps[j] = point[j] * unit[j]
    finer = _product(d.overlap[0], d.overlap[1], d.overlap[2], steps, k)
    for j in range(k):
        steps[j] -= d.information[j] * unit[j] ** 2 * finer[j]
    values = _product(d.basis[0], d.basis[1], d.basis[2], steps, k)
    for j in range(k):
        values[j] += d.centre[j]
    eta = _product(d.design[0], d.design[1], d.design[2], values, len(d.size))
    total, by_eta, by_residual = _likelihood(d, eta, log_scales[-1] if scales else 0.0)

    by_value = _product(d.design[0], d.design[2], d.design[1], by_eta, k)
    gradient, by_block = np.zeros(len(point)), np.zeros(blocks)
    for j in range(k):
        distance, weight = values[j] - d.prior_mean[j], d.prior_weight[j]
        total += math.log(unit[j]) - weight * (log_sd[j] + distance**2 * precision[j] / 2)
        by_value[j] -= weight * distance * precision[j]
        by_block[d.block[j]] += weight * (distance**2 * precision[j] - 1)
        if weight != 1:
            # A group's weight belongs on its marginal likelihood. On the joint density it also
            # narrows the effect's posterior, so that volume is given back, by Laplace's method.
            own = d.own_information[j] * (math.exp(-2 * log_scales[-1]) if d.is_normal else 1.0)
            total += (1 - weight) * math.log(precision[j] + own) / 2
            by_block[d.block[j]] -= (1 - weight) * precision[j] / (precision[j] + own)
            by_residual -= (1 - weight) * own / (precision[j] + own)
    by_step, by_finer = _product(d.basis[0], d.basis[2], d.basis[1], by_value, k), np.empty(k)
    for j in range(k):
        by_finer[j] = -d.information[j] * unit[j] ** 2 * by_step[j]
    through_finer = _product(d.overlap[0], d.overlap[2], d.overlap[1], by_finer, k)
    for j in range(k):
        by_raw_step = by_step[j] + through_finer[j]
        gradient[j] = by_raw_step * unit[j]
        by_log_unit = 1 + gradient[j] * point[j] + 2 * by_finer[j] * finer[j]
        by_block[d.block[j]] += by_log_unit * unit[j] ** 2 * precision[j]
    for s in range(scales):
        ratio = math.exp(2 * log_scales[s]) / (d.scale_df[s] * d.scale_width[s] ** 2)
        total += log_scales[s] - (d.scale_df[s] + 1) / 2 * math.log1p(ratio)
        gradient[k + s] = 1 - (d.scale_df[s] + 1) * ratio / (1 + ratio)
        for b in range(blocks):
            gradient[k + s] += d.powers[b, s] * by_block[b]
    if d.is_normal:
        gradient[-1] += by_residual
    return total, gradient
