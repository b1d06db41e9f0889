"""The user's own file as the test: hide part of a complete column, and try to recover its mean."""

import hashlib
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from twofold.design.variables import Variable
from twofold.io.columns import find_column
from twofold.lab.estimates import SAMPLERS, estimate
from twofold.lab.experiment import Picture, Solver
from twofold.lab.households import with_mean
from twofold.lab.variants import ErrorsSetting, EstimatorSettings, TwoPhaseExperiment
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers
from twofold.project.project import Project
from twofold.runtime.steps import Store
from twofold.settings import Names
from twofold.study.builder import build_study
from twofold.study.study import Study

_SCENARIOS = {
    "chosen": "Hidden according to columns that I choose",
    "fitted": "Hidden as my real Phase II was, by a BART fit",
    "random": "Hidden at random",
}
# Whatever else the user's analysis reports, the lab scores one mean and its 95% interval.
_ONLY_THE_MEAN: dict[str, Any] = {
    "analysis.by": (),
    "analysis.totals": False,
    "analysis.differences": False,
    "analysis.quantiles": (),
    "analysis.denominators": (),
    "analysis.primary": None,
    "analysis.confidence": 0.95,
    "models": (),
    "accuracy": (),
}
_FIXED_PHASE1 = Notice(
    "fixed_phase1",
    "The truth is the estimate from the whole column. Only Phase II is drawn again, yet the "
    "intervals allow for Phase I too, so sound ones cover more often than they claim.",
    "Judge by bias and RMSE; coverage that is still too low is a real fault.",
    level="note",
)


class MyDataSettings(EstimatorSettings):
    scenario: Literal["chosen", "fitted", "random"] = "chosen"
    estimators: Names = ("weighted", "wt-lgm", "wt-bart", "mi-bart")
    errors: ErrorsSetting = "auto"
    column: str = Field(title="Column to hide", description="One that every row has.")
    drivers: Names = Field(
        default=(),
        title="Being measured depends on",
        description="Higher values, and later categories, are measured more often.",
    )
    share: float = Field(default=0.3, ge=0.05, le=0.95, title="Share measured")
    strength: float = Field(
        default=1,
        ge=0,
        le=3,
        title="Selection strength",
        description="Log odds for each SD of the drivers' standardised sum.",
    )
    curved: bool = Field(
        default=False, title="Miss both extremes", description="In place of just the low one."
    )


class MyData(TwoPhaseExperiment[MyDataSettings]):
    """Hide part of a complete column of your own data, and see which estimator recovers it."""

    study, title, settings_type = "my-data", "Use my data", MyDataSettings
    scenarios = _SCENARIOS
    unused = {  # noqa: RUF012
        "random": ("drivers", "strength", "curved"),
        "fitted": ("drivers", "strength", "curved", "share"),
    }

    def __init__(self, settings: MyDataSettings, project: Project) -> None:
        super().__init__(settings)
        real, self._table = project.analysis, project.prepared()
        self._targets = project.table(real.data.population) if real.data.population else None
        self._column = find_column(self._table, settings.column)
        if rows := row_numbers(self._table.frame[self._column].isna().to_numpy()):
            cause = (
                f"“{self._column}” is missing in {naming_rows(rows)}, so it cannot be the truth."
            )
            remedy = "Choose a column that every row has."
            raise InputError("incomplete_truth", cause, remedy, column=self._column, rows=rows)
        self._events = real.analysis.events
        known = (*real.analysis.covariates, *real.phase2.strata)
        self._analysis = real.changed(
            {
                **_ONLY_THE_MEAN,
                "phase2": {},
                "dispositions": {},
                "bart": SAMPLERS[settings.sampler],
                "seed": settings.seed,
                **self._as_only_outcome(self._column),
                "analysis.covariates": [
                    name for name in known if find_column(self._table, name) != self._column
                ],
            }
        )
        whole = build_study(self._analysis, self._table, self._targets)
        self._check(whole)
        self.truth = estimate(whole, "weighted", Store()).statistics[0].estimate
        self._values, self._label = whole.outcomes[0].values, whole.label(self._column)
        if settings.scenario == "fitted":
            self.chance = self._fitted(real.analysis.outcomes)
        elif settings.scenario == "chosen":
            self.chance = self._chosen([whole.columns.variable(name) for name in settings.drivers])
        else:
            self.chance = np.full(whole.rows, settings.share)

    def identity(self) -> dict[str, Any]:
        digest = hashlib.sha256(self._analysis.model_dump_json().encode() + self.chance.tobytes())
        for table in filter(None, (self._table, self._targets)):
            digest.update(pd.util.hash_pandas_object(table.frame).to_numpy().tobytes())
            digest.update(repr((list(table.frame), table.value_labels)).encode())
        return {**super().identity(), "data": digest.hexdigest()}

    def notices(self) -> tuple[Notice, ...]:
        seen = {find_column(self._table, name) for name in self._analysis.analysis.covariates}
        unseen = [
            name for name in self.settings.drivers if find_column(self._table, name) not in seen
        ]
        cause = f"Being measured depends on {quoted(unseen)}, which is not among the covariates."
        remedy = "No estimator can fully undo that: expect bias from them all."
        hidden = [Notice("unseen_driver", cause, remedy)] if unseen else []
        return (*super().notices(), _FIXED_PHASE1, *hidden)

    def measured(self, replicate: int) -> np.ndarray:
        return self.rng(replicate).random(len(self.chance)) < self.chance

    def picture(self, replicate: int) -> Picture:
        x, title = self.chance, "The chance of being measured"
        if self.scenario == "random":
            x, title = np.arange(1, len(x) + 1), "Row"
        return Picture(x, self._values, self.measured(replicate), (title, self._label))

    def draw(self, replicate: int) -> Solver:
        frame = self._table.frame.copy(deep=False)
        frame[self._column] = frame[self._column].where(self.measured(replicate))

        def study_of(complete: bool, fpc: bool) -> Study:
            changes = {"seed": self.seed(replicate), **({} if fpc else {"design.fpc": None})}
            table = self._table if complete else replace(self._table, frame=frame)
            study = build_study(self._analysis.changed(changes), table, self._targets)
            if [outcome.event for outcome in study.outcomes] != [self._event]:
                cause = f"The measured rows hold too few of the values of “{self._column}”."
                raise InputError("constant_outcome", cause, "Measure a larger share.")
            return study

        return self.solver(study_of, self.truth, self.chance)

    def _as_only_outcome(self, column: str) -> dict[str, Any]:
        """The settings for that. An event of any other column would be refused."""
        events = {column: self._events[column]} if column in self._events else {}
        return {"analysis.outcomes": [column], "analysis.events": events}

    def _check(self, whole: Study) -> None:
        self._event, design = whole.outcomes[0].event, self._analysis.design
        if len(whole.outcomes) > 1:
            cause = f"“{self._column}” has more than two categories."
            remedy = "Choose a number or a yes or no, or recode it to one."
            raise InputError("categorical_outcome", cause, remedy, column=self._column)
        uncorrected = not self.settings.fpc or "no-fpc" in self.settings.compare
        if uncorrected and design.fpc and not design.weight:
            cause = f"The weights come from “{design.fpc}”, so the correction cannot be left out."
            raise InputError("bad_setting", cause, "Keep it, or name a weight column.")

    def _chosen(self, drivers: list[Variable]) -> np.ndarray:
        if not drivers:
            cause = "No column is chosen for being measured to depend on."
            raise InputError("no_drivers", cause, "Choose one (--drivers), or hide at random.")
        score = _standardised(
            sum((_standardised(driver.values) for driver in drivers), np.zeros(1))
        )
        logit = self.settings.strength * (-(score**2) if self.settings.curved else score)
        return with_mean(logit, self.settings.share)

    def _fitted(self, outcomes: tuple[str, ...]) -> np.ndarray:
        """The chance of having the first incomplete outcome, given the other covariates."""
        frame = self._table.frame
        for name in outcomes:
            if frame[find_column(self._table, name)].isna().any():
                changes = {**self._as_only_outcome(name), "calibration": {}, "replicates": {}}
                study = build_study(self._analysis.changed(changes), self._table)
                first = replace(study, outcomes=study.outcomes[:1])
                if (propensity := estimate(first, "wt-bart", Store()).propensity) is not None:
                    return propensity.values
        cause = "No outcome is missing for anyone, so there is no Phase II to imitate."
        raise InputError("no_phase2", cause, "Choose what being measured depends on instead.")


def _standardised(values: np.ndarray) -> np.ndarray:
    """A missing value counts as the mean."""
    present = values[~np.isnan(values)]
    if len(present) == 0 or np.ptp(present) == 0:
        return np.zeros(len(values))
    return np.nan_to_num((values - present.mean()) / present.std())
