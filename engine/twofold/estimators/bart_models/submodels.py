"""The models that an outcome needs: one, or for several categories a chain of probit models."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twofold.notices import quoted
from twofold.study.outcomes import Outcome


class Submodel(NamedTuple):
    name: str
    y: np.ndarray
    rows: np.ndarray  # bool (rows,): those that it is fitted on


@dataclass(frozen=True)
class Submodels:
    """Submodel k gives the chance of level `order[k]`, among the rows in none before it."""

    each: tuple[Submodel, ...]
    order: tuple[int, ...] = ()  # the commonest first; empty unless there are several categories
    own: int = 0  # the one that says most about the outcome's own category
    note: str = ""


def submodels_of(outcome: Outcome) -> Submodels:
    family = outcome.family
    if family is None:
        return Submodels((Submodel(outcome.column, outcome.values, outcome.measured),))
    levels, sizes = family.levels or (), np.bincount(family.values[outcome.measured].astype(int))
    order = np.argsort(-sizes, kind="stable").tolist()
    each = tuple(
        Submodel(
            f"{outcome.column} = {levels[level]}",
            (family.values == level).astype(float),
            np.isin(family.values, order[k:]),
        )
        for k, level in enumerate(order[:-1])
    )
    own = min(order.index(levels.index(outcome.event or "")), len(each) - 1)
    rest = quoted(levels[level] for level in order[own:])
    note = f"This model gives the chance of “{levels[order[own]]}” among {rest}."
    return Submodels(each, tuple(order), own, note)


def category_chances(submodels: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """Each category's chance, from the chances of all but the last given none before them."""
    left = np.ones_like(submodels[0])
    for chance in submodels:
        yield left * chance
        left = left * (1 - chance)
    yield left
