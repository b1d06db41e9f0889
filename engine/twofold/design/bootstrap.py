"""Posterior draws of weighted totals, by a Bayesian bootstrap of the design."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from scipy import sparse

from twofold.design.replicates import Replicates
from twofold.design.survey import SurveyDesign
from twofold.notices import Notice

_BATCH_VALUES = 1_000_000
_LEAST_CONCENTRATION, _TINY = 0.005, 1e-12
_TRIAL_UNITS, _TRIAL_DRAWS = 1000, 400
_HANDICAP_OF_WHOLE, _TOLERATED_LOSS = 0.02, 0.08  # shares of the replicates' variance

Mixing = Literal["signs", "skewed", "whole"]


def batches(draws: int, width: int) -> Iterator[slice]:
    """Runs of draws that are small enough to work on, at `width` values to a draw."""
    step = max(1, _BATCH_VALUES // max(width, 1))
    return (slice(start, min(start + step, draws)) for start in range(0, draws, step))


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Each stratum's n clusters, or rows, get Dirichlet factors that add up to n.

    The concentration is (n − 2) / n, where Rubin's is 1. That gives the usual unbiased variance
    however few the clusters, and a half sample when there are two. Replicates that came in the
    file stand in for the design, and are mixed at random.
    """

    design: SurveyDesign
    supplied: Replicates | None = None

    @cached_property
    def mixing(self) -> tuple[Mixing, float]:
        """The way of mixing the replicates that loses the least variance when negative weights
        are set to zero, and the share that it loses."""
        if self.supplied is None:
            return "signs", 0.0
        lost: dict[Mixing, float] = {}
        step = math.ceil(self.supplied.factors.shape[1] / _TRIAL_UNITS)
        some = replace(self.supplied, factors=self.supplied.factors[:, ::step])
        for kind in get_args(Mixing):
            factors = _mixed(some, kind, _TRIAL_DRAWS, np.random.default_rng(0))
            kept, whole = factors.clip(0).var(axis=0).sum(), factors.var(axis=0).sum()
            lost[kind] = 1 - kept / max(whole, _TINY)
        # Whole replicates give few distinct draws, so they must be clearly better.
        best = min(
            lost, key=lambda kind: lost[kind] + (_HANDICAP_OF_WHOLE if kind == "whole" else 0)
        )
        return best, lost[best]

    def notices(self) -> tuple[Notice, ...]:
        if (lost := self.mixing[1]) < _TOLERATED_LOSS:
            return ()
        cause = (
            f"Drawn from the file's replicate weights, the bootstrap loses about {lost:.0%} of "
            "their variance, so intervals that rest on it are somewhat too narrow."
        )
        return (Notice("narrow_bootstrap", cause, "Give the strata and clusters instead."),)

    def totals(
        self,
        category: np.ndarray,
        categories: int,
        weight: np.ndarray,
        rng: np.random.Generator,
        corrected: bool = False,
    ) -> "TotalsDraws":
        """Rows of weight 0 are outside the domain. `corrected` applies any fpc."""
        category = np.where(weight > 0, category, 0)
        return TotalsDraws(self, category, categories, weight, rng, corrected)


def _mixed(
    replicates: Replicates, kind: Mixing, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(count, units): factors of mean 1, with the replicates' covariance."""
    size = len(replicates.scales)
    if kind == "whole":  # suits half samples and bootstraps
        mix = size**0.5 * (np.eye(size)[rng.integers(size, size=count)] - 1 / size)
    elif kind == "signs":  # suits a paired jackknife
        mix = rng.choice([-1.0, 1.0], (count, size))
    else:  # suits other jackknives
        mix = 1 - rng.standard_exponential((count, size))
    return 1 + (mix * np.sqrt(replicates.scales)) @ (replicates.factors - 1)


class TotalsDraws:
    """Bootstrap draws of each category's weighted total. One draw takes `width` values."""

    def __init__(
        self,
        bootstrap: Bootstrap,
        category: np.ndarray,
        categories: int,
        weight: np.ndarray,
        rng: np.random.Generator,
        corrected: bool,
    ) -> None:
        design, self._supplied, self._rng = bootstrap.design, bootstrap.supplied, rng
        unit = design.cluster
        members: np.ndarray = np.ones(len(design.cluster_stratum))
        if self._supplied is not None:
            unit, members = self._supplied.unit, np.ones(self._supplied.factors.shape[1])
        elif len(members) == len(weight):
            # Rows that are alike share one gamma draw.
            alike = np.column_stack([design.stratum, category, weight])
            _, unit, members = np.unique(alike, axis=0, return_inverse=True, return_counts=True)
        self._parts = sparse.csr_array(
            (weight / members[unit], (category, unit)), (categories, len(members))
        )
        self._mixing = bootstrap.mixing[0]
        self._members, self._stratum = members, np.zeros(len(members), np.int64)
        self._stratum[unit] = design.stratum
        self._sizes = design.clusters_per_stratum[self._stratum]
        self._spread = np.sqrt(1 - design.sampling_fraction[self._stratum]) if corrected else 1.0
        self.width = max(categories, len(members))

    def draw(self, count: int) -> np.ndarray:
        """(count, categories)."""
        if self._supplied is not None:
            factors = _mixed(self._supplied, self._mixing, count, self._rng)
            whole = self._parts @ self._members
            return np.maximum((self._parts @ factors.T).T, _TINY * whole)
        concentration = (1 - 2 / self._sizes).clip(_LEAST_CONCENTRATION) * self._members
        # Drawn as logs, since a gamma of small shape underflows.
        shape = (count, len(concentration))
        logs = np.log(self._rng.standard_gamma(concentration + 1, shape))
        logs -= self._rng.standard_exponential(shape) / concentration
        gamma = np.exp(logs.clip(-700))
        places = (self._stratum, np.arange(len(self._stratum)))
        sums = (sparse.csr_array((np.ones(shape[1]), places)) @ gamma.T).T
        factor = (self._sizes * gamma / sums[:, self._stratum]).clip(_TINY)
        return (self._parts @ (self._members + self._spread * (factor - self._members)).T).T
