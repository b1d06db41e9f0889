"""How weighted totals would vary over repeated samples from the design."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from twofold.design.linearisation import Domains, TotalsCovariance, scaled_product
from twofold.design.replicates import Replicates, ReplicateSettings, make_replicates
from twofold.design.survey import SurveyDesign
from twofold.study.settings.multilevel import Replication


@dataclass(frozen=True, eq=False)
class Variation:
    """Without `replicates` it is the jackknife of every cluster, which for totals has a closed
    form: no replicate need be built, and no random grouping adds noise.
    """

    design: SurveyDesign
    rows: np.ndarray  # the model's, among Phase I's
    weight: np.ndarray  # of those rows
    chance: np.ndarray  # that each of Phase I's was measured
    replicates: Replicates | None = None

    def domains(self, group: np.ndarray, groups: int) -> Domains:
        everyone = np.full(len(self.design.weight), -1)
        everyone[self.rows] = group
        return Domains(self.design, everyone, groups)

    @property
    def df(self) -> int:
        own = int(self.domains(np.zeros(len(self.rows), np.int64), 1).degrees_of_freedom[0])
        return own if self.replicates is None else min(own, self.replicates.df)

    def covariance(self, left: sparse.csr_array, right: sparse.csr_array) -> np.ndarray:
        """Between the weighted totals of the columns of two matrices of the rows' values."""
        return self._totals.between(left, right) + self.of_phase2(left, right)

    def of_phase2(self, left: sparse.csr_array, right: sparse.csr_array) -> np.ndarray:
        lost = self.design.lost_to_fpc(self.chance)[self.rows] * self.weight**2
        if not lost.any():
            return np.zeros((left.shape[1], right.shape[1]))
        return scaled_product(left, right, lost)

    @cached_property
    def _totals(self) -> TotalsCovariance:
        return TotalsCovariance(self.design, self.rows, self.weight, self.replicates)


def replicates_of(design: SurveyDesign, method: Replication, count: int, seed: int) -> Replicates:
    """A jackknife has `count` groups of clusters or, if there are no more, one for each."""
    if method != "half-sample":
        grouped = len(design.cluster_stratum) > count
        settings = ReplicateSettings(method="dagjk" if grouped else "jkn", count=count)
        return make_replicates(design, settings, seed)
    # The bootstrap's checks and scales, with half of each stratum in place of its resamples.
    base = make_replicates(design, ReplicateSettings(method="bootstrap", count=count), seed)
    rng, factors = np.random.default_rng(seed), np.ones_like(base.factors)
    for stratum, size in enumerate(design.clusters_per_stratum):
        if half := size // 2:
            taken = rng.permuted(np.tile(np.arange(size) < half, (count, 1)), axis=1)
            spread = np.sqrt(half * (1 - design.sampling_fraction[stratum]) / (size - half))
            factors[:, design.cluster_stratum == stratum] += spread * (taken * size / half - 1)
    return replace(base, factors=factors)
