"""What a split questionnaire should look like, and how to search for it."""

from collections import Counter
from collections.abc import Mapping
from math import comb
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from twofold.io.options import ReadOptions
from twofold.notices import InputError, quoted
from twofold.settings import Settings

ModelName = Literal["normal", "known-covariance", "saturated", "log-linear"]
Goal = Literal["questions", "joint"]
MODELS: dict[ModelName, str] = {
    "normal": "Numbers, with uncertain correlations (normal, unknown covariance)",
    "known-covariance": "Numbers, with correlations taken as known (normal)",
    "log-linear": "Categories, related in pairs (log-linear)",
    "saturated": "Categories, related in any way (saturated multinomial)",
}
GOALS: dict[Goal, str] = {
    "questions": "Each question's own result",
    "joint": "All parameters at once (joint posterior)",
}
MOST_FORMS = 70


class Versioned(Settings):
    """Settings that can be saved, and that refuse a bad value with an `InputError`."""

    format: Literal[1] = 1
    seed: Annotated[int, Field(ge=0, lt=2**53)] = 1

    def changed(self, changes: Mapping[str, Any]) -> Self:
        try:
            return self.model_validate({**self.model_dump(), **changes})
        except ValidationError as error:
            raise _refusal(error) from None

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        try:
            return cls.model_validate_json(text)
        except ValidationError as error:
            raise _refusal(error) from None


class FormSettings(Versioned):
    """A form holds the core and `per_form` splits. Every such form is used equally often."""

    splits: Annotated[int, Field(ge=2, le=12)] = 3
    per_form: Annotated[int, Field(ge=1, le=11)] | None = None
    respondents: Annotated[int, Field(ge=10, le=1_000_000)] = 1000

    @property
    def splits_per_form(self) -> int:
        return self.per_form or min(2, self.splits - 1)

    @property
    def forms(self) -> int:
        return comb(self.splits, self.splits_per_form)

    @model_validator(mode="after")
    def _forms_are_possible(self) -> Self:
        if self.splits_per_form >= self.splits:
            raise ValueError("a form must leave out at least one split; put fewer on each form")
        if (forms := self.forms) > (most := min(MOST_FORMS, self.respondents)):
            raise ValueError(f"that makes {forms} forms, and the most is {most}; use fewer splits")
        return self


class SplitSettings(FormSettings):
    """With no `questions`, every usable column is one. The core and blocks are always included."""

    reading: ReadOptions = ReadOptions()
    questions: tuple[str, ...] = ()
    leave_out: tuple[str, ...] = ()
    core: tuple[str, ...] = ()
    blocks: tuple[tuple[str, ...], ...] = ()
    model: ModelName = "normal"
    goal: Goal = "questions"
    pilot_size: Annotated[int, Field(ge=2, le=10_000_000)] | None = None
    search: Literal["auto", "enumerate", "anneal"] = "auto"
    datasets: Annotated[int, Field(ge=10, le=1000)] = 30
    draws: Annotated[int, Field(ge=100, le=20_000)] = 1000

    @property
    def placed(self) -> tuple[str, ...]:
        return (*self.core, *(name for block in self.blocks for name in block))

    @model_validator(mode="after")
    def _one_place_each(self) -> Self:
        if twice := [name for name, count in Counter(self.placed).items() if count > 1]:
            raise ValueError(f"{quoted(twice)} can be in the core or in one block, but only once")
        if both := [name for name in self.placed if name in self.leave_out]:
            raise ValueError(f"{quoted(both)} cannot be left out, and in the core or a block too")
        return self


def _refusal(error: ValidationError) -> InputError:
    fault = error.errors()[0]
    name = ".".join(part for part in fault["loc"] if isinstance(part, str))
    advice = fault["msg"].removeprefix("Value error, ").replace("Input", "It", 1)
    advice = f"{advice[0].upper()}{advice[1:]}."
    if fault["type"] == "extra_forbidden":
        return InputError("unknown_setting", f"There is no setting “{name}” here.", "Remove it.")
    if fault["type"] == "json_invalid":
        return InputError("bad_setting", "The settings are not JSON.", "Download them again.")
    if not name:
        return InputError("bad_setting", "Those settings cannot be used.", advice)
    cause = f"The setting “{name}” cannot be {repr(fault['input'])[:80]}."
    return InputError("bad_setting", cause, advice)
