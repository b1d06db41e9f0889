"""REDCap's exports, which have a row for each record, event and repeat of a form."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from twofold.io import limits
from twofold.io.columns import fold_name
from twofold.io.formats.parts import choose_part
from twofold.io.headers import unused_name
from twofold.io.ids import as_text
from twofold.io.journal import Journal
from twofold.io.table import Table
from twofold.notices import counted, quoted

EVERY_EVENT = "*"
# As raw exports and labelled exports name them.
_EVENT_COLUMNS = ("redcap event name", "event name")
_FORM_COLUMNS = ("redcap repeat instrument", "repeat instrument")
_INSTANCE_COLUMNS = ("redcap repeat instance", "repeat instance")
_RECORD = re.compile(r"((record|study|participant|subject|patient) ?)?id|record")
_ARM = re.compile(r"_arm_\d+[a-z]?$| \(Arm \d+.*\)$")


@dataclass(frozen=True)
class _Rows:
    """What each row is about. `repeat` is blank but for a repeated form, or a repeated event.

    `record` is None if no column links a person's rows.
    """

    record: pd.Series | None
    event: pd.Series
    repeat: pd.Series
    columns: tuple[str, ...]


def events_of(table: Table) -> tuple[str, ...] | None:
    """The events, without their arms; None unless records of this export have several rows."""
    rows = _rows(table)
    return None if rows is None else tuple(event for event in rows.event.unique() if event)


def is_event_column(name: str) -> bool:
    return _plain(name) in _EVENT_COLUMNS


def without_arm(event: str) -> str:
    return _ARM.sub("", event)


def one_row_each(table: Table, event: str | None) -> Table:
    """A row for each record, with the event's values, and the other events' in new columns."""
    if event == EVERY_EVENT:
        return table
    rows, journal = _rows(table), Journal(table.name)
    if rows is None:
        cause = "no record has several rows, so the choice of an event has no effect."
        journal.warn("unused_option", cause, "Remove that from the reading options.")
        return replace(table, notices=(*table.notices, *journal.notices))
    events, chosen = [name for name in rows.event.unique() if name], ""
    if event is None and len(events) > 1:
        raise journal.error(
            "several_events",
            f"there are rows for each of the events {quoted(events)}. Taken together, "
            "they would count people more than once. Which event is the analysis about?",
            "Choose it with the reading option “event”.",
        )
    if events:
        wanted = event if event is None or event in events else without_arm(event)
        chosen = choose_part(events, wanted, "event", "event", journal)
    if rows.record is None:
        return _of_one_event(table, rows, chosen, journal)
    return _widened(table, rows, rows.record, chosen, journal)


def _plain(name: str) -> str:
    return re.sub(r"[\s_.]+", " ", fold_name(name))


def _rows(table: Table) -> _Rows | None:
    frame = table.frame
    # Names such as “Event Name” are REDCap's only where it puts them, just after the record's id.
    named = {
        _plain(name): name
        for at, name in enumerate(frame.columns)
        if 0 < at < 7 or _plain(name).startswith("redcap ")
    }
    own = [
        next((named[spelling] for spelling in spellings if spelling in named), "")
        for spellings in (_EVENT_COLUMNS, _FORM_COLUMNS, _INSTANCE_COLUMNS)
    ]
    event_column, _, instance_column = own
    if not (event_column or instance_column):
        return None
    full, forms, numbers = (_texts(frame, name) for name in own)
    # The first instance of a repeated event, which names no form, is the event itself.
    repeat = (forms + " " + numbers).str.strip().replace("1", "")
    short = full.map({event: without_arm(event) for event in full.unique()})
    named_as_ids = [name for name in frame.columns if _RECORD.fullmatch(_plain(name))]
    for name in (*named_as_ids, frame.columns[0]):
        record = _texts(frame, name)
        if name not in own and not record.is_unique and not _repeats(record, full, repeat):
            # Someone who is in two arms has the same event twice.
            event = full if _repeats(record, short, repeat) else short
            return _Rows(record, event, repeat, (name, *filter(None, own)))
    is_pooled = _plain(event_column) == _EVENT_COLUMNS[0] and short[short != ""].nunique() > 1
    return _Rows(None, short, repeat, ()) if is_pooled else None


def _texts(frame: pd.DataFrame, name: str) -> pd.Series:
    return as_text(frame[name]).fillna("") if name else pd.Series("", frame.index, dtype="str")


def _repeats(*columns: pd.Series) -> bool:
    return bool(pd.concat(columns, axis=1).duplicated().any())


def _of_one_event(table: Table, rows: _Rows, event: str, journal: Journal) -> Table:
    kept = (rows.event == event) & (rows.repeat == "")
    journal.warn(
        "other_events_left_out",
        f"no column gives each person one row for each event, so the {int(kept.sum()):,} rows of "
        f"“{event}” were kept, and {counted(int((~kept).sum()), 'other')} left out.",
        "To use the other events too, put the record's id first, and delete any repeated row.",
    )
    frame = table.frame[kept].reset_index(drop=True)
    return replace(table, frame=frame, notices=(*table.notices, *journal.notices))


def _widened(table: Table, rows: _Rows, record: pd.Series, event: str, journal: Journal) -> Table:
    frame, records = table.frame, pd.Index(record.unique())
    occasion = (rows.event + " " + rows.repeat).str.strip()
    parts = {
        str(name): part.set_axis(pd.Index(record[part.index])).reindex(records)
        for name, part in frame.groupby(occasion, sort=False)
    }
    main = parts.pop(event, frame.iloc[:0].reindex(records))
    columns: dict[str, pd.Series] = {}
    sources: dict[str, str] = {}
    borrowed = []
    for name in frame.columns:
        values, by_record = main[name], frame[name].groupby(record, sort=False)
        elsewhere = {other: part[name] for other, part in parts.items() if part[name].notna().any()}
        if name == rows.columns[0]:
            values, elsewhere = by_record.first(), {}
        elif name in rows.columns:
            elsewhere = {}
        elif elsewhere and values.isna().all() and by_record.nunique().max() == 1:
            values, elsewhere = by_record.first(), {}
            borrowed.append(name)
        if values.notna().any() or not (elsewhere or name in rows.columns):
            columns[name], sources[name] = values, name
        for other, held in elsewhere.items():
            new = unused_name(f"{name} ({other or 'no event'})", {*frame.columns, *columns})
            columns[new], sources[new] = held, name
        limits.check_columns(table.name, len(columns))

    cause = f"{counted(len(frame), 'row')} became one for each of {len(records):,} records"
    cause += f", with the values at “{event}”." if event else "."
    if absent := len(records) - int((occasion == event).sum()):
        cause += f" Values are missing for the {counted(absent, 'record')} with no such row."
    if borrowed:
        cause += f" Recorded only in other rows, and taken from there: {quoted(borrowed)}."
    if added := [name for name, source in sources.items() if name != source]:
        cause += f" The other rows' values are in {quoted(added)}."
    journal.note("one_row_each", cause)
    return replace(
        table,
        frame=pd.DataFrame(columns).reset_index(drop=True),
        notices=(*table.notices, *journal.notices),
        labels={name: label for name, label in table.labels.items() if name in columns},
        value_labels={
            name: table.value_labels[source]
            for name, source in sources.items()
            if source in table.value_labels
        },
    )
