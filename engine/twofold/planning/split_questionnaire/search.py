"""Find the designs with the least divergence: by trying all of them, or by annealing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twofold.notices import InputError
from twofold.planning.split_questionnaire.designs import DesignSpace, dice_from
from twofold.runtime.monitor import Monitor

Score = Callable[[np.ndarray], np.ndarray]

FINALISTS = 5
_MOST_ENUMERATED, _MOST_IF_ASKED = 20_000, 200_000
# Effort is counted from a model's nominal seconds per design, so no clock affects a result.
_ENUMERATION_EFFORT, _ANNEALING_EFFORT, _BATCH_EFFORT = 5.0, 10.0, 0.05
_FEWEST_ENUMERATED, _FEWEST_TRIALS = 300, 320  # however slow the model
_CHAINS = 4
_PROPOSALS = 8  # for each chain at each step
_STARTS = 8  # of each kind
_TRIALS_PER_PAIR = 12  # of blocks
_HOTTEST = 0.2  # the first temperature, as a share of a typical move's change in score
_COOLING = 0.01  # the last temperature, as a share of the first


@dataclass(frozen=True, eq=False)
class Found:
    """`finalists` are distinct designs, best first. `designs` is None if they were not counted."""

    finalists: np.ndarray
    enumerated: bool
    tried: int
    designs: int | None


def search(
    space: DesignSpace,
    score: Score,
    cost: float,
    correlation: np.ndarray,
    method: str,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Found:
    """`score` maps (designs, forms, questions) to divergences, at `cost` seconds for each."""
    few = min(_MOST_ENUMERATED, max(_FEWEST_ENUMERATED, int(_ENUMERATION_EFFORT / cost)))
    most = _MOST_IF_ASKED if method == "enumerate" else few
    if method != "anneal" and (designs := space.every(most)) is not None:
        scores = score_all(space, designs, score, cost, monitor.part(0, 1, "Trying every design"))
        best = np.argsort(scores, kind="stable")[:FINALISTS]
        finalists = np.array([space.renamed(design) for design in designs[best].tolist()])
        return Found(finalists, True, len(designs), len(designs))
    if method == "enumerate":
        raise InputError(
            "too_many_designs",
            f"There are too many designs to try them all: the limit is {_MOST_IF_ASKED:,}.",
            "Search by annealing, or join questions into blocks.",
        )
    trials = min(_TRIALS_PER_PAIR * len(space.blocks) ** 2, int(_ANNEALING_EFFORT / cost))
    starts = np.vstack([space.random(_STARTS, rng), _informed_starts(space, correlation, rng)])
    trials = max(trials, _FEWEST_TRIALS)
    return anneal(space, score, starts, trials, rng, monitor.part(0, 1, "Annealing"))


def score_all(
    space: DesignSpace, designs: np.ndarray, score: Score, cost: float, monitor: Monitor
) -> np.ndarray:
    batch, scores = max(1, int(_BATCH_EFFORT / cost)), []
    for start in range(0, len(designs), batch):
        monitor.report(start / len(designs))
        scores.append(score(space.asked(designs[start : start + batch])))
    return np.concatenate(scores)


def anneal(
    space: DesignSpace,
    score: Score,
    starts: np.ndarray,
    trials: int,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Found:
    """Run chains from the best `starts`, and keep the best designs that any of them meets."""
    seen: dict[tuple[int, ...], float] = {}

    def scored(designs: list[list[int]]) -> np.ndarray:
        monitor.check()
        keys = [space.renamed(design) for design in designs]
        if new := [key for key in dict.fromkeys(keys) if key not in seen]:
            seen.update(zip(new, score(space.asked(np.array(new))).tolist(), strict=True))
        return np.array([seen[key] for key in keys])

    def propose() -> tuple[np.ndarray, np.ndarray]:
        """(chains, proposals) of neighbours, and of their changes in score."""
        moves = [
            space.neighbour(design, dice) for design in chains.tolist() for _ in range(_PROPOSALS)
        ]
        changes = scored(moves).reshape(len(chains), -1) - scored(chains.tolist())[:, None]
        return np.reshape(moves, (*changes.shape, -1)), changes

    start_scores = np.concatenate([scored([start]) for start in starts.tolist()])
    chains, dice = starts[np.argsort(start_scores, kind="stable")[:_CHAINS]], dice_from(rng)
    # A run that is short for its number of moves starts cooler, or it would only undo its start.
    thoroughness = min(1.0, trials / (_TRIALS_PER_PAIR * len(space.blocks) ** 2))
    hottest = _HOTTEST * thoroughness * float(np.median(np.abs(propose()[1])))
    steps = trials // (len(chains) * _PROPOSALS)
    for step in range(steps):
        monitor.report(step / steps)
        moves, changes = propose()
        # Metropolis's rule for each proposal; of several that pass it, the clearest is taken.
        changes -= hottest * _COOLING ** (step / steps) * rng.exponential(size=changes.shape)
        moving = np.flatnonzero(changes.min(axis=1) <= 0)
        chains[moving] = moves[moving, changes[moving].argmin(axis=1)]
    best = sorted(seen, key=seen.__getitem__)[:FINALISTS]
    return Found(np.array(best), False, len(seen), space.count())


def _informed_starts(
    space: DesignSpace, correlation: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Designs that part, or gather, the pairs with large plain or partial correlations."""
    precision = np.linalg.pinv(correlation, hermitian=True)
    partial = precision**2 / np.outer(np.diag(precision), np.diag(precision))
    member = (space.block_of == np.arange(len(space.blocks))[:, None]).astype(float)
    starts = []
    for ties in (correlation**2, partial, np.sqrt(partial) * np.abs(correlation)):
        between = member @ ties @ member.T
        np.fill_diagonal(between, 0)
        for sign in (1, -1):
            starts += [
                _descend(space, design, sign * between) for design in space.random(_STARTS, rng)
            ]
    return np.array(starts)


def _descend(space: DesignSpace, design: np.ndarray, ties: np.ndarray) -> np.ndarray:
    """Make the best swap of equal blocks until none lowers the sum of ties within splits."""
    design, alike = design.copy(), space.sizes[:, None] == space.sizes
    while True:
        pull = (ties @ np.eye(space.splits)[design])[:, design]
        moving = pull - np.diag(pull)[:, None]
        change = np.where(alike & (design[:, None] != design), moving + moving.T - 2 * ties, 0)
        one, other = np.unravel_index(change.argmin(), change.shape)
        if change[one, other] > -1e-9:
            return design
        design[[one, other]] = design[[other, one]]
