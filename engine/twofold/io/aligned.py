"""Columns lined up with spaces, in which an empty cell is only a wider gap."""

import re
from collections import Counter

import numpy as np

from twofold.io.journal import Journal, excerpt
from twofold.io.layout import NUMBER_LIKE
from twofold.notices import quoted

_GLANCE = 200
_CELL = re.compile(r'"[^"]*"|\S+')


def with_tabs(text: bytes, header_row: int | None, journal: Journal) -> bytes | None:
    """The same lines with tabs between the columns; None if splitting at spaces will do, or if
    this is no such table."""
    start = (header_row or 1) - 1
    top = text[: 2**20].decode(errors="ignore").split("\n")[start : start + _GLANCE]
    if not _is_spaced_table([_CELL.findall(line) for line in top if line.strip()]):
        return None
    lines = text.decode().replace("\u00a0", " ").split("\n")
    filled = {at: line for at, line in enumerate(lines) if at >= start and line.strip()}
    counts = {at: len(_CELL.findall(line)) for at, line in filled.items()}
    header, *body = filled
    usual = Counter(counts[at] for at in body).most_common(1)[0][0]
    uneven = [at for at in body if counts[at] != usual]
    if not uneven and usual - counts[header] in (0, 1):
        return None
    spans = _spans(list(filled.values()))
    names = [filled[header][slice(*span)].strip() for span in spans]
    # Only row names, as R prints them, may go without a heading.
    if not all(names[1:]) or sum(map(bool, names)) != counts[header]:
        odd = (uneven or body)[0]
        raise journal.error(
            "ragged_rows",
            f"columns are separated by spaces, but line {odd + 1} has {counts[odd]} values "
            f"(“{excerpt(filled[odd])}”) under {counts[header]} names, and the columns do not line "
            "up, so there is no telling which value is which.",
            "Write NA in each empty cell, and put quotes round text that has spaces.",
        )
    unused = [
        name
        for name, span in zip(names, spans, strict=True)
        if not any(filled[at][slice(*span)].strip() for at in body)
    ]
    if unused:
        journal.warn(
            "empty_aligned_column",
            f"columns are lined up with spaces, and nothing stands under {quoted(unused)}.",
            "If that is part of a longer name, put quotes round the name. Check that values are "
            "under the right names.",
        )
    for at, line in filled.items():
        lines[at] = "\t".join(line[slice(*span)].strip() for span in spans)
    journal.note("aligned_columns", "columns are lined up with spaces, and a gap is missing.")
    return "\n".join(lines).encode()


def _is_spaced_table(rows: list[list[str]]) -> bool:
    """A column of names or addresses has spaces too, but seldom the same count with numbers."""
    if len(rows) < 3 or len(rows[0]) < 2 or any(map(NUMBER_LIKE.fullmatch, rows[0])):
        return False
    full = [row for row in rows[1:] if len(row) - len(rows[0]) in (0, 1)]
    numeric = [row for row in rows[1:] if sum(map(bool, map(NUMBER_LIKE.fullmatch, row))) > 1]
    with_number = [row for row in full if any(map(NUMBER_LIKE.fullmatch, row))]
    return max(len(with_number), len(numeric)) > len(rows[1:]) / 2


def _spans(lines: list[str]) -> list[tuple[int, int]]:
    """The stretches between the positions that are blank, outside quotes, in every line."""
    used = np.zeros(max(map(len, lines)), bool)
    for line in lines:
        solid = _CELL.sub(lambda cell: "x" * len(cell[0]), line) if '"' in line else line
        used[: len(line)] |= np.frombuffer(solid.encode("utf-32-le"), np.uint32) != ord(" ")
    edges = np.flatnonzero(np.diff(used, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
