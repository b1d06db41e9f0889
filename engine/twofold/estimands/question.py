"""Estimands of several columns at once, any of which may have been measured in Phase II alone."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from twofold.design.joint import Joint, WeightedRows
from twofold.design.variables import Variable

Values = Mapping[str, np.ndarray]  # by column
Answer = Mapping[str, Joint]  # by the name of each part


@dataclass(frozen=True, eq=False)
class Question(ABC):
    """Weighting answers it from the complete rows, and imputation from each completed set."""

    variables: tuple[Variable, ...]
    inside: np.ndarray  # bool (rows,): whom it is about

    @property
    def by_name(self) -> dict[str, Variable]:
        return {variable.name: variable for variable in self.variables}

    @property
    def complete(self) -> np.ndarray:
        return self.inside & ~np.any([variable.missing for variable in self.variables], axis=0)

    @property
    def incomplete(self) -> tuple[Variable, ...]:
        return tuple(variable for variable in self.variables if variable.missing[self.inside].any())

    def filled(self, values: Values) -> Self:
        """The same question, with these columns in place of its own."""
        variables = (
            replace(variable, values=values[variable.name]) if variable.name in values else variable
            for variable in self.variables
        )
        return replace(self, variables=tuple(variables))

    def values(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {variable.name: variable.values[rows] for variable in self.variables}

    def summaries(self) -> tuple[Variable, ...]:
        """Derived predictors for the models that fill its gaps."""
        return ()

    @abstractmethod
    def answer(self, sample: WeightedRows) -> Answer: ...
