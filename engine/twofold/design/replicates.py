"""Replicate weights. An estimate's variance is Σ scale · (replicate estimate − estimate)²."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NoReturn

import numpy as np
import scipy
from pydantic import Field

from twofold.design.survey import CENSUS, SurveyDesign
from twofold.notices import InputError, Notice
from twofold.settings import Names, Numbers, Settings

Method = Literal["jk1", "jkn", "dagjk", "brr", "fay", "bootstrap", "sdr", "other"]
METHODS: dict[Method, str] = {
    "jk1": "Jackknife (JK1)",
    "jkn": "Stratified jackknife (JKn)",
    "dagjk": "Delete-a-group jackknife",
    "brr": "Balanced repeated replication (BRR)",
    "fay": "Fay's BRR",
    "bootstrap": "Rao–Wu bootstrap",
    "sdr": "Successive differences (SDR)",
    "other": "Another kind, with its scale",
}
ONLY_SUPPLIED = ("sdr", "other")
HELD_FIXED = (
    "Each replicate repeats the adjustments for selection, eligibility and nonresponse, the "
    "calibration and the trimming. It keeps the cells (a tree's shape, the propensity classes), "
    "the covariates that screening chose, BART's propensities and the imputations."
)
_MOST_REPLICATES, _MOST_WEIGHTS = 5000, 100_000_000


class ReplicateSettings(Settings):
    """With `columns`, the replicates are in the file and `method` says how they were made."""

    method: Method | None = None
    count: int = Field(default=80, ge=2, le=_MOST_REPLICATES)
    rho: float = Field(default=0.5, gt=0, lt=1)
    columns: Names = ()
    scales: Numbers = ()
    degrees_of_freedom: int | None = Field(default=None, ge=1)

    def unused(self) -> Iterator[str]:
        if self.method is None:
            if not self.is_usual():
                yield "Replicates are set up, but have no method and are off"
            return
        if self.method != "fay" and not self.is_usual("rho"):
            yield "Only Fay's method has a rho"
        has_count = self.method in ("dagjk", "bootstrap") and not self.columns
        if not has_count and not self.is_usual("count"):
            yield "The number of replicates follows from the design or the file"


@dataclass(frozen=True, eq=False)
class Replicates:
    """Factors that multiply the weight. Those `of_phase2` say nothing of the rest of Phase I."""

    factors: np.ndarray  # (replicates, units)
    unit: np.ndarray  # (rows,): each row's cluster, or itself
    scales: np.ndarray  # (replicates,)
    df: int
    of_phase2: bool = False
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class ReplicateWeights:
    weights: np.ndarray  # (replicates, rows)
    scales: np.ndarray
    df: int


def make_replicates(design: SurveyDesign, settings: ReplicateSettings, seed: int) -> Replicates:
    method, sizes = settings.method, design.clusters_per_stratum
    if method is None or method in ONLY_SUPPLIED or settings.scales:
        refuse_replicates(
            "A scale, successive differences and other kinds describe replicate weights that "
            "come in the file.",
            "Name their columns, or choose a method that Twofold builds and give no scale.",
        )
    if method == "jk1" and len(sizes) > 1:
        refuse_replicates("JK1 ignores strata, and this design has them.", "Use JKn.")
    lonely, varying = design.is_lonely, (design.sampling_fraction < CENSUS) & (sizes > 1)
    if lonely.any() and design.lonely_psu == "adjust":
        refuse_replicates(
            "Replicates cannot compare a stratum's only cluster with the mean of all clusters.",
            "Choose another rule, merge the stratum with a similar one, or use linearisation.",
        )
    if not varying.any():
        refuse_replicates("No stratum has a sample of clusters to replicate.", "Use linearisation.")
    strata = [np.flatnonzero(design.cluster_stratum == h) for h in np.flatnonzero(varying)]
    kept = 1 - design.sampling_fraction[varying]
    count = _count(method, strata, settings.count, len(design.weight))
    factors = np.ones((count, len(design.cluster_stratum)))
    if method in ("jk1", "jkn"):
        scales = _jackknife(factors, strata, kept)
    else:
        rng = np.random.default_rng(seed)
        rho = settings.rho if method == "fay" else 0.0
        scales = np.full(count, usual_scale(method, count, rho))
        deviations = _deviations(method, count, rho, rng)
        for number, clusters in enumerate(strata):
            factors[:, clusters] += np.sqrt(kept[number]) * deviations(number, len(clusters))
    if design.lonely_psu == "average":
        scales *= len(sizes) / (len(sizes) - lonely.sum())
    df = settings.degrees_of_freedom or min(design.degrees_of_freedom, count - 1)
    return Replicates(factors, design.cluster, scales, df)


def refuse_replicates(cause: str, remedy: str) -> NoReturn:
    raise InputError("bad_replicates", cause, remedy)


def usual_scale(method: Method, count: int, rho: float) -> float:
    if method == "sdr":
        return 4 / count
    if method in ("jk1", "dagjk"):
        return (count - 1) / count
    return 1 / (count * (1 - rho) ** 2)


def _count(method: Method, strata: list[np.ndarray], wanted: int, rows: int) -> int:
    clusters, count = sum(map(len, strata)), wanted
    if method in ("jk1", "jkn"):
        count = clusters
    elif method in ("brr", "fay"):
        if odd := sum(len(stratum) != 2 for stratum in strata):
            refuse_replicates(
                f"BRR needs two clusters per stratum, and finds more in {odd} of {len(strata)}.",
                "Use JKn or the bootstrap, or pair the clusters into variance strata.",
            )
        count = max(4, 2 ** len(strata).bit_length())
    elif method == "dagjk" and wanted > clusters:
        refuse_replicates(
            f"{clusters} clusters cannot make {wanted} groups.", "Use fewer groups, or JKn."
        )
    if count > _MOST_REPLICATES or count * rows > _MOST_WEIGHTS:
        refuse_replicates(
            f"{count:,} replicates of {rows:,} rows are too many.",
            "Use the delete-a-group jackknife or the bootstrap, with fewer replicates.",
        )
    return count


def _jackknife(factors: np.ndarray, strata: list[np.ndarray], kept: np.ndarray) -> np.ndarray:
    """Fill in the `factors`, and return the scales. `kept` is each stratum's 1 − f."""
    scales: list[float] = []
    for clusters, share in zip(strata, kept, strict=True):
        n = len(clusters)
        factors[len(scales) : len(scales) + n, clusters] = (1 - np.eye(n)) * n / (n - 1)
        scales += [share * (n - 1) / n] * n
    return np.array(scales)


def _deviations(
    method: Method, count: int, rho: float, rng: np.random.Generator
) -> Callable[[int, int], np.ndarray]:
    """Gives factor − 1 as (replicates, clusters), for each stratum's number and size in turn."""
    signs = scipy.linalg.hadamard(count) if method in ("brr", "fay") else np.empty(0)
    placed = 0

    def half_samples(stratum: int, _: int) -> np.ndarray:
        return (1 - rho) * np.outer(signs[stratum + 1], [1, -1])

    def bootstrap(_: int, n: int) -> np.ndarray:
        return rng.multinomial(n - 1, np.full(n, 1 / n), count) * n / (n - 1) - 1

    def groups(_: int, n: int) -> np.ndarray:
        """Kott's (2001) extended form, which stays unbiased in strata smaller than the groups."""
        nonlocal placed
        member = (placed + rng.permutation(n)) % count == np.arange(count)[:, None]
        placed += n
        dropped = member.sum(axis=1, keepdims=True)
        if n >= count:
            return np.where(member, -1, dropped / (n - dropped))
        return dropped * np.sqrt(count / ((count - 1) * n * (n - 1))) * np.where(member, 1 - n, 1)

    return {"bootstrap": bootstrap, "dagjk": groups}.get(method, half_samples)
