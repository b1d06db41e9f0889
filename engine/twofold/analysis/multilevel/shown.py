"""A multilevel fit under the chosen adjustment, with the names that people read."""

from dataclasses import dataclass

import numpy as np

from twofold.analysis.estimators import ESTIMATORS
from twofold.analysis.outcomes import Outcome
from twofold.analysis.requests import target_of
from twofold.analysis.results import EstimatorResult, Results
from twofold.analysis.steps import Step, Store
from twofold.analysis.study import Study
from twofold.multilevel.weighted.results import MultilevelFit, Quantity
from twofold.multilevel.weighted.settings import Adjustment
from twofold.notices import InputError

ID = "multilevel"


@dataclass(frozen=True, eq=False)
class Shown:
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

    def name(self, position: int) -> str:
        it: Quantity = self.fit.quantities[position]
        term, level = self.term_name(it.columns), " × ".join(it.levels)
        if it.kind == "sd":
            return f"SD between {term}" if term else "Residual SD"
        if it.kind == "share":
            return f"Share of variance between {term}"
        if it.kind == "coefficient":
            return f"{term}: {level} vs {it.versus[0]}" if level else term or "Intercept"
        return level

    def by_size(self, positions: list[int]) -> list[int]:
        """The highest estimate first."""
        return sorted(positions, key=lambda k: -self.summary[k, 0])


def shown_fit(results: Results, outcome: Outcome) -> Shown | None:
    result = results.fits_of(outcome.name).get(ID)
    return (
        Shown(results.study, outcome, result.multilevel) if result and result.multilevel else None
    )


def instant_steps(study: Study, store: Store) -> list[Step[EstimatorResult]]:
    """The results whose models are fitted already, so that at most the adjustment has changed."""

    def plan() -> list[Step[EstimatorResult]]:
        estimator = ESTIMATORS[ID]
        try:
            return [estimator.plan(study, target_of(study, it, estimator)) for it in study.outcomes]
        except InputError:
            return []

    steps = study.remember("multilevel steps", plan)
    fitted = [it for it in steps if it.arguments["fit"] in store]
    return [it for it in fitted if not isinstance(store[it.arguments["fit"]], InputError)]
