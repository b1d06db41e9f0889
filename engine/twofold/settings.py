"""The base of every group of settings."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator


class Settings(BaseModel):
    """Immutable, and refuses a name it does not know, so that no setting is ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def is_usual(self, *names: str) -> bool:
        """Whether the named settings, or else all, have their defaults. Dots lead into sections."""
        usual = type(self)()
        readers = map(attrgetter, names or type(self).model_fields)
        return all(read(self) == read(usual) for read in readers)

    def unused(self) -> Iterator[str]:
        """Why some of these settings have no effect, given the others."""
        yield from ()


class Extensible(Settings):
    """Sampling that may be extended until it converges, unless one of its `lengths` is set."""

    lengths: ClassVar[tuple[str, ...]] = ()
    extend: bool = True

    @model_validator(mode="before")
    @classmethod
    def _keep_to_a_given_length(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.keys() & set(cls.lengths):
            return {"extend": False, **given}
        return given


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, str | int | float) else value


def _once_each(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))


def _as_text(value: Any) -> Any:
    if not isinstance(value, int | float) or isinstance(value, bool):
        return value
    return str(int(value)) if float(value).is_integer() else repr(value)


# A lone entry needs no brackets.
Names = Annotated[tuple[str, ...], BeforeValidator(_listed), AfterValidator(_once_each)]
Level = Annotated[str, BeforeValidator(_as_text)]  # a category's label, or its code
Levels = Annotated[tuple[Level, ...], BeforeValidator(_listed), AfterValidator(_once_each)]
Numbers = Annotated[tuple[float, ...], BeforeValidator(_listed)]
Probabilities = Annotated[
    tuple[Annotated[float, Field(gt=0, lt=1)], ...],
    BeforeValidator(_listed),
    AfterValidator(_once_each),
]
Crossings = Annotated[
    tuple[Annotated[Names, Field(min_length=1)], ...],
    BeforeValidator(_listed),
    AfterValidator(_once_each),
]
