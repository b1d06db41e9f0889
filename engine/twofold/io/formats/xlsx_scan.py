"""Look through an xlsx sheet's XML for what calamine does not tell, or tells too late.

Calamine allocates the whole rectangle round the filled cells, and gives error cells as empty ones.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from twofold.io import limits
from twofold.io.formats.xlsx_package import LINKS, WORKBOOK, by_folded_name

_BLOCK_BYTES = 2**22
_CELL = rb'<(?:\w+:)?c\s(?=[^>]*?\br="([A-Z]+)(\d+)")'
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|t)(?:\s[^>]*)?(?<!/)>[^<]")
_FILLED = re.compile(_CELL + rb"[^>]*(?<!/)>(?!\s*</)")
_FORMULA = rb"\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>)\s*"
_ERROR = re.compile(_CELL + rb'[^>]*\bt="e"[^>]*>(?:' + _FORMULA + rb")?\s*<(?:\w+:)?v>([^<]*)")
_UNCALCULATED = re.compile(
    _CELL + rb'(?![^>]*\bt="str")[^>]*>' + _FORMULA + rb"(?:<(?:\w+:)?v ?(?:/>|></[^>]*>))?\s*</"
)


@dataclass
class SheetScan:
    """Cells are (row, column), both from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    uncalculated: list[str] = field(default_factory=list)


def filled_sheets(data: bytes) -> tuple[str, ...]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    return tuple(
        sheet
        for sheet, part in _sheet_parts(archive).items()
        if any(map(_VALUE.search, _blocks(archive, part)))
    )


def scan_sheet(data: bytes, name: str, sheet: str) -> SheetScan:
    archive = zipfile.ZipFile(io.BytesIO(data))
    scan = SheetScan()
    height = width = 0
    for block in _blocks(archive, _sheet_parts(archive)[sheet]):
        if cells := _FILLED.findall(block):
            width = max(width, *map(_column_number, {letters for letters, _ in cells}))
            height = max(height, *map(int, {row for _, row in cells}))
            limits.check_sheet(name, height, width)
        if b't="e"' in block:
            for letters, row, error in _ERROR.findall(block):
                scan.errors[int(row) - 1, _column_number(letters) - 1] = error.decode()
        if b"<f" in block or b":f" in block:
            scan.uncalculated += [
                b"".join(address).decode() for address in _UNCALCULATED.findall(block)
            ]
    return scan


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read(LINKS))
    targets = {
        link.attrib["Id"]: link.attrib["Target"].removeprefix("/").removeprefix("xl/")
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    stored = by_folded_name(archive)
    return {
        sheet.attrib["name"]: stored[f"xl/{targets[link]}".lower()]
        for sheet in ElementTree.fromstring(archive.read(WORKBOOK)).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in targets
    }


def _blocks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """The XML in pieces that end with a row, where rows are of any reasonable length."""
    rest = b""
    with archive.open(part) as stream:
        while block := stream.read(_BLOCK_BYTES):
            whole, end, partial = block.rpartition(b"row>")
            yield rest + whole + end
            rest = partial
    yield rest


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
