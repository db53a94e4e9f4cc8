"""How text and table cells read, whatever the format."""

import math
import re
from collections.abc import Iterable, Sequence

from connectors.reports.document import Blank, Cell, Fields, Number, Table
from processors.language import Language, Text, Translatable, number

Field = tuple[Text | Translatable, Cell]

SIGNATURE_LABELS = (Text("position"), Text("signature"), Text("name"))

# Control codes, and the halves of characters that an undecodable file name leaves.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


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


def or_blank(value: str | float | None, decimals: int | None = None) -> Cell:
    """What is not known is left as a line to fill in."""
    if value is None or value == "":
        return Blank()
    return value if isinstance(value, str) else Number(value, decimals)


def heads(titles: Text, language: Language) -> list[str]:
    """A table's column titles are translated as one phrase, with "|" between them."""
    return titles(language).split("|")


def join_present(separator: str, *texts: str | None) -> str:
    return separator.join(filter(None, texts))


def join_numbers(values: Iterable[float | None], separator: str, language: Language) -> str:
    return separator.join(number(value, language, None) for value in values)


def labelled(fields: Iterable[Field], language: Language) -> Fields:
    return Fields([(label(language), value) for label, value in fields])


def columns(table: Table) -> list[Sequence[Cell]]:
    """The body, column by column. A row that does not match the header would shift values, so it fails."""
    for index, row in enumerate(table.rows):
        if len(row) != len(table.header):
            raise ValueError(f"{table.caption}: row {index} has {len(row)} cells, not {len(table.header)}")
    return [[row[index] for row in table.rows] for index in range(len(table.header))]


def numeric_columns(table: Table) -> list[bool]:
    """The columns that are set to the right, so that their digits line up."""
    return [any(isinstance(cell, Number) for cell in column) for column in columns(table)]
