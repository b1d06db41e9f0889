"""The simulated two-phase survey of Wang, Zhu, Kennedy, Greenleaf and Chen (arXiv:2306.04119)."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from twofold.lab.pps import systematic_pps

CLUSTERS_IN_POPULATION = (25, 20, 15, 10)
SHARE_OF_CLUSTERS = 0.4
SELECTION_PROBABILITY = 0.5
COVARIATES = tuple(f"{kind}{number}" for kind in "xz" for number in range(1, 11))

Design = Literal["srs", "pps", "pps-shuffled"]
Shape = Literal["paper", "steps", "saturation", "exponential", "skewed", "binary"]


def _shared_terms(d: pd.DataFrame) -> pd.Series:
    return 1 + 2 * d.x1 + 2 * d.z1 + d.z2 - 2 * d.z3 - d.x1 * d.z1


RESPONSE_LOGITS: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    "S1": lambda d: _shared_terms(d) + 1.5 * d.x2**2,
    "S2": lambda d: _shared_terms(d) + 1.5 * d.x2**2,
    "S3": lambda d: _shared_terms(d) - 1.5 * d.x2**2,
    "S4": lambda d: _shared_terms(d) - 1.5 * d.x3**2,
    "S5": lambda d: 1 + 2 * d.x3 + 1.5 * d.x4**2 + 2 * d.z4 + d.z5 - 2 * d.z6 - d.x3 * d.z4,
}


def _polynomial(d: pd.DataFrame) -> pd.Series:
    return 2.47 - 2 * d.x1 + d.x2**2 + 2 * d.z1 - d.z2 - 2 * d.z3 + d.x1 * d.z1


def _plain_terms(d: pd.DataFrame) -> pd.Series:
    return 2.47 + 2 * d.z1 - d.z2 - 2 * d.z3


# The other shapes keep the paper's covariates and rough effect sizes, in forms it never tried.
_MEANS: dict[Shape, Callable[[pd.DataFrame], pd.Series]] = {
    "paper": _polynomial,
    "steps": lambda d: _plain_terms(d) - (3 - d.z1) * (d.x1 > -0.5) + 2.5 * (d.x2.abs() > 0.8),
    "saturation": lambda d: (
        _plain_terms(d) - (2.5 - d.z1) * np.tanh(1.5 * d.x1) - 3 * np.expm1(-(d.x2**2))
    ),
    "exponential": lambda d: (
        _plain_terms(d) + (2 - d.z1) * np.exp(-0.6 * d.x1) + np.exp(0.8 * d.x2)
    ),
    "skewed": _polynomial,  # of the logarithms of what the analyst sees
    "binary": _polynomial,  # then cut at 3
}


def covariates_of(scenario: str) -> tuple[str, ...]:
    return ("x1", "x2", "z1", "z2", "z3") if scenario == "S1" else COVARIATES


def make_population(
    rng: np.random.Generator, shape: Shape = "paper", cluster_sd: float = 1.0
) -> pd.DataFrame:
    """About 13,000 people in 70 clusters, numbered from 1 within each of four strata."""
    stratum = np.repeat(np.arange(1, 5), CLUSTERS_IN_POPULATION)
    cluster = np.concatenate([np.arange(1, held + 1) for held in CLUSTERS_IN_POPULATION])
    # An exponential of mean 200, cut to 100–300, by inversion.
    sizes = (100 - 200 * np.log1p(rng.random(len(cluster)) * np.expm1(-1))).round().astype(int)
    count = int(sizes.sum())
    people = pd.DataFrame({"id": np.arange(1, count + 1)})
    people["stratum"], people["cluster"] = stratum.repeat(sizes), cluster.repeat(sizes)
    for name in COVARIATES:
        if name.startswith("x"):
            people[name] = rng.normal(size=count).round(3)
        else:
            people[name] = (rng.random(count) < rng.uniform(0.4, 0.6)).astype(int)
    effects = cluster_sd * rng.normal(size=len(sizes)).repeat(sizes)
    y = (_MEANS[shape](people) + effects + rng.normal(size=count)).round(4)
    people["y"] = (y > 3).astype(float) if shape == "binary" else y
    return people


def as_observed(sample: pd.DataFrame, shape: Shape) -> pd.DataFrame:
    """The covariates as the analyst has them."""
    if shape != "skewed":
        return sample
    skewed = [name for name in COVARIATES if name.startswith("x")]
    return sample.assign(**{name: np.exp(0.8 * sample[name]) for name in skewed})


def response_chance(
    people: pd.DataFrame, scenario: str, strength: float = 1.0, overlap: float = 1.0
) -> np.ndarray:
    """`strength` scales every slope. As `overlap` falls from 1 to 0, S2 turns into S3."""
    logit = RESPONSE_LOGITS[scenario](people)
    return expit(1 + strength * (logit - 1 - 3 * (1 - overlap) * people.x2**2)).to_numpy()


def draw_sample(
    population: pd.DataFrame,
    scenario: str,
    rng: np.random.Generator,
    *,
    design: Design = "srs",
    clusters: float = SHARE_OF_CLUSTERS,
    invited: float = SELECTION_PROBABILITY,
    strength: float = 1.0,
    overlap: float = 1.0,
) -> pd.DataFrame:
    """Phase I, with `y` for everyone and `responded` marking Phase II.

    The share `clusters` of each stratum's clusters is drawn. The weight undoes that and Phase I
    nonresponse, within the cells of z1, z2 and z3, which is all that it depends on.
    """
    base_weight, held = _draw_clusters(population, design, clusters, rng)
    sample = population[base_weight > 0].copy()
    phase1_chance = expit(-1 + 2 * sample.z1 + 2 * sample.z2 - sample.z3)
    answered = pd.Series(rng.random(len(sample)) < phase1_chance, sample.index)
    sample["clusters_in_stratum"] = held[base_weight > 0]
    response_rate = answered.groupby([sample.z1, sample.z2, sample.z3]).transform("mean")
    sample["weight"] = (base_weight[base_weight > 0] / response_rate).round(6)
    sample = sample[answered].reset_index(drop=True)

    asked = rng.permutation(len(sample)) < round(len(sample) * invited)
    sample["invited"] = asked.astype(int)
    chance = response_chance(sample, scenario, strength, overlap)
    sample["responded"] = asked & (rng.random(len(sample)) < chance)
    return sample


def _draw_clusters(
    population: pd.DataFrame, design: Design, share: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each person's base weight, 0 if not drawn, and the number of clusters in their stratum."""
    weight, held = np.zeros(len(population)), np.zeros(len(population), int)
    strata, clusters = pd.factorize(population.stratum)[0], population.cluster.to_numpy()
    for stratum in range(strata.max() + 1):
        rows = strata == stratum
        cluster = pd.factorize(clusters[rows])[0]
        sizes = np.bincount(cluster)
        taken = max(2, round(share * len(sizes)))
        if design == "srs":
            chance = np.full(len(sizes), taken / len(sizes))
            chosen = rng.choice(len(sizes), taken, replace=False)
        else:
            chosen, chance = systematic_pps(sizes, taken, rng, shuffled=design == "pps-shuffled")
        weight[rows], held[rows] = np.isin(cluster, chosen) / chance[cluster], len(sizes)
    return weight, held
