"""A report as a Word document, with styles, numbered captions and equations that Word itself can edit."""

import io
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element as Node
from xml.sax.saxutils import escape, quoteattr

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Cm, Emu, Pt, RGBColor

from sphyrna.reporting.exports.outline import Element, Heading, NumberedFigure, NumberedTable, Outline, Text
from sphyrna.reporting.layout import REFERENCES
from sphyrna.reporting.prose import Equation, Math, mathml
from sphyrna.reporting.table import LINES_KEPT_TOGETHER, Cell, Row, Table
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
_CHARACTERS, _GAP = 104, 2
"""What fits across the page at the size of a table's text, and between two columns."""
_RULE = 'w:val="single" w:color="000000"'
_STRUCTURES = {
    "msub": ("sSub", "e", "sub"),
    "msup": ("sSup", "e", "sup"),
    "msubsup": ("sSubSup", "e", "sub", "sup"),
    "mfrac": ("f", "num", "den"),
}
_MATH_FONT = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'


def write_word(outline: Outline, path: Path) -> None:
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


def _run(text: str, properties: str = "") -> str:
    return f'<w:r><w:rPr>{properties}</w:rPr><w:t xml:space="preserve">{escape(text)}</w:t></w:r>' if text else ""


def _cell(table: Table, cell: Cell, place: int, width: int, is_header: bool, keeps_next: bool) -> str:
    weight = "<w:b/>" if is_header or cell.tone == "fail" else ""
    runs = _run(printable(cell.text), weight)
    runs += _run(table.footnotes.get(cell.note, ""), '<w:vertAlign w:val="superscript"/>')
    if cell.detail:
        runs += "<w:r><w:br/></w:r>" + _run(f"({printable(cell.detail)})")
    below = f'<w:tcBorders><w:bottom {_RULE} w:sz="4"/></w:tcBorders><w:vAlign w:val="bottom"/>' if is_header else ""
    side = "left" if table.is_prose[place] else "right"
    paragraph = f'<w:pStyle w:val="TableText"/>{"<w:keepNext/>" if keeps_next else ""}<w:jc w:val="{side}"/>'
    return (
        f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{below}</w:tcPr>'
        f"<w:p><w:pPr>{paragraph}</w:pPr>{runs}</w:p></w:tc>"
    )


def _grid(table: Table, characters: Mapping[int, int]) -> str:
    """A ``w:tbl`` of some columns, given their widths in characters. Adding cells one by one would take seconds."""
    # Short words, and bold ones, are wider than their count of letters says.
    needed = {place: count + _GAP + 1 for place, count in characters.items()}
    each = min(_WIDTH.twips / sum(needed.values()), 1.4 * _WIDTH.twips / _CHARACTERS)
    widths = {place: int(count * each) for place, count in needed.items()}
    rows = table.rows_with(widths)
    is_short = sum(1 + any(cell.detail for cell in row) for row in rows) <= LINES_KEPT_TOGETHER

    def line(row: Row, number: int) -> str:
        is_header = number == 0
        keeps_next = (is_short or number < 2) if number < len(rows) else bool(table.notes())
        cells = "".join(_cell(table, row[at], at, width, is_header, keeps_next) for at, width in widths.items())
        return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' if is_header else ''}</w:trPr>{cells}</w:tr>"

    properties = (
        f'<w:tblW w:w="{sum(widths.values())}" w:type="dxa"/>'
        f'<w:tblBorders><w:top {_RULE} w:sz="8"/><w:bottom {_RULE} w:sz="8"/></w:tblBorders>'
        '<w:tblLayout w:type="fixed"/>'
        '<w:tblCellMar><w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/></w:tblCellMar>'
    )
    columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths.values())
    lines = "".join(line(row, number) for number, row in enumerate((table.header, *rows)))
    return f"<w:tbl {nsdecls('w')}><w:tblPr>{properties}</w:tblPr><w:tblGrid>{columns}</w:tblGrid>{lines}</w:tbl>"


def _add_table(document: Any, numbered: NumberedTable) -> None:
    table = numbered.item.table
    above = _add_caption(document, "Table", numbered.number, table.caption)
    for place, characters in enumerate(table.fitted(_CHARACTERS, _GAP, padding=2)):
        if place:
            above = document.add_paragraph("Continued, with further columns:", "Table Note")
        above.paragraph_format.keep_with_next = True
        above.paragraph_format.element.addnext(parse_xml(_grid(table, characters)))
    for letter, note in table.notes():
        line = document.add_paragraph(style="Table Note")
        if letter:
            line.add_run(letter).font.superscript = True
        line.add_run(f" {printable(note)}" if letter else printable(note))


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
            picture = document.add_paragraph(style="Figure").add_run().add_picture(io.BytesIO(element.image.full))
            scale = min(1, _WIDTH / picture.width, _TALLEST_FIGURE / picture.height)
            picture.width, picture.height = int(picture.width * scale), int(picture.height * scale)
            document.element.xpath("//wp:docPr")[-1].set("descr", element.item.caption.partition(". ")[0])
            _add_caption(document, "Figure", element.number, element.item.caption)


def office_math(latex: str) -> str:
    """An ``m:oMath`` element, which Word's equation editor can change."""
    return f"<m:oMath {nsdecls('m', 'w')}>{_converted(mathml(latex))}</m:oMath>"


def _tagged(tag: str, content: str) -> str:
    return f"<m:{tag}>{content}</m:{tag}>"


def _math_run(text: str, is_word: bool = False) -> str:
    upright = "<m:rPr><m:nor/></m:rPr>" if is_word else ""
    return f'<m:r>{upright}{_MATH_FONT}<m:t xml:space="preserve">{escape(text)}</m:t></m:r>'


def _is_upright(node: Node) -> bool:
    return node.tag == "mi" and node.get("mathvariant") == "normal"


def _math_row(nodes: Sequence[Node]) -> str:
    if len(nodes) > 2 and nodes[0].get("fence") and nodes[-1].get("fence"):
        ends = f"<m:begChr m:val={quoteattr(nodes[0].text or '')}/><m:endChr m:val={quoteattr(nodes[-1].text or '')}/>"
        return _tagged("d", _tagged("dPr", ends) + _tagged("e", _math_row(nodes[1:-1])))
    if nodes and all(map(_is_upright, nodes)):
        return _math_run("".join(node.text or "" for node in nodes), is_word=True)
    parts, waiting = [], list(nodes)
    while waiting:
        node = waiting.pop(0)
        if node.tag == "msub" and node[0].text == "∑":
            # Word's sum holds its summand, which in the LaTeX is the group that follows.
            sign = _tagged("naryPr", '<m:chr m:val="∑"/><m:limLoc m:val="undOvr"/><m:supHide m:val="1"/>')
            limits = _tagged("sub", _converted(node[1])) + "<m:sup/>"
            parts.append(_tagged("nary", sign + limits + _tagged("e", _converted(waiting.pop(0)))))
        elif node.text in ("log", "exp"):
            name = _tagged("fName", _math_run(node.text or "", is_word=True))
            parts.append(_tagged("func", name + _tagged("e", _converted(waiting.pop(0)))))
        else:
            parts.append(_converted(node))
    return "".join(parts)


def _converted(node: Node) -> str:
    if node.tag in _STRUCTURES:
        tag, *places = _STRUCTURES[node.tag]
        return _tagged(tag, "".join(_tagged(at, _converted(child)) for at, child in zip(places, node, strict=True)))
    if node.tag in ("math", "mrow"):
        return _math_row(list(node))
    if node.tag == "mspace":
        return _math_run("\u2003", is_word=True)
    if node.tag not in ("mi", "mn", "mo", "mtext"):
        raise ValueError(f"The MathML element {node.tag} has no Word form here.")
    text = (node.text or "").replace("~", "∼")
    return _math_run(text, is_word=node.tag == "mtext" or _is_upright(node) or (len(text) > 1 and text.isalpha()))
