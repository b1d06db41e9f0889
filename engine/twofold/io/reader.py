"""Open a file and hand it to the reader for its format."""

import codecs
import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from twofold.io import limits
from twofold.io.delimited import read_delimited
from twofold.io.formats.archives import Contents, list_members, packed_dictionaries, unpack
from twofold.io.formats.dictionaries.fields import Dictionary
from twofold.io.formats.dictionaries.finding import (
    dictionaries_beside,
    likely_dictionaries,
    read_dictionary,
)
from twofold.io.formats.fixed_width import read_fixed_width
from twofold.io.formats.isolation import reporting_damage
from twofold.io.formats.parquet import read_parquet
from twofold.io.formats.sheets import list_sheets, read_sheet
from twofold.io.formats.statistical import read_statistical
from twofold.io.journal import Journal
from twofold.io.options import ReadOptions
from twofold.io.redcap import one_row_each
from twofold.io.table import Table
from twofold.notices import InputError, quoted

_GLANCE_BYTES = 2**16
_NUMBER = re.compile(rb"(^|[\s,;|\"])[-.]?\d")
_DELIMITED = re.compile(rb"[,;|\t]")
_BARE_RECORD = re.compile(rb"[^,;|\t\d]*\d[^,;|\t]*")
_ALWAYS = ("decimal", "thousands", "missing", "text_columns", "event")


@dataclass(frozen=True)
class _Format:
    name: str
    read: Callable[[bytes, str, ReadOptions, Journal], Table]
    options: tuple[str, ...] = ()
    list_sheets: Callable[[bytes, str, str], tuple[str, ...]] | None = None


def _read_text(data: bytes, kind: str, options: ReadOptions, journal: Journal) -> Table:
    table = read_delimited(data, journal.file, options)
    return replace(table, notices=(*journal.notices, *table.notices))


# The R library is slow to import, so it waits for an R file.
def _read_r(data: bytes, kind: str, options: ReadOptions, journal: Journal) -> Table:
    from twofold.io.formats.r_frames import read_r

    return read_r(data, options, journal)


def _list_r(data: bytes, kind: str, name: str) -> tuple[str, ...]:
    from twofold.io.formats.r_frames import list_frames

    return list_frames(data, name)


_EXCEL = _Format("Excel", read_sheet, ("sheet", "header_row", "label_rows"), list_sheets)
_SAS = _Format("SAS", read_statistical, ("encoding", "dictionary"))
_FORMATS = {
    "text": _Format(
        "delimited text",
        _read_text,
        ("encoding", "delimiter", "header_row", "label_rows", "dictionary"),
    ),
    "xlsx": _EXCEL,
    "xlsb": _EXCEL,
    "xls": _EXCEL,
    "ods": replace(_EXCEL, name="OpenDocument"),
    "sav": _Format("SPSS", read_statistical, ("encoding",)),
    "por": _Format("SPSS portable", read_statistical),
    "dta": _Format("Stata", read_statistical, ("encoding",)),
    "sas7bdat": _SAS,
    "xport": _SAS,
    "parquet": _Format("Parquet", read_parquet),
    "r": _Format("R", _read_r, ("sheet", "encoding"), _list_r),
}


_FIXED_WIDTH, _FIXED_WIDTH_OPTIONS = "fixed-width text", ("encoding", "dictionary")


def read_table(
    source: Path | bytes,
    name: str,
    options: ReadOptions | None = None,
    dictionaries: Mapping[str, bytes | Path] | None = None,
) -> Table:
    """Read a file, or its contents. `name` is what messages call it.

    Its dictionary is one of `dictionaries`, or lies beside it in its folder or archive.
    """
    data = _load(source, name)
    limits.check_size(name, len(data))
    options, journal = options or ReadOptions(), Journal(name)
    contents = unpack(data, options.member, journal)
    if not dictionaries and isinstance(source, Path):
        dictionaries = dictionaries_beside(name, source, options)
    at_hand = {file: partial(_load, held, file) for file, held in (dictionaries or {}).items()}
    format_ = _FORMATS[contents.kind]
    if "dictionary" in format_.options:
        found, dictionary = _dictionary(data, contents, at_hand, options.dictionary, journal)
        options = options.model_copy(update={"dictionary": found})
        format_ = format_ if dictionary is None else _described(format_, dictionary)
    usable = (*format_.options, *_ALWAYS, *(["member"] if contents.member else []))
    unused = [option for option, value in options if value is not None and option not in usable]
    if unused:
        journal.warn(
            "unused_option",
            f"the format is {format_.name}, so the reading option {quoted(unused)} has no effect.",
            "Remove that from the reading options.",
        )
    applied = options.model_copy(update={**dict.fromkeys(unused), "member": contents.member})
    table = format_.read(contents.data, contents.kind, applied, journal)
    table = replace(table, format=format_.name)
    return table if options.event is None else one_row_each(table, options.event)


def _dictionary(
    data: bytes,
    contents: Contents,
    at_hand: Mapping[str, Callable[[], bytes]],
    chosen: str | None,
    journal: Journal,
) -> tuple[str | None, Dictionary | None]:
    """The dictionary's name and contents. A file with a header uses only a `chosen` one."""
    packed = packed_dictionaries(data, journal.file) if contents.member else {}
    sources = {**at_hand, **packed}
    if chosen is not None and chosen not in sources:
        cause = f"the dictionary {chosen} was not found."
        raise journal.error("missing_file", cause, "Load it, or correct its name.")
    likely = [*likely_dictionaries(contents.member or "", packed), *at_hand]
    if not likely and len(packed) == 1:
        likely = list(packed)
    name = chosen or next(iter(likely), None)
    is_text = contents.kind == "text"
    has_header = is_text and _has_header(contents.data)
    if name is None or (chosen is None and has_header):
        return None, None
    first_line = contents.data[:_GLANCE_BYTES].partition(b"\n")[0]
    needs_positions = is_text and not has_header and bool(_BARE_RECORD.fullmatch(first_line))
    try:
        with reporting_damage(name):
            dictionary = read_dictionary(sources[name](), Journal(name, journal.notices))
    except InputError as error:
        if chosen or needs_positions:
            raise
        journal.warn("unused_dictionary", f"{name} was not used. {error.notice.cause}", "")
        return None, None
    if needs_positions and not dictionary.fields:
        cause = f"the dictionary {name} does not give the columns' positions."
        remedy = "Use a Stata dictionary, or a program with an infix or INPUT that has them."
        raise journal.error("bad_dictionary", cause, remedy)
    if is_text and chosen is None and not dictionary.fields:
        return None, None
    taken = "columns" if is_text and dictionary.fields else "labels"
    journal.note("dictionary", f"{taken} were read from {name}.")
    return name, dictionary


def _has_header(data: bytes) -> bool:
    """Several words and no number, which are delimited or have numbers under them."""
    first, _, rest = data[:_GLANCE_BYTES].removeprefix(codecs.BOM_UTF8).lstrip().partition(b"\n")
    if len(re.findall(rb"[^\s,;|\"]+", first)) < 2 or _NUMBER.search(first):
        return False
    return bool(_DELIMITED.search(first) or _NUMBER.search(rest))


def _described(format_: _Format, dictionary: Dictionary) -> _Format:
    """The format, with a reader that applies the dictionary."""
    if format_ is _SAS:
        return replace(format_, read=partial(read_statistical, dictionary=dictionary))

    def read(data: bytes, kind: str, options: ReadOptions, journal: Journal) -> Table:
        if dictionary.fields:
            return read_fixed_width(data, dictionary, options, journal)
        return _labelled(format_.read(data, kind, options, journal), dictionary)

    if not dictionary.fields:
        return replace(format_, read=read)
    return _Format(_FIXED_WIDTH, read, _FIXED_WIDTH_OPTIONS)


def _labelled(table: Table, dictionary: Dictionary) -> Table:
    labels, value_labels = dict(table.labels), {}
    for name in table.frame.columns:
        if label := dictionary.labels.get(name.upper()):
            labels[name] = label
        is_text = table.frame[name].dtype.kind != "f"
        codes = dictionary.value_labels(name).items()
        if fitting := {code: text for code, text in codes if isinstance(code, str) == is_text}:
            value_labels[name] = dict(sorted(fitting.items()))
    if labels == table.labels and not value_labels:
        cause = f"the dictionary {table.dialect.dictionary} labels none of the columns."
        remedy = "Check that it belongs to this file."
        raise Journal(table.name).error("dictionary_mismatch", cause, remedy)
    return replace(table, labels=labels, value_labels=value_labels)


def options_for(format_name: str) -> tuple[str, ...]:
    """The reading options that apply to a `Table.format`. A zip archive adds `member`."""
    if format_name == _FIXED_WIDTH:
        return (*_FIXED_WIDTH_OPTIONS, *_ALWAYS)
    options = {format_.name: format_.options for format_ in _FORMATS.values()}
    return (*options[format_name], *_ALWAYS)


def list_parts(
    data: bytes, name: str, options: ReadOptions | None = None
) -> dict[str, tuple[str, ...]]:
    """The values that the options `member` and `sheet` can take for this file. Never raises."""
    parts = {}
    with contextlib.suppress(InputError):
        parts["member"] = list_members(data, name)
        contents = unpack(data, options.member if options else None, Journal(name))
        if lister := _FORMATS[contents.kind].list_sheets:
            parts["sheet"] = lister(contents.data, contents.kind, name)
    return {option: choices for option, choices in parts.items() if choices}


def _load(source: bytes | Path, name: str) -> bytes:
    if isinstance(source, bytes):
        return source
    path = source
    try:
        if not path.exists():  # The name may have been written on Windows.
            path = Path(str(path).replace("\\", "/"))
        limits.check_size(name, path.stat().st_size)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(
            "missing_file",
            f"{name} was not found at {path}.",
            "Check the file's name and folder."
            + ("" if name.isprintable() else " Write its path with forward slashes."),
            file=name,
        ) from None
    except OSError as error:
        raise InputError(
            "unreadable_file",
            f"{name} could not be opened: {error.strerror}.",
            "Check that it is a file you may read, and close it in other programs.",
            file=name,
        ) from None
