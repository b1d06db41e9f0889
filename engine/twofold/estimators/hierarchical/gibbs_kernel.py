"""One chain's iterations of the Gibbs sampler. See `gibbs.py` for the method."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from twofold.estimators.hierarchical.cholesky import Pattern
from twofold.runtime.compilation import CALLED_BY_KERNELS, cached_kernel

NORMAL, LOGISTIC, LOG_LINK = range(3)
_MOVES = 2  # of the effects, for each factorisation
_WALKS = 2  # terms whose levels are walked, for each factorisation
_kernel = cached_kernel(fastmath={"contract", "reassoc"})
_helper = njit(error_model="numpy", fastmath={"contract", "reassoc"}, **CALLED_BY_KERNELS)
_inlined = njit(inline="always", error_model="numpy")


class Fixed(NamedTuple):
    """What stays the same. The effects are in the order of their elimination."""

    family: int
    power: float
    size: np.ndarray  # (cells,)
    mean: np.ndarray
    squares: float
    effects_df: float
    values: np.ndarray  # the design's entries, with their cells and effects
    cells: np.ndarray
    effects: np.ndarray
    term_starts: np.ndarray  # of each term's entries; the coefficients' come first
    term: np.ndarray  # (effects,): −1 for a coefficient
    prior_mean: np.ndarray
    prior_precision: np.ndarray  # of a coefficient
    width: np.ndarray  # (scales,), with any residual scale last
    df: np.ndarray
    lift: np.ndarray


class Working(NamedTuple):
    """The likelihood as that of a normal `response`, with the normal equations that follow."""

    precision: np.ndarray  # (cells,)
    response: np.ndarray
    gram: np.ndarray  # in the factor's pattern
    moments: np.ndarray


@_kernel
def iterate(
    d: Fixed,
    w: Working,
    pattern: Pattern,
    u: np.ndarray,
    scales: np.ndarray,
    kept: np.ndarray,
    thin: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Moves `u` and `scales`, and keeps every `thin`-th draw of them. Gives the mean η."""
    k, factor, total = len(u), np.empty(len(w.gram)), np.zeros(len(d.size))
    tightness = np.ones(k)  # a t effect is a normal one whose precision is a gamma draw
    for draw in range(len(kept) * thin):
        for j in range(k if d.effects_df < math.inf else 0):
            if d.term[j] >= 0:
                rate = (d.effects_df + (u[j] / scales[d.term[j]]) ** 2) / 2
                tightness[j] = rng.standard_gamma((d.effects_df + 1) / 2) / rate
        noise = scales[-1] ** -2 if d.family == NORMAL else 1.0
        centre = np.empty(k)
        for p in range(len(factor)):
            factor[p] = w.gram[p] * noise
        for j in range(k):
            prior = d.prior_precision[j] if d.term[j] < 0 else tightness[j] / scales[d.term[j]] ** 2
            factor[pattern.starts[j]] += prior
            centre[j] = w.moments[j] * noise + prior * d.prior_mean[j]
        _factorise(pattern, factor)
        _solve_lower(pattern, factor, centre)
        _solve_upper(pattern, factor, centre)
        for _ in range(1 if d.family == NORMAL else _MOVES):
            _move_effects(d, w, pattern, factor, centre, u, rng)
        eta = _eta(d, u, 0, len(d.values))
        terms = len(d.term_starts) - 1
        for _ in range(0 if d.family == NORMAL else min(terms, _WALKS)):
            _walk_levels(d, int(rng.random() * terms), tightness, u, eta, scales, rng)
        excess = _excess(d, w, eta, 0.0, eta, 0.0, eta)
        for term in range(terms):
            excess = _move_scale(d, w, term, noise, tightness, u, eta, excess, scales, rng)
        if d.family == NORMAL:
            squares = d.squares
            for c in range(len(eta)):
                squares += d.size[c] * (d.mean[c] - eta[c]) ** 2
            scales[-1] = _scale_given(d.size.sum(), squares, scales[-1], d.width[-1], d.df[-1], rng)
        for c in range(len(eta)):
            total[c] += eta[c] / (len(kept) * thin)
        for j in range(k + len(scales)):
            kept[draw // thin, j] = u[j] if j < k else scales[j - k]
    return total


@_helper
def _factorise(pattern: Pattern, entries: np.ndarray) -> None:
    starts, rows, work = pattern.starts, pattern.rows, np.zeros(len(pattern.starts))
    for j in range(len(starts) - 1):
        for p in range(starts[j], starts[j + 1]):
            work[rows[p]] = entries[p]
        for q in range(pattern.row_starts[j], pattern.row_starts[j + 1]):
            place = pattern.row_places[q]
            leading = entries[place]
            for p in range(place, starts[pattern.row_columns[q] + 1]):
                work[rows[p]] -= entries[p] * leading
        inverse = 1 / math.sqrt(work[j])
        for p in range(starts[j], starts[j + 1]):
            entries[p] = work[rows[p]] * inverse


@_helper
def _solve_lower(pattern: Pattern, factor: np.ndarray, x: np.ndarray) -> None:
    for j in range(len(x)):
        x[j] /= factor[pattern.starts[j]]
        for p in range(pattern.starts[j] + 1, pattern.starts[j + 1]):
            x[pattern.rows[p]] -= factor[p] * x[j]


@_helper
def _solve_upper(pattern: Pattern, factor: np.ndarray, x: np.ndarray) -> None:
    for j in range(len(x) - 1, -1, -1):
        left = x[j]
        for p in range(pattern.starts[j] + 1, pattern.starts[j + 1]):
            left -= factor[p] * x[pattern.rows[p]]
        x[j] = left / factor[pattern.starts[j]]


@_helper
def _eta(d: Fixed, u: np.ndarray, start: int, end: int) -> np.ndarray:
    eta = np.zeros(len(d.size))
    for p in range(start, end):
        eta[d.cells[p]] += d.values[p] * u[d.effects[p]]
    return eta


@_inlined
def _log_likelihood(d: Fixed, cell: int, eta: float) -> float:
    """Of an outcome that is not normal."""
    if d.family == LOGISTIC:
        return d.size[cell] * (d.mean[cell] * eta - max(eta, 0) - math.log1p(math.exp(-abs(eta))))
    integral = eta if d.power == 2 else math.exp((2 - d.power) * eta) / (2 - d.power)
    return d.size[cell] * (d.mean[cell] * math.exp((1 - d.power) * eta) / (1 - d.power) - integral)


@_helper
def _excess(
    d: Fixed, w: Working, eta: np.ndarray, a: float, x: np.ndarray, b: float, y: np.ndarray
) -> float:
    """The log likelihood less its normal approximation, at η + ax + by."""
    total = 0.0
    for c in range(0 if d.family == NORMAL else len(eta)):
        at = eta[c] + a * x[c] + b * y[c]
        total += _log_likelihood(d, c, at) + w.precision[c] * (w.response[c] - at) ** 2 / 2
    return total


@_helper
def _move_effects(
    d: Fixed,
    w: Working,
    pattern: Pattern,
    factor: np.ndarray,
    centre: np.ndarray,
    u: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """An elliptical slice around the normal approximation, or a draw from it if that is exact."""
    fresh, angle = np.empty(len(u)), math.pi / 2
    for j in range(len(u)):
        fresh[j], u[j] = rng.standard_normal(), u[j] - centre[j]
    _solve_upper(pattern, factor, fresh)
    if d.family != NORMAL:
        end = len(d.values)
        eta, old, new = _eta(d, centre, 0, end), _eta(d, u, 0, end), _eta(d, fresh, 0, end)
        level = _excess(d, w, eta, 1.0, old, 0.0, new) + math.log(rng.random())
        angle = 2 * math.pi * rng.random()
        low, high = angle - 2 * math.pi, angle
        while (
            high - low > 1e-12
            and not _excess(d, w, eta, math.cos(angle), old, math.sin(angle), new) > level
        ):
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random()
    cosine, sine = math.cos(angle), math.sin(angle)
    for j in range(len(u)):
        u[j] = centre[j] + cosine * u[j] + sine * fresh[j]


@_helper
def _walk_levels(
    d: Fixed,
    term: int,
    tightness: np.ndarray,
    u: np.ndarray,
    eta: np.ndarray,
    scales: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """A Metropolis step for each level. One with no events has a tail that the ellipse misses."""
    step, gain = np.zeros(len(u)), np.zeros(len(u))
    start, end = d.term_starts[term], d.term_starts[term + 1]
    for j in range(len(u)):
        if d.term[j] == term:
            sd = scales[term] / math.sqrt(tightness[j])
            step[j] = sd * rng.standard_normal()
            gain[j] = (u[j] ** 2 - (u[j] + step[j]) ** 2) / (2 * sd**2) - math.log(rng.random())
    for p in range(start, end):
        c, j = d.cells[p], d.effects[p]
        gain[j] += _log_likelihood(d, c, eta[c] + d.values[p] * step[j])
        gain[j] -= _log_likelihood(d, c, eta[c])
    for j in range(len(u)):
        step[j] = step[j] if gain[j] > 0 else 0.0
        u[j] += step[j]
    for p in range(start, end):
        eta[d.cells[p]] += d.values[p] * step[d.effects[p]]


@_helper
def _move_scale(
    d: Fixed,
    w: Working,
    term: int,
    noise: float,
    tightness: np.ndarray,
    u: np.ndarray,
    eta: np.ndarray,
    excess: float,
    scales: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Given the term's effects, and then given them in units of the scale. Gives the new excess."""
    levels, squares, width, df = 0.0, 0.0, d.width[term], d.df[term]
    for j in range(len(u)):
        if d.term[j] == term:
            levels, squares = levels + 1, squares + tightness[j] * u[j] ** 2
    scale = scales[term] = _scale_given(
        levels - d.lift[term], squares, scales[term], width, df, rng
    )
    own = _eta(d, u, d.term_starts[term], d.term_starts[term + 1])
    # The effects are multiplied by a factor that is nearly normal. A negative one flips them.
    # A normal `guide` stands in for the scale's prior in the proposal; wider, if that has tails.
    guide = (scale / width) ** 2 / (1 if df > 30 else 9)
    precision, moment = guide, 0.0
    for c in range(len(eta)):
        precision += noise * w.precision[c] * own[c] ** 2
        moment += noise * w.precision[c] * own[c] * (w.response[c] - eta[c] + own[c])
    factor = moment / precision + rng.standard_normal() / math.sqrt(precision)
    proposed = _excess(d, w, eta, factor - 1, own, 0.0, own)
    gain = proposed - excess + _log_prior(scale * factor, width, df) - _log_prior(scale, width, df)
    gain += d.lift[term] * math.log(abs(factor))
    if math.log(rng.random()) < gain + guide * (factor**2 - 1) / 2:
        scales[term] = scale * abs(factor)
        for j in range(len(u)):
            u[j] *= factor if d.term[j] == term else 1.0
        for c in range(len(eta)):
            eta[c] += (factor - 1) * own[c]
        return proposed
    return excess


@_helper
def _log_prior(scale: float, width: float, df: float) -> float:
    return -(df + 1) / 2 * math.log1p((scale / width) ** 2 / df)


@_helper
def _scale_given(
    count: float, squares: float, scale: float, width: float, df: float, rng: np.random.Generator
) -> float:
    """Of `count` normal values with that sum of squares, by a slice on the log scale."""
    reach, level, step = 8 / math.sqrt(max(count, 0) + 1), 0.0, 0.0
    low = -reach * rng.random()
    high = low + reach
    for attempt in range(200):
        tried = scale * math.exp(step)
        height = (1 - count) * step - squares / (2 * tried**2) + _log_prior(tried, width, df)
        if attempt == 0:
            level = height + math.log(rng.random())
        elif height > level:
            return tried
        else:
            low, high = (step, high) if step < 0 else (low, step)
        step = low + (high - low) * rng.random()
    return scale
