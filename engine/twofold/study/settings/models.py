"""The choices of a regression model, a check of accuracy, and a standard population."""

from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import Field

from twofold.estimands.regression import Family
from twofold.settings import Level, Names, Settings

FAMILIES: dict[Family, str] = {
    "linear": "Linear",
    "logistic": "Logistic",
    "poisson": "Poisson",
    "cox": "Cox",
}


class ModelSettings(Settings):
    """It may be incomplete while it is being edited."""

    name: str | None = None  # by default, the outcome's
    family: Family
    outcome: str | None = None  # for Cox, the event
    event: Level | None = None  # the value of a binary outcome that counts as 1
    time: str | None = None
    predictors: Names = ()
    interactions: tuple[Annotated[Names, Field(min_length=2)], ...] = ()
    reference: Mapping[str, Level] = Field(default_factory=dict)  # by default, the first level
    stand_ins: Mapping[str, str] = Field(default_factory=dict)  # by the Phase II column
    improve_stand_ins: bool = False  # rake on a prediction from them and the other columns
    horizon: float | None = Field(default=None, gt=0)  # the time by which risks are given
    estimators: Names = ()  # by default, the analysis's

    @property
    def title(self) -> str:
        return self.name or self.outcome or "model"

    @property
    def all_predictors(self) -> tuple[str, ...]:
        """An interaction brings its main effects."""
        crossed = (name for crossing in self.interactions for name in crossing)
        return tuple(dict.fromkeys((*self.predictors, *crossed)))

    @property
    def columns(self) -> tuple[str, ...]:
        return (*filter(None, (self.outcome, self.time)), *self.all_predictors)


class AccuracySettings(Settings):
    """A Phase I `measure`, against the `truth` that Phase II found."""

    truth: str
    measure: str
    event: Level | None = None  # the value of the truth that is positive
    positive: Level | None = None  # that of a measure in categories
    threshold: float | None = None  # a score is positive from here up
    lower_is_positive: bool = False  # or from there down
    estimators: Names = ()  # by default, the analysis's

    @property
    def title(self) -> str:
        return f"{self.measure} against {self.truth}"


class StandardSettings(Settings):
    """The population to which means and shares are standardised."""

    column: str | None = None
    shares: Mapping[Level, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)  # or counts

    def unused(self) -> Iterator[str]:
        if bool(self.column) != bool(self.shares):
            yield "Standardisation needs both a column and the shares of its categories"
