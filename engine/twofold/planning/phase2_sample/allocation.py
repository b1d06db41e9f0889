"""Whole-number sample sizes for strata, within limits.

Each stratum's next place is worth less than its last, so taking the places of greatest worth is
exactly optimal: no rounding is involved.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from twofold.planning.phase2_sample.plan import Compromise
from twofold.planning.phase2_sample.targets import Variance

_MOST_STEPS = 1000


@dataclass(frozen=True, eq=False)
class Room:
    """`size` new places, with least ≤ places ≤ most in each stratum, on top of those `held`."""

    size: int
    least: np.ndarray
    most: np.ndarray
    held: np.ndarray  # what is known already, in people; held + least > 0 for `optimal`


def in_proportion(shares: np.ndarray, room: Room) -> np.ndarray:
    """Webster's rule: the shares of the total, rounded to the nearest under a common divisor."""
    return _fill(room, lambda stratum, has: shares[stratum] / (has + 0.5))


def optimal(within: np.ndarray, room: Room) -> np.ndarray:
    """Minimises Σ withinₕ / (heldₕ + placesₕ)."""
    return _fill(room, lambda stratum, has: within[stratum] / (has * (has + 1)))


def compromise(
    rule: Compromise, variances: Sequence[Variance], importance: np.ndarray, room: Room
) -> np.ndarray:
    best = np.array([optimal(variance.within, room) for variance in variances])
    if len(variances) == 1:
        return best[0]
    if rule == "average":
        return _rounded(np.average(best, axis=0, weights=importance), room.size)
    within = np.array([variance.within for variance in variances])
    between = np.array([variance.between for variance in variances])
    if rule == "variance_increase":
        least = (within / (room.held + best)).sum(axis=1) + between
        return optimal((importance / least) @ within, room)
    # A target of exactly zero takes over, as it does in the limit.
    scale = importance / np.maximum(np.abs([variance.value for variance in variances]), 1e-12)
    return _least_relative_error(within, between, scale, best[0], room)


def _fill(room: Room, worth: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
    """Takes the best places. `worth(stratum, has)` is that of one more, where there are `has`."""
    spare = room.size - int(room.least.sum())
    offered = np.minimum(room.most - room.least, spare)
    stratum = np.repeat(np.arange(len(offered)), offered)
    place = np.arange(len(stratum)) - (offered.cumsum() - offered)[stratum]
    values = worth(stratum, (room.held + room.least)[stratum] + place)
    taken = stratum[np.argsort(-values, kind="stable")[:spare]]
    return room.least + np.bincount(taken, minlength=len(offered))


def _rounded(sizes: np.ndarray, total: int) -> np.ndarray:
    """By largest remainders."""
    whole = np.floor(sizes + 1e-9).astype(np.int64)
    whole[np.argsort(whole - sizes, kind="stable")[: total - whole.sum()]] += 1
    return whole


def _least_relative_error(
    within: np.ndarray, between: np.ndarray, scale: np.ndarray, places: np.ndarray, room: Room
) -> np.ndarray:
    """Minimises Σ scale·√V by its tangent in V, and then by moving one place at a time."""

    def variance(places: np.ndarray) -> np.ndarray:
        return within @ (1 / (room.held + places)) + between

    for _ in range(_MOST_STEPS):
        proposed = optimal((scale / np.sqrt(variance(places))) @ within, room)
        if scale @ np.sqrt(variance(proposed)) >= scale @ np.sqrt(variance(places)):
            break
        places = proposed
    for _ in range(_MOST_STEPS):
        now, has = variance(places), room.held + places
        givers, takers = np.flatnonzero(places > room.least), np.flatnonzero(places < room.most)
        loss = within[:, givers] / (has * (has - 1))[givers]
        gain = within[:, takers] / (has * (has + 1))[takers]
        moved = np.sqrt(now[:, None, None] + loss[:, :, None] - gain[:, None, :])
        errors = np.tensordot(scale, moved, 1)
        if not errors.size or errors.min() >= (1 - 1e-13) * (scale @ np.sqrt(now)):
            break
        giver, taker = np.unravel_index(errors.argmin(), errors.shape)
        places = places.copy()
        places[givers[giver]] -= 1
        places[takers[taker]] += 1
    return places
