"""Gibbs steps for flexible errors: h(y) = f(x) + σ s(x) ε, with log s a sum of one-split trees.

The trees of f need one variance for all rows. So they are fitted to a latent w = f(x) + σ₀ ε₀, with
σ₀ the least of the rows' SDs, and h(y) is w plus the rest of its noise. Every step here is drawn
with w integrated out, and w is drawn last. All values are in fixed-point units.
"""

import math
from typing import NamedTuple

import numpy as np

from twofold.bart.bins import Binned, RuleSpace
from twofold.bart.kernels import inlined
from twofold.bart.model import SamplerInput
from twofold.bart.moves import propose_rule, random_below
from twofold.bart.parameters import NOISE_DEGREES
from twofold.bart.rows import mark_right
from twofold.bart.trees import LEAF, Scratch, Trees, plant_trees

STUMPS = 20
SPLIT_ODDS = 0.15  # the prior odds that a stump splits
SHAPE = 5.0  # a leaf's factor of the precision is Gamma(SHAPE, SHAPE)
LEAST_WEIGHT = 1e-12  # of a curve, so that h keeps rising
_TRANSFERS = 16  # of weight between two curves, in an iteration
_STUMPS_PER_ITERATION = 3
_PROPOSED_ODDS = 3.0  # that a proposed stump splits


class Errors(NamedTuple):
    """With normal errors, every array is empty. `Transformation` explains the first five."""

    curves: np.ndarray  # float64 (curves, knots)
    prior: np.ndarray  # float64 (curves,)
    segment: np.ndarray  # int64 (rows,)
    position: np.ndarray  # float64 (rows,): drawn within the cell
    cell: np.ndarray  # float64 (2, rows)
    sizes: np.ndarray  # int64 (knots − 1,): the rows in each segment
    weights: np.ndarray  # float64 (curves,)
    heights: np.ndarray  # float64 (2, knots): h at the knots, and a proposal for it
    form: np.ndarray  # float64 (3, knots): Σ (h − f)² / s² as a tridiagonal form in the heights
    gap: np.ndarray  # float64 (rows,): h(y) − f(x)
    precision: np.ndarray  # float64 (rows,): 1 / s²
    variance: np.ndarray  # float64 (1,): σ²
    stumps: Trees  # a leaf's value is its part of log s; `leaf` is 1 for a row that goes right


def start_errors(model: SamplerInput, unit: float) -> Errors:
    flexible, rows = model.flexible, model.x.rows
    stumps, _ = plant_trees(STUMPS if flexible else 0, model.x, np.zeros(rows))
    stumps.leaf[:] = 0
    if flexible is None:
        table, line, whole = np.zeros((0, 0)), np.zeros(0), np.zeros(0, np.int64)
        given = (table, line, whole, line, table, whole)
        return Errors(*given, line, table, table, line, line, line, stumps)
    transformation = flexible.transformation
    curves = np.ascontiguousarray(transformation.curves[:, transformation.inner] * unit)
    return Errors(
        curves=curves,
        prior=transformation.prior,
        segment=transformation.segment,
        position=transformation.position.copy(),
        cell=transformation.cell,
        sizes=np.bincount(transformation.segment, minlength=curves.shape[1] - 1),
        weights=flexible.start.copy(),
        heights=np.tile(flexible.start @ curves, (2, 1)),
        form=np.zeros((3, curves.shape[1])),
        gap=np.zeros(rows),
        precision=np.ones(rows),
        variance=np.array([(model.noise_guess * unit) ** 2]),
        stumps=stumps,
    )


@inlined
def draw_errors(
    errors: Errors,
    latent: np.ndarray,
    residual: np.ndarray,
    scratch: Scratch,
    x: Binned,
    rules: RuleSpace,
    noise_scale: float,
    unit: float,
    rng: np.random.Generator,
) -> float:
    """Returns σ₀², having set `latent` to w."""
    _draw_positions(errors, latent, residual, rng)
    _draw_weights(errors, rng)
    heights, gap, precision = errors.heights[0], errors.gap, errors.precision
    squares = 0.0
    for i in range(len(gap)):
        k = errors.segment[i]
        z = heights[k] + errors.position[i] * (heights[k + 1] - heights[k])
        gap[i] = z - (latent[i] - residual[i])
        squares += precision[i] * gap[i] ** 2
    chi_square = 2 * rng.standard_gamma((NOISE_DEGREES + len(gap)) / 2)
    errors.variance[0] = (NOISE_DEGREES * noise_scale + squares) / chi_square
    for _ in range(_STUMPS_PER_ITERATION if len(rules.usable) else 0):
        _draw_stump(
            errors, random_below(len(errors.stumps.variable), rng), scratch, x, rules, unit, rng
        )

    most = 0.0
    for i in range(len(gap)):
        most = max(most, precision[i])
    least_variance = errors.variance[0] / most
    for i in range(len(gap)):
        share = precision[i] / most
        noise = share * gap[i] + math.sqrt(least_variance * (1 - share)) * rng.standard_normal()
        fitted = latent[i] - residual[i]
        residual[i] = math.floor(noise + 0.5)
        latent[i] = fitted + residual[i]
    return least_variance


@inlined
def _draw_positions(
    errors: Errors, latent: np.ndarray, residual: np.ndarray, rng: np.random.Generator
) -> None:
    """A slice step for each row's normal, truncated to its cell. Fills `errors.form`."""
    heights, form = errors.heights[0], errors.form
    for k in range(len(heights)):
        form[0, k] = form[1, k] = form[2, k] = 0
    for i in range(len(errors.segment)):
        k, fitted, precision = errors.segment[i], latent[i] - residual[i], errors.precision[i]
        rise = heights[k + 1] - heights[k]
        centre = (fitted - heights[k]) / rise
        spread = errors.variance[0] / (precision * rise * rise)
        reach = (errors.position[i] - centre) ** 2 + 2 * spread * rng.standard_exponential()
        low = max(errors.cell[0, i], centre - math.sqrt(reach))
        high = min(errors.cell[1, i], centre + math.sqrt(reach))
        at = errors.position[i] = low + (high - low) * rng.random()
        form[0, k] += precision * (1 - at) ** 2
        form[0, k + 1] += precision * at**2
        form[1, k] += 2 * precision * at * (1 - at)
        form[2, k] -= 2 * precision * (1 - at) * fitted
        form[2, k + 1] -= 2 * precision * at * fitted


@inlined
def _draw_weights(errors: Errors, rng: np.random.Generator) -> None:
    """Metropolis steps that each move weight between two curves."""
    weights, heights, proposed = errors.weights, errors.heights[0], errors.heights[1]
    density = _log_likelihood(errors, heights)
    for _ in range(_TRANSFERS):
        # One is chosen by weight, since most have next to none. Hence the + 1 below.
        a, left = 0, rng.random() - weights[0]
        while left > 0 and a + 1 < len(weights):
            a += 1
            left -= weights[a]
        b = (a + 1 + random_below(len(weights) - 1, rng)) % len(weights)
        step = rng.standard_normal() * 8 * 0.01 ** rng.random()  # sizes that suit any n
        odds = weights[a] / weights[b] * math.exp(step)
        new_b = (weights[a] + weights[b]) / (1 + odds)
        new_a = new_b * odds
        if min(new_a, new_b) < LEAST_WEIGHT:
            continue
        for k in range(len(heights)):
            change = (new_a - weights[a]) * (errors.curves[a, k] - errors.curves[b, k])
            proposed[k] = heights[k] + change
        new_density = _log_likelihood(errors, proposed)
        gain = new_density - density + errors.prior[b] * math.log(new_b / weights[b])
        gain += (errors.prior[a] + 1) * math.log(new_a / weights[a])
        if rng.standard_exponential() > -gain:
            weights[a], weights[b], density = new_a, new_b, new_density
            for k in range(len(heights)):
                heights[k] = proposed[k]


@inlined
def _log_likelihood(errors: Errors, heights: np.ndarray) -> float:
    form, last = errors.form, len(heights) - 1
    jacobian, squares = 0.0, heights[last] * (form[0, last] * heights[last] + form[2, last])
    for k in range(last):
        jacobian += errors.sizes[k] * math.log(heights[k + 1] - heights[k])
        squares += heights[k] * (form[0, k] * heights[k] + form[1, k] * heights[k + 1] + form[2, k])
    return jacobian - squares / (2 * errors.variance[0])


@inlined
def _draw_stump(
    errors: Errors,
    stump: int,
    scratch: Scratch,
    x: Binned,
    rules: RuleSpace,
    unit: float,
    rng: np.random.Generator,
) -> None:
    """Propose a rule, or none, with the leaves integrated out; then draw those."""
    stumps, precision, right = errors.stumps, errors.precision, scratch.right
    side, value = stumps.leaf[stump], stumps.value[stump]
    variable, rule = LEAF, 0
    if rng.random() * (1 + _PROPOSED_ODDS) > 1:
        variable = rules.usable[random_below(len(rules.usable), rng)]
        rule = propose_rule(x, rules, variable, scratch.subset, rng)
        mark_right(x, variable, rule, scratch.subset, 0, right)
    # Nodes 2 and 3 are the two leaves. Below, `held` and `offered` are the sums of squares to the
    # right of the present rule and of the proposed one.
    undo_left, undo_right = math.exp(2 * value[2] / unit), math.exp(2 * value[3] / unit)
    total = held = offered = 0.0
    rows_held = rows_offered = 0
    for i in range(x.rows):
        precision[i] *= undo_right if side[i] else undo_left
        square = precision[i] * errors.gap[i] ** 2
        total += square
        held += square * side[i]
        offered += square * right[i]
        rows_held += int(side[i])
        rows_offered += int(right[i])
    half = 2 * errors.variance[0]
    total, held, offered = total / half, held / half, offered / half
    now = new = -total
    if stumps.variable[stump, 1] != LEAF:
        now = _split_evidence(x.rows, total, rows_held, held)
    if variable != LEAF:
        new = _split_evidence(x.rows, total, rows_offered, offered)
    if rng.standard_exponential() > now - new:
        stumps.variable[stump, 1], stumps.rule[stump, 1] = variable, rule
        for word in range(len(scratch.subset)):
            stumps.subset[stump, 1, word] = scratch.subset[word]
        for i in range(x.rows):
            side[i] = right[i]
        held, rows_held = offered, rows_offered
    value[2] = value[3] = 0
    if stumps.variable[stump, 1] != LEAF:
        for node in (2, 3):
            rows = rows_held if node == 3 else x.rows - rows_held
            squares = held if node == 3 else total - held
            factor = rng.standard_gamma(SHAPE + rows / 2) / (SHAPE + squares)
            value[node] = math.floor(0.5 - math.log(factor) / 2 * unit)
        left_factor, right_factor = math.exp(-2 * value[2] / unit), math.exp(-2 * value[3] / unit)
        for i in range(x.rows):
            precision[i] *= right_factor if side[i] else left_factor


@inlined
def _split_evidence(rows: int, total: float, right_rows: int, right: float) -> float:
    """The log likelihood of a split, and its prior over its chance of being proposed."""
    evidence = math.log(SPLIT_ODDS / _PROPOSED_ODDS)
    for count, half_squares in ((right_rows, right), (rows - right_rows, total - right)):
        posterior = SHAPE + count / 2
        evidence += math.lgamma(posterior) - math.lgamma(SHAPE) + SHAPE * math.log(SHAPE)
        evidence -= posterior * math.log(SHAPE + half_squares)
    return evidence
