"""Read a file with no delimiters, by the positions in its dictionary."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twofold.io import limits
from twofold.io.encodings import to_utf8
from twofold.io.formats.dictionaries.fields import Dictionary, Field
from twofold.io.formats.variables import Variable, build_table
from twofold.io.journal import Journal, excerpt
from twofold.io.options import ReadOptions
from twofold.io.table import Table
from twofold.notices import InputError, counted, quoted

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_MISSING = r"^(\.[A-Za-z_]?|NA)?$"


def read_fixed_width(
    data: bytes, dictionary: Dictionary, options: ReadOptions, journal: Journal
) -> Table:
    text, encoding = to_utf8(data, options.encoding, journal)
    lines = pa.array(text.rstrip(b"\n").split(b"\n")[dictionary.first_line - 1 :], pa.binary())
    numbers = np.arange(len(lines)) + dictionary.first_line
    if dictionary.lines == 1 and not (filled := _has_text(lines)).all():
        lines, numbers = lines.filter(filled), numbers[filled]
        journal.note(
            "empty_rows", f"Twofold left out {counted(int((~filled).sum()), 'empty line')}."
        )
    if len(lines) % dictionary.lines:
        cause = f"{len(lines):,} lines do not make whole records of {dictionary.lines} lines."
        raise _mismatch(cause, options, journal)
    limits.check_shape(journal.file, len(lines) // dictionary.lines, len(dictionary.fields))
    if not (encoding.startswith("utf-8") and _counts_bytes(lines)):
        lines = lines.cast(pa.string())
    rows = [np.arange(line, len(lines), dictionary.lines) for line in range(dictionary.lines)]
    parts = [lines.take(positions) for positions in rows]
    variables = [
        replace(
            _variable(field, parts[field.line], numbers[rows[field.line]], options, journal),
            label=dictionary.labels.get(field.name.upper(), ""),
            value_labels=dictionary.value_labels(field.name),
        )
        for field in dictionary.fields
    ]
    _report_overhang(dictionary, parts, journal)
    return build_table(variables, options.model_copy(update={"encoding": encoding}), journal)


def _has_text(lines: pa.Array) -> np.ndarray:
    return pc.match_substring_regex(lines, r"\S").to_numpy(zero_copy_only=False)


def _lengths(lines: pa.Array) -> np.ndarray:
    measure = pc.utf8_length if lines.type == pa.string() else pc.binary_length
    return measure(lines).to_numpy()


def _counts_bytes(lines: pa.Array) -> bool:
    """Whether positions count bytes, as in Stata and SAS, or letters, as after a conversion."""
    by_letter, by_byte = (
        len(np.unique(_lengths(version))) for version in (lines.cast(pa.string()), lines)
    )
    return by_byte <= by_letter


def _variable(
    field: Field, lines: pa.Array, numbers: np.ndarray, options: ReadOptions, journal: Journal
) -> Variable:
    cut = pc.utf8_slice_codeunits if lines.type == pa.string() else pc.binary_slice
    try:
        cells = cut(lines, field.start, field.start + field.width).cast(pa.string())
    except pa.ArrowInvalid:
        raise _mismatch(f"“{field.name}” cuts a letter in two.", options, journal) from None
    cells = pc.utf8_trim_whitespace(cells)
    if field.is_text or field.name in (options.text_columns or ()):
        return Variable(field.name, text=cells)
    stated = pc.is_in(cells, pa.array(options.missing or (), pa.string()))
    cells = pc.if_else(pc.or_(stated, pc.match_substring_regex(cells, _MISSING)), None, cells)
    stray = pc.index(pc.match_substring_regex(cells, _NUMBER), False).as_py()
    if stray >= 0:
        cause = (
            f"“{field.name}” should be a number, but line {numbers[stray]} has "
            f"“{excerpt(cells[stray].as_py())}” in columns {field.start + 1} to "
            f"{field.start + field.width}."
        )
        raise _mismatch(cause, options, journal)
    values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    if not field.decimals and (np.abs(values) >= limits.FIRST_LONG_INTEGER).any():
        return Variable(field.name, text=cells)
    if field.decimals:
        has_point = pc.fill_null(pc.match_substring(cells, "."), True)
        scaled = values / 10.0**field.decimals
        values = np.where(has_point.to_numpy(zero_copy_only=False), values, scaled)
    return Variable(field.name, values / field.divisor)


def _report_overhang(dictionary: Dictionary, parts: list[pa.Array], journal: Journal) -> None:
    longest = [_lengths(part).max(initial=0) for part in parts]
    if beyond := [
        field.name for field in dictionary.fields if field.start + field.width > longest[field.line]
    ]:
        journal.warn(
            "short_lines",
            f"every line ends before the end of {quoted(beyond)}.",
            "Check that the dictionary belongs to this file.",
        )


def _mismatch(cause: str, options: ReadOptions, journal: Journal) -> InputError:
    remedy = (
        f"Check that the dictionary {options.dictionary} belongs to this file. List texts that "
        "mean missing in the reading option “missing”."
    )
    return journal.error("dictionary_mismatch", cause, remedy)
