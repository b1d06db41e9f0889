"""The forms, and the ways of dealing blocks of questions into splits.

A design is an integer array that gives each block its split.
"""

from collections.abc import Sequence
from itertools import accumulate, combinations
from math import factorial
from random import Random
from string import ascii_uppercase

import numpy as np

from twofold.notices import InputError, counted

_VISITS_PER_DESIGN = 30  # partial designs that listing may try, before it gives up
_TRIES = 50  # to find a move that keeps the splits even
_MOST_SHUFFLING_MOVES = 30  # that mix blocks of unequal size in a random design


def form_splits(splits: int, per_form: int) -> np.ndarray:
    """(forms, splits): which splits each form holds, in the order AB, AC, BC."""
    chosen = combinations(range(splits), per_form)
    return np.array([[split in form for split in range(splits)] for form in chosen])


def split_name(split: int) -> str:
    return ascii_uppercase[split]


def form_names(splits: int, per_form: int) -> list[str]:
    return ["".join(map(split_name, form)) for form in combinations(range(splits), per_form)]


class DesignSpace:
    """The designs whose splits are as even in length as dealing the longest block first gives."""

    def __init__(
        self, blocks: Sequence[Sequence[int]], questions: int, splits: int, per_form: int
    ) -> None:
        if len(blocks) < splits:
            raise InputError(
                "too_few_questions",
                f"Outside the core there {'is' if len(blocks) == 1 else 'are'} only "
                f"{counted(len(blocks), 'question or block', 'questions or blocks')} to share "
                f"among {splits} splits.",
                "Use fewer splits, a smaller core or smaller blocks.",
            )
        self.blocks = sorted(blocks, key=len, reverse=True)
        self.splits, self.forms = splits, form_splits(splits, per_form)
        self.sizes = np.array([len(block) for block in self.blocks])
        self.block_of = np.full(questions, -1)  # -1 is the core
        self.first = np.zeros(len(blocks), dtype=int)
        lengths = np.zeros(splits, dtype=int)
        for number, block in enumerate(self.blocks):
            self.block_of[list(block)] = number
            self.first[number] = lengths.argmin()
            lengths[self.first[number]] += len(block)
        self._blocks_in_order = sorted(
            range(len(blocks)), key=lambda block: min(self.blocks[block])
        )
        self.shortest, self.longest = int(lengths.min()), int(lengths.max())

    def asked(self, designs: np.ndarray) -> np.ndarray:
        """(designs, forms, questions): whether the form asks the question."""
        return self.forms[:, designs[:, self.block_of]].swapaxes(0, 1) | (self.block_of < 0)

    def count(self) -> int | None:
        """How many designs there are, if blocks of equal size make that a formula."""
        if np.ptp(self.sizes):
            return None
        each, longer = divmod(len(self.blocks), self.splits)
        within = factorial(each + 1) ** longer * factorial(each) ** (self.splits - longer)
        between = factorial(longer) * factorial(self.splits - longer)
        return factorial(len(self.blocks)) // (within * between)

    def every(self, most: int) -> np.ndarray | None:
        """Each design once, whatever its splits are called; None if there are too many to list."""
        if (self.count() or 0) > most:
            return None
        sizes, found = self.sizes.tolist(), list[tuple[int, ...]]()
        unfinished: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((), (0,) * self.splits)]
        for _ in range(_VISITS_PER_DESIGN * most):
            if not unfinished or len(found) > most:
                break
            design, lengths = unfinished.pop()
            placed = len(design)
            if sum(max(0, self.shortest - length) for length in lengths) > sum(sizes[placed:]):
                continue
            if placed == len(sizes):
                found.append(design)
                continue
            for split in range(min(self.splits, max(design, default=-1) + 2)):
                if (length := lengths[split] + sizes[placed]) <= self.longest:
                    grown = (*lengths[:split], length, *lengths[split + 1 :])
                    unfinished.append(((*design, split), grown))
        return None if unfinished or len(found) > most else np.array(found)

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        designs = np.tile(self.first, (count, 1))
        for size in np.unique(self.sizes):
            alike = self.sizes == size
            designs[:, alike] = rng.permuted(designs[:, alike], axis=1)
        if not np.ptp(self.sizes):
            return designs
        dice, wandering = dice_from(rng), designs.tolist()
        for _ in range(min(len(self.blocks), _MOST_SHUFFLING_MOVES)):
            wandering = [self.neighbour(design, dice) for design in wandering]
        return np.array(wandering)

    def neighbour(self, design: Sequence[int], dice: Random) -> list[int]:
        """Move a block to another split, and bring back as many as keep the lengths even."""
        sizes, moved, lengths = self.sizes.tolist(), list(design), [0] * self.splits
        for split, size in zip(design, sizes, strict=True):
            lengths[split] += size
        for _ in range(_TRIES):
            block = dice.randrange(len(design))
            home = design[block]
            away = (home + dice.randrange(1, self.splits)) % self.splits
            returning = [other for other, split in enumerate(design) if split == away]
            dice.shuffle(returning)
            least = max(self.shortest - lengths[away], lengths[home] - self.longest)
            most = min(self.longest - lengths[away], lengths[home] - self.shortest)
            shifts = accumulate((-sizes[other] for other in returning), initial=sizes[block])
            if fitting := [count for count, shift in enumerate(shifts) if least <= shift <= most]:
                for other in returning[: dice.choice(fitting)]:
                    moved[other] = home
                moved[block] = away
                break
        return moved

    def renamed(self, design: Sequence[int]) -> tuple[int, ...]:
        """Splits numbered by their first question, so that equal designs are equal."""
        in_order = dict.fromkeys(design[block] for block in self._blocks_in_order)
        names = {split: number for number, split in enumerate(in_order)}
        return tuple(names[split] for split in design)


def dice_from(rng: np.random.Generator) -> Random:
    """For single draws. NumPy gives up the GIL at each, which stalls it beside a busy thread."""
    return Random(int(rng.integers(2**62)))
