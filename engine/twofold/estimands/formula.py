"""A model's terms, and the columns of its design matrix."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from twofold.design.variables import Variable

INTERCEPT = "(Intercept)"
Factor = tuple[str, int | None]  # a predictor, with the position of a level if it has them


@dataclass(frozen=True, eq=False)
class Formula:
    """A term is a predictor, or several that interact. The intercept is the term of none."""

    terms: tuple[tuple[str, ...], ...]
    levels: Mapping[str, tuple[int, ...]]  # those in use of each category; the reference is first

    @cached_property
    def coefficients(self) -> tuple[tuple[Factor, ...], ...]:
        return tuple(
            factors for term in self.terms for factors in product(*map(self._factors, term))
        )

    def term_of(self, coefficient: int) -> tuple[str, ...]:
        return tuple(name for name, _ in self.coefficients[coefficient])

    def positions(self, term: tuple[str, ...]) -> list[int]:
        return [k for k in range(len(self.coefficients)) if self.term_of(k) == term]

    def names(
        self, variables: Mapping[str, Variable], labels: Mapping[str, str] | None = None
    ) -> tuple[str, ...]:
        """Such as “age”, “stage = 2” and “stage = 2 × age”."""

        def text(name: str, level: int | None) -> str:
            label = (labels or {}).get(name) or name
            return label if level is None else f"{label} = {(variables[name].levels or ())[level]}"

        return tuple(
            " × ".join(text(*factor) for factor in factors) or INTERCEPT
            for factors in self.coefficients
        )

    def matrix(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """(rows, coefficients), from columns that have no gaps."""
        x = np.ones((len(next(iter(values.values()))), len(self.coefficients)), order="F")
        for column, factors in zip(x.T, self.coefficients, strict=True):
            for name, level in factors:
                column *= values[name] if level is None else values[name] == level
        return x

    def _factors(self, name: str) -> list[Factor]:
        if name not in self.levels:
            return [(name, None)]
        return [(name, level) for level in self.levels[name][1:]]
