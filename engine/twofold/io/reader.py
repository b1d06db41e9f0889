"""Open a file and hand it to the reader for its format."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from twofold.io import limits
from twofold.io.delimited import read_delimited
from twofold.io.formats.archives import list_members, unpack
from twofold.io.formats.parquet import read_parquet
from twofold.io.formats.sheets import list_sheets, read_sheet
from twofold.io.formats.statistical import read_statistical
from twofold.io.journal import Journal
from twofold.io.options import ReadOptions
from twofold.io.table import Table
from twofold.notices import InputError, quoted

_ALWAYS = ("decimal", "thousands", "missing", "text_columns")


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


_EXCEL = _Format("Excel", read_sheet, ("sheet", "header_row"), list_sheets)
_SAS = _Format("SAS", read_statistical, ("encoding",))
_FORMATS = {
    "text": _Format("delimited text", _read_text, ("encoding", "delimiter", "header_row")),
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


def read_table(source: Path | bytes, name: str, options: ReadOptions | None = None) -> Table:
    """Read a file, or its contents. `name` is what messages call it."""
    data = source if isinstance(source, bytes) else _load(source, name)
    limits.check_size(name, len(data))
    options, journal = options or ReadOptions(), Journal(name)
    contents = unpack(data, options.member, journal)
    format_ = _FORMATS[contents.kind]
    usable = (*options_for(format_.name), *(["member"] if contents.member else []))
    if unused := [
        option for option, value in options if value is not None and option not in usable
    ]:
        journal.warn(
            "unused_option",
            f"the format is {format_.name}, so setting {quoted(unused)} has no effect.",
            "Remove that from the reading options.",
        )
    applied = options.model_copy(update={**dict.fromkeys(unused), "member": contents.member})
    table = format_.read(contents.data, contents.kind, applied, journal)
    return replace(table, format=format_.name)


def options_for(format_name: str) -> tuple[str, ...]:
    """The reading options that apply to a `Table.format`. A zip archive adds `member`."""
    return (*next(it.options for it in _FORMATS.values() if it.name == format_name), *_ALWAYS)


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


def _load(path: Path, name: str) -> bytes:
    try:
        limits.check_size(name, path.stat().st_size)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(
            "missing_file",
            f"{name} was not found at {path}.",
            "Check the file's name and folder.",
            file=name,
        ) from None
    except OSError as error:
        raise InputError(
            "unreadable_file",
            f"{name} could not be opened: {error.strerror}.",
            "Check that it is a file you may read, and close it in other programs.",
            file=name,
        ) from None
