"""Open a file and hand it to the reader for its format."""

from pathlib import Path

from twofold.notices import InputError
from twofold.tables import limits
from twofold.tables.delimited import read_delimited
from twofold.tables.options import ReadOptions
from twofold.tables.table import Table

_OTHER_FORMATS: dict[str, tuple[bytes, ...]] = {
    "an Excel workbook or a zip archive": (b"PK\x03\x04", b"PK\x05\x06"),
    "an Excel 97–2003 workbook": (b"\xd0\xcf\x11\xe0",),
    "an SPSS file": (b"$FL2", b"$FL3"),
    "an SPSS portable file": (
        b"\xc1\xe2\xc3\xc9\xc9@\xe2\xd7\xe2\xe2",  # "ASCII SPSS", in EBCDIC.
        b"ASCII SPSS PORT FILE",
    ),
    "a Stata file": (
        b"<stata_dta>",
        *(bytes([release, order, 1]) for release in range(102, 116) for order in (1, 2)),
    ),
    "a SAS file": (b"HEADER RECORD*******", bytes(12) + b"\xc2\xea\x81\x60"),
    "a compressed file": (
        b"\x1f\x8b",
        *(b"BZh%d1AY" % level for level in range(1, 10)),
        b"\xfd7zXZ",
        b"7z\xbc\xaf",
        b"\x28\xb5\x2f\xfd",
        b"Rar!\x1a",
    ),
    "a Parquet or Arrow file": (b"PAR1\x15", b"ARROW1\0"),
    "an R data file": (b"RDX2\n", b"RDX3\n", b"X\n\0\0"),
    "a PDF document": (b"%PDF-",),
    "a web page or XML": (b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"),
    "JSON": (b'{"', b"[{", b"{\n", b"[\n", b"{\r\n", b"[\r\n"),
}


def read_table(source: Path | bytes, name: str, options: ReadOptions | None = None) -> Table:
    """Read a file, or its contents. `name` is what messages call it."""
    data = source if isinstance(source, bytes) else _load(source, name)
    limits.check_size(name, len(data))
    for kind, signatures in _OTHER_FORMATS.items():
        if data.startswith(signatures):
            raise InputError(
                "unsupported_format",
                f"{name} is {kind}, which Twofold does not read.",
                "Save the table as a CSV file and load that.",
                file=name,
            )
    return read_delimited(data, name, options or ReadOptions())


def list_parts(
    data: bytes, name: str, options: ReadOptions | None = None
) -> dict[str, tuple[str, ...]]:
    """The values that the options `member` and `sheet` can take for this file. Never raises."""
    return {}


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
