"""How text and table cells read, whatever the format."""

import math
import re
from collections.abc import Sequence

from connectors.reports.document import Blank, Cell, Number, Table
from processors.language import Language, Text, number

SIGNATURE_LABELS = (Text("position"), Text("signature"), Text("name"))

# Control codes, and the halves of characters that an undecodable file name leaves.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def is_known(cell: Number) -> bool:
    return cell.value is not None and math.isfinite(cell.value)


def cell_text(cell: Cell, language: Language) -> str:
    if isinstance(cell, Blank):
        return ""
    if isinstance(cell, Number):
        return (cell.prefix if is_known(cell) else "") + number(cell.value, language, cell.decimals)
    return cell


def columns(table: Table) -> list[Sequence[Cell]]:
    """The body, column by column. A row that does not match the header would shift values, so it fails."""
    for index, row in enumerate(table.rows):
        if len(row) != len(table.header):
            raise ValueError(f"{table.caption}: row {index} has {len(row)} cells, not {len(table.header)}")
    return [[row[index] for row in table.rows] for index in range(len(table.header))]


def numeric_columns(table: Table) -> list[bool]:
    """The columns that are set to the right, so that their digits line up."""
    return [any(isinstance(cell, Number) for cell in column) for column in columns(table)]
