"""A document as one HTML page, with no script and nothing to fetch."""

from pathlib import Path

import jinja2
import plotly.graph_objects as go

from twofold.report.layout.document import Document, Heading


def to_html(document: Document) -> bytes:
    source = Path(__file__).with_name("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    pieces = [(type(piece).__name__, piece) for piece in document.pieces()]
    contents = [
        (number, piece.text)
        for number, (_, piece) in enumerate(pieces)
        if isinstance(piece, Heading) and piece.level == 1
    ]
    page = template.render(document=document, pieces=pieces, contents=contents, drawings=_drawings)
    return page.encode(errors="replace")


def _drawings(figure: go.Figure) -> list[str]:
    from twofold.report.figures.printed.images import pages  # Matplotlib is slow to import

    return [page[page.index(b"<svg") :].decode() for page in pages(figure, "svg")]
