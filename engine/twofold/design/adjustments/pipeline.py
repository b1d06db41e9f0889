"""From base weights to final weights, for the full sample and for every replicate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from twofold.design.adjustments.calibration import Calibration
from twofold.design.adjustments.dispositions import Fieldwork
from twofold.design.adjustments.response import CarryBack, Response
from twofold.design.adjustments.selection import Selection
from twofold.design.adjustments.trimming import Trimming
from twofold.design.adjustments.weights import (
    BASE,
    CALIBRATED,
    TRIMMED,
    Margin,
    Weights,
    implied_chance,
)
from twofold.design.precision import Scores, Weighting
from twofold.design.replicates import Replicates, ReplicateWeights
from twofold.design.survey import SurveyDesign
from twofold.notices import InputError, Notice, naming_rows, row_numbers
from twofold.runtime.monitor import Monitor

_SELECTED, _RESPONDED = "After selection", "After nonresponse"
_TRIMMING_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Base weight → selection → unknown eligibility → nonresponse → calibration → trimming.

    Without a `selection`, the responded rows keep their Phase I weight, or take the `ready` one,
    until they are calibrated. Rows `beyond` the scope join them there, if the targets describe
    those too.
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
    beyond: np.ndarray | None = None  # the weights of the rows beyond the scope; 0 within it

    def phase1(self, factor: np.ndarray | float = 1.0) -> np.ndarray:
        weight = self.design.weight * factor
        return (self.fieldwork.eligible_phase1(weight) if self.fieldwork else weight) * self.scope

    def incoming(self) -> np.ndarray:
        """The weights of those asked, before the nonresponse adjustment."""
        return _last(self._before_response(np.ones(len(self.scope))))

    def run(
        self, response: Response | None, monitor: Monitor, is_fixed: bool = False
    ) -> tuple[Weights, Weighting]:
        """If `is_fixed`, linearisation takes the adjustments before calibration for known."""
        steps = self._steps(np.ones(len(self.scope)), response)
        final, uncalibrated = _last(steps), Weights(steps).uncalibrated
        chance = implied_chance(self.phase1(), uncalibrated * self.scope, rescale=response is None)
        replicates = self._replicate(response, monitor)
        estimated = None if is_fixed and replicates is None else response
        scores = self._scores(steps, estimated, chance) if self.calibration or estimated else None
        weights = Weights(steps, self._margins(uncalibrated, final), replicates)
        return weights, Weighting(self.design, final, chance, scores, replicates)

    def _margins(self, uncalibrated: np.ndarray, final: np.ndarray) -> tuple[Margin, ...]:
        if self.calibration is None:
            return ()
        before, reached = self.calibration.totals(uncalibrated), self.calibration.totals(final)
        goals = self.calibration.goals(self._described())
        return tuple(
            Margin(name, level, float(before[k]), float(goals[k]), float(reached[k]))
            for k, (name, level) in enumerate(self.calibration.terms)
            if k > 0  # term 0 is the constant
        )

    def _described(self, factor: np.ndarray | float = 1.0) -> np.ndarray:
        """Phase I's weights of those whom the calibration's targets describe."""
        return self.phase1(factor) + (0 if self.beyond is None else self.beyond * factor)

    def _scores(
        self, steps: dict[str, np.ndarray], response: Response | None, chance: np.ndarray
    ) -> Callable[[np.ndarray], Scores]:
        """Influence values are carried back through each step, from the last to the first."""
        final, uncalibrated = _last(steps), Weights(steps).uncalibrated
        split = self.calibration and self.calibration.residuals(
            uncalibrated, final, self._described()
        )
        adjustments = self._carry_back(steps, response) if response else None

        def scores(influence: np.ndarray) -> Scores:
            residual, carried = split(influence) if split else (final * influence, 0)
            if adjustments is None:
                return Scores(residual + carried, residual, (1 - chance).clip(0) * residual**2)
            score, added = adjustments(residual * self.scope)
            return Scores(score + residual * ~self.scope + carried, residual, added)

        return scores

    def _carry_back(self, steps: dict[str, np.ndarray], response: Response) -> CarryBack:
        """From scores after nonresponse to those of the base weights, and Phase II's variance."""
        incoming, outgoing = self.incoming(), steps[_RESPONDED]
        invited = steps.get(_SELECTED, steps[BASE])
        through_response = response.carry_back(incoming, outgoing)
        responding = implied_chance(incoming, outgoing, rescale=False).clip(max=1)
        selected = implied_chance(steps[BASE], invited, rescale=False).clip(max=1)

        def carry_back(score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            score, residual = through_response(score)
            added = selected * (1 - responding) * residual**2
            if self.selection is None:
                return score, added
            if self.fieldwork is not None:
                score = self.fieldwork.carry_back(score, invited)
            score, residual = self.selection.carry_back(score)
            return score, added + (1 - selected) * residual**2

        return carry_back

    def notices(self, weights: Weights, subject: str) -> tuple[Notice, ...]:
        found = weights.notices(subject)
        if self.trimming is None:
            return found
        rows = row_numbers(self.trimming.beyond(weights.final, np.ones(len(self.scope))))
        if not rows:
            return found
        cause = (
            f"In {subject}, the margins and the trimming bounds could not both be met. The margins "
            f"hold, and the weights of {naming_rows(rows)} lie beyond the bounds."
        )
        remedy = "Widen the bounds, or merge sparse categories."
        return (*found, Notice("trimming_unmet", cause, remedy, rows=tuple(rows)))

    def _before_response(self, factor: np.ndarray) -> dict[str, np.ndarray]:
        steps = {BASE: self.design.weight * factor}
        if self.selection is None:
            if self.fieldwork is not None:
                steps["After eligibility"] = self.phase1(factor)
        else:
            if self.selection.is_known:
                steps[_SELECTED] = steps[BASE] * self.selection.expansion(factor)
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
            propensity = np.where(counted, response.chances(incoming, factor), 1)
            steps[_RESPONDED] = incoming * counted / propensity
        elif self.ready is not None:
            steps["Ready-made weight"] = np.where(counted, self.ready * factor, 0)
        elif incoming[~counted].any():
            steps["Respondents only"] = incoming * counted
        if self.beyond is not None:
            steps["With the rest of Phase I"] = _last(steps) + self.beyond * factor
        goals = np.empty(0)
        if self.calibration is not None:
            goals = self.calibration.goals(self._described(factor))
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
