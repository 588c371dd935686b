"""Write one made-up sheet, with its formatting, as xlsx, xls or ods."""

import datetime
import zipfile
from dataclasses import dataclass
from xml.sax.saxutils import escape

import openpyxl
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils import get_column_letter

FORMATS = ("xlsx", "xls", "ods")


@dataclass(frozen=True)
class Shown:
    """A fraction shown as a percentage."""

    value: float


@dataclass(frozen=True)
class Marked:
    """Text followed by a superscript."""

    text: str
    mark: str


def write(path, rows, hidden_rows=(), hidden_columns=(), merged=()):
    """Positions count from 0, and a merged cell is (top, bottom, left, right), ends included."""
    {".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}[path.suffix](path, rows, hidden_rows, hidden_columns, merged)
    return path


def _filled(rows):
    return [(r, c, cell) for r, row in enumerate(rows) for c, cell in enumerate(row) if cell is not None]


def _xlsx(path, rows, hidden_rows, hidden_columns, merged):
    book = openpyxl.Workbook()
    sheet = book.active
    for row, column, value in _filled(rows):
        cell = sheet.cell(row + 1, column + 1)
        if isinstance(value, Shown):
            cell.value, cell.number_format = value.value, "0.0%"
        elif isinstance(value, Marked):
            cell.value = CellRichText(value.text, TextBlock(InlineFont(vertAlign="superscript", sz=9), value.mark))
        else:
            cell.value = value
    for row in hidden_rows:
        sheet.row_dimensions[row + 1].hidden = True
    for column in hidden_columns:
        sheet.column_dimensions[get_column_letter(column + 1)].hidden = True
    for top, bottom, left, right in merged:
        sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def _xls(path, rows, hidden_rows, hidden_columns, merged):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet", cell_overwrite_ok=True)
    for area in merged:
        sheet.merge(*area)
    for row, column, value in _filled(rows):
        if isinstance(value, Shown):
            sheet.write(row, column, value.value, xlwt.easyxf(num_format_str="0.0%"))
        elif isinstance(value, Marked):
            sheet.write_rich_text(row, column, [value.text, (value.mark, xlwt.easyfont("escapement superscript"))])
        elif isinstance(value, datetime.date):
            sheet.write(row, column, value, xlwt.easyxf(num_format_str="D-MMM-YY"))
        else:
            sheet.write(row, column, value)
    for row in hidden_rows:
        sheet.row(row).hidden = True
    for column in hidden_columns:
        sheet.col(column).hidden = True
    book.save(path)


def _ods(path, rows, hidden_rows, hidden_columns, merged):
    hide = {True: ' table:visibility="collapse"', False: ""}
    spans = {
        (
            top,
            left,
        ): f' table:number-rows-spanned="{bottom - top + 1}" table:number-columns-spanned="{right - left + 1}"'
        for top, bottom, left, right in merged
    }
    body = "".join(f"<table:table-column{hide[c in hidden_columns]}/>" for c in range(max(map(len, rows))))
    for r, row in enumerate(rows):
        cells = "".join(ods_cell(cell, spans.get((r, c), "")) for c, cell in enumerate(row))
        padding = ods_cell(None, ' table:number-columns-repeated="16000"')
        body += f"<table:table-row{hide[r in hidden_rows]}>{cells}{padding}</table:table-row>"
    ods_package(
        path, body + '<table:table-row table:number-rows-repeated="1040000"><table:table-cell/></table:table-row>'
    )


def ods_cell(value, attributes=""):
    if value is None:
        return f"<table:table-cell{attributes}/>"
    if isinstance(value, Shown):
        kind, text = f'"percentage" office:value="{value.value}"', f"{value.value:.0%}"
    elif isinstance(value, Marked):
        kind, text = '"string"', f'{escape(value.text)}<text:span text:style-name="T1">{value.mark}</text:span>'
    elif isinstance(value, datetime.date):
        kind, text = f'"date" office:date-value="{value}"', f"{value:%d/%m/%y}"
    elif isinstance(value, str):
        kind, text = '"string"', escape(value)
    else:
        kind, text = f'"float" office:value="{value}"', f"{value:.0f}"
    return f"<table:table-cell{attributes} office:value-type={kind}><text:p>{text}</text:p></table:table-cell>"


def ods_package(path, body):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style", "manifest")
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet", zipfile.ZIP_STORED)
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:automatic-styles><style:style style:name="T1" '
            'style:family="text"><style:text-properties style:text-position="super 58%"/></style:style>'
            '<style:style style:name="hidden"><style:table-properties table:display="false"/></style:style>'
            '</office:automatic-styles><office:body><office:spreadsheet><table:table table:name="Sheet">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path
