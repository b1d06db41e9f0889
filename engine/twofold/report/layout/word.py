"""A document as a Word file: real headings, captions and tables, which a reader can restyle."""

import io
import re
from datetime import UTC, datetime
from typing import Any
from xml.sax.saxutils import escape

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Mm, Pt, RGBColor

from twofold.report.figures.printed.images import pages
from twofold.report.figures.printed.style import WIDTH_INCHES
from twofold.report.layout.document import CaptionedTable, Document, Heading, Paragraph, Picture
from twofold.report.layout.tables import Grid

_STYLES = {"bullet": "List Bullet", "note": "Note", "reference": "Reference", "code": "Code"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_TWIPS = 1440  # in an inch
_SHORT_TABLE = 12  # rows, which stay on one page
_LONGEST_PROPERTY = 255
_RULE = 'w:val="single" w:sz="6" w:color="1C1F24"'
_TABLE_STYLE = f"""
<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="Ruled">
  <w:name w:val="Ruled"/>
  <w:tblPr>
    <w:tblBorders>
      <w:top {_RULE}/><w:bottom {_RULE}/><w:insideH w:val="single" w:sz="2" w:color="D5D8DD"/>
    </w:tblBorders>
    <w:tblCellMar>
      <w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/>
    </w:tblCellMar>
  </w:tblPr>
</w:style>"""


def to_word(document: Document) -> bytes:
    file = _blank(document)
    file.add_heading(_legal(document.title), 0)
    if document.byline:
        file.add_paragraph(_legal(document.byline), "Subtitle")
    for piece in document.pieces():
        if isinstance(piece, Heading):
            heading = file.add_heading(_legal(piece.text), piece.level)
            heading.paragraph_format.page_break_before = piece.starts_page or None
        elif isinstance(piece, Paragraph):
            paragraph = file.add_paragraph(_legal(piece.text), _STYLES.get(piece.style))
            paragraph.paragraph_format.keep_with_next = piece.style == "finding" or None
        elif isinstance(piece, Picture):
            _add_picture(file, piece)
        else:
            _add_tables(file, piece)
    content = io.BytesIO()
    file.save(content)
    return content.getvalue()


def _legal(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


def _blank(document: Document) -> Any:
    file: Any = docx.Document()
    about = file.core_properties
    about.title = _legal(document.title)[:_LONGEST_PROPERTY]
    about.author = about.last_modified_by = _legal(document.author)[:_LONGEST_PROPERTY]
    about.comments, about.created = "", datetime.now(UTC)
    about.modified = about.created
    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = (Mm(210) - Inches(WIDTH_INCHES)) // 2
    page.top_margin = page.bottom_margin = Mm(22)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    number = f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'
    footer._p.append(parse_xml(number))
    _set_styles(file.styles)
    return file


def _set_styles(styles: Any) -> None:
    def style(name: str, size: float, before: float, after: float) -> Any:
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        found = styles[name]
        found.font.size = Pt(size)
        found.paragraph_format.space_before = Pt(before)
        found.paragraph_format.space_after = Pt(after)
        return found

    normal = style("Normal", 10, 0, 7)
    normal.font.name, normal.paragraph_format.line_spacing = "Arial", 1.05
    normal.paragraph_format.widow_control = True
    for spacing in style("List Bullet", 10, 0, 5).element.xpath(".//w:contextualSpacing"):
        spacing.getparent().remove(spacing)
    for level, size in enumerate((15, 12, 10.5), start=1):
        style(f"Heading {level}", size, size + 2, 4).font.color.rgb = RGBColor(0x17, 0x36, 0x5D)
    for name in ("Title", "Subtitle", "Heading 1", "Heading 2", "Heading 3"):
        for fonts in styles[name].element.xpath(".//w:rFonts"):  # the theme's, in place of Normal's
            fonts.getparent().remove(fonts)
    subtitle = style("Subtitle", 11, 0, 10).font
    subtitle.italic, subtitle.color.rgb = False, RGBColor(0x50, 0x55, 0x5C)
    style("Caption", 9, 8, 4).font.color.rgb = RGBColor(0x1C, 0x1F, 0x24)
    style("Figure Caption", 9, 0, 8)
    style("Note", 8, 4, 8)
    style("Table Text", 7.5, 1.5, 1.5)
    style("Code", 8, 0, 0).font.name = "Consolas"
    hanging = style("Reference", 9, 0, 4).paragraph_format
    hanging.left_indent, hanging.first_line_indent = Mm(8), Mm(-8)
    styles.element.append(parse_xml(_TABLE_STYLE))


def _add_picture(file: Any, picture: Picture) -> None:
    images, caption = pages(picture.figure, "png"), _legal(picture.caption)
    for number, image in enumerate(images, start=1):
        paragraph = file.add_paragraph()
        paragraph.paragraph_format.keep_with_next = True
        shape = paragraph.add_run().add_picture(io.BytesIO(image), width=Inches(WIDTH_INCHES))
        shape._inline.docPr.set("descr", caption)
        part = f" (Part {number} of {len(images)}.)" if len(images) > 1 else ""
        file.add_paragraph(caption + part, "Figure Caption")


def _add_tables(file: Any, table: CaptionedTable) -> None:
    for number, grid in enumerate(table.parts):
        text = f"{table.caption} (continued)" if number else table.caption
        caption = file.add_paragraph(_legal(text), "Caption")
        caption.paragraph_format.keep_with_next = True
        caption._p.addnext(parse_xml(_table_xml(grid)))
    file.add_paragraph(_legal(table.note), "Note")


def _table_xml(grid: Grid) -> str:
    """Written whole, since python-docx takes a millisecond or more for each cell."""
    widths = [round(share * WIDTH_INCHES * _TWIPS) for share in grid.shares]
    rows = grid.rows

    def row(texts: tuple[str, ...], is_header: bool, keep_with_next: bool) -> str:
        rule = f"<w:tcBorders><w:bottom {_RULE}/></w:tcBorders><w:vAlign w:val='bottom'/>"
        cells = (
            f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{rule if is_header else ""}</w:tcPr>'
            f'<w:p><w:pPr><w:pStyle w:val="TableText"/>{"<w:keepNext/>" if keep_with_next else ""}'
            f'<w:jc w:val="{"right" if column.is_number else "left"}"/></w:pPr>'
            f"<w:r>{'<w:rPr><w:b/></w:rPr>' if is_header else ''}"
            f'<w:t xml:space="preserve">{escape(_legal(text))}</w:t></w:r></w:p></w:tc>'
            for text, column, width in zip(texts, grid.columns, widths, strict=True)
        )
        repeated = "<w:tblHeader/>" if is_header else ""
        return f"<w:tr><w:trPr><w:cantSplit/>{repeated}</w:trPr>{''.join(cells)}</w:tr>"

    together = len(rows) - 1 if len(rows) <= _SHORT_TABLE else 2
    header = row(tuple(column.name for column in grid.columns), True, True)
    body = "".join(row(texts, False, k < together) for k, texts in enumerate(rows))
    columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return (
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblStyle w:val="Ruled"/>'
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/></w:tblPr>'
        f"<w:tblGrid>{columns}</w:tblGrid>{header}{body}</w:tbl>"
    )
