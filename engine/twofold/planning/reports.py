"""What the reports of all the planners share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from twofold.notices import InputError, Notice
from twofold.report.layout.document import Block, Document, Heading, Paragraph, headed
from twofold.report.layout.html import to_html
from twofold.report.section import Section
from twofold.version import VERSION

_MOST_ROWS = 400


def plan_report(
    title: str,
    sections: Sequence[Section],
    notices: Iterable[Notice],
    methods: Sequence[str],
    seed: int,
) -> Document:
    """The findings and what needs care come first, then each section, then the methods."""
    blocks: list[Block] = [Heading("Summary")]
    blocks += [Paragraph(section.finding, "bullet") for section in sections if section.finding]
    if messages := dict.fromkeys(notice.message for notice in sorted(notices, key=_is_note)):
        blocks += [
            Heading("Warnings and notes"),
            *(Paragraph(message, "bullet") for message in messages),
        ]
    blocks += headed([_printable(section) for section in sections], 1)
    closing = f"Computed by Twofold {VERSION}, with the seed {seed}."
    return Document(title, [*blocks, Heading("Methods"), *map(Paragraph, (*methods, closing))])


def report_writer(path: Path) -> Callable[[Document], bytes]:
    """The HTML or Word writer, by the file's ending. Call it before the work, to fail early."""
    ending = path.suffix.casefold()
    if ending not in (".html", ".htm", ".docx"):
        cause = f"Twofold cannot write a report as “{path.name}”."
        raise InputError("unknown_format", cause, "End the name in .html or .docx.", file=path.name)
    if not path.parent.is_dir():
        cause = f"There is no folder {path.parent} to write {path.name} in."
        raise InputError("unwritable_file", cause, "Make it, or choose another.")
    return as_word if ending == ".docx" else to_html


def as_word(document: Document) -> bytes:
    from twofold.report.layout.word import to_word  # slow to import

    return to_word(document)


def _is_note(notice: Notice) -> bool:
    return notice.level == "note"


def _printable(section: Section) -> Section:
    if len(section.table) <= _MOST_ROWS:
        return section
    remark = f"Its table has {len(section.table):,} rows, and is left to the download."
    return replace(section, table=pd.DataFrame(), caption=f"{section.caption} {remark}".strip())
