"""Gibbs steps for everything but the trees. All values are in fixed-point units."""

import math

import numpy as np

from twofold.bart.compiling import inlined

NOISE_DEGREES = 3.0  # ν of the inverse chi-square prior
_SCALE_STEPS = 3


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
    for i in range(len(events)):
        fitted = latent[i] - residual[i]
        sign = 2.0 * events[i] - 1
        noise = sign * _normal_above(-sign * (offset + fitted / unit), rng)
        residual[i] = math.floor(noise * unit + 0.5)
        latent[i] = fitted + residual[i]


@inlined
def _normal_above(bound: float, rng: np.random.Generator) -> float:
    """A standard normal given that it exceeds `bound`; in the tail, by Robert's (1995) method."""
    if bound < 0.8:
        while True:
            draw = rng.standard_normal()
            if bound > 0:
                draw = abs(draw)
            if draw > bound:
                return draw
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
