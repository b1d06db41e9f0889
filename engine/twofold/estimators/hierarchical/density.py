"""A model's log density and its gradient, in the sampler's coordinates.

The model's structure is all data, so one compilation serves every model.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from scipy import sparse

from twofold.estimators.hierarchical.coordinates import Coordinates
from twofold.estimators.hierarchical.model import HierarchicalModel
from twofold.runtime.compilation import CALLED_BY_KERNELS, cached_kernel

_helper = njit(error_model="numpy", **CALLED_BY_KERNELS)
_vectorised = njit(error_model="numpy", fastmath={"contract", "reassoc"}, **CALLED_BY_KERNELS)


class SparseRows(NamedTuple):
    """A matrix in compressed sparse row form."""

    values: np.ndarray
    columns: np.ndarray
    starts: np.ndarray


class Data(NamedTuple):
    """The model's arrays, and from `centre` on, those of its `Coordinates`."""

    is_normal: bool
    size: np.ndarray
    mean: np.ndarray
    squares: float
    design: SparseRows
    prior_mean: np.ndarray
    prior_weight: np.ndarray
    own_information: np.ndarray
    scale_width: np.ndarray
    scale_df: np.ndarray
    centre: np.ndarray
    basis: SparseRows
    overlap: SparseRows
    information: np.ndarray
    log_sd: np.ndarray
    block: np.ndarray
    powers: np.ndarray
    log_start: np.ndarray


def data_of(model: HierarchicalModel, coordinates: Coordinates) -> Data:
    totals, scales = model.totals, model.all_scales
    return Data(
        model.residual is not None,
        _floats(totals.size),
        _floats(totals.total / totals.size),
        float(totals.squares),
        _by_rows(model.design),
        _floats(np.pad(model.prior_mean, (0, len(coordinates.centre) - len(model.prior_mean)))),
        _floats(model.prior_weight),
        _floats(_own_information(model)),
        _floats([scale.width for scale in scales]),
        _floats([scale.df for scale in scales]),
        _floats(coordinates.centre),
        _by_rows(coordinates.basis),
        _by_rows(coordinates.overlap),
        _floats(coordinates.information),
        _floats(coordinates.log_sd),
        np.array(coordinates.block, np.int64),
        _floats(coordinates.powers),
        _floats(coordinates.log_start),
    )


def _own_information(model: HierarchicalModel) -> np.ndarray:
    """Of an effect's rows about it, less its group's weight, and before any residual variance."""
    design, totals = model.design, model.totals
    unit = 1 if model.residual else totals.mean * (1 - totals.mean)
    return unit * (totals.size @ (design * design)) / model.prior_weight


def _floats(values: Any) -> np.ndarray:
    return np.array(values, float, order="C")


def _by_rows(matrix: sparse.sparray) -> SparseRows:
    rows = sparse.csr_array(matrix)
    return SparseRows(
        _floats(rows.data), rows.indices.astype(np.uint32), rows.indptr.astype(np.uint32)
    )


@_helper
def _product(matrix: SparseRows, vector: np.ndarray) -> np.ndarray:
    values, columns, starts = matrix
    found = np.empty(len(starts) - 1)
    for row in range(len(found)):
        total = 0.0
        for p in range(starts[row], starts[row + 1]):
            total += values[p] * vector[columns[p]]
        found[row] = total
    return found


@_helper
def _transposed_product(matrix: SparseRows, vector: np.ndarray, length: int) -> np.ndarray:
    values, columns, starts = matrix
    found = np.zeros(length)
    for row, value in enumerate(vector):
        for p in range(starts[row], starts[row + 1]):
            found[columns[p]] += values[p] * value
    return found


@_vectorised
def _normal_likelihood(
    d: Data, eta: np.ndarray, log_residual: float
) -> tuple[float, np.ndarray, float]:
    """Its log, with the gradient in η and in the log of the residual scale."""
    slope, precision = np.empty(len(eta)), math.exp(-2 * log_residual)
    squares, rows = d.squares * precision, 0.0
    for c in range(len(eta)):
        slope[c] = d.size[c] * (d.mean[c] - eta[c]) * precision
        squares += slope[c] * (d.mean[c] - eta[c])
        rows += d.size[c]
    return -rows * log_residual - squares / 2, slope, squares - rows


@_vectorised
def _logistic_likelihood(d: Data, eta: np.ndarray) -> tuple[float, np.ndarray, float]:
    """Likewise, though it has no residual scale."""
    total, odds, slope = 0.0, np.empty(len(eta)), np.empty(len(eta))
    size, mean = d.size, d.mean
    # Apart from the calls to exp and log, the last loop can take several cells at a time.
    for c in range(len(eta)):
        odds[c] = math.exp(-abs(eta[c]))  # of the less likely answer
    for c in range(len(eta)):
        total -= size[c] * math.log(1 + odds[c])
    for c in range(len(eta)):
        slope[c] = size[c] * (mean[c] - (1 if eta[c] > 0 else odds[c]) / (1 + odds[c]))
        total += size[c] * (mean[c] * eta[c] - max(eta[c], 0))
    return total, slope, 0.0


@cached_kernel()
def evaluate(point: np.ndarray, d: Data) -> tuple[float, np.ndarray]:
    """The log density, less a constant, and its gradient.

    It follows `Coordinates.values` forwards, then the chain rule back through it.
    """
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
    finer = _product(d.overlap, steps)
    for j in range(k):
        steps[j] -= d.information[j] * unit[j] ** 2 * finer[j]
    values = _product(d.basis, steps)
    for j in range(k):
        values[j] += d.centre[j]
    eta = _product(d.design, values)
    if d.is_normal:
        total, by_eta, by_residual = _normal_likelihood(d, eta, log_scales[-1])
    else:
        total, by_eta, by_residual = _logistic_likelihood(d, eta)

    by_value = _transposed_product(d.design, by_eta, k)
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
    by_step, by_finer = _transposed_product(d.basis, by_value, k), np.empty(k)
    for j in range(k):
        by_finer[j] = -d.information[j] * unit[j] ** 2 * by_step[j]
    through_finer = _transposed_product(d.overlap, by_finer, k)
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
