"""Read R data frames, with their factors and the labels that haven attaches."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from rdata.parser import RObject, RObjectType

from twofold.io import limits
from twofold.io.formats.cell_text import SECONDS_A_DAY, spell_booleans
from twofold.io.formats.isolation import reporting_damage
from twofold.io.formats.parts import choose_part
from twofold.io.formats.r_objects import attributes, parse_objects, texts
from twofold.io.formats.signatures import damaged
from twofold.io.formats.statistical import as_time
from twofold.io.formats.user_missing import without_user_missing
from twofold.io.formats.variables import Variable, build_table, from_integers, leave_out
from twofold.io.journal import Journal
from twofold.io.options import ReadOptions
from twofold.io.table import Table

_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
_NUMERIC = (RObjectType.INT, RObjectType.REAL)


def list_frames(data: bytes, name: str) -> tuple[str, ...]:
    if not data.startswith(b"RDX"):
        return ()
    with reporting_damage(name):
        return tuple(_frames(parse_objects(data, name)[0]))


def read_r(data: bytes, options: ReadOptions, journal: Journal) -> Table:
    with reporting_damage(journal.file):
        objects, stated = parse_objects(data, journal.file)
        frames = _frames(objects)
        if "" in frames and options.sheet is not None:
            cause = "there is one unnamed data frame, so the reading option “sheet” has no effect."
            journal.warn("unused_option", cause, "Remove that from the reading options.")
            options = options.model_copy(update={"sheet": None})
        chosen = choose_part([*frames], options.sheet, "data frame", "sheet", journal)
        if not stated or stated.startswith("ANSI_X3"):  # R's name for the C locale.
            stated = "utf-8"
        encoding = options.encoding or stated
        try:
            variables = _variables(frames[chosen], encoding, journal)
        except (UnicodeDecodeError, LookupError) as error:
            if isinstance(error, IndexError | KeyError):
                raise
            raise journal.error(
                "bad_encoding",
                f"the text is not valid {encoding}.",
                "Set the reading option “encoding” to the file's encoding, such as cp1252.",
            ) from None
    return build_table(variables, options.model_copy(update={"sheet": chosen or None}), journal)


def _frames(objects: dict[str, RObject]) -> dict[str, RObject]:
    return {name: item for name, item in objects.items() if "data.frame" in _classes(item)}


def _classes(item: RObject) -> list[str]:
    return texts(attributes(item).get("class"), "latin-1")


def _variables(frame: RObject, encoding: str, journal: Journal) -> list[Variable]:
    about = attributes(frame)
    names = [name or "" for name in texts(about.get("names"), encoding)]
    rows = _row_count(about["row.names"])
    limits.check_shape(journal.file, rows, len(names))
    titles = dict(_pairs_of(about.get("variable.labels"), encoding))  # From foreign::read.spss.
    variables, unfit = [], []
    for name, column in zip(names, frame.value, strict=True):
        if column.info.type not in _VECTORS or (
            "dim" in attributes(column) and len(column.value) != rows
        ):
            unfit.append(name)
            continue
        if len(column.value) != rows:
            raise damaged(journal.file, "its columns differ in length")
        own_titles = texts(attributes(column).get("label"), encoding)
        title = own_titles[0] if own_titles else titles.get(name)
        variables.append(replace(_variable(name, column, encoding, journal), label=title or ""))
    leave_out(unfit, journal)
    row_names = texts(about["row.names"], encoding)
    if row_names and row_names != [str(row) for row in range(1, rows + 1)]:
        variables.insert(0, Variable("", text=pa.array(row_names, pa.string())))
    return variables


def _row_count(row_names: RObject) -> int:
    """R shortens the row names 1 to n to c(NA, -n)."""
    value = row_names.value
    is_short = row_names.info.type == RObjectType.INT and np.ma.is_masked(value)
    return abs(int(value[1])) if is_short else len(value)


def _variable(name: str, column: RObject, encoding: str, journal: Journal) -> Variable:
    about, classes = attributes(column), _classes(column)
    if "factor" in classes:
        levels = texts(about["levels"], encoding)
        text = pa.array(levels, pa.string()).take(pa.array(column.value - 1))
        return Variable(
            name, text=text, value_labels={level: level for level in levels if level is not None}
        )
    if column.info.type == RObjectType.LGL:
        return Variable(name, text=spell_booleans(pa.array(column.value)))
    if "integer64" in classes:  # Whole numbers kept in the bits of doubles.
        whole = column.value.view(np.int64)
        return from_integers(name, pa.array(whole, mask=whole == np.iinfo(np.int64).min))

    labels = {code: label for label, code in _pairs_of(about.get("labels"), encoding)}
    ranges = [(code, code) for code in _values(about.get("na_values"), encoding)]
    if bounds := _values(about.get("na_range"), encoding):
        ranges.append((bounds[0], bounds[1]))
    if column.info.type == RObjectType.STR:
        text = pa.array(texts(column, encoding), pa.string())
        variable = Variable(name, text=text, value_labels=labels)
        return without_user_missing(variable, ranges, (), journal)

    stored = _numbers(column)
    tags = sorted({*map(_tag, np.unique(stored[np.isnan(stored)].view(np.uint64)))} - {""})
    numbers = np.where(np.isnan(stored), np.nan, stored)
    variable = without_user_missing(
        Variable(name, numbers, value_labels=labels), ranges, tags, journal
    )
    if "Date" in classes:
        return as_time(variable, numbers * SECONDS_A_DAY, "date", journal)
    if "POSIXct" in classes:
        zone = (texts(about.get("tzone"), encoding) or [""])[0] or "UTC"
        return as_time(variable, _local(numbers, zone), "moment", journal)
    return as_time(variable, numbers, "time", journal) if "hms" in classes else variable


def _numbers(vector: RObject) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(vector.value, float), np.nan)


def _tag(bits: np.uint64) -> str:
    """haven hides the letter of a tagged missing value in the bits of an NA."""
    letter = chr((int(bits) >> 32) & 0x7F)
    return letter if letter.isalpha() or letter == "_" else ""


def _values(vector: RObject | None, encoding: str) -> list[Any]:
    """Numbers or texts. A tagged missing value is its letter."""
    if vector is None or vector.info.type not in _NUMERIC:
        return texts(vector, encoding)
    numbers = _numbers(vector)
    return [
        _tag(bits) if np.isnan(number) else float(number)
        for number, bits in zip(numbers, numbers.view(np.uint64), strict=True)
    ]


def _pairs_of(vector: RObject | None, encoding: str) -> list[tuple[str, Any]]:
    names = texts(attributes(vector).get("names"), encoding) if vector else []
    pairs = zip(names, _values(vector, encoding), strict=False)
    return [(name, value) for name, value in pairs if name and value is not None]


def _local(seconds: np.ndarray, zone: str) -> np.ndarray:
    """The seconds that give the clock time of the zone, which is what R shows."""
    try:
        moments = pd.to_datetime(np.floor(seconds), unit="s", utc=True)
        offsets = moments.tz_convert(zone).tz_localize(None) - moments.tz_localize(None)
    except (KeyError, ValueError, OverflowError):
        return seconds
    return seconds + offsets.total_seconds().to_numpy()
