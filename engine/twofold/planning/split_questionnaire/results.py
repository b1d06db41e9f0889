"""A finished plan, as plain values that are saved as JSON and checked when they are read back."""

import hashlib
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twofold.io.table import Table
from twofold.notices import Notice
from twofold.planning.split_questionnaire.settings import SplitSettings
from twofold.settings import Settings

Positive = Annotated[float, Field(gt=0)]


def fingerprint(table: Table) -> str:
    """Ties a result to the data that it came from."""
    text = table.frame.to_csv(index=False, lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()


class Averaged(Settings):
    """A divergence in nats, and its excess over the chosen design's, with Monte Carlo errors."""

    mean: float
    error: float
    excess: float
    excess_error: float


class Finalist(Settings):
    """`expected` is the formula averaged over the prior, and `simulated` is Chib's estimate."""

    splits: tuple[tuple[str, ...], ...]
    expected: Averaged
    simulated: Averaged | None = None


class Question(Settings):
    """The ratios are the variance of its estimate, over that with the full questionnaire."""

    name: str
    label: str | None = None
    split: Annotated[int, Field(ge=0)] | None  # None is the core
    variance_ratio: Positive
    random_variance_ratio: Positive


class Comparison(Settings):
    """The chosen design against random ones (or all, if few), at the pilot's estimates."""

    divergence: float
    random_divergences: Annotated[tuple[Positive, ...], Field(min_length=1)]
    every_design: bool


class SplitPlan(Settings):
    """The first finalist is the chosen design."""

    format: Literal[1] = 1
    settings: SplitSettings
    data: str
    pilot_size: int
    questions: tuple[Question, ...]
    association: tuple[tuple[float, ...], ...]
    finalists: Annotated[tuple[Finalist, ...], Field(min_length=1)]
    comparison: Comparison
    enumerated: bool
    tried: int
    designs: int | None
    notices: tuple[Notice, ...] = ()

    @property
    def splits(self) -> list[list[str]]:
        return [self.names_in(split) for split in range(self.settings.splits)]

    def names_in(self, split: int | None) -> list[str]:
        return [question.name for question in self.questions if question.split == split]

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        count = len(self.questions)
        if {len(self.association), *map(len, self.association)} != {count}:
            raise ValueError("the correlations do not match the questions")
        placed = sum(map(len, self.splits)) + len(self.names_in(None))
        chosen = list(map(list, self.finalists[0].splits))
        if placed != count or not all(self.splits) or self.splits != chosen:
            raise ValueError("the splits do not match the questions")
        if len({finalist.simulated is None for finalist in self.finalists}) > 1:
            raise ValueError("only some finalists were simulated")
        return self
