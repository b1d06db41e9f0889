"""PyMC-BART's particle Gibbs sampler behind one interface, whichever version is installed.

Up to 0.11 the sampler is Python; later it is the Rust package `bartrs`. Both are run with every
tree updated at each step, and with tuning off. Tuning replaces the leaf prior with a narrower one,
which ignores `k` and pulls probabilities towards their mean.

This module imports PyMC and seeds NumPy's global generator, so it belongs in a worker process.
"""

from collections import deque
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, Protocol
from unittest.mock import patch

import numpy as np
import pymc as pm
import pymc_bart
import pytensor
import pytensor.tensor as pt
from scipy.special import log_ndtr

from twofold.bart.model import SamplerInput
from twofold.bart.pymc.forest import LEAF, Draw, Node, Tree, pack_trees
from twofold.bart.trees import MOST_DEPTH
from twofold.notices import InputError

IS_RUST = not hasattr(pymc_bart, "PGBART")

_PARTICLES = 10
_RUST_LEAF = 2**32 - 1
_RUST_MOST_DEPTH = 13
_RUST_MOST_BYTES = 4e9


class OutOfDepth(Exception):
    """A tree outgrew its room. With more, the same seed retraces the chain and goes on."""


class TreeSampler(Protocol):
    def update(self, shift: np.ndarray, noise_variance: float) -> np.ndarray:
        """Draw every tree, given each row's offset and intercept; returns f at those rows."""

    def keep(self) -> None:
        """Mark the trees as they now stand as a draw."""

    def kept(self) -> Iterator[Draw]: ...


def start_sampler(
    model: SamplerInput,
    ranked: np.ndarray,
    weights: np.ndarray,
    seed: int,
    iterations: int,
    depth: int,
) -> TreeSampler:
    """`depth` is the room that the Rust sampler sets aside for each tree."""
    # The likelihood is too small to gain from a C compiler, which many machines lack.
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        regression = _Regression(model, ranked, weights)
        if not IS_RUST:
            return _PythonSampler(regression, model, seed)
        _check_room(model.trees * iterations, depth)
        return _RustSampler(regression, model, seed, depth)


class _Regression:
    """The PyMC model of the trees given all else: y ~ N(f + shift, σ²), or Φ(f + shift).

    The probit likelihood is used as it is. Through latent normals these trees mix much slower.
    """

    def __init__(self, model: SamplerInput, ranked: np.ndarray, weights: np.ndarray) -> None:
        # The library adds noise to a column of whole numbers, which would put tied rows apart.
        self.x = ranked.T + 0.5
        # It reads only a starting value and the leaves' SD from y: mean, and SD / √trees.
        self.y = (model.y - model.y.mean()) / model.y.std() * model.leaf_sd * model.trees**0.5
        self.y += 0.0 if model.probit else model.y.mean()
        self.weights = weights
        # `BART` would start a server process to hold trees that we read from the sampler.
        no_server = SimpleNamespace(list=lambda: deque(maxlen=0))
        with pm.Model() as self.model, patch("pymc_bart.bart.Manager", lambda: no_server):
            self._shift = pm.Data("shift", np.zeros(len(model.y)))
            self._precision = pm.Data("precision", np.ones(1))
            self.f = pymc_bart.BART("f", self.x, self.y, m=model.trees, split_prior=weights.copy())
            mean = self.f + self._shift
            if model.probit:
                log_likelihood = pt.log(pt.erfc((1 - 2 * model.y) / 2**0.5 * mean) / 2).sum()
            else:
                log_likelihood = -0.5 * self._precision[0] * pt.sqr(mean - model.y).sum()
            pm.Potential("likelihood", log_likelihood)

    def condition(self, shift: np.ndarray, noise_variance: float) -> None:
        self._shift.set_value(shift)
        self._precision.set_value(np.array([1 / noise_variance]))


class _PythonSampler:
    def __init__(self, regression: _Regression, model: SamplerInput, seed: int) -> None:
        self._model = model
        self._draws: list[Draw] = []
        pymc_bart.pgbart.ParticleTree.copy = _copy_particle
        np.random.seed(divmod(seed, 2**32))  # noqa: NPY002
        self._step = pymc_bart.PGBART(
            [regression.f], num_particles=_PARTICLES, batch=(1.0, 1.0), model=regression.model
        )
        self._step.tune = False
        # The library's table is one level out. The root has to split: a stump is never weighed.
        stays_leaf = [1 - model.alpha * (1 + d) ** -model.beta for d in range(1, MOST_DEPTH)]
        self._step.prior_prob_leaf_node = [0.0, *stays_leaf, 1.0]

    def update(self, shift: np.ndarray, noise_variance: float) -> np.ndarray:
        sign, target = 2 * self._model.y - 1, self._model.y - shift

        def log_likelihood(f: np.ndarray) -> float:
            if self._model.probit:
                return log_ndtr(sign * (f + shift)).sum()
            residual = target - f
            return residual @ residual / (-2 * noise_variance)

        # The model's likelihood again: uncompiled, a call through PyTensor costs many times this.
        self._step.likelihood_logp = log_likelihood
        return self._step.astep(None)[0].flatten()

    def keep(self) -> None:
        self._draws.append(pack_trees(map(_read_python_tree, self._step.all_trees[0])))

    def kept(self) -> Iterator[Draw]:
        return iter(self._draws)


def _copy_particle(particle: Any) -> Any:
    """The library's own copy resets the log weight to 0, so that a copy wins whatever its fit."""
    copy = type(particle)(particle.tree)
    copy.expansion_nodes = particle.expansion_nodes.copy()
    copy.log_weight = particle.log_weight
    return copy


def _read_python_tree(tree: Any) -> Tree:
    return {
        index: Node(node.idx_split_variable, np.asarray(node.value).item(), node.nvalue)
        for index, node in tree.tree_structure.items()
    }


class _RustSampler:
    """Drives the sampler itself: its `PGBART` wrapper gives every chain the seed 0."""

    def __init__(self, regression: _Regression, model: SamplerInput, seed: int, depth: int) -> None:
        from pymc_bart.pymc_bart import PyBartSettings, PySampler

        self._regression = regression
        self._kept_steps: list[int] = []
        self._likelihood = pymc_bart.bartrs.CompiledPyMCModel(regression.model, [regression.f])
        settings = PyBartSettings(
            n_trees=model.trees,
            n_particles=_PARTICLES,
            max_depth=depth,
            alpha=model.alpha,
            beta=model.beta,
            sigma=model.leaf_sd,
            n_outputs=1,
            split_prior=regression.weights.cumsum().tolist(),
            split_rules=["ContinuousSplit"] * len(regression.weights),
            response_rule="constant",
            resampling_rule="systematic",
            batch_tune=1.0,
            batch_post=1.0,
            seed=seed,
        )
        address = self._likelihood.get_function_pointer()
        self._sampler = PySampler.init(
            np.asfortranarray(regression.x), regression.y, address, settings
        )

    def update(self, shift: np.ndarray, noise_variance: float) -> np.ndarray:
        self._regression.condition(shift, noise_variance)
        self._likelihood.update_shared_arrays()
        try:
            return self._sampler.step(tune=False)[0].ravel()
        except BaseException as error:  # a Rust panic is not an Exception
            if "exceed maximum capacity" in str(error):
                raise OutOfDepth from None
            raise

    def keep(self) -> None:
        self._kept_steps.append(self._sampler.n_draws - 1)

    def kept(self) -> Iterator[Draw]:
        history = self._sampler.all_batches
        return (pack_trees(map(_read_rust_tree, history[step][1])) for step in self._kept_steps)


def _read_rust_tree(tree: Any) -> Tree:
    fields = zip(tree.split_var, tree.split_val, tree.leaf_val, tree.node_nvalue, strict=False)
    return {
        index: Node(LEAF, value, rows) if column == _RUST_LEAF else Node(column, limit, rows)
        for index, (column, limit, value, rows) in enumerate(fields)
    }


def _check_room(tree_updates: int, depth: int) -> None:
    """The Rust sampler stores every step's trees at full depth, and copies them all to be read."""
    if depth > _RUST_MOST_DEPTH:
        raise InputError(
            "pymc_bart_too_deep",
            "This tree prior grows deeper trees than PyMC-BART can hold.",
            "Raise `beta`, lower `alpha`, or use the numba back end.",
        )
    needed = 2 * tree_updates * (8 * 2 ** (depth + 1) + 600)
    if needed > _RUST_MOST_BYTES:
        raise InputError(
            "pymc_bart_too_large",
            f"PyMC-BART would need about {needed / 1e9:,.1f} GB of memory for each chain.",
            "Use fewer or shallower trees, more chains of fewer iterations, or the numba back end.",
        )
