"""Read SPSS, Stata and SAS files."""

import codecs
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from twofold.io.formats import isolation
from twofold.io.formats.cell_text import SECONDS_A_DAY, spell_moments, spell_times, widen_floats
from twofold.io.formats.dictionaries.fields import Dictionary
from twofold.io.formats.native_statistical import XPORT_RECORD, Stored, read_stored
from twofold.io.formats.signatures import damaged, unsupported
from twofold.io.formats.user_missing import without_user_missing
from twofold.io.formats.variables import Variable, build_table
from twofold.io.journal import Journal
from twofold.io.options import ReadOptions
from twofold.io.table import Table
from twofold.notices import quoted

_1582, _1960 = -12_219_379_200, -315_619_200
# The display format, what it shows, the seconds in its unit, and its origin in seconds from 1970.
_SPSS_TIMES = (
    (r"([AEJS]?DATE|QYR|MOYR|WKYR)[\d.]*", "date", 1, _1582),
    (r"(DATETIME|YMDHMS)[\d.]*", "moment", 1, _1582),
    (r"[DM]?TIME[\d.]*", "time", 1, 0),
)
_STATA_TIMES = (
    (r"%-?t?d.*", "date", SECONDS_A_DAY, _1960),
    (r"%-?tc[Hh]{2}:MM(:SS)?", "time", 0.001, 0),
    (r"%-?t[cC].*", "moment", 0.001, _1960),
)
_SAS_TIMES = (
    (
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|MONYY|(WEEK|WORD)DAT[EX]|(IS|E|B)8601DA)[\d.]*",
        "date",
        SECONDS_A_DAY,
        _1960,
    ),
    (r"(DATETIME|DTDATE|DATEAMPM|MDYAMPM|(IS|E|B)8601D[TN])[\d.]*", "moment", 1, _1960),
    (r"(TIME|HHMM|TOD|TIMEAMPM|(IS|E|B)8601TM)[\d.]*", "time", 1, 0),
)
_TIMES = {
    "sav": _SPSS_TIMES,
    "por": _SPSS_TIMES,
    "dta": _STATA_TIMES,
    "xport": _SAS_TIMES,
    "sas7bdat": _SAS_TIMES,
}
_ICONV_NAMES = {"utf-8-sig": "UTF-8", "mac-roman": "MACINTOSH"}


@np.errstate(over="ignore", invalid="ignore")  # A damaged file may hold any number.
def read_statistical(
    data: bytes,
    kind: str,
    options: ReadOptions,
    journal: Journal,
    dictionary: Dictionary | None = None,
) -> Table:
    if kind == "xport":
        _check_xport(data, journal.file)
    encoding = None if kind == "por" else _iconv_name(options.encoding)
    stored, guessed = isolation.isolated(read_stored, data, journal.file, kind, encoding)
    if guessed:
        journal.warn(
            "guessed_encoding",
            "the text is not in the encoding expected, and was read as cp1252.",
            "If accents look wrong, set the reading option “encoding”.",
        )
    if dictionary is not None:
        stored = _with_labels(stored, dictionary, journal)
    variables = [_variable(column, kind, journal) for column in stored]
    if narrow := [
        column.name for column in stored if column.type == "float" and (column.values % 1 > 0).any()
    ]:
        cause = f"{quoted(narrow)} had single precision, so 5.6999998 was read as 5.7, and so on."
        journal.note("single_precision", cause)
    return build_table(variables, options, journal)


def _with_labels(stored: list[Stored], dictionary: Dictionary, journal: Journal) -> list[Stored]:
    labelled = [
        replace(
            column,
            label=column.label or dictionary.labels.get(column.name.upper(), ""),
            value_labels=dict(dictionary.value_labels(column.name, column.format)),
        )
        for column in stored
    ]
    if dictionary.formats and not any(column.value_labels for column in labelled):
        journal.warn(
            "unused_formats",
            f"no column has any of the formats {quoted(dictionary.formats)}.",
            "Check that the labels belong to this file.",
        )
    return labelled


def _check_xport(data: bytes, name: str) -> None:
    if len(data) % XPORT_RECORD:
        raise damaged(name, "its last record is incomplete")
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise unsupported(name, "a SAS transport file with several data sets")


def _iconv_name(encoding: str | None) -> str | None:
    if encoding is None:
        return None
    name = codecs.lookup(encoding).name
    return _ICONV_NAMES.get(name, name.upper().replace("_", "-").replace("ISO8859", "ISO-8859"))


def _variable(stored: Stored, kind: str, journal: Journal) -> Variable:
    variable = Variable(stored.name, label=stored.label, value_labels=stored.value_labels)
    if stored.type == "string":
        variable = replace(variable, text=pa.array(stored.values, pa.string()))
    else:
        numbers = widen_floats(stored.values) if stored.type == "float" else stored.values
        variable = replace(variable, numbers=numbers)
    variable = without_user_missing(variable, stored.missing_ranges, stored.tags, journal)
    for pattern, shows, unit, origin in _TIMES[kind]:
        if variable.numbers is not None and re.fullmatch(pattern, stored.format):
            return as_time(variable, variable.numbers * unit + origin, shows, journal)
    return variable


def as_time(variable: Variable, seconds: np.ndarray, shows: str, journal: Journal) -> Variable:
    """The variable as text that `shows` a "date", a "time" or a "moment", which is both."""
    if shows == "time":
        text = spell_times(seconds)
    else:
        text = spell_moments(seconds, with_time=shows == "moment")
    if text is not None:
        return Variable(variable.name, text=text, label=variable.label)
    journal.warn(
        "impossible_date",
        f"column “{variable.name}” has values that cannot be dates, so it was kept as numbers.",
        "If they are codes for missing, declare them so in the file.",
        column=variable.name,
    )
    return variable
