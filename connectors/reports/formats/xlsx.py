"""A report as a workbook: the text and charts on the first sheet, and each table on a sheet of its own."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any

from xlsxwriter import Workbook

from connectors.reports.cells import SIGNATURE_LABELS, cell_text, columns, is_known, printable
from connectors.reports.document import (
    Blank,
    Block,
    Bullets,
    Cell,
    Chart,
    Document,
    Fields,
    Heading,
    Number,
    Paragraph,
    Signatures,
    Table,
    Tone,
)
from connectors.reports.palette import BLUE
from processors.errors import InputError
from processors.language import Language, Text

_FILLS = {Tone.GOOD: "#e9f5ed", Tone.WARNING: "#fdf4e0", Tone.BAD: "#fbeae8"}
_GRID = {"border": 1, "border_color": "#c9ced4"}

_TEXT_WIDTHS = (45, 60)  # In characters, as are the next two.
_MIN_WIDTH, _MAX_WIDTH = 8, 50
_LINE_POINTS, _MAX_ROW_POINTS, _POINTS_PER_CM = 15, 409, 72 / 2.54
_MAX_SHEET_NAME, _MAX_CELL = 31, 32767
_MAX_FOOTER = 200  # Of 255, with the codes and the page number.
_A4 = 9


def render(document: Document) -> bytes:
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_properties({"title": printable(document.title)})
        sheet = _Sheet(
            workbook, Text("Report")(document.language), _TEXT_WIDTHS, document.language, _footer(document)
        )
        sheet.line(document.title, bold=True, font_size=15)
        sheet.line(document.subtitle)
        for block in document.blocks:
            _write_block(sheet, block)
    return content.getvalue()


def _footer(document: Document) -> str:
    """An ampersand starts a code, and XlsxWriter finds a picture's even after a doubled one."""
    text = re.sub(r"&(?=[G\[])", "&\u200b", printable(document.footer or document.title)).replace("&", "&&")
    return f"&L{text[:_MAX_FOOTER].rstrip('&')}" + Text("&RPage &P of &N")(document.language)


class _Sheet:
    """A worksheet filled from the top. Text goes through `write_string`, which makes no formula or link."""

    def __init__(
        self, workbook: Workbook, name: str, widths: Sequence[int], language: Language, footer: str
    ) -> None:
        self.workbook, self.widths, self.language, self.footer = workbook, widths, language, footer
        self.worksheet = workbook.add_worksheet(name)
        self.row = 0
        self._formats: dict[tuple[tuple[str, Any], ...], Any] = {}
        for column, width in enumerate(widths):
            self.worksheet.set_column(column, column, width)
        self.worksheet.hide_gridlines(2)
        self.worksheet.set_paper(_A4)
        self.worksheet.fit_to_pages(1, 0)
        self.worksheet.set_footer(footer)

    def line(self, text: str, **style: Any) -> None:
        """Text across all columns. Excel does not fit the height of merged cells, so it is set here."""
        if not text:
            return
        if len(self.widths) > 1:
            self.worksheet.merge_range(self.row, 0, self.row, len(self.widths) - 1, "", self._format(style))
        scale = style.get("font_size", 11) / 11
        lines = sum(math.ceil(1.1 * scale * len(part) / sum(self.widths)) or 1 for part in text.split("\n"))
        self.worksheet.set_row(self.row, min(lines * scale * _LINE_POINTS + 2, _MAX_ROW_POINTS))
        self.cells([text], **style)

    def cells(self, cells: Sequence[Cell], **style: Any) -> None:
        for column, cell in enumerate(cells):
            if isinstance(cell, Blank):
                self.worksheet.write_blank(self.row, column, None, self._format({"bottom": 1} | style))
            elif isinstance(cell, Number) and is_known(cell):
                cell_format = self._format(style | {"num_format": _number_format(cell)})
                self.worksheet.write_number(self.row, column, cell.value, cell_format)
            else:
                text = printable(cell_text(cell, self.language))
                if len(text) > _MAX_CELL:
                    raise InputError(f"a cell of a workbook holds {_MAX_CELL} characters: {text[:40]}…")
                align = {"align": "right"} if isinstance(cell, Number) else {}
                self._write_text(column, text, self._format(align | style))
        self.row += 1

    def _write_text(self, column: int, text: str, cell_format: Any) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would store this as raw XML.
            self.worksheet.write_rich_string(self.row, column, text[:1], text[1:2], text[2:], cell_format)
        else:
            self.worksheet.write_string(self.row, column, text, cell_format)

    def _format(self, style: dict[str, Any]) -> Any:
        key = tuple(style.items())
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format({"text_wrap": True, "valign": "top"} | style)
        return self._formats[key]


def _number_format(cell: Number) -> str:
    digits = "General" if cell.decimals is None else f"{0:.{cell.decimals}f}"
    prefix = "".join(f"\\{sign}" for sign in cell.prefix)
    return f"{prefix}{digits};{prefix}-{digits}" if prefix else digits


def _write_block(sheet: _Sheet, block: Block) -> None:
    match block:
        case Heading():
            sheet.row += 1
            sheet.line(block.text, bold=True, font_size=13 if block.level == 1 else 11)
        case Paragraph():
            sheet.line(block.text, **({"bg_color": _FILLS[block.tone]} if block.tone in _FILLS else {}))
        case Bullets():
            for item in block.items:
                sheet.line(f"• {item}")
        case Fields():
            for row in block.rows:
                sheet.cells(row, align="left")
        case Table():
            _write_table(sheet, block)
        case Chart():
            _write_chart(sheet, block)
        case Signatures():
            for position, name in block.people:
                sheet.row += 1
                for label, value in zip(SIGNATURE_LABELS, (position, "", name), strict=True):
                    sheet.cells([label(sheet.language), value or Blank()])


def _write_table(first_sheet: _Sheet, table: Table) -> None:
    caption = table.caption or Text("Table")(first_sheet.language)
    sheet_number = len(first_sheet.workbook.worksheets())
    name = re.sub(r"[\[\]:*?/\\'\s]+", " ", f"{sheet_number} {printable(caption)}")
    name = name.encode("utf-16-le")[: 2 * _MAX_SHEET_NAME].decode("utf-16-le", "ignore").strip()
    first_sheet.worksheet.write_url(first_sheet.row, 0, f"internal:'{name}'!A1")
    first_sheet.line(caption, font_color=BLUE, underline=1)

    titled = zip(table.header, columns(table), strict=True)
    widths = [_width(title, column, first_sheet.language) for title, column in titled]
    sheet = _Sheet(first_sheet.workbook, name, widths, first_sheet.language, first_sheet.footer)
    sheet.line(caption, bold=True)
    sheet.worksheet.repeat_rows(sheet.row)
    sheet.cells(table.header, bold=True, bg_color="#f0f2f4", align="center", valign="vcenter", **_GRID)
    sheet.worksheet.freeze_panes(sheet.row, 0)
    if sum(widths) > sum(_TEXT_WIDTHS):
        sheet.worksheet.set_landscape()
    for index, row in enumerate(table.rows):
        sheet.cells(row, bold=index in table.strong_rows, **_GRID)
    sheet.row += 1
    sheet.line(table.note)


def _width(title: str, column: Sequence[Cell], language: Language) -> int:
    """Wide enough for every cell, and for the title on about three lines."""
    texts = [*title.split(), *(cell_text(cell, language) for cell in column)]
    return min(max(_MIN_WIDTH, len(title) // 3, *map(len, texts)) + 3, _MAX_WIDTH)


def _write_chart(sheet: _Sheet, chart: Chart) -> None:
    from connectors.reports.charts import picture  # Matplotlib takes half a second to load.

    image = io.BytesIO(picture(chart, sheet.language, "png"))
    options = {"image_data": image, "description": printable(chart.caption), "object_position": 2}
    sheet.worksheet.insert_image(sheet.row + 1, 0, "chart.png", options)
    sheet.row += math.ceil(chart.height_cm * _POINTS_PER_CM / _LINE_POINTS) + 1
    sheet.line(chart.caption, italic=True)
