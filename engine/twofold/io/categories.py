"""Unify categories that differ only in case, width, spacing or a full stop, and leave ids alone."""

import re
import unicodedata
from collections import defaultdict

import pyarrow as pa
import pyarrow.compute as pc

from twofold.io.ids import is_id_name
from twofold.io.journal import Journal, excerpt
from twofold.notices import listing, quoted

_LETTER_BY_DIGIT = re.compile(r"[^\W\d_]\d|\d[^\W\d_]")
_WORD = re.compile(r"[^\W\d_]+")
_MOST_CATEGORIES = 20_000
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # Full-width to ASCII.


def unify_spellings(name: str, text: pa.ChunkedArray, journal: Journal) -> pa.ChunkedArray:
    tally = pc.value_counts(text.drop_null())
    if is_id_name(name) or len(tally) > _MOST_CATEGORIES:
        return text
    counts = dict(zip(tally.field(0).to_pylist(), tally.field(1).to_pylist(), strict=True))
    groups = defaultdict(list)
    # Ties are broken by spelling, so that the order of rows does not matter.
    for spelling in sorted(
        counts, key=lambda text: (-counts[text], len(text), text.isupper(), text)
    ):
        groups[_fold(spelling)].append(spelling)
    alike = [group for group in groups.values() if len(group) > 1]
    if not alike:
        return text

    rows = sum(counts.values())
    repeats = len(counts) < rows and len(groups) <= 0.75 * rows
    holds_codes = sum(map(_has_odd_case, counts)) > len(counts) / 3
    merged: list[list[str]] = []
    apart: list[list[str]] = []
    for group in alike:
        is_code = holds_codes or any(map(_LETTER_BY_DIGIT.search, group))
        same_case = len({"".join(_WORD.findall(spelling)) for spelling in group}) == 1
        (merged if repeats and (same_case or not is_code) else apart).append(group)
    if apart:
        report = journal.warn if repeats else journal.note
        report(
            "similar_values",
            f"{quoted(map(excerpt, apart[0]))} in column “{name}” differ only in letter case or "
            "spacing. They may be codes, so such values were kept apart.",
            "If they mean the same, spell them alike in the file.",
            column=name,
        )
    if not merged:
        return text

    changes = {variant: group[0] for group in merged for variant in group[1:]}
    # Case can carry meaning in very short values, such as the genotypes AA, Aa and aa.
    doubtful = any(len(group[0]) <= 2 and _fold(group[0]) != "no" for group in merged)
    report = journal.warn if doubtful else journal.note
    report(
        "unified_spelling",
        f"column “{name}” spells some categories in several ways, so Twofold read "
        f"{listing(f'“{old}” as “{new}”' for old, new in changes.items())}.",
        "To keep them apart, add the column to the reading option “text_columns”.",
        column=name,
    )
    replaced = pa.array(changes.values()).take(pc.index_in(text, pa.array(changes.keys())))
    return pc.coalesce(replaced, text)


def _fold(spelling: str) -> str:
    words = " ".join(unicodedata.normalize("NFC", spelling).translate(_NARROW).casefold().split())
    words = re.sub(r"(?<=[^\W\d_]{2})\.$", "", words)
    return re.sub(r" ?([-–/,<>+]) ?", r"\1", words)


def _has_odd_case(spelling: str) -> bool:
    return not all(
        word.isupper() or word[1:] == word[1:].lower() for word in _WORD.findall(spelling)
    )
