"""The numba back end: chains of Bayesian back-fitting, each on its own thread."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from twofold.bart.bins import Binned, RuleSpace
from twofold.bart.errors import Errors, draw_errors, start_errors
from twofold.bart.forest import Forest, empty_forest, join_forests, pack_draw
from twofold.bart.kernels import compiled, inlined
from twofold.bart.linear_terms.joint import STRIDE, TermChain
from twofold.bart.model import SamplerInput, SamplerOutput, Schedule
from twofold.bart.moves import TreePrior, update_tree
from twofold.bart.parameters import (
    draw_intercepts,
    draw_latents,
    draw_noise_variance,
    trade_level,
)
from twofold.bart.trees import MOST_DEPTH, NODES, Scratch, Trees, plant_trees
from twofold.runtime.monitor import Monitor

# One unit of the standard scale, in fixed point. A block's residuals could overflow only by
# averaging twice the outcome's range, or 16 on the probit scale.
_GAUSSIAN_UNIT = 2.0**19
_PROBIT_UNIT = 2.0**16
_ROW_UPDATES_PER_CALL = 2e8  # about a tenth of a second between checks for cancellation
_NOISE_VARIANCE, _TAU = range(2)


class _State(NamedTuple):
    """The state and priors of all but the trees, in fixed-point units."""

    probit: bool
    unit: float
    offset: float
    noise_scale: float
    tau_scale: float
    events: np.ndarray  # bool (rows,)
    latent: np.ndarray  # int32 (rows,)
    cluster: np.ndarray  # int64 (rows,)
    cluster_sizes: np.ndarray  # int64 (clusters,)
    cluster_sums: np.ndarray  # int64 (clusters,): scratch
    intercepts: np.ndarray  # int64 (clusters,)
    scales: np.ndarray  # float64: _NOISE_VARIANCE and _TAU
    errors: Errors


def sample(model: SamplerInput, schedule: Schedule, monitor: Monitor) -> SamplerOutput:
    done = np.zeros(schedule.chains)
    reporting = threading.Lock()  # or chains could overtake each other, and progress go back

    def run(number: int) -> tuple[Forest, Forest, np.ndarray]:
        def note_progress(fraction: float, _: str) -> None:
            with reporting:
                done[number] = fraction
                monitor.report(float(done.mean()))

        rng = np.random.default_rng([schedule.seed, number])
        return _run_chain(model, schedule, rng, Monitor(note_progress))

    with ThreadPoolExecutor(min(schedule.threads, schedule.chains)) as pool:
        try:
            forests, spreads, records = zip(*pool.map(run, range(schedule.chains)), strict=True)
        except KeyboardInterrupt:
            monitor.cancel()
            raise
    record, curves = np.concatenate(records), len(model.flexible.start) if model.flexible else 0
    intercepts, weights, coefficients = np.hsplit(
        record[:, 2:], [model.clusters, model.clusters + curves]
    )
    flexible = (weights, join_forests(spreads)) if model.flexible else ()
    forest = join_forests(forests)
    return SamplerOutput(forest, record[:, 0], record[:, 1], intercepts, coefficients, *flexible)


def _run_chain(
    model: SamplerInput, schedule: Schedule, rng: np.random.Generator, monitor: Monitor
) -> tuple[Forest, Forest, np.ndarray]:
    """One chain's trees of the mean and of the spread, and a row of other parameters a draw.

    Those are σ, τ, the intercepts, the transformation's weights and the terms' coefficients.
    """
    monitor.report(0)
    state = _start_state(model)
    trees, scratch = plant_trees(model.trees, model.x, state.latent)
    prior = _tree_prior(model, state.unit)
    # Updating a tree has a fixed cost too, of about 2,000 rows.
    per_call = max(1, int(_ROW_UPDATES_PER_CALL / (model.trees * (model.x.rows + 2000))))
    last = schedule.burn_in + schedule.draws * schedule.thin
    terms = model.terms and TermChain(model, model.terms, trees, state.latent, state.unit, rng)
    per_call = STRIDE if terms else per_call
    width = 2 + model.clusters + len(state.errors.weights)
    record = np.empty((schedule.draws, width + (len(terms.coefficients) if terms else 0)))
    # Room for the largest draw there can be; the kernel returns when that much is no longer left.
    words, stumps = len(scratch.subset), len(state.errors.stumps.variable)
    buffers = (
        empty_forest(model.trees * NODES, words, per_call, state.unit),
        empty_forest(stumps * per_call, words, per_call, state.unit),
    )
    parts, spreads, iteration, kept = [], [], 0, 0
    while iteration < last:
        span = (iteration, min(iteration + per_call, last), schedule.burn_in, schedule.thin)
        iteration, new = _advance(
            trees, scratch, model.x, model.rules, prior, state, span, buffers, record[kept:], rng
        )
        if new:
            parts.append(buffers[0].first(new))
            spreads.append(buffers[1].first(new))
        if terms:
            record[kept : kept + new, width:] = terms.coefficients
            terms.advance(state.scales[_NOISE_VARIANCE] / state.unit**2)
            prior = prior._replace(leaf_variance=(terms.leaf_sd * state.unit) ** 2)
        kept += new
        monitor.report(iteration / last)
    return join_forests(parts), join_forests(spreads), record


def _start_state(model: SamplerInput) -> _State:
    unit = _PROBIT_UNIT if model.probit else _GAUSSIAN_UNIT
    return _State(
        probit=model.probit,
        unit=unit,
        offset=model.offset,
        noise_scale=model.noise_scale * unit**2,
        tau_scale=model.tau_scale * unit,
        events=model.y == 1,
        latent=np.rint(model.y * unit).astype(np.int32),
        cluster=model.cluster,
        cluster_sizes=np.bincount(model.cluster, minlength=model.clusters).astype(np.int64),
        cluster_sums=np.zeros(model.clusters, np.int64),
        intercepts=np.zeros(model.clusters, np.int64),
        scales=np.array(
            [(model.noise_guess * unit) ** 2, model.tau_scale * unit / 4 * (model.clusters > 0)]
        ),
        errors=start_errors(model, unit),
    )


def _tree_prior(model: SamplerInput, unit: float) -> TreePrior:
    """`splits` is the chance that a node splits, by its depth."""
    depth = np.log2(np.arange(NODES).clip(1)).astype(int)
    splits = model.alpha * (1.0 + np.arange(MOST_DEPTH + 2)) ** -model.beta
    splits[MOST_DEPTH:] = 0
    odds = splits[depth] * (1 - splits[depth + 1]) ** 2 / (1 - splits[depth])
    return TreePrior(odds, (model.leaf_sd * unit) ** 2, min(1, model.x.rows))


@compiled
def _advance(
    trees: Trees,
    scratch: Scratch,
    x: Binned,
    rules: RuleSpace,
    prior: TreePrior,
    state: _State,
    span: tuple[int, int, int, int],
    forests: tuple[Forest, Forest],
    record: np.ndarray,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Run some iterations; returns the one reached, and how many draws were kept."""
    iteration, stop, burn_in, thin = span
    kept, (forest, spread), errors = 0, forests, state.errors
    # A draw has under half of the buffer's room in splits, so one more always fits.
    while iteration < stop and 2 * forest.ends[kept, 0] <= len(forest.splits):
        _iterate(trees, scratch, x, rules, prior, state, rng)
        iteration += 1
        if iteration > burn_in and (iteration - burn_in) % thin == 0:
            pack_draw(trees, scratch, x, forest, kept)
            pack_draw(errors.stumps, scratch, x, spread, kept)
            variance = errors.variance[0] if len(errors.gap) else state.scales[_NOISE_VARIANCE]
            record[kept, 0] = math.sqrt(variance) / state.unit
            record[kept, 1] = state.scales[_TAU] / state.unit
            for j in range(len(state.intercepts)):
                record[kept, 2 + j] = state.intercepts[j] / state.unit
            for j in range(len(errors.weights)):
                record[kept, 2 + len(state.intercepts) + j] = errors.weights[j]
            kept += 1
    return iteration, kept


@inlined
def _iterate(
    trees: Trees,
    scratch: Scratch,
    x: Binned,
    rules: RuleSpace,
    prior: TreePrior,
    state: _State,
    rng: np.random.Generator,
) -> None:
    residual = trees.residual[: x.rows]
    is_flexible = len(state.errors.gap) > 0
    if state.probit:
        draw_latents(state.events, state.offset, state.unit, state.latent, residual, rng)
    elif is_flexible:
        state.scales[_NOISE_VARIANCE] = draw_errors(
            state.errors,
            state.latent,
            residual,
            scratch,
            x,
            rules,
            state.noise_scale,
            state.unit,
            rng,
        )
    noise_variance = state.scales[_NOISE_VARIANCE]
    total = 0
    for i in range(len(residual)):
        total += residual[i]
    for tree in range(len(trees.variable)):
        total = update_tree(trees, tree, scratch, x, rules, prior, noise_variance, total, rng)
    if len(state.intercepts):
        state.scales[_TAU] = draw_intercepts(
            state.cluster,
            state.cluster_sizes,
            state.cluster_sums,
            state.intercepts,
            residual,
            noise_variance,
            state.scales[_TAU],
            state.tau_scale,
            rng,
        )
        tau = state.scales[_TAU]
        trade_level(
            trees, scratch, state.cluster_sizes, state.intercepts, prior.leaf_variance, tau, rng
        )
    if not state.probit and not is_flexible:
        state.scales[_NOISE_VARIANCE] = draw_noise_variance(residual, state.noise_scale, rng)
