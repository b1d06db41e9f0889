"""The three designs of the survey-weighted pseudo-posterior paper, section 4.

The paper's coefficients and size measures are not reproduced. These follow its description: groups
shrink as their effect grows, and selection favours the likely cases and the high groups.
"""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from twofold.lab.pps import systematic_pps

Design = Literal["srs", "pps", "two-stage"]
DESIGNS: dict[Design, str] = {
    "srs": "Simple random sample",
    "pps": "Informative, one stage",
    "two-stage": "Informative, two stages",
}
GROUPS, SAMPLE_SIZE = 30, 1000
INTERCEPT, SLOPE, GROUP_SD = -0.5, 1.0, 0.4
_CLUSTER_SIZE, _TAKEN_PER_CLUSTER = 100, 10
_SHRINKING = 0.7286  # takes the groups from 20% of the population down to 1%


def group_effects() -> np.ndarray:
    """Evenly spaced quantiles of a normal, with exactly the stated SD."""
    quantiles = ndtri((np.arange(GROUPS) + 0.5) / GROUPS)
    return GROUP_SD * quantiles / quantiles.std(ddof=1)


def true_parameters() -> dict[str, float]:
    """Under the names that the estimator gives them."""
    effects = {
        f"group = {group}": float(effect) for group, effect in enumerate(group_effects(), start=1)
    }
    return {"(Intercept)": INTERCEPT, "x": SLOPE, "SD(group)": GROUP_SD, **effects}


def make_population(rng: np.random.Generator, design: Design) -> pd.DataFrame:
    """Groups count from 1. Clusters hold people whose chances of the outcome are alike."""
    people = 100_000 if design == "two-stage" else 10_000
    shares = 1 + 19 * _SHRINKING ** np.arange(GROUPS)
    group = np.searchsorted(shares.cumsum() / shares.sum(), (np.arange(people) + 0.5) / people)
    x, effect = rng.normal(size=people).round(2), group_effects()[group]
    chance = expit(INTERCEPT + SLOPE * x + effect)
    y = (rng.random(people) < chance).astype(int)
    rank = np.argsort(np.lexsort((rng.random(people), -chance)))
    return pd.DataFrame(
        {
            "id": np.arange(people) + 1,
            "cluster": rank // _CLUSTER_SIZE + 1,
            "group": group + 1,
            "x": x,
            "y": y,
            "size": np.exp(chance + 0.7 * y + 1.5 * effect),
        }
    )


def draw_sample(
    population: pd.DataFrame, design: Design, rng: np.random.Generator, size: int = SAMPLE_SIZE
) -> pd.DataFrame:
    """Only the two-stage sample has a `cluster` column."""
    measure = population["size"].to_numpy()
    if design != "two-stage":
        rows, chance = _systematic(measure if design == "pps" else np.ones(len(measure)), size, rng)
        population = population.drop(columns="cluster")
    else:
        by_cluster = np.argsort(population.cluster.to_numpy(), kind="stable")
        members = by_cluster.reshape(-1, _CLUSTER_SIZE)
        cluster_measure = measure[members].mean(axis=1)
        clusters, first = _systematic(cluster_measure, size // _TAKEN_PER_CLUSTER, rng)
        within = [
            _systematic(measure[members[cluster]], _TAKEN_PER_CLUSTER, rng) for cluster in clusters
        ]
        taken, second = map(np.array, zip(*within, strict=True))
        rows, chance = members[clusters[:, None], taken].ravel(), (first[:, None] * second).ravel()
    sample = population.iloc[rows].drop(columns="size").assign(weight=1 / chance)
    return sample.sort_values("id", ignore_index=True)


def _systematic(
    measure: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The units drawn, and their chances."""
    taken, chance = systematic_pps(measure, count, rng)
    return taken, chance[taken]
