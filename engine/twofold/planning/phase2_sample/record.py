"""What a plan remembers of its draws. People are known by id, never by row."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

from pydantic import Field

from twofold.settings import Settings


class Stratum(Settings):
    levels: tuple[str, ...]  # one for each of the roster's columns
    ids: tuple[str, ...] = Field(min_length=1)


class Roster(Settings):
    """Everyone who could be drawn, and their strata, as they stood at the first draw."""

    id: str
    method: str
    columns: tuple[str, ...]
    groups: tuple[()] | tuple[str, str]  # if there are any, they are the last column's levels
    strata: tuple[Stratum, ...] = Field(min_length=1)

    @property
    def people(self) -> list[str]:
        """Their ids, stratum by stratum."""
        return [person for stratum in self.strata for person in stratum.ids]


class BoundReport(Settings):
    """What was measured while a bounded sample was drawn."""

    attempts: int = Field(ge=1)
    accepted: int = Field(ge=1)
    reductions: Mapping[Literal["mean", "coefficients"], float]  # of variance, as fractions
    probability_error: float  # Monte Carlo error of a typical probability, relative to it
    least_probability: float  # over all of Phase I
    greatest_probability: float
    seldom_drawn: int  # people with under a tenth of the average chance


class Batch(Settings):
    ids: tuple[str, ...] = Field(min_length=1)
    # Only for a bounded sample. Otherwise they follow from the counts in each stratum.
    probabilities: tuple[Annotated[float, Field(gt=0, le=1)], ...] = ()
    bound: BoundReport | None = None


def check_batches(
    roster: Roster | None, batches: Sequence[Batch], results: Mapping[str, str], method: str
) -> None:
    """A plan file may have been edited, so nothing in it is taken on trust."""
    drawn = [person for batch in batches for person in batch.ids]
    if not results.keys() <= set(drawn):
        raise ValueError("it has results for people who were not drawn")
    if (roster is None) == bool(batches):
        raise ValueError("batches and a roster must come together")
    if roster is None:
        return
    everyone = roster.people
    cells = [stratum.levels for stratum in roster.strata]
    is_bounded = method == "bounded"
    faults = {
        "someone is drawn twice": len(set(drawn)) < len(drawn),
        "someone is on the roster twice": len(set(everyone)) < len(everyone),
        "someone drawn is not on the roster": not set(drawn) <= set(everyone),
        f"its people were drawn by the method “{roster.method}”": roster.method != method,
        "its strata do not match their columns": len(set(cells)) < len(cells)
        or any(len(levels) != len(roster.columns) for levels in cells)
        or bool(roster.groups and {it[-1:] for it in cells} != {(it,) for it in roster.groups}),
        "its selection probabilities do not match its batches": (is_bounded and len(batches) > 1)
        or any(
            len(batch.probabilities) != len(batch.ids) * is_bounded
            or (batch.bound is None) == is_bounded
            for batch in batches
        ),
    }
    for fault, is_present in faults.items():
        if is_present:
            raise ValueError(fault)
