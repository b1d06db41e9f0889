"""Ways to prepare a column, as data. Nothing here is ever evaluated as code."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from twofold.design.variables import MISSING_LEVEL
from twofold.notices import quoted
from twofold.settings import Level, Levels, Numbers, Settings

Kind = Literal["number", "category", "ordered"]
BOUNDS = ("at_least", "above", "at_most", "below")
DateOrder = Literal["dmy", "mdy", "ymd"]
DATE_ORDERS: dict[DateOrder, str] = {
    "dmy": "day/month/year",
    "mdy": "month/day/year",
    "ymd": "year/month/day",
}
TimeUnit = Literal["days", "weeks", "months", "years"]
SUBSTITUTES = {
    "sqrt2": "the limit ÷ √2",
    "half": "half the limit",
    "limit": "the limit",
    "zero": "zero",
    "missing": "missing",
}


def value_in_words(value: str) -> str:
    return "missing" if value == MISSING_LEVEL else f"“{value}”"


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
            raise ValueError("give the values that it is among, or a bound")
        return self

    def in_words(self) -> str:
        parts = [f"{name.replace('_', ' ')} {value:.12g}" for name, value in self.bounds.items()]
        values = [" or ".join(map(value_in_words, self.among))] if self.among else []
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


class BelowLimit(Settings):
    """`limit` is for results that state none, such as <LOD."""

    action: Literal["below-limit"]
    column: str
    limit: Annotated[float, Field(gt=0)] | None = None
    substitute: Literal["sqrt2", "half", "limit", "zero", "missing"] = "sqrt2"

    def in_words(self) -> str:
        limit = f" of {self.limit:.12g}" if self.limit else ""
        return (
            f"In “{self.column}”, treat results below the detection limit{limit} as "
            f"{SUBSTITUTES[self.substitute]}"
        )


class Difference(Settings):
    """Of two numbers, or of two dates."""

    action: Literal["difference"]
    column: str
    other: str | None = None
    into: Annotated[str, Field(min_length=1)]
    unit: TimeUnit | None = None
    dates: DateOrder | None = None

    def in_words(self) -> str:
        other = f"“{self.other}”" if self.other else "the other date"
        unit = f", in {self.unit}" if self.unit else ""
        return f"Make “{self.into}”, which is “{self.column}” minus {other}{unit}"


class Arithmetic(Settings):
    """`other` is raised to `power` first, and the result is multiplied by `scale`."""

    action: Literal["sum", "product", "ratio"]
    column: str
    other: str
    into: Annotated[str, Field(min_length=1)]
    power: float = 1
    scale: float = 1

    def in_words(self) -> str:
        verb = {"sum": "plus", "product": "times", "ratio": "divided by"}[self.action]
        power = f" to the power {self.power:.12g}" if self.power != 1 else ""
        scale = f", all times {self.scale:.12g}" if self.scale != 1 else ""
        return f"Make “{self.into}”, which is “{self.column}” {verb} “{self.other}”{power}{scale}"


_Step = DeclareMissing | SetType | Bin | Rename | YesNo | Log | BelowLimit | Difference | Arithmetic
_ACTIONS = [
    action
    for step in get_args(_Step)
    for action in get_args(step.model_fields["action"].annotation)
]


def _has_known_action(step: Any) -> Any:
    if isinstance(step, dict) and step.get("action") not in _ACTIONS:
        given = f"there is no action “{step['action']}”" if "action" in step else "give an action"
        raise ValueError(f"{given}; choose from {', '.join(_ACTIONS)}")
    return step


Recode = Annotated[_Step, Field(discriminator="action"), BeforeValidator(_has_known_action)]
