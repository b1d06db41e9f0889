"""Find a file's dictionary, and read it."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath

from twofold.io.encodings import to_utf8
from twofold.io.formats import isolation
from twofold.io.formats.dictionaries import stata, stata_program
from twofold.io.formats.dictionaries.fields import Dictionary
from twofold.io.formats.dictionaries.sas import parse_sas
from twofold.io.formats.native_statistical import read_catalogue
from twofold.io.formats.signatures import CATALOGUE
from twofold.io.journal import Journal
from twofold.io.options import ReadOptions

SUFFIXES = (".dct", ".do", ".sas", ".sas7bcat")
_SAS_DATA = (".sas7bdat", ".xpt")
_FIXED_WIDTH = (".dat", ".txt", ".asc", ".raw", ".fwf", ".prn", "")
_PACKED = re.compile(r"\.(gz|bz2|xz|zip)$")


def likely_dictionaries(name: str, others: Iterable[str]) -> list[str]:
    """Those of the others that lie beside the file, and are named as its dictionary would be."""
    path = PurePosixPath(_PACKED.sub("", name.lower()))
    wanted = []
    if path.suffix in _SAS_DATA:
        wanted = [f"{path.stem}.sas7bcat", "formats.sas7bcat"]
    elif path.suffix in _FIXED_WIDTH:
        wanted = [f"{path.stem}.dct", f"{path.stem}.sas", f"{path.stem}.do"]
    held = {PurePosixPath(other.lower()): other for other in others}
    return [
        held[path.parent / candidate] for candidate in wanted if path.parent / candidate in held
    ]


def dictionaries_beside(name: str, path: Path, options: ReadOptions | None) -> dict[str, Path]:
    """The file's dictionaries on disk, by paths relative to the same folder as `name`."""
    folder = PurePosixPath(name).parent
    if options and options.dictionary:
        root = path.parent if folder.is_absolute() else path.parents[len(folder.parts)]
        return {options.dictionary: root / options.dictionary}
    try:
        near = {str(folder / file.name): file for file in path.parent.iterdir()}
    except OSError:
        return {}
    return {found: near[found] for found in likely_dictionaries(name, near)}


def dictionaries_among(
    name: str, options: ReadOptions | None, files: Mapping[str, bytes | Path]
) -> dict[str, bytes | Path]:
    wanted = [options.dictionary] if options and options.dictionary else []
    return {
        found: files[found]
        for found in wanted or likely_dictionaries(name, files)
        if found in files
    }


def read_dictionary(data: bytes, journal: Journal) -> Dictionary:
    if data.startswith(CATALOGUE):
        return Dictionary(formats=isolation.isolated(read_catalogue, data, journal.file))
    text = to_utf8(data, None, Journal(journal.file))[0].decode()
    parse = parse_sas
    if stata.OPENING.search(text):
        parse = stata.parse_stata
    elif stata_program.MARK.search(text):
        parse = stata_program.parse_do_file
    dictionary = parse(text, journal)
    if not (dictionary.fields or dictionary.formats or dictionary.labels):
        raise journal.error(
            "bad_dictionary",
            "there are no columns' positions and no labels.",
            "Choose a Stata dictionary (.dct) or do-file (.do), or a SAS program (.sas) or "
            "catalogue (.sas7bcat).",
        )
    if odd := [
        field.name
        for field in dictionary.fields
        if min(field.start, field.line, field.width - 1) < 0
    ]:
        cause = f"the position of “{odd[0]}” is impossible."
        raise journal.error("bad_dictionary", cause, "Count columns from 1, from left to right.")
    return dictionary
