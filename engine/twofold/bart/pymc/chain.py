"""One chain of the PyMC-BART back end: the library draws the trees, and Gibbs steps the rest."""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from twofold.bart.model import SamplerInput, Schedule
from twofold.bart.parameters import NOISE_DEGREES
from twofold.bart.pymc.columns import Rankings
from twofold.bart.pymc.forest import Draw, RankForest
from twofold.bart.pymc.library import OutOfDepth, start_sampler
from twofold.bart.trees import MOST_DEPTH

_TAU_STEP_SIZES = (1, 1 / 3, 1 / 9)  # to suit both few clusters and many
_AGREEMENT = 1e-4  # on the standard scale; single-precision sums stay well inside it


def run_chain(
    model: SamplerInput,
    columns: Rankings,
    schedule: Schedule,
    number: int,
    report: Callable[[float], None],
) -> tuple[list[Draw], np.ndarray]:
    """The chain's trees, and its σ, τ and intercepts as (draws, 2 + clusters)."""
    # Room costs memory that doubles with each level, and the first is nearly always enough.
    depth = MOST_DEPTH
    while True:
        try:
            return _run(model, columns, schedule, number, report, depth)
        except OutOfDepth:
            depth += 1


def _run(
    model: SamplerInput,
    columns: Rankings,
    schedule: Schedule,
    number: int,
    report: Callable[[float], None],
    depth: int,
) -> tuple[list[Draw], np.ndarray]:
    rng = np.random.default_rng(np.random.SeedSequence(schedule.seed, spawn_key=[number]))
    last = schedule.burn_in + schedule.draws * schedule.thin
    trees = start_sampler(
        model, columns.apply(model.x), columns.weights, int(rng.integers(2**63)), last, depth
    )
    shift = np.zeros(len(model.y))
    variance = 1.0 if model.probit else model.noise_guess**2
    tau, intercepts = model.tau_scale / 4 * (model.clusters > 0), np.zeros(model.clusters)
    record, in_sample = [], []
    for iteration in range(1, last + 1):
        f = trees.update(model.offset + shift, variance)
        if model.clusters:
            # The trees were drawn with the latents integrated out, so these must be drawn afresh.
            target = _draw_latents(model, f + shift, rng) if model.probit else model.y
            tau, intercepts = _draw_intercepts(model, target - f, variance, tau, rng)
            shift = intercepts[model.cluster]
        if not model.probit:
            variance = _draw_noise_variance(model, model.y - f - shift, rng)
        if iteration > schedule.burn_in and (iteration - schedule.burn_in) % schedule.thin == 0:
            trees.keep()
            record.append(np.concatenate([[np.sqrt(variance), tau], intercepts]))
            in_sample.append(f.astype(np.float32))
        report(iteration / last)
    draws = list(trees.kept())
    _check_trees(RankForest(columns, draws), model, np.array(in_sample))
    return draws, np.array(record)


def _check_trees(forest: RankForest, model: SamplerInput, in_sample: np.ndarray) -> None:
    """We read the library's internals, so a change in them has to stop the fit, not skew it."""
    predicted = forest.predict(model.x, np.arange(len(in_sample)))
    if not np.abs(predicted - in_sample).max() < _AGREEMENT:
        raise RuntimeError("the stored trees do not reproduce the sampler's fitted values")


def _draw_latents(model: SamplerInput, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Albert and Chib's latent normals, less the offset; by inversion, in logs for the tails."""
    sign = 2 * model.y - 1
    log_share = log_ndtr(sign * (model.offset + mean)) - rng.standard_exponential(len(mean))
    return mean - sign * ndtri_exp(log_share)


def _draw_noise_variance(
    model: SamplerInput, residual: np.ndarray, rng: np.random.Generator
) -> float:
    """σ² ~ (νλ + Σr²) / χ²(ν + n)."""
    squares = NOISE_DEGREES * model.noise_scale + float(np.square(residual).sum())
    return squares / rng.chisquare(NOISE_DEGREES + len(residual))


def _draw_intercepts(
    model: SamplerInput, residual: np.ndarray, variance: float, tau: float, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """τ with the intercepts integrated out, then the intercepts; N(0, τ²) for an empty cluster."""
    sizes = np.bincount(model.cluster, minlength=model.clusters)
    sums = np.bincount(model.cluster, residual, model.clusters)

    def log_density(tau: float) -> float:
        """Of log τ, under a half-Cauchy prior on τ."""
        spread = variance + sizes * tau**2
        likelihood = ((tau * sums) ** 2 / (variance * spread) - np.log(spread)).sum() / 2
        return likelihood + np.log(tau) - np.log1p((tau / model.tau_scale) ** 2)

    for size in _TAU_STEP_SIZES:
        proposed = tau * np.exp(size * rng.standard_normal())
        if rng.standard_exponential() > log_density(tau) - log_density(proposed):
            tau = proposed
    weight = tau**2 / (variance + sizes * tau**2)
    return tau, rng.normal(weight * sums, np.sqrt(weight * variance))
