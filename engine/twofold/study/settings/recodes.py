"""Ways to prepare a column, as data. Nothing here is ever evaluated as code."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twofold.notices import quoted
from twofold.settings import Level, Levels, Numbers, Settings

Kind = Literal["number", "category", "ordered"]
BOUNDS = ("at_least", "above", "at_most", "below")


class Condition(Settings):
    """True where the column is `among` some values, and within every bound that is given."""

    column: str
    among: Levels = ()
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None

    @property
    def bounds(self) -> dict[str, float]:
        return {name: value for name in BOUNDS if (value := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.among and not self.bounds:
            raise ValueError("give some values (among), or a bound such as at_least")
        return self

    def in_words(self) -> str:
        parts = [f"{name.replace('_', ' ')} {value:.12g}" for name, value in self.bounds.items()]
        values = [" or ".join(f"“{each}”" for each in self.among)] if self.among else []
        return f"“{self.column}” is {' and '.join([*values, *parts])}"


class DeclareMissing(Settings):
    action: Literal["missing"]
    column: str
    codes: Annotated[Levels, Field(min_length=1)]

    def in_words(self) -> str:
        return f"In “{self.column}”, treat {quoted(self.codes)} as missing"


class SetType(Settings):
    action: Literal["type"]
    column: str
    type: Kind
    order: Levels = ()

    @model_validator(mode="after")
    def _numbers_have_their_order(self) -> Self:
        if self.order and self.type == "number":
            raise ValueError("an order is for categories, not for a number")
        return self

    def in_words(self) -> str:
        kind = {"number": "a number", "category": "categories", "ordered": "ordered categories"}
        order = f": {', '.join(self.order)}" if self.order else ""
        return f"Treat “{self.column}” as {kind[self.type]}{order}"


class Bin(Settings):
    """A value equal to a cut goes in the bin above it."""

    action: Literal["bin"]
    column: str
    into: Annotated[str, Field(min_length=1)]
    cuts: Annotated[Numbers, Field(min_length=1)]

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if any(low >= high for low, high in pairwise(self.cuts)):
            raise ValueError("each cut must be larger than the one before")
        return self

    def in_words(self) -> str:
        cuts = ", ".join(f"{cut:.12g}" for cut in self.cuts)
        return f"Make “{self.into}” by cutting “{self.column}” at {cuts}"


class Rename(Settings):
    """Categories given the same new name are merged."""

    action: Literal["rename"]
    column: str
    names: Annotated[Mapping[Level, Annotated[Level, Field(min_length=1)]], Field(min_length=1)]

    def in_words(self) -> str:
        pairs = ", ".join(f"“{old}” to “{new}”" for old, new in self.names.items())
        return f"In “{self.column}”, rename {pairs}"


class YesNo(Condition):
    action: Literal["yes-no"]
    into: Annotated[str, Field(min_length=1)]

    def in_words(self) -> str:
        return f"Make “{self.into}”, which is yes where {super().in_words()}"


class Log(Settings):
    action: Literal["log"]
    column: str
    into: Annotated[str, Field(min_length=1)]
    plus: float = 0

    def in_words(self) -> str:
        shift = f" plus {self.plus:.12g}" if self.plus else ""
        return f"Make “{self.into}”, the natural log of “{self.column}”{shift}"


Recode = Annotated[
    DeclareMissing | SetType | Bin | Rename | YesNo | Log, Field(discriminator="action")
]
