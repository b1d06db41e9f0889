"""What a back end is given, and what it gives back.

Both are on the standard scale: a continuous outcome spans −0.5 to 0.5, and a binary one is on
the probit scale, less its offset.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from twofold.bart.binning import Binned, RuleSpace


@dataclass(frozen=True, eq=False)
class Model:
    """y = f(x) + δ[cluster] + N(0, σ²), or P(y = 1) = Φ(offset + f(x) + δ[cluster])."""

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
    """Draws of f, numbered chain after chain."""

    def predict(self, x: Binned, draws: np.ndarray) -> np.ndarray:
        """f at each row under the chosen draws: float32 (draws, rows)."""

    def split_counts(self, variables: int) -> np.ndarray:
        """The splits on each variable: (all draws, variables)."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws, chain after chain; entry d of each field belongs to the same joint draw."""

    ensemble: Ensemble
    sigma: np.ndarray  # (draws,): 1 for probit
    tau: np.ndarray  # (draws,): 0 without intercepts
    intercepts: np.ndarray  # (draws, clusters)
