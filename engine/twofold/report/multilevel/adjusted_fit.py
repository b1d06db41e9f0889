"""A multilevel fit under the chosen adjustment, with the names that people read."""

from dataclasses import dataclass

import numpy as np

from twofold.estimators.multilevel.results import MultilevelFit, MultilevelResult, Quantity
from twofold.project.results import Results
from twofold.study.outcomes import Outcome
from twofold.study.settings.multilevel import Adjustment
from twofold.study.study import Study


@dataclass(frozen=True, eq=False)
class AdjustedFit:
    study: Study
    outcome: Outcome
    fit: MultilevelFit

    @property
    def adjustment(self) -> Adjustment:
        return self.study.analysis.multilevel.adjustment

    @property
    def summary(self) -> np.ndarray:
        return self.fit.summaries[self.adjustment]

    @property
    def interval(self) -> str:
        return f"{self.study.analysis.analysis.confidence * 100:g}% interval"

    def term_name(self, columns: tuple[str, ...]) -> str:
        return " × ".join(map(self.study.label, columns))

    def slope_name(self, columns: tuple[str, ...]) -> str:
        predictor, _, group = columns[0].rpartition(" | ")
        return f"slopes on {self.study.label(predictor)} by {self.study.label(group)}"

    def name(self, position: int) -> str:
        quantity: Quantity = self.fit.quantities[position]
        term, level = self.term_name(quantity.columns), " × ".join(quantity.levels)
        if quantity.kind == "sd":
            if quantity.columns in self.fit.slopes:
                return f"SD of the {self.slope_name(quantity.columns)}"
            return f"SD between {term}" if term else "Residual SD"
        if quantity.kind == "share":
            return f"Share of variance between {term}"
        if quantity.kind == "coefficient":
            return f"{term}: {level} vs {quantity.versus[0]}" if level else term or "Intercept"
        return level

    def by_size(self, positions: list[int]) -> list[int]:
        """The highest estimate first."""
        return sorted(positions, key=lambda k: -self.summary[k, 0])


def adjusted_fit(results: Results, outcome: Outcome) -> AdjustedFit | None:
    for result in results.fits_of(outcome.name).values():
        if isinstance(result, MultilevelResult):
            return AdjustedFit(results.study, outcome, result.multilevel)
    return None
