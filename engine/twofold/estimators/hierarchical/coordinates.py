"""The coordinates that the sampler moves in. They change its speed, never the posterior.

Centred intercepts suit plentiful data and non-centred ones sparse data, and one term can hold
both. So each term is rotated to the eigenvectors of its information λ, which leaves its prior as
it was, and each direction is measured in units of (SD⁻² + λ)^−½. The coefficients, and the terms
of few levels, are measured from their best values given the finer terms. Those shifts are
triangular, so the units alone make the Jacobian.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse
from scipy.special import logit

from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior

_MOST_ROTATED = 150  # levels; beyond it a dense rotation costs more than it saves
_LEAST_SQUARES_STEPS = 200  # for a rough residual SD
_UNINFORMED = 1e-4  # of a term's largest information


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A point is k raw values, then the log scales less `log_start`.

    With log SD = log_sd + (powers · log scales)[block] and v = raw · unit, the coefficients and
    then the intercepts are centre + basis · (v − λ · unit² · (overlap · v)).
    """

    centre: np.ndarray  # (k,)
    basis: sparse.coo_array  # (k, k)
    overlap: sparse.coo_array  # (k, k)
    information: np.ndarray  # (k,)
    log_sd: np.ndarray  # (k,)
    block: np.ndarray  # int (k,): 0 for a coefficient, or the term's number from 1
    powers: np.ndarray  # (blocks, scales); any residual scale is the last
    log_start: np.ndarray  # (scales,)

    @property
    def size(self) -> int:
        return len(self.centre) + len(self.log_start)

    def values(self, points: np.ndarray) -> np.ndarray:
        """Each row of points as the coefficients, the intercepts and the log scales."""
        k = len(self.centre)
        log_scales = points[:, k:] + self.log_start
        unit = self._unit(log_scales)
        steps = points[:, :k] * unit
        steps -= self.information * unit**2 * (self.overlap.tocsr() @ steps.T).T
        return np.hstack([self.centre + (self.basis.tocsr() @ steps.T).T, log_scales])

    def posterior(
        self, model: HierarchicalModel, points: np.ndarray, divergences: int
    ) -> Posterior:
        """From points as (chains, draws, coordinates)."""
        flat = self.values(points.reshape(-1, points.shape[2]))
        values, log_scales = np.hsplit(flat, [len(self.centre)])
        coefficients, *effects = (
            np.ascontiguousarray(values[:, self.block == number])
            for number in range(len(self.powers))
        )
        scales = np.exp(log_scales)
        residual = scales[:, -1].copy() if model.residual else None
        own = scales[:, : len(model.scales)].copy()
        return Posterior(coefficients, tuple(effects), own, residual, len(points), divergences)

    def points(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `values`."""
        k = len(self.centre)
        unit = self._unit(values[:, k:])
        steps = shifted = (
            sparse.linalg.splu(self.basis.tocsc()).solve((values[:, :k] - self.centre).T).T
        )
        for _ in self.powers:  # each round settles one more term
            steps = shifted + self.information * unit**2 * (self.overlap.tocsr() @ steps.T).T
        return np.hstack([steps / unit, values[:, k:] - self.log_start])

    def _unit(self, log_scales: np.ndarray) -> np.ndarray:
        log_sd = self.log_sd + (log_scales @ self.powers.T)[:, self.block]
        return (np.exp(-2 * log_sd) + self.information) ** -0.5


def coordinates_for(model: HierarchicalModel) -> Coordinates:
    precision, response, noise = _normal_approximation(model)
    sizes = model.block_sizes
    block, p = np.repeat(np.arange(len(sizes)), sizes), sizes[0]
    design = model.design
    prior = sparse.diags_array(np.pad(model.prior_sd**-2.0, (0, len(block) - p)))
    curvature = sparse.csr_array(design.T @ sparse.diags_array(precision) @ design + prior)
    rotation, information, overlap = _rotate(curvature, block)

    root = scipy.linalg.cholesky(curvature[:p, :p].toarray())
    pull = model.fixed.T @ (precision * response) + model.prior_mean / model.prior_sd**2
    top = -scipy.linalg.cho_solve((root, False), (curvature[:p] @ rotation).toarray())
    top[:, :p] = scipy.linalg.solve_triangular(root, np.diag(1 / model.prior_sd))
    starts = [scale.width / 2 for scale in model.scales] + ([noise] if model.residual else [])
    powers = np.zeros((len(sizes), len(starts)))
    for number, term in enumerate(model.terms, start=1):
        powers[number, list(term.scales)] = 1
    return Coordinates(
        centre=np.pad(scipy.linalg.cho_solve((root, False), pull), (0, len(block) - p)),
        basis=sparse.vstack([sparse.csr_array(top), rotation[p:]], format="coo"),
        overlap=overlap,
        information=information,
        log_sd=np.pad(np.log(model.prior_sd), (0, len(block) - p)),
        block=block,
        powers=powers,
        log_start=np.log(starts),
    )


def _rotate(
    curvature: sparse.csr_array, block: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray, sparse.coo_array]:
    """Term by term, the coarsest first: what the data say of it beyond the earlier ones."""
    sizes, k = np.bincount(block), len(block)
    rotations = [sparse.eye_array(size, format="csr") for size in sizes]
    information, overlap = curvature.diagonal() * (block > 0), sparse.lil_array((k, k))
    earlier = np.flatnonzero(block == 0)
    for number in np.argsort(sizes[1:], kind="stable") + 1:
        if sizes[number] > _MOST_ROTATED:
            break
        own = np.flatnonzero(block == number)
        directions = sparse.block_diag(rotations, format="csc")[:, earlier]
        shared = (directions.T @ curvature[:, own]).toarray()
        absorbed = np.linalg.solve((directions.T @ curvature @ directions).toarray(), shared)
        left, turn = scipy.linalg.eigh(np.diag(information[own]) - shared.T @ absorbed)
        informed = left > _UNINFORMED * information[own].max()
        information[own], rotations[number] = left.clip(0), sparse.csr_array(turn)
        overlap[np.ix_(earlier[sizes[0] :], own)] = (absorbed @ turn)[sizes[0] :]
        earlier = np.append(earlier, own[informed])
    return sparse.block_diag(rotations, format="csr"), information, overlap.tocoo()


def _normal_approximation(model: HierarchicalModel) -> tuple[np.ndarray, np.ndarray, float]:
    """Each cell as a measurement of its η: the precision and the value. Then the rows' SD."""
    totals = model.totals
    means, rows = totals.total / totals.size, totals.size.sum()
    if model.residual is None:
        share = (totals.total.sum() + 0.5) / (rows + 1)
        unit = share * (1 - share)
        return totals.size * unit, logit(share) + (means - share) / unit, np.nan
    root, design = np.sqrt(totals.size), model.design
    misfit = sparse.linalg.lsqr(
        design * root[:, None], (means - totals.mean) * root, iter_lim=_LEAST_SQUARES_STEPS
    )[3]
    spare = max(rows - min(design.shape), 0)
    # One row's worth of the overall variance, for when the effects could fit every row.
    squares = totals.squares + misfit**2 + (totals.variance or model.residual.width**2)
    variance = squares / (spare + 1)
    return totals.size / variance, means, float(np.sqrt(variance))
