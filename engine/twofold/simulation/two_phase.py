"""The simulated two-phase survey of Wang, Zhu, Kennedy, Greenleaf and Chen (arXiv:2306.04119)."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

CLUSTERS_IN_POPULATION = (25, 20, 15, 10)
CLUSTERS_SAMPLED = (10, 8, 6, 4)
SELECTION_PROBABILITY = 0.5
COVARIATES = tuple(f"{kind}{number}" for kind in "xz" for number in range(1, 11))


def _shared_terms(d: pd.DataFrame) -> pd.Series:
    return 1 + 2 * d.x1 + 2 * d.z1 + d.z2 - 2 * d.z3 - d.x1 * d.z1


RESPONSE_LOGITS: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    "S1": lambda d: _shared_terms(d) + 1.5 * d.x2**2,
    "S2": lambda d: _shared_terms(d) + 1.5 * d.x2**2,
    "S3": lambda d: _shared_terms(d) - 1.5 * d.x2**2,
    "S4": lambda d: _shared_terms(d) - 1.5 * d.x3**2,
    "S5": lambda d: 1 + 2 * d.x3 + 1.5 * d.x4**2 + 2 * d.z4 + d.z5 - 2 * d.z6 - d.x3 * d.z4,
}


def covariates_of(scenario: str) -> tuple[str, ...]:
    return ("x1", "x2", "z1", "z2", "z3") if scenario == "S1" else COVARIATES


def make_population(rng: np.random.Generator) -> pd.DataFrame:
    """About 13,000 people in 70 clusters, numbered from 1 within each of four strata."""
    stratum = np.repeat(np.arange(1, 5), CLUSTERS_IN_POPULATION)
    cluster = np.concatenate([np.arange(1, count + 1) for count in CLUSTERS_IN_POPULATION])
    # An exponential of mean 200, cut to 100–300, by inversion.
    sizes = (100 - 200 * np.log1p(rng.random(len(cluster)) * np.expm1(-1))).round().astype(int)
    people = int(sizes.sum())
    d = pd.DataFrame({"id": np.arange(1, people + 1)})
    d["stratum"], d["cluster"] = stratum.repeat(sizes), cluster.repeat(sizes)
    for name in COVARIATES:
        if name.startswith("x"):
            d[name] = rng.normal(size=people).round(3)
        else:
            d[name] = (rng.random(people) < rng.uniform(0.4, 0.6)).astype(int)
    mean = 2.47 - 2 * d.x1 + d.x2**2 + 2 * d.z1 - d.z2 - 2 * d.z3 + d.x1 * d.z1
    d["y"] = (mean + rng.normal(size=len(sizes)).repeat(sizes) + rng.normal(size=people)).round(4)
    return d


def draw_sample(population: pd.DataFrame, scenario: str, rng: np.random.Generator) -> pd.DataFrame:
    """Phase I, with `y` for everyone and `responded` marking Phase II.

    Clusters are a simple random sample. The weight undoes that and Phase I nonresponse, within
    the cells of z1, z2 and z3, which is all that it depends on.
    """
    chosen = pd.Series(False, population.index)
    for stratum, (held, taken) in enumerate(
        zip(CLUSTERS_IN_POPULATION, CLUSTERS_SAMPLED, strict=True), start=1
    ):
        clusters = rng.choice(held, taken, replace=False) + 1
        chosen |= (population.stratum == stratum) & population.cluster.isin(clusters)
    d = population[chosen].copy()
    answered = pd.Series(rng.random(len(d)) < expit(-1 + 2 * d.z1 + 2 * d.z2 - d.z3), d.index)
    d["clusters_in_stratum"] = np.take(CLUSTERS_IN_POPULATION, d.stratum - 1)
    response_rate = answered.groupby([d.z1, d.z2, d.z3]).transform("mean")
    base_weight = d.clusters_in_stratum / np.take(CLUSTERS_SAMPLED, d.stratum - 1)
    d["weight"] = (base_weight / response_rate).round(6)
    d = d[answered].reset_index(drop=True)

    invited = rng.permutation(len(d)) < round(len(d) * SELECTION_PROBABILITY)
    d["invited"] = invited.astype(int)
    d["responded"] = invited & (rng.random(len(d)) < expit(RESPONSE_LOGITS[scenario](d)))
    return d
