"""From base weights to final weights, for the full sample and for every replicate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from twofold.design.adjustments.calibration import Calibration
from twofold.design.adjustments.cells import Cells
from twofold.design.adjustments.dispositions import Fieldwork
from twofold.design.adjustments.trimming import Trimming
from twofold.design.adjustments.weights import (
    BASE,
    CALIBRATED,
    TRIMMED,
    Margin,
    Weights,
    implied_chance,
)
from twofold.design.phase2 import Selection
from twofold.design.precision import Weighting
from twofold.design.replicates import Replicates, ReplicateWeights
from twofold.design.survey import SurveyDesign
from twofold.design.variables import row_numbers
from twofold.notices import InputError, Notice, naming_rows
from twofold.runtime.monitor import Monitor

# Each row's response propensity, given the incoming weights and a replicate's factors.
Response = Callable[[np.ndarray, np.ndarray], np.ndarray]

_TRIMMING_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Base weight → selection → unknown eligibility → nonresponse → calibration → trimming.

    Without a `selection`, the responded rows keep their Phase I weight, or take the `ready` one,
    until they are calibrated.
    """

    design: SurveyDesign
    scope: np.ndarray  # bool (rows,): the part of Phase I that the weights stand for
    responded: np.ndarray
    fieldwork: Fieldwork | None = None
    selection: Selection | None = None
    ready: np.ndarray | None = None
    calibration: Calibration | None = None
    trimming: Trimming | None = None
    replicates: Replicates | None = None

    def phase1(self, factor: np.ndarray | float = 1.0) -> np.ndarray:
        weight = self.design.weight * factor
        return (self.fieldwork.eligible_phase1(weight) if self.fieldwork else weight) * self.scope

    def incoming(self) -> np.ndarray:
        """The weights of those asked, before the nonresponse adjustment."""
        return _last(self._before_response(np.ones(len(self.scope))))

    def run(
        self, response: Response | None, monitor: Monitor, cells: Cells | None = None
    ) -> tuple[Weights, Weighting]:
        """`cells` are those whose totals the response step keeps in every replicate."""
        steps = self._steps(np.ones(len(self.scope)), response)
        final, phase1 = _last(steps), self.phase1()
        uncalibrated = Weights(steps).uncalibrated
        chance = implied_chance(phase1, uncalibrated, rescale=response is None)
        residuals, margins = None, []
        if self.calibration is not None:
            residuals = self.calibration.residuals(uncalibrated, final, phase1)
            totals = self.calibration.totals
            table = (totals(uncalibrated), self.calibration.goals(phase1), totals(final))
            for term, *numbers in zip(self.calibration.terms, *table, strict=True):
                margins.append(Margin(*term, *map(float, numbers)))
        elif cells is not None and self.replicates is not None:
            residuals = cells.residuals(final, phase1)
        replicates = self._replicate(response, monitor)
        weights = Weights(steps, tuple(margins[1:]), replicates)
        return weights, Weighting(self.design, final, chance, residuals, replicates)

    def notices(self, weights: Weights, subject: str) -> tuple[Notice, ...]:
        found = weights.notices(subject)
        if self.trimming is None:
            return found
        rows = row_numbers(self.trimming.beyond(weights.final, np.ones(len(self.scope))))
        cause = (
            f"In {subject}, the margins and the trimming bounds could not both be met. The margins "
            f"hold, and the weights of {naming_rows(rows)} lie beyond the bounds."
        )
        remedy = "Widen the bounds, or merge sparse categories."
        return (
            (*found, Notice("trimming_unmet", cause, remedy, rows=tuple(rows))) if rows else found
        )

    def _before_response(self, factor: np.ndarray) -> dict[str, np.ndarray]:
        steps = {BASE: self.design.weight * factor}
        if self.selection is None:
            if self.fieldwork is not None:
                steps["After eligibility"] = self.phase1(factor)
        else:
            if self.selection.is_known:
                steps["After selection"] = steps[BASE] * self.selection.expansion(factor)
            if self.fieldwork is not None:
                steps["After eligibility"] = self.fieldwork.adjust(_last(steps))
        if _last(steps)[~self.scope].any():
            steps["In the subpopulation"] = _last(steps) * self.scope
        return steps

    def _steps(self, factor: np.ndarray, response: Response | None) -> dict[str, np.ndarray]:
        steps = self._before_response(factor)
        incoming = _last(steps)
        counted = self.responded & (incoming != 0)
        if response is not None:
            propensity = np.where(counted, response(incoming, factor), 1)
            steps["After nonresponse"] = incoming * counted / propensity
        elif self.ready is not None:
            steps["Ready-made weight"] = np.where(counted, self.ready * factor, 0)
        elif incoming[~counted].any():
            steps["Respondents only"] = incoming * counted
        goals = np.empty(0)
        if self.calibration is not None:
            goals = self.calibration.goals(self.phase1(factor))
            steps[CALIBRATED] = self.calibration.apply(_last(steps), goals)
        if self.trimming is not None:
            weight = _last(steps)
            for _ in range(_TRIMMING_ROUNDS):
                if not self.trimming.beyond(weight, factor).any():
                    break
                weight = self.trimming.apply(weight, factor)
                if self.calibration is not None:
                    weight = self.calibration.apply(weight, goals)
            steps[TRIMMED] = weight
        return steps

    def _replicate(self, response: Response | None, monitor: Monitor) -> ReplicateWeights | None:
        if self.replicates is None:
            return None
        factors = self.replicates.factors
        weights = np.empty((len(factors), len(self.scope)))
        for number, factor in enumerate(factors):
            monitor.report(number / len(factors))
            try:
                weights[number] = _last(self._steps(factor[self.replicates.unit], response))
            except InputError as error:
                remedy = f"{error.notice.remedy} Fay's method and linearisation drop no rows."
                preface = f"Replicate {number + 1} cannot repeat the adjustments."
                raise InputError.of(replace(error.notice, remedy=remedy), preface) from None
        return ReplicateWeights(weights, self.replicates.scales, self.replicates.df)


def _last(steps: dict[str, np.ndarray]) -> np.ndarray:
    return next(reversed(steps.values()))
