"""Gibbs steps besides the tree updates. All values are in fixed-point units."""

import math

import numpy as np

from twofold.bart.kernels import inlined
from twofold.bart.trees import Scratch, Trees, list_nodes

NOISE_DEGREES = 3.0  # ν of the inverse chi-square prior
_SCALE_STEPS = 3  # Metropolis steps for τ, in an iteration
_TAIL = 0.8  # the bound from which plain rejection wastes too many normals


@inlined
def draw_noise_variance(
    residual: np.ndarray, prior_scale: float, rng: np.random.Generator
) -> float:
    """σ² ~ (νλ + Σr²) / χ²(ν + n)."""
    squares = 0
    for i in range(len(residual)):
        squares += residual[i] * residual[i]
    chi_square = 2 * rng.standard_gamma((NOISE_DEGREES + len(residual)) / 2)
    return (NOISE_DEGREES * prior_scale + squares) / chi_square


@inlined
def draw_latents(
    events: np.ndarray,
    offset: float,
    unit: float,
    latent: np.ndarray,
    residual: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Albert and Chib's latent normals, less the offset: positive for events, negative else."""
    i, scale = 0, 1 / unit
    while i < len(events):
        fitted = latent[i] - residual[i]
        sign = float(2 * np.int64(events[i]) - 1)
        bound = -sign * (offset + fitted * scale)
        if bound < _TAIL:
            draw = rng.standard_normal()
            draw = max(draw, draw * math.copysign(1.0, 0.0 - bound))  # |draw|, if bound > 0
        else:
            draw = _normal_in_tail(bound, rng)
        residual[i] = math.floor(sign * draw * unit + 0.5)
        latent[i] = fitted + residual[i]
        # A rejected draw is overwritten on the next turn. A branch here could not be predicted.
        i += draw > bound


@inlined
def _normal_in_tail(bound: float, rng: np.random.Generator) -> float:
    """A standard normal given that it exceeds `bound`, by Robert's (1995) method."""
    rate = (bound + math.sqrt(bound * bound + 4)) / 2
    while True:
        draw = bound + rng.standard_exponential() / rate
        if 2 * rng.standard_exponential() > (draw - rate) ** 2:
            return draw


@inlined
def draw_intercepts(
    cluster: np.ndarray,
    sizes: np.ndarray,
    sums: np.ndarray,
    intercepts: np.ndarray,
    residual: np.ndarray,
    noise_variance: float,
    tau: float,
    tau_scale: float,
    rng: np.random.Generator,
) -> float:
    """Draw τ with the intercepts integrated out, then the intercepts; returns τ.

    Drawing τ given the intercepts would stick near zero. A cluster with no rows draws N(0, τ²).
    """
    for j in range(len(sizes)):
        sums[j] = sizes[j] * intercepts[j]
    for i in range(len(cluster)):
        sums[cluster[i]] += residual[i]

    density = _log_tau_density(tau, tau_scale, sizes, sums, noise_variance)
    for step in range(_SCALE_STEPS):
        # Steps of several sizes suit both few clusters and many.
        proposed = tau * math.exp(rng.standard_normal() / 3.0**step)
        proposed_density = _log_tau_density(proposed, tau_scale, sizes, sums, noise_variance)
        if rng.standard_exponential() > density - proposed_density:
            tau, density = proposed, proposed_density

    for j in range(len(sizes)):
        weight = tau * tau / (noise_variance + sizes[j] * tau * tau)
        spread = math.sqrt(weight * noise_variance)
        drawn = math.floor(weight * sums[j] + spread * rng.standard_normal() + 0.5)
        sums[j] = intercepts[j] - drawn
        intercepts[j] = drawn
    for i in range(len(cluster)):
        residual[i] += sums[cluster[i]]
    return tau


@inlined
def trade_level(
    trees: Trees,
    scratch: Scratch,
    sizes: np.ndarray,
    intercepts: np.ndarray,
    leaf_variance: float,
    tau: float,
    rng: np.random.Generator,
) -> None:
    """For each tree, draw an amount to add to all its leaves and take from the intercepts.

    No row's fit changes, so only the priors decide. Without this step the level that the two
    share would move by σ/√n an iteration, and a cluster with no rows would vary too little.
    """
    occupied = total = traded = 0
    for j in range(len(sizes)):
        occupied += sizes[j] > 0
        total += intercepts[j] * (sizes[j] > 0)
    ratio = leaf_variance / (tau * tau)
    for tree in range(len(trees.variable)):
        leaves, _ = list_nodes(trees.variable[tree], scratch)
        pull = ratio * (total - occupied * traded)
        for k in range(leaves):
            pull -= trees.value[tree, scratch.leaves[k]]
        weight = 1 / (leaves + occupied * ratio)
        spread = math.sqrt(weight * leaf_variance)
        amount = math.floor(weight * pull + spread * rng.standard_normal() + 0.5)
        for k in range(leaves):
            trees.value[tree, scratch.leaves[k]] += amount
        traded += amount
    for j in range(len(sizes)):
        intercepts[j] -= traded * (sizes[j] > 0)


@inlined
def _log_tau_density(
    tau: float, scale: float, sizes: np.ndarray, sums: np.ndarray, noise_variance: float
) -> float:
    """The log density of log τ, under a half-Cauchy prior on τ."""
    density = math.log(tau) - math.log1p((tau / scale) ** 2)
    ratio = tau * tau / noise_variance
    for j in range(len(sizes)):
        inflation = 1 + sizes[j] * ratio
        density += ratio * float(sums[j]) ** 2 / (2 * noise_variance * inflation)
        density -= math.log(inflation) / 2
    return density
