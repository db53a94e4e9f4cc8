"""Reads a protocol back, as its reader sees it."""

import csv
import html
import io
import re

import openpyxl
import pypdf

from connectors.reports.protocol.monitoring import protocol
from connectors.reports.render import render
from processors.language import Language


def text_of(path):
    if path.suffix == ".pdf":
        return " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(path).pages).split())
    if path.suffix == ".xlsx":
        cells = [
            cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row if cell.value
        ]
        assert all(cell.data_type != "f" for cell in cells)
        return "\n".join(str(cell.value) for cell in cells)
    content = path.read_text(encoding="utf-8-sig")
    if path.suffix == ".html":
        return html.unescape(re.sub(r"<[^>]*>", "", content))
    return "\n".join(cell for row in csv.reader(io.StringIO(content, newline="")) for cell in row)


def printed(result, language=Language.EN):
    """The rows of the protocol as it is laid out for print, each figure as it is written there."""
    content = render(protocol(result, {}, language), "csv").decode("utf-8-sig")
    return list(csv.reader(io.StringIO(content), delimiter=";" if language == "ru" else ","))


def table(rows, caption):
    first = next((index for index, row in enumerate(rows) if row and row[0].startswith(caption)), len(rows))
    return [row for row in rows[first + 2 : [*rows, [], []].index([], first)] if len(row) > 1]


def form_of(path, caption):
    sheet = next(sheet for sheet in openpyxl.load_workbook(path) if caption in sheet.title)
    return {label: values for label, *values in sheet.iter_rows(min_row=2, values_only=True)}
