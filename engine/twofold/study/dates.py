"""Dates as people write them. Whether the day or the month comes first is never guessed."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from twofold.io.formats.cell_text import SECONDS_A_DAY
from twofold.io.ids import as_text
from twofold.notices import InputError, naming_rows, quoted, row_numbers
from twofold.study.settings.recodes import DATE_ORDERS, DateOrder

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_TIME = re.compile(
    r"[ T:,]+(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?"
    r" ?(?:Z|UTC|GMT|(?P<hours>[-+]\d\d):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_UNSEPARATED = {
    "ymd": re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)"),
    **dict.fromkeys(("dmy", "mdy"), re.compile(r"(\d\d?)(\d\d)((?:19|20)\d\d)")),
}
_PARTS = re.compile(r"(\d+|[a-z]+)(?:st|nd|rd|th)?[-/., ]*" * 3)
_THREE_NUMBERS = re.compile(r"\d{1,4}([-/. ])\d\d?\1\d{1,4}|.*[a-z]{3}.*")
_GLANCE = 50
_DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


def holds_dates(column: pd.Series) -> bool:
    """Whether most of the first values are dates. Numbers such as 20200314 count."""
    texts = as_text(column.dropna()[:_GLANCE])
    return sum(any(_date(text, order) for order in DATE_ORDERS) for text in texts) > len(texts) / 2


def time_between(
    later: pd.Series, earlier: pd.Series, unit: str, order: DateOrder | None
) -> tuple[np.ndarray, DateOrder | None]:
    """`later` minus `earlier`, and the order in which dates were read, if any depended on it."""
    later, earlier = (as_text(column).rename(str(column.name)) for column in (later, earlier))
    texts = pd.concat([later, earlier]).dropna().unique()
    orders = [order] if order else list(DATE_ORDERS)
    readings = {candidate: {text: _date(text, candidate) for text in texts} for candidate in orders}
    read = {candidate: sum(map(bool, dates.values())) for candidate, dates in readings.items()}
    order = max(read, key=lambda candidate: read[candidate])
    dates = readings[order]
    for column in (later, earlier):
        _require_dates(column, dates, order)
    for rival in (candidate for candidate in readings if read[candidate] == read[order]):
        if doubtful := next((text for text in texts if readings[rival][text] != dates[text]), None):
            raise InputError(
                "ambiguous_dates",
                f"“{doubtful}” could be {dates[doubtful]:%d %B %Y} or "
                f"{readings[rival][doubtful]:%d %B %Y}, and no date in “{later.name}” or "
                f"“{earlier.name}” settles it.",
                "Say in which order the dates are written (“dates” under [prepare]).",
                column=str(later.name),
            )
    days = {
        text: (date - datetime.min).total_seconds() / SECONDS_A_DAY
        for text, date in dates.items()
        if date
    }
    end, start = (column.map(days).to_numpy(float, na_value=np.nan) for column in (later, earlier))
    depends = any(
        _date(text, candidate) != dates[text]
        for text in texts[:_GLANCE]
        for candidate in DATE_ORDERS
    )
    return (end - start) / _DAYS_IN[unit], order if depends else None


def _require_dates(
    column: pd.Series, dates: Mapping[str, datetime | None], order: DateOrder
) -> None:
    faulty = column.isin([text for text, date in dates.items() if date is None]).to_numpy()
    if rows := row_numbers(faulty):
        raise InputError(
            "not_a_date",
            f"“{column.name}” has {quoted(column[faulty].unique())} in {naming_rows(rows)}, which "
            f"cannot be read as {DATE_ORDERS[order]}.",
            "Correct these values or, if they mean missing, declare them so.",
            column=str(column.name),
            rows=rows,
        )


def _date(text: str, order: DateOrder) -> datetime | None:
    """`order` is for what the text leaves open: 2020-03-04 and 4 March 2020 need none."""
    clock = _TIME.search(text)
    text = _WEEKDAY.sub("", text[: clock.start() if clock else None].lower())
    found = _PARTS.fullmatch(text) if _THREE_NUMBERS.fullmatch(text) else None
    found = found or _UNSEPARATED[order].fullmatch(text)
    if found is None:
        return None
    parts = list(found.groups())
    named = [place for place, part in enumerate(parts) if part.isalpha()]
    if parts[0].isdigit() and len(parts[0]) == 4:
        order = "ymd"
    elif named == [0]:
        order = "mdy"
    elif named:
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        if month.isalpha():
            month = str(_month_number(month))
        if len(year) not in (2, 4):
            return None
        whole_year = int(year) if len(year) == 4 else datetime.strptime(year, "%y").year
        return datetime(whole_year, int(month), int(day), *_clock(clock)) - _offset(clock)
    except (ValueError, OverflowError):
        return None


def _month_number(word: str) -> int:
    """From the first three or more letters of its name."""
    for number, name in enumerate(_MONTHS, 1):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise ValueError(word)


def _offset(clock: re.Match[str] | None) -> timedelta:
    """The time zone's offset from universal time."""
    if clock is None or not clock["hours"]:
        return timedelta()
    offset = timedelta(hours=abs(int(clock["hours"])), minutes=int(clock["minutes"] or 0))
    return -offset if clock["hours"].startswith("-") else offset


def _clock(found: re.Match[str] | None) -> tuple[int, int, int]:
    if found is None:
        return 0, 0, 0
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + (12 if found[4].lower() == "pm" else 0)
    return hour, minute, second
