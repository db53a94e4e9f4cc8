"""A `Document` as plain data for the page templates, with numbers written out and charts drawn."""

from typing import Any, assert_never

from connectors.reports.cells import SIGNATURE_LABELS, cell_text, numeric_columns, printable
from connectors.reports.document import (
    Blank,
    Block,
    Bullets,
    Cell,
    Chart,
    Document,
    Fields,
    Heading,
    Paragraph,
    Signatures,
    Table,
)
from processors.language import Language


def layout(document: Document) -> dict[str, Any]:
    return {
        "title": printable(document.title),
        "subtitle": printable(document.subtitle),
        "footer": printable(document.footer or document.title),
        "language": document.language.value,
        "blocks": [_block(block, document.language) for block in document.blocks],
    }


def _block(block: Block, language: Language) -> dict[str, Any]:
    match block:
        case Heading():
            texts = {"text": printable(block.text), "footer": printable(block.footer)}
            return {"kind": "heading", **texts, "level": block.level, "new_page": block.new_page}
        case Paragraph():
            text = printable(block.text)
            return {"kind": "paragraph", "text": text, "tone": block.tone.value, "with_next": block.with_next}
        case Bullets():
            lines = [printable(item) for item in block.items]
            return {"kind": "bullets", "lines": lines, "with_next": block.with_next}
        case Fields():
            rows = [[printable(label), _cell(value, language)] for label, value in block.rows]
            return {"kind": "fields", "rows": rows, "with_next": block.with_next}
        case Table():
            return {
                "kind": "table",
                "caption": printable(block.caption),
                "header": [printable(title) for title in block.header],
                "numeric": numeric_columns(block),
                "rows": [[_cell(cell, language) for cell in row] for row in block.rows],
                "strong": [index in block.strong_rows for index in range(len(block.rows))],
                "whole": block.whole,
                "note": printable(block.note),
            }
        case Chart():
            from connectors.reports.charts import picture  # Matplotlib takes half a second to load.

            svg = picture(block, language, "svg").decode()
            return {"kind": "chart", "caption": printable(block.caption), "svg": svg}
        case Signatures():
            people = [[printable(position), "", printable(name)] for position, name in block.people]
            labels = [label(language) for label in SIGNATURE_LABELS]
            return {"kind": "signatures", "people": people, "labels": labels, "with_next": block.with_next}
        case _:
            assert_never(block)


def _cell(cell: Cell, language: Language) -> str | None:
    """None is a line to fill in."""
    return None if isinstance(cell, Blank) else printable(cell_text(cell, language))
