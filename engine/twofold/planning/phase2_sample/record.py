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
    roster: Roster | None, batches: Sequence[Batch], measured: set[str], method: str
) -> None:
    """A plan file may have been edited, so nothing in it is taken on trust."""
    drawn = [person for batch in batches for person in batch.ids]
    if not measured <= set(drawn):
        raise ValueError("it has results for people who were not drawn")
    if (roster is None) == bool(batches):
        raise ValueError("batches and a roster must come together")
    if roster is None:
        return
    everyone = roster.people
    if len(set(drawn)) < len(drawn):
        raise ValueError("someone is drawn twice")
    if len(set(everyone)) < len(everyone):
        raise ValueError("someone is on the roster twice")
    if not set(drawn) <= set(everyone):
        raise ValueError("someone drawn is not on the roster")
    if roster.method != method:
        raise ValueError(f"its people were drawn by the method “{roster.method}”")
    if not _strata_fit(roster):
        raise ValueError("its strata do not match their columns")
    if not _probabilities_fit(batches, method):
        raise ValueError("its selection probabilities do not match its batches")


def _strata_fit(roster: Roster) -> bool:
    cells = {stratum.levels for stratum in roster.strata}
    if len(cells) < len(roster.strata) or set(map(len, cells)) != {len(roster.columns)}:
        return False
    last_levels = {levels[-1] for levels in cells if levels}
    return not roster.groups or last_levels == set(roster.groups)


def _probabilities_fit(batches: Sequence[Batch], method: str) -> bool:
    """A bounded sample is one batch, with its probabilities and report. No other batch has them."""
    if method != "bounded":
        return not any(batch.probabilities or batch.bound for batch in batches)
    first, *later = batches
    return not later and first.bound is not None and len(first.probabilities) == len(first.ids)
