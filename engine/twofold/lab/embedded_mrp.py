"""The simulated population of Li and Si (arXiv:2205.02775), section 3.1."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

KNOWN, INCOMPLETE = ("za", "zb", "zc"), ("x",)
LEVELS = {"za": (1, 2, 3, 4, 5), "zb": (1, 2, 3, 4, 5), "zc": (1, 2), "x": (0, 1)}
EVERYONE = "Overall"
_SHAPE = (5, 5, 2)
# Effects on the log odds of X and of Y, for each level of za, zb and zc.
_X_MAIN = ([1.7, 0.25, 0.2, -0.75, -1.7], [2.3, 1.5, 0.15, 0.2, 0.9], [0.0, -1.0])
_X_WITH_ZC = ([0, -0.6, 0.5, 0.35, -0.4], [0, 1.7, 0.1, 2, -0.75])
_Y_MAIN = ([1.37, -0.56, 0.36, 0.63, 0.40], [-0.11, 1.51, -0.09, 2.02, -0.06], [0, 0.24])
# Table 1: how many Z cells take their chance of inclusion, in percent, from each range.
_CHANCES = ((5, 1, 10), (15, 11, 40), (20, 21, 60), (5, 51, 80), (5, 80, 99))
_BRACKETS = {"low": (0, 0.4), "moderate": (0.2, 0.6), "medium": (0.4, 0.8), "high": (0.6, 1)}


@dataclass(frozen=True, eq=False)
class Subgroup:
    """Whole (Z, X) cells, marked in an array of za × zb × zc × x."""

    name: str
    cells: np.ndarray

    @classmethod
    def around(cls, name: str, people: pd.DataFrame) -> "Subgroup":
        """The cells that these people are in."""
        cells = np.zeros((*_SHAPE, 2), bool)
        cells[people.za - 1, people.zb - 1, people.zc - 1, people.x] = True
        return cls(name, cells)

    def holds(self, people: pd.DataFrame) -> np.ndarray:
        """Where X is unknown, a Z cell that is partly inside counts as inside, as in the paper."""
        own = self.cells[people.za - 1, people.zb - 1, people.zc - 1]
        return own[np.arange(len(own)), people.x] if "x" in people else own[:, 0] | own[:, 1]


def make_population(
    rng: np.random.Generator, size: int = 10_000, interactions: bool = True
) -> pd.DataFrame:
    """Z's levels count from 1. `chance` is that of inclusion, which depends on Z alone.

    Without `interactions`, X has main effects only, as in the paper's Table 8.
    """
    odds = [rng.uniform(0.25, 1, levels) for levels in _SHAPE]
    z = [rng.choice(len(weights), size, p=weights / weights.sum()) for weights in odds]

    def effects(values: tuple[list[float], ...]) -> np.ndarray:
        return np.sum(
            [np.take(by_level, codes) for by_level, codes in zip(values, z, strict=False)], 0
        )

    with_zc = z[2] * effects(_X_WITH_ZC) if interactions else 0
    x = rng.random(size) < expit(-0.5 + effects(_X_MAIN) + with_zc)
    y = rng.random(size) < expit(effects(_Y_MAIN) - 1.3 * x)
    chances = np.concatenate([rng.integers(low, high + 1, n) for n, low, high in _CHANCES]) / 100
    return pd.DataFrame(
        {
            **{name: codes + 1 for name, codes in zip(KNOWN, z, strict=True)},
            "x": x.astype(int),
            "y": y.astype(int),
            "chance": chances[np.ravel_multi_index(tuple(z), _SHAPE)],
        }
    )


def is_sampled(population: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    return rng.random(len(population)) < population.chance.to_numpy()


def draw_sample(population: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return population[is_sampled(population, rng)].drop(columns="chance").reset_index(drop=True)


def cell_table(population: pd.DataFrame) -> pd.DataFrame:
    return population.groupby(list(KNOWN)).size().reset_index(name="n")


def subgroups(
    population: pd.DataFrame, split_by_x: bool, rng: np.random.Generator
) -> list[Subgroup]:
    """Twenty cells from each of four overlapping brackets of the chance of inclusion.

    Split by X (Tables 3 and 8), they are 15 with one value of X and 5 with the other. Otherwise
    (Table 4) they are ten whole Z cells.
    """
    chance = np.zeros(_SHAPE)
    chance[population.za - 1, population.zb - 1, population.zc - 1] = population.chance
    order, found = np.argsort(chance.ravel(), kind="stable"), []
    for name, (low, high) in _BRACKETS.items():
        bracket = order[round(low * len(order)) : round(high * len(order))]
        cells = np.zeros((len(order), 2), bool)
        if split_by_x:
            for x, count in enumerate((5, 15) if name == "medium" else (15, 5)):
                cells[rng.choice(bracket, count, replace=False), x] = True
        else:
            cells[rng.choice(bracket, 10, replace=False)] = True
        found.append(Subgroup(name, cells.reshape(*_SHAPE, 2)))
    return found
