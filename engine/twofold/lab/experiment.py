"""What the runner repeats, and what one replicate gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from pydantic import Field, ValidationError

from twofold.estimators.registry import ESTIMATORS
from twofold.notices import InputError, Notice, quoted
from twofold.runtime.seeds import seed_for
from twofold.settings import Names, Settings

BENCHMARK = "benchmark"
LOADING = "Loading the sampler"


@dataclass(frozen=True)
class Answer:
    """One method's estimate of one quantity. `measures` are further numbers to average."""

    quantity: str
    truth: float
    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    measures: Mapping[str, float] = field(default_factory=dict)

    @property
    def covers(self) -> bool:
        return self.lower <= self.truth <= self.upper


@dataclass(frozen=True)
class Attempt:
    """One method on one replicate: its answers, or why it has none."""

    replicate: int
    method: str
    answers: tuple[Answer, ...] = ()
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    """Who is in a sample: everyone it was drawn from, by two of their values."""

    x: np.ndarray
    y: np.ndarray
    chosen: np.ndarray
    titles: tuple[str, str]
    groups: tuple[str, str] = ("Not measured", "Measured")


Solver = Callable[[str], Sequence[Answer]]  # from a method's id


class LabSettings(Settings):
    """A study's settings. Each field is also a flag of `twofold simulate`."""

    scenario: str
    estimators: Names
    seed: int = Field(default=1, ge=0, le=2**53 - 1, title="Seed")

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0]) if fault["loc"] else "settings"
            advice = fault["msg"].removeprefix("Value error, ").replace("Input", "It", 1)
            cause = f"The setting “{name}” cannot be {fault['input']!r}."
            raise InputError("bad_setting", cause, f"{advice}.") from None


Chosen = TypeVar("Chosen", bound=LabSettings)


class Experiment(ABC, Generic[Chosen]):
    """One scenario of a study. It is pickled to the workers.

    A method's answers may depend on the replicate's number and on `identity`, and on nothing
    else: not on the worker, nor on which other methods run.
    """

    study: ClassVar[str]
    title: ClassVar[str]
    settings_type: ClassVar[type[LabSettings]]
    scenarios: ClassVar[Mapping[str, str]]  # what each is about
    offers: ClassVar[tuple[str, ...]]  # the estimators
    unused: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # the settings that a scenario ignores
    starting: ClassVar[str] = "Starting"  # what to say until the first replicate is in

    def __init__(self, settings: Chosen) -> None:
        self.settings = settings
        if not settings.estimators:
            raise InputError("no_estimator", "No estimator is chosen.", "Choose at least one.")
        offered = self.offered_in(settings.scenario)
        if unknown := [name for name in settings.estimators if name not in offered]:
            cause = f"The scenario “{self.scenario}” has no estimator {quoted(unknown)}."
            raise InputError("unknown_estimator", cause, f"Choose from: {', '.join(offered)}.")
        for name in self.unused.get(settings.scenario, ()):
            if getattr(settings, name) != self.settings_type.model_fields[name].default:
                cause = f"The setting “{name}” has no bearing on the scenario “{self.scenario}”."
                raise InputError("unused_setting", cause, "Leave it out, or change the scenario.")

    @property
    def scenario(self) -> str:
        return self.settings.scenario

    @property
    def methods(self) -> tuple[str, ...]:
        return self.settings.estimators

    @classmethod
    def offered_in(cls, scenario: str) -> tuple[str, ...]:
        return cls.offers

    @classmethod
    def label(cls, method: str) -> str:
        known = ESTIMATORS.get(method)
        return known.abbreviation if known else method.replace("-", " ").capitalize()

    def picture(self, replicate: int) -> Picture | None:
        return None

    def identity(self) -> dict[str, Any]:
        return self.settings.model_dump(mode="json", exclude={"estimators", "compare"})

    def notices(self) -> tuple[Notice, ...]:
        return ()

    def rng(self, replicate: int) -> np.random.Generator:
        return np.random.default_rng([seed_for(self.settings.seed, "sample"), replicate])

    def seed(self, replicate: int) -> int:
        """For the estimators' own draws."""
        return seed_for(self.settings.seed, f"replicate {replicate}")

    @abstractmethod
    def draw(self, replicate: int) -> Solver:
        """Draw the sample, and give the function that applies a method to it."""

    def attempt(self, replicate: int, methods: Sequence[str]) -> list[Attempt]:
        """Any error is the replicate's result, so that it is counted and the run goes on."""
        try:
            solve = self.draw(replicate)
        except Exception as error:
            return [Attempt(replicate, method, failure=_cause(error)) for method in methods]
        attempts = []
        for method in methods:
            try:
                attempts.append(Attempt(replicate, method, tuple(solve(method))))
            except Exception as error:
                attempts.append(Attempt(replicate, method, failure=_cause(error)))
        return attempts


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return error.notice.cause
    return f"A fault in Twofold: {type(error).__name__}: {error}"
