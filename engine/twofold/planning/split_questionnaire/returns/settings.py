"""How to read and analyse the forms that came back."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from twofold.io.options import ReadOptions
from twofold.planning.split_questionnaire.settings import Versioned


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

    @model_validator(mode="after")
    def _columns_differ(self) -> Self:
        if any(earlier == later for earlier, later in self.changes):
            raise ValueError("a change needs two different columns")
        if any(name in self.leave_out for pair in self.changes for name in pair):
            raise ValueError("a column cannot be left out, and be part of a change too")
        if self.id is not None and self.id == self.wave:
            raise ValueError("the respondent and the wave must be different columns")
        return self
