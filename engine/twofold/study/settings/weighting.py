"""The choices of response models, cells, dispositions and calibration."""

from collections.abc import Iterator, Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from twofold.design.adjustments.calibration import Method
from twofold.settings import Crossings, Level, Levels, Names, Settings

MANY_COVARIATES = 10


class PropensitySettings(Settings):
    screening: Literal["auto", "always", "never"] = "auto"
    skewed_covariates: Literal["auto", "linear"] = "auto"
    adjustment: Literal["estimated", "fixed"] = "estimated"  # as linearisation takes it

    def screens(self, covariates: int) -> bool:
        if self.screening == "auto":
            return covariates > MANY_COVARIATES
        return self.screening == "always"


class ChaidSettings(Settings):
    alpha: float = Field(default=0.05, gt=0, lt=1)
    max_depth: int = Field(default=4, ge=1, le=12)
    min_cell: int = Field(default=50, ge=1)
    min_respondents: int = Field(default=10, ge=1)
    bins: int = Field(default=10, ge=2, le=100)
    schaid_bonferroni: bool = True


class CellSettings(Settings):
    columns: Names = ()
    classes: int = Field(default=5, ge=2, le=100)


class DispositionSettings(Settings):
    column: str | None = None
    respondent: Levels = ()
    nonrespondent: Levels = ()
    ineligible: Levels = ()
    unknown: Levels = ()
    cells: Names = ()  # within which the unknown are like the known

    def unused(self) -> Iterator[str]:
        if not self.column and not self.is_usual():
            yield "The disposition codes have no column"


class CalibrationSettings(Settings):
    """`columns` are the margins of categories; `totals` are numbers whose totals are known."""

    method: Method | None = None
    columns: Crossings = ()
    totals: Names = ()
    source: Literal["phase1", "file", "typed"] = "phase1"
    unit: Literal["counts", "percent"] = "counts"
    population_size: float | None = Field(default=None, gt=0)
    bounds: tuple[float, float] = (0.5, 2.0)
    margins: Mapping[str, Mapping[Level, float]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _bounds_surround_one(self) -> Self:
        if not 0 <= self.bounds[0] < 1 < self.bounds[1]:
            raise ValueError("the lower bound must be from 0 to below 1, and the upper above 1")
        return self

    @property
    def crossings(self) -> tuple[tuple[str, ...], ...]:
        """Poststratification crosses all its columns."""
        if self.method != "poststratify" or not self.columns:
            return self.columns
        return (tuple(dict.fromkeys(name for crossing in self.columns for name in crossing)),)

    @property
    def targets(self) -> str | None:
        """Their source, if calibration is on."""
        return self.source if self.method else None

    def unused(self) -> Iterator[str]:
        if self.method is None:
            if not self.is_usual():
                yield "Calibration is set up, but has no method and is off"
            return
        if self.margins and self.source != "typed":
            yield "The typed margins are not the chosen targets"
        if self.source == "phase1" and not self.is_usual("unit", "population_size"):
            yield "Phase I targets have no unit or population size"
        if self.method != "bounded" and not self.is_usual("bounds"):
            yield "Only bounded calibration has bounds"
