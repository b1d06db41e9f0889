"""A Gibbs sampler for models with many overlapping terms, in which NUTS is slow.

Given the scales, all the effects are drawn together, through one sparse Cholesky factor. That is
exact for a normal outcome. For the others it is the ellipse of an elliptical slice (Murray, Adams
and MacKay 2010), which corrects it, and Metropolis steps reach any long tails. Each scale is then
drawn twice, centred and non-centred (Yu and Meng 2011). Every term must have one scale of its own.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from twofold.estimators.hierarchical import gibbs_kernel as kernel
from twofold.estimators.hierarchical.chains import chain_generators, map_chains
from twofold.estimators.hierarchical.cholesky import elimination
from twofold.estimators.hierarchical.diagnostics import diagnose_predictions
from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior
from twofold.runtime.monitor import Monitor
from twofold.study.settings.nuts import SamplerSettings

_CHUNK, _WARM_UP_CHUNK = 20, 100
_NEWTON_STEPS, _SHORTEST_STEP, _LONGEST_STEP = 12, 0.1, 2.0
_COSTLY = 2e6  # multiplications in a factorisation
_THINNING, _COSTLY_THINNING = (2, 8, 32), (1, 4)  # of each run in turn


@dataclass(frozen=True, eq=False)
class _Chain:
    """Where a chain has got to. The kernel moves its arrays."""

    effects: np.ndarray
    scales: np.ndarray
    working: kernel.Working
    rng: np.random.Generator


def sample(
    model: HierarchicalModel, settings: SamplerSettings, seed: int, monitor: Monitor
) -> Posterior:
    """Chains that have not mixed carry on, and keep as many draws from a longer run."""
    monitor.report(0, "Loading the sampler")
    sampler, rngs = _Sampler(model), chain_generators(seed, settings.chains)
    chains = map_chains(partial(sampler.warmed, settings.warm_up), rngs, monitor.part(0, 0.3))
    part = monitor.part(0.3, 0.9)
    thinnings = _COSTLY_THINNING if sampler.is_costly else _THINNING
    for thin in thinnings:
        draws = np.vstack(map_chains(partial(sampler.draws, settings.draws, thin), chains, part))
        posterior = _posterior(model, sampler.order, draws, settings.chains)
        if diagnose_predictions(posterior, model.design, "").has_mixed:
            break
        part = monitor.part(0.9, 1, "Running longer, since the chains have not settled")
    return replace(posterior, run_length=thin // thinnings[0])


def _posterior(
    model: HierarchicalModel, order: np.ndarray, draws: np.ndarray, chains: int
) -> Posterior:
    values, scales = draws[:, np.argsort(order)], draws[:, len(order) :]
    ends = np.cumsum(model.block_sizes)[:-1]
    coefficients, *effects = map(np.ascontiguousarray, np.hsplit(values, ends))
    residual = scales[:, -1].copy() if model.residual else None
    own = scales[:, : len(model.terms)].copy()
    return Posterior(coefficients, tuple(effects), own, residual, chains, 0)


class _Sampler:
    def __init__(self, model: HierarchicalModel) -> None:
        self.order, self._pattern = elimination(model.design)
        self.is_costly = self._pattern.work > _COSTLY
        self._model, self._design = model, sparse.csr_array(model.design[:, self.order])
        self._fixed = _fixed(model, self.order)
        self._start = self._mode()

    def warmed(self, iterations: int, rng: np.random.Generator, monitor: Monitor) -> _Chain:
        """The approximation is centred afresh during the warm-up alone."""
        u, d = self._start.copy(), self._fixed
        scales = d.width * rng.uniform(0.25, 1, len(d.width))
        working = self._working(self._design @ u)
        for done in range(0, iterations, _WARM_UP_CHUNK):
            kept = np.empty((min(_WARM_UP_CHUNK, iterations - done), len(u) + len(scales)))
            eta = kernel.iterate(d, working, self._pattern, u, scales, kept, 1, rng)
            working = working if self._model.residual else self._working(eta)
            monitor.report((done + len(kept)) / iterations)
        return _Chain(u, scales, working, rng)

    def draws(self, count: int, thin: int, chain: _Chain, monitor: Monitor) -> np.ndarray:
        """Each row holds the effects, in the order of their elimination, and then the scales."""
        kept = np.empty((count, len(chain.effects) + len(chain.scales)))
        state = (self._fixed, chain.working, self._pattern, chain.effects, chain.scales)
        for done in range(0, count, _CHUNK):
            kernel.iterate(*state, kept[done : done + _CHUNK], thin, chain.rng)
            monitor.report(min(done + _CHUNK, count) / count)
        return kept

    def _approximation(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's precision and response, as in a step of Fisher scoring."""
        model, d = self._model, self._fixed
        if model.residual:
            return d.size, d.mean
        mean = model.mean_at(eta)
        slope = (mean if model.power else mean * (1 - mean)).clip(1e-300)
        information = mean ** (2 - model.power) if model.power else slope
        return d.size * information, eta + (d.mean - mean) / slope

    def _normal_equations(
        self, precision: np.ndarray, response: np.ndarray
    ) -> tuple[sparse.sparray, np.ndarray]:
        weighted = self._design * precision[:, None]
        return self._design.T @ weighted, weighted.T @ response

    def _working(self, eta: np.ndarray) -> kernel.Working:
        approximation = self._approximation(eta)
        gram, moments = self._normal_equations(*approximation)
        return kernel.Working(*approximation, self._pattern.entries(gram), moments)

    def _mode(self) -> np.ndarray:
        """Of the effects, at middling scales."""
        d, u = self._fixed, self._fixed.prior_mean.copy()
        prior = np.where(d.term < 0, d.prior_precision, np.append(d.width / 2, 1)[d.term] ** -2)
        for _ in range(0 if self._model.residual else _NEWTON_STEPS):
            gram, moments = self._normal_equations(*self._approximation(self._design @ u))
            curvature = (gram + sparse.diags_array(prior)).tocsc()
            step = spsolve(curvature, moments + prior * d.prior_mean, "NATURAL") - u
            length = np.abs(self._design @ step).max()
            u += step / max(1, length / _LONGEST_STEP)
            if length < _SHORTEST_STEP:
                break
        return u


def _fixed(model: HierarchicalModel, order: np.ndarray) -> kernel.Fixed:
    totals, entries = model.totals, model.design.tocsc().tocoo()
    sizes, scales = model.block_sizes, model.all_scales
    term, spare = np.arange(-1, len(model.terms)).repeat(sizes), (0, sum(sizes[1:]))
    family = kernel.LOG_LINK if model.power else kernel.LOGISTIC
    return kernel.Fixed(
        family=kernel.NORMAL if model.residual else family,
        power=float(model.power or 0),
        size=np.array(totals.size, float),
        mean=totals.total / totals.size,
        squares=float(totals.squares),
        effects_df=float(model.effects_df),
        values=np.array(entries.data, float),
        cells=entries.row.astype(np.uint32),
        effects=np.argsort(order)[entries.col].astype(np.uint32),
        term_starts=np.searchsorted(term[entries.col], np.arange(len(sizes))),
        term=term[order],
        prior_mean=np.pad(model.prior_mean, spare).astype(float)[order],
        prior_precision=np.pad(model.prior_sd**-2.0, spare)[order],
        width=np.array([scale.width for scale in scales], float),
        df=np.array([scale.df for scale in scales], float),
        lift=np.array([scale.lift for scale in scales], float),
    )
