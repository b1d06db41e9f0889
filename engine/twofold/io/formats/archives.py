"""Unpack zip archives and compressed files, in memory and up to the size limit."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from twofold.io import limits
from twofold.io.formats.dictionaries.finding import SUFFIXES
from twofold.io.formats.isolation import reporting_damage
from twofold.io.formats.parts import choose_part
from twofold.io.formats.signatures import kind_of, locked, unsupported
from twofold.io.formats.xlsx_package import in_usual_places, workbook_part
from twofold.io.journal import Journal

_DECOMPRESSORS: dict[str, Callable[[io.BytesIO], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}
_WORKBOOK_PARTS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_BLOCK_BYTES = 2**22


@dataclass(frozen=True)
class Contents:
    data: bytes
    kind: str
    member: str | None


def unpack(data: bytes, member: str | None, journal: Journal) -> Contents:
    """Remove the wrapping. A second layer is allowed because R compresses its own files."""
    name, chosen = journal.file, None
    with reporting_damage(name):
        kind = _kind(data, name)
        if kind == "zip":
            chosen = choose_part(list_members(data, name), member, "file", "member", journal)
            data = _extract(data, chosen, name)
            journal.note("member", f"the file “{chosen}” was read.")
        elif kind in _DECOMPRESSORS:
            data = _decompress(data, kind, name)
        if chosen or kind in _DECOMPRESSORS:
            kind = _kind(data, name)
        if kind in _DECOMPRESSORS:
            data = _decompress(data, kind, name)
            kind = _kind(data, name)
        if kind == "xlsx":
            data = in_usual_places(data)
    if kind == "zip" or kind in _DECOMPRESSORS:
        raise journal.error(
            "nested_archive", "there is another archive.", "Unpack it and load the table itself."
        )
    return Contents(data, kind, chosen)


def list_members(data: bytes, name: str) -> tuple[str, ...]:
    """The files of a zip archive, but for dictionaries."""
    return tuple(member for member in _entries(data, name) if not member.lower().endswith(SUFFIXES))


def packed_dictionaries(data: bytes, name: str) -> dict[str, Callable[[], bytes]]:
    """The dictionaries of a zip archive, each with the way to unpack it."""
    found = (member for member in _entries(data, name) if member.lower().endswith(SUFFIXES))
    return {member: partial(_extract, data, member, name) for member in found}


def _entries(data: bytes, name: str) -> tuple[str, ...]:
    """The files of a zip archive, without those that an operating system adds."""
    with reporting_damage(name):
        if _kind(data, name) != "zip":
            return ()
        entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
    return tuple(
        entry.filename for entry in entries if entry.file_size and not _is_clutter(entry.filename)
    )


def _is_clutter(member: str) -> bool:
    last = member.replace("\\", "/").rpartition("/")[2]
    return last.startswith((".", "~$")) or last in ("Thumbs.db", "desktop.ini")


def _kind(data: bytes, name: str) -> str:
    """As `kind_of`, but it tells workbooks from other zip archives."""
    kind = kind_of(data, name)
    if kind != "zip":
        return kind
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = set(archive.namelist())
    if "word/document.xml" in names:
        raise unsupported(name, "a Word document")
    workbook = next((format_ for part, format_ in _WORKBOOK_PARTS.items() if part in names), None)
    if workbook is None and "[Content_Types].xml" not in names:
        return kind
    limits.check_size(name, sum(entry.file_size for entry in archive.infolist()))
    for entry in archive.infolist():
        _check_entry(entry, name)
    return workbook or ("xlsx" if workbook_part(archive) else kind)


def _check_entry(entry: zipfile.ZipInfo, name: str) -> None:
    if entry.flag_bits & 1:
        raise locked(name)
    # Python unpacks the other methods without bound, however little is asked for.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise unsupported(name, "a zip archive with an unusual compression method")
    limits.check_size(name, entry.file_size)


def _extract(data: bytes, member: str, name: str) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if archive.namelist().count(member) > 1:
        raise unsupported(name, f"an archive with several files called “{member}”")
    _check_entry(archive.getinfo(member), name)
    return _read_to_limit(archive.open(member), name)


def _decompress(data: bytes, kind: str, name: str) -> bytes:
    return _read_to_limit(_DECOMPRESSORS[kind](io.BytesIO(data)), name)


def _read_to_limit(stream: Any, name: str) -> bytes:
    unpacked = io.BytesIO()
    with stream:
        while block := stream.read(_BLOCK_BYTES):
            limits.check_size(name, unpacked.tell() + len(block))
            unpacked.write(block)
    return unpacked.getvalue()
