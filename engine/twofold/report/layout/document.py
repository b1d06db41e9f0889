"""What a document holds, and the pieces that it is printed in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import plotly.graph_objects as go

from twofold.report.layout.tables import Grid, grids
from twofold.report.section import Section


class Heading(NamedTuple):
    text: str
    level: int = 1
    starts_page: bool = False


class Paragraph(NamedTuple):
    text: str
    style: str = "body"  # or finding, bullet, note, reference, code


class Picture(NamedTuple):
    figure: go.Figure
    caption: str


class CaptionedTable(NamedTuple):
    parts: list[Grid]
    caption: str
    note: str


Block = Heading | Paragraph | Section


@dataclass(frozen=True, eq=False)
class Document:
    title: str
    blocks: Sequence[Block]
    author: str = ""
    date: str = ""

    @property
    def byline(self) -> str:
        return " · ".join(filter(None, (self.author, self.date)))

    def pieces(self) -> Iterator[Heading | Paragraph | Picture | CaptionedTable]:
        """A section gives its finding, figure and table, numbered through the document."""
        figures, tables, explained = count(1), count(1), set()
        for block in self.blocks:
            if not isinstance(block, Section):
                yield block
                continue
            if block.finding:
                yield Paragraph(block.finding, "finding")
            yield from (Paragraph(remark, "bullet") for remark in block.remarks)
            caption = block.caption
            if block.draw is not None:
                title = block.title if block.title.endswith("?") else f"{block.title}."
                yield Picture(block.draw(), f"Figure {next(figures)}. {title} {caption}".strip())
                caption = ""
            if len(block.table):
                terms = [term for term in block.explanations.items() if term[0] in block.table]
                notes = [
                    f"{name}: {meaning}"
                    for name, meaning in terms
                    if (name, meaning) not in explained
                ]
                explained.update(terms)
                yield CaptionedTable(
                    grids(block.table, block.decimals),
                    f"Table {next(tables)}. {block.title}",
                    " ".join([caption, *notes]).strip(),
                )


def headed(sections: Sequence[Section], level: int, subject: str = "") -> Iterator[Block]:
    """Captions name the `subject` too, so that a table or figure can stand alone."""
    for section in sections:
        yield Heading(section.title, level)
        yield replace(section, title=f"{subject}: {section.title}") if subject else section
