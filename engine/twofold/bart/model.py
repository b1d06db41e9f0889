"""What a back end is given, and what it gives back.

Both are on the standard scale: a continuous outcome spans −0.5 to 0.5, and a binary one is on
the probit scale, less its offset.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from twofold.bart.bins import Binned, RuleSpace
from twofold.bart.terms import UNIT
from twofold.bart.transformation import Transformation

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Parametric:
    """Terms beside the trees. A coefficient is either zero or N(0, `slab_sd`²)."""

    values: np.ndarray  # int16 (rows, terms), in `terms.UNIT`s
    kind: np.ndarray  # int64 (terms,): those of a kind share their chance of being in
    possible: np.ndarray  # int64 (kinds,): how many terms there were before screening
    rivals: tuple[np.ndarray, ...]  # sets of terms so alike that they must be swapped to mix
    slab_sd: float
    least_leaf_share: float = 0.1  # the leaves' SD is learnt, from this share of `leaf_sd` to all

    @cached_property
    def means(self) -> np.ndarray:
        return self.values.mean(axis=0) / UNIT

    @cached_property
    def gram(self) -> np.ndarray:
        """The centred terms' cross-products."""
        blocks = np.array_split(self.values, 1 + len(self.values) // _ROWS_AT_ONCE)
        centred = (block / UNIT - self.means for block in blocks)
        return np.asarray(sum(block.T @ block for block in centred))


@dataclass(frozen=True, eq=False)
class Flexible:
    """Errors that are normal once y is transformed, with an SD that depends on x."""

    transformation: Transformation
    start: np.ndarray  # (curves,): the transformation's first weights


@dataclass(frozen=True, eq=False)
class SamplerInput:
    """y = f(x) + δ[cluster] + N(0, σ²), or P(y = 1) = Φ(offset + f(x) + δ[cluster]).

    f is a sum of trees and, with `terms`, of those and a constant too. With `flexible` errors, the
    model is for h(y), and σ varies with x.
    """

    x: Binned
    rules: RuleSpace
    y: np.ndarray  # float64 (rows,)
    probit: bool
    offset: float
    cluster: np.ndarray  # int64 (rows,) below `clusters`; empty without intercepts
    clusters: int  # including those with no training rows
    trees: int
    alpha: float
    beta: float
    leaf_sd: float
    noise_scale: float  # λ, in σ² ~ 3λ / χ²(3)
    noise_guess: float  # a starting σ
    tau_scale: float  # of the half-Cauchy prior on the intercepts' SD
    terms: Parametric | None = None
    flexible: Flexible | None = None


@dataclass(frozen=True)
class Schedule:
    """Each chain runs `burn_in + draws × thin` iterations, and keeps `draws` of them."""

    chains: int
    burn_in: int
    draws: int
    thin: int
    seed: int
    threads: int


class Ensemble(Protocol):
    """Draws of the trees' sum, numbered chain after chain."""

    def predict(self, x: Binned, draws: np.ndarray) -> np.ndarray:
        """The sum at each row under the chosen draws: float32 (draws, rows)."""

    def split_counts(self, variables: int) -> np.ndarray:
        """The splits on each variable: (all draws, variables)."""


@dataclass(frozen=True, eq=False)
class SamplerOutput:
    """Draws, chain after chain; entry d of each field belongs to the same joint draw."""

    ensemble: Ensemble
    sigma: np.ndarray  # (draws,): 1 for probit
    tau: np.ndarray  # (draws,): 0 without intercepts
    intercepts: np.ndarray  # (draws, clusters)
    coefficients: np.ndarray | None = None  # (draws, 1 + terms): the constant first
    curve_weights: np.ndarray | None = None  # (draws, curves), with flexible errors
    log_spread: Ensemble | None = None  # of a row's SD over σ, with flexible errors
