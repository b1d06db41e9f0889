"""A Gibbs sampler for models with many overlapping terms, in which NUTS is slow.

Given the scales, all the effects are drawn together, through one sparse Cholesky factor. That is
exact for a normal outcome. For the others it is the ellipse of an elliptical slice (Murray, Adams
and MacKay 2010), which corrects it. Each scale is then drawn twice, centred and non-centred (Yu
and Meng 2011). Every term must have one scale of its own.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from twofold.estimators.hierarchical import gibbs_kernel as kernel
from twofold.estimators.hierarchical.cholesky import Pattern
from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior
from twofold.runtime.monitor import Monitor
from twofold.study.settings.nuts import SamplerSettings

_CHUNK, _THIN, _NEWTON_STEPS, _LONGEST_STEP = 100, 4, 12, 2.0


def sample(
    model: HierarchicalModel, settings: SamplerSettings, seed: int, monitor: Monitor
) -> Posterior:
    monitor.report(0, "Loading the sampler")
    sampler, done = _Sampler(model), np.zeros(settings.chains)

    def chain(number: int) -> np.ndarray:
        def report(iterations: int) -> None:
            done[number] = iterations / (settings.warm_up + settings.draws)
            monitor.report(float(done.mean()))

        return sampler.chain(settings, np.random.default_rng([seed, number]), report)

    with ThreadPoolExecutor(min(settings.chains, os.cpu_count() or 1)) as pool:
        draws = np.vstack(list(pool.map(chain, range(settings.chains))))
    k = len(sampler.order)
    values, scales = draws[:, np.argsort(sampler.order)], draws[:, k:]
    ends = np.cumsum([len(model.prior_sd), *(it.levels for it in model.terms)])[:-1]
    coefficients, *effects = map(np.ascontiguousarray, np.hsplit(values, ends))
    residual = scales[:, -1].copy() if model.residual else None
    own = scales[:, : len(model.terms)].copy()
    return Posterior(coefficients, tuple(effects), own, residual, settings.chains, 0)


class _Sampler:
    def __init__(self, model: HierarchicalModel) -> None:
        design, totals = model.design, model.totals
        marks = sparse.csr_array(design != 0).astype(float)
        # Effects that meet few others go first, which keeps the factor sparse.
        self.order = np.argsort(np.diff((marks.T @ marks).tocsc().indptr), kind="stable")
        self._model, self._design = model, sparse.csr_array(design[:, self.order])
        self._pattern = Pattern.of(marks[:, self.order].T @ marks[:, self.order])
        sizes = [len(model.prior_sd), *(it.levels for it in model.terms)]
        term, entries = np.arange(-1, len(model.terms)).repeat(sizes), design.tocsc().tocoo()
        scales, spare = [*model.scales, *filter(None, [model.residual])], (0, sum(sizes[1:]))
        self._fixed = kernel.Fixed(
            kernel.NORMAL
            if model.residual
            else kernel.LOG_LINK
            if model.power
            else kernel.LOGISTIC,
            float(model.power or 0),
            np.array(totals.size, float),
            totals.total / totals.size,
            float(totals.squares),
            float(model.effects_df),
            np.array(entries.data, float),
            entries.row.astype(np.uint32),
            np.argsort(self.order)[entries.col].astype(np.uint32),
            np.searchsorted(term[entries.col], np.arange(len(sizes))),
            term[self.order],
            np.pad(model.prior_mean, spare).astype(float)[self.order],
            np.pad(model.prior_sd**-2.0, spare)[self.order],
            np.array([it.width for it in scales], float),
            np.array([it.df for it in scales], float),
            np.array([it.lift for it in scales], float),
        )
        self._start = self._mode()

    def chain(
        self, settings: SamplerSettings, rng: np.random.Generator, report: Callable[[int], None]
    ) -> np.ndarray:
        """The approximation is centred afresh during the warm-up alone."""
        u, d = self._start.copy(), self._fixed
        scales = d.width * rng.uniform(0.25, 1, len(d.width))
        working, width = self._working(self._design @ u), len(u) + len(scales)
        for done in range(0, settings.warm_up, _CHUNK):
            kept = np.empty((min(_CHUNK, settings.warm_up - done), width))
            eta = kernel.iterate(d, working, self._pattern, u, scales, kept, 1, rng)
            working = working if self._model.residual else self._working(eta)
            report(done + len(kept))
        kept = np.empty((settings.draws, width))
        for done in range(0, settings.draws, _CHUNK):
            kernel.iterate(
                d, working, self._pattern, u, scales, kept[done : done + _CHUNK], _THIN, rng
            )
            report(settings.warm_up + min(done + _CHUNK, settings.draws))
        return kept

    def _approximation(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's precision and response, as in a step of Fisher scoring."""
        model, d = self._model, self._fixed
        if model.residual:
            return d.size, d.mean
        mean = model.mean_at(eta)
        slope = (mean if model.power else mean * (1 - mean)).clip(1e-300)
        return d.size * (mean ** (2 - model.power) if model.power else slope), eta + (
            d.mean - mean
        ) / slope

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
            u += step / max(1, np.abs(self._design @ step).max() / _LONGEST_STEP)
        return u
