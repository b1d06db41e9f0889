"""A simulated frame of households, sampled as in Westat's study of survey CHAID.

The design and the kinds of covariate are that study's. Its frame was the American Community
Survey; the coefficients here are our own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

AREAS = (109, 310, 339, 159, 455, 138, 294, 180, 367)  # in each of nine divisions
AREAS_SAMPLED, HOUSEHOLDS_SAMPLED, RESPONSE_RATE = 10, 100, 0.745
DRIVERS = ("region", "detached", "owned", "children", "insured", "value")
DECOYS = ("telephone", "family", "persons", "internet")
NOMINAL = ("region", "family")
_REGIONS = (0, 0, 1, 1, 2, 2, 2, 3, 3)
_KINDS = 150  # of household in an area, each standing for many


@dataclass(frozen=True, eq=False)
class Frame:
    """`kinds` holds the same number of rows for every area, area after area."""

    kinds: pd.DataFrame
    sizes: np.ndarray  # (areas,): households

    @property
    def mean_income(self) -> float:
        return float(np.average(self.kinds.income, weights=self.sizes.repeat(_KINDS)))


def make_frame(rng: np.random.Generator, cluster_sd: float) -> Frame:
    """`cluster_sd` is that of the areas' effects on the log odds of response."""
    areas = sum(AREAS)
    area = np.arange(areas).repeat(_KINDS)

    def trait(between: float) -> np.ndarray:
        own = rng.normal(size=len(area))
        return np.sqrt(between) * rng.normal(size=areas)[area] + np.sqrt(1 - between) * own

    def cut(latent: np.ndarray, *shares: float) -> np.ndarray:
        return np.searchsorted(np.quantile(latent, shares), latent).astype(np.int8)

    wealth, size = trait(0.2), trait(0.05)
    kinds = pd.DataFrame({"stratum": np.arange(len(AREAS), dtype=np.int8).repeat(AREAS)[area]})
    kinds["region"] = np.take(_REGIONS, kinds.stratum).astype(np.int8)
    kinds["detached"] = cut(wealth + 1.5 * trait(0.3), 0.35)
    kinds["owned"] = cut(wealth + 1.5 * trait(0.1), 0.35)
    kinds["children"] = cut(size + trait(0), 0.7)
    kinds["insured"] = cut(wealth + 2 * trait(0.1), 0.15)
    kinds["value"] = cut(wealth + trait(0.5), 0.2, 0.4, 0.6, 0.8)
    kinds["telephone"] = cut(wealth + 3 * trait(0.1), 0.05)
    kinds["family"] = cut(size + trait(0.05), 0.35, 0.5)
    kinds["persons"] = cut(size, 0.3, 0.62, 0.77, 0.9)
    kinds["internet"] = cut(wealth + 2 * trait(0.2), 0.12)
    kinds["income"] = 70 * np.exp(0.45 * wealth + 0.1 * size + 0.5 * trait(0.05))
    logit = np.take([0, 0.4, -0.3, 0.1], kinds.region) + 0.45 * kinds.detached + 0.7 * kinds.owned
    logit += -0.5 * kinds.children + 0.7 * kinds.insured + 0.2 * kinds.value
    logit += cluster_sd * rng.normal(size=areas)[area]
    kinds["propensity"] = with_mean(logit.to_numpy(), RESPONSE_RATE)
    return Frame(kinds, rng.uniform(2000, 3700, areas).round())


def with_mean(logit: np.ndarray, rate: float) -> np.ndarray:
    """Chances from log odds, shifted so that they average `rate`."""
    reach = np.abs(logit).max() + 20
    return expit(logit + brentq(lambda shift: expit(logit + shift).mean() - rate, -reach, reach))


def draw_households(frame: Frame, rng: np.random.Generator) -> pd.DataFrame:
    """Areas at random within divisions, then households at random within areas."""
    starts = np.cumsum([0, *AREAS[:-1]])
    area = np.concatenate(
        [
            start + rng.choice(held, AREAS_SAMPLED, replace=False)
            for start, held in zip(starts, AREAS, strict=True)
        ]
    ).repeat(HOUSEHOLDS_SAMPLED)
    sample = frame.kinds.iloc[area * _KINDS + rng.integers(_KINDS, size=len(area))]
    sample = sample.reset_index(drop=True).assign(cluster=area)
    area_weight = np.take(AREAS, sample.stratum) / AREAS_SAMPLED
    sample["weight"] = area_weight * frame.sizes[area] / HOUSEHOLDS_SAMPLED
    sample["responded"] = rng.random(len(sample)) < sample.propensity
    return sample


def clustered_noise(
    cluster: np.ndarray, levels: int | None, rng: np.random.Generator
) -> np.ndarray:
    """A covariate with half of its variance between clusters: a number, or equal categories."""
    latent = rng.normal(size=cluster.max() + 1)[cluster] + rng.normal(size=len(cluster))
    if levels is None:
        return latent
    return np.searchsorted(np.quantile(latent, np.arange(1, levels) / levels), latent)
