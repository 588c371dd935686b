"""A report as a Word document, with styles, numbered captions and equations that Word itself can edit."""

from __future__ import annotations

import io
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Cm, Emu, Pt, RGBColor

from sphyrna.reporting.exports.outline import Element, Heading, NumberedFigure, NumberedTable, Outline, Text
from sphyrna.reporting.exports.word_math import office_math
from sphyrna.reporting.exports.word_tables import word_tables
from sphyrna.reporting.layout import REFERENCES
from sphyrna.reporting.prose import Equation, Math
from sphyrna.reporting.text import printable

_FONT = "Times New Roman"
_PAGE, _MARGIN = (Cm(21), Cm(29.7)), Cm(2.5)
_WIDTH, _TALLEST_FIGURE = Emu(_PAGE[0] - 2 * _MARGIN), Cm(20.5)
_STYLES = {
    # The size of the letters, and the space before and after, in points.
    "Normal": (11, 0, 6),
    "Title": (20, 0, 6),
    "Subtitle": (12, 0, 12),
    "Heading 1": (15, 18, 6),
    "Heading 2": (12.5, 14, 4),
    "Heading 3": (11, 12, 4),
    "Caption": (10, 12, 6),
    "Table Text": (8.5, 1.5, 1.5),
    "Table Note": (8.5, 3, 3),
    "Equation": (11, 2, 8),
    "Figure": (11, 12, 0),
    "Bibliography": (10, 0, 4),
}


def write_word(outline: Outline, path: Path) -> None:
    """Write the document."""
    document = _blank(outline.title)
    document.add_paragraph(outline.title, "Title")
    if outline.subtitle:
        document.add_paragraph(outline.subtitle, "Subtitle")
    for title, elements in outline.chapters.items():
        document.add_heading(title, 1)
        for element in elements:
            _add(document, element, "Bibliography" if title == REFERENCES else None)
    document.save(str(path))


def _blank(title: str) -> Any:
    document = docx.Document()
    properties, page, styles = document.core_properties, document.sections[0], document.styles
    properties.title, properties.author, properties.comments = title[:255], "", "Written by Sphyrna"
    properties.created = properties.modified = datetime.now(UTC)
    page.page_width, page.page_height = _PAGE
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = _MARGIN
    for name, (size, before, after) in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        # The library's template names theme fonts and coloured rules, which would override these.
        for setting in style.element.xpath("w:rPr/w:rFonts | w:pPr/w:pBdr | w:rPr/w:spacing"):
            setting.getparent().remove(setting)
        style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
        style.font.bold = name.startswith(("Title", "Heading"))
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = 1.15 if name == "Normal" else 1
    stops = styles["Equation"].paragraph_format.tab_stops
    stops.add_tab_stop(Emu(_WIDTH // 2), WD_TAB_ALIGNMENT.CENTER)
    stops.add_tab_stop(_WIDTH, WD_TAB_ALIGNMENT.RIGHT)
    figure, entry = styles["Figure"].paragraph_format, styles["Bibliography"].paragraph_format
    figure.alignment, figure.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
    entry.left_indent, entry.first_line_indent = Cm(0.75), Cm(-0.75)
    styles["Caption"].paragraph_format.keep_together = True
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _add_field(footer, "PAGE", 1)
    for setting in document.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")
    return document


def _append(paragraph: Any, markup: str) -> None:
    paragraph.paragraph_format.element.append(parse_xml(markup))


def _add_field(paragraph: Any, instruction: str, value: int, bold: bool = False) -> None:
    """A number that Word keeps up to date, when the text is moved into a thesis too."""
    contents = [
        '<w:fldChar w:fldCharType="begin"/>',
        f'<w:instrText xml:space="preserve"> {instruction} </w:instrText>',
        '<w:fldChar w:fldCharType="separate"/>',
        f"<w:t>{value}</w:t>",
        '<w:fldChar w:fldCharType="end"/>',
    ]
    for content in contents:
        _append(paragraph, f"<w:r {nsdecls('w')}>{'<w:rPr><w:b/></w:rPr>' if bold else ''}{content}</w:r>")


def _add_caption(document: Any, kind: str, number: int, text: str) -> Any:
    caption = document.add_paragraph(style="Caption")
    caption.add_run(f"{kind} ").bold = True
    _add_field(caption, rf"SEQ {kind} \* ARABIC", number, bold=True)
    caption.add_run(".").bold = True
    caption.add_run(f" {printable(text)}")
    return caption


def _add_table(document: Any, numbered: NumberedTable) -> None:
    table = numbered.item.table
    above = _add_caption(document, "Table", numbered.number, table.caption)
    for place, markup in enumerate(word_tables(table, _WIDTH.twips)):
        if place:
            above = document.add_paragraph("Continued, with further columns:", "Table Note")
        above.paragraph_format.keep_with_next = True
        above.paragraph_format.element.addnext(parse_xml(markup))
    for note, letter in table.footnotes.items():
        line = document.add_paragraph(style="Table Note")
        line.add_run(letter).font.superscript = True
        line.add_run(f" {printable(note)}")
    for remark in table.remarks:
        document.add_paragraph(printable(remark), "Table Note")


def _add_figure(document: Any, figure: NumberedFigure) -> None:
    picture = document.add_paragraph(style="Figure").add_run().add_picture(io.BytesIO(figure.image.full))
    scale = min(1, _WIDTH / picture.width, _TALLEST_FIGURE / picture.height)
    picture.width, picture.height = int(picture.width * scale), int(picture.height * scale)
    for description in document.element.xpath("(//wp:docPr)[last()]"):
        description.set("descr", figure.item.caption.partition(". ")[0])
    _add_caption(document, "Figure", figure.number, figure.item.caption)


def _add(document: Any, element: Element, text_style: str | None) -> None:
    match element:
        case Heading():
            document.add_heading(element.text, element.level)
        case Text():
            paragraph = document.add_paragraph(style=text_style)
            if element.subject:
                paragraph.add_run(f"{element.subject}: ").bold = True
            for piece in element.paragraph.pieces:
                if isinstance(piece, Math):
                    _append(paragraph, office_math(piece.latex))
                else:
                    paragraph.add_run(piece)
        case Equation():
            document.paragraphs[-1].paragraph_format.keep_with_next = True
            line = document.add_paragraph("\t", "Equation")
            _append(line, office_math(element.latex))
            line.add_run("\t(")
            _add_field(line, r"SEQ Equation \* ARABIC", element.number)
            line.add_run(")")
        case NumberedTable():
            _add_table(document, element)
        case NumberedFigure():
            _add_figure(document, element)
