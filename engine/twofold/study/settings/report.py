"""What the report says of itself. None of it changes an estimate."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from twofold.settings import Names, Settings


def _date_as_text(value: Any) -> Any:
    """TOML reads a date without quotes as a date."""
    return written_date(value) if isinstance(value, datetime.date) else value


def written_date(day: datetime.date) -> str:
    return f"{day.day} {day:%B %Y}"


class ReportSettings(Settings):
    author: str | None = None
    date: Annotated[str | None, BeforeValidator(_date_as_text)] = None  # by default, today
    units: Mapping[str, str] = Field(default_factory=dict)  # by column
    # By outcome: a mean or share at which the conclusion would change, for the tipping point.
    thresholds: Mapping[str, float] = Field(default_factory=dict)
    # Columns that the analyst has checked: their odd values are real, and their numbers amounts.
    real_values: Names = ()
    amounts: Names = ()
