"""What poststratification gives beside its estimates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from twofold.estimators.common.result import Convergence, EstimatorResult
from twofold.estimators.hierarchical.diagnostics import Diagnosis
from twofold.estimators.hierarchical.model import Posterior
from twofold.runtime.steps import Step

_DESIGN_IGNORED = ("weights_not_modelled", "clusters_not_modelled")


@dataclass(frozen=True, eq=False)
class CellCounts:
    """The population's cells, with each count's mean, lower and upper limit."""

    columns: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]  # of each column
    codes: np.ndarray  # (cells, columns)
    rows: np.ndarray  # (cells,): measured
    counts: np.ndarray  # (3, cells)
    are_shares: bool  # the population's size is unknown


@dataclass(frozen=True, eq=False)
class PredictiveCheck:
    """Each level of a poststratifier: the sample's mean, and that of data drawn from the model."""

    column: str
    levels: tuple[str, ...]
    rows: np.ndarray
    observed: np.ndarray
    predicted: np.ndarray  # (3, levels): the mean, and a 95% interval
    crossed_with: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column, *self.crossed_with)

    @property
    def is_within(self) -> np.ndarray:
        return (self.predicted[1] <= self.observed) & (self.observed <= self.predicted[2])


@dataclass(frozen=True)
class Comparison:
    """Leave-one-person-out log scores. Each pair is without, then with, the sample-only columns."""

    scores: tuple[float, float]
    difference_se: float
    highest_k: tuple[float, float]
    unreliable: tuple[int, int]  # people whose Pareto k is too high
    people: int
    scored: int  # fewer than the people, if they are a random part of them


@dataclass(frozen=True, eq=False)
class Poststratified:
    cells: CellCounts
    left_out: float  # the share of the population in cells that the method cannot split
    diagnoses: tuple[Diagnosis, ...] = ()
    checks: tuple[PredictiveCheck, ...] = ()
    comparison: Comparison | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class MrpResult(EstimatorResult):
    poststratified: Poststratified
    posteriors: tuple[Posterior, ...] = ()  # none for the bootstrap alone

    @property
    def precedence(self) -> tuple[bool, ...]:
        return (bool(self.posteriors), not self.poststratified.left_out)

    @property
    def small_group_advice(self) -> str:
        if not self.posteriors:
            return ""
        if any(notice.code in _DESIGN_IGNORED for notice in self.notices):
            return "MRP leans on its model there, and that model ignores part of the design."
        return "MRP leans on its model there. Report it, unless a warning doubts that model."

    @property
    def convergence(self) -> Convergence | None:
        if not (diagnoses := self.poststratified.diagnoses):
            return None
        return self.convergence_at(
            max(diagnosis.r_hat for diagnosis in diagnoses),
            min(diagnosis.effective_draws for diagnosis in diagnoses),
            max(diagnosis.run_length for diagnosis in diagnoses),
        )

    def held_steps(self, step: Step[Any]) -> Iterable[tuple[Step[Any], Any]]:
        return zip(step.arguments["posteriors"], self.posteriors, strict=False)
