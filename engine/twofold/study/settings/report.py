"""What the report says of itself. None of it changes a number."""

from collections.abc import Mapping

from pydantic import Field

from twofold.settings import Settings


class ReportSettings(Settings):
    author: str | None = None
    date: str | None = None
    units: Mapping[str, str] = Field(default_factory=dict)  # by column
