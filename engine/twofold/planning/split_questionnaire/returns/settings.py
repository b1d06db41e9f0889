"""How to read and analyse the forms that came back."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from twofold.io.options import ReadOptions
from twofold.planning.split_questionnaire.settings import Versioned
from twofold.settings import Names, Probabilities, Settings
from twofold.study.settings.analysis import DesignSection

ImputationMethod = Literal["by-kind", "normal"]
IMPUTATION_METHODS: dict[ImputationMethod, str] = {
    "by-kind": "Each question by its kind (chained equations)",
    "normal": "All as normal numbers (data augmentation)",
}
_FIRST_SAVED = {
    "format",
    "seed",
    "reading",
    "questions",
    "leave_out",
    "id",
    "wave",
    "changes",
    "imputations",
}


class RegressionSettings(Settings):
    """Logistic if the outcome has two answers, of which the higher counts; else linear."""

    outcome: str
    predictors: Annotated[Names, Field(min_length=1)]

    @property
    def columns(self) -> tuple[str, ...]:
        return self.outcome, *self.predictors


class ReturnSettings(Versioned):
    """A panel has a row per respondent and wave, with `id` and `wave`; or a row per respondent,
    with `changes` naming (earlier, later) pairs of columns."""

    reading: ReadOptions = ReadOptions()
    questions: tuple[str, ...] = ()
    leave_out: tuple[str, ...] = ()
    id: str | None = None
    wave: str | None = None
    changes: tuple[tuple[str, str], ...] = ()
    imputations: Annotated[int, Field(ge=5, le=500)] = 40
    method: ImputationMethod = "by-kind"
    design: DesignSection = DesignSection()
    categorical: Names = ()  # coded as numbers, but with no order
    quantiles: Probabilities = (0.25, 0.5, 0.75)
    regressions: tuple[RegressionSettings, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _as_first_saved(cls, given: Any) -> Any:
        """Settings that were saved before there was a choice keep the method that they had."""
        if isinstance(given, dict) and given.keys() == _FIRST_SAVED:
            return {**given, "method": "normal", "quantiles": ()}
        return given

    @model_validator(mode="after")
    def _columns_differ(self) -> Self:
        if any(earlier == later for earlier, later in self.changes):
            raise ValueError("a change needs two different columns")
        if any(name in self.leave_out for pair in self.changes for name in pair):
            raise ValueError("a column cannot be left out, and be part of a change too")
        if any(model.outcome in model.predictors for model in self.regressions):
            raise ValueError("a regression's outcome cannot be one of its predictors")
        if any(name in self.leave_out for model in self.regressions for name in model.columns):
            raise ValueError("a column cannot be left out, and be in a regression too")
        if self.id is not None and self.id == self.wave:
            raise ValueError("the respondent and the wave must be different columns")
        return self
