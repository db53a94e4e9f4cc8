"""A report as an A4 PDF. The template is fixed, and the content reaches it as JSON, never as markup."""

import json
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any

import typst

from connectors.reports.document import Document
from connectors.reports.layout import layout
from processors.language import Text

# The template measures this many of a column's longest texts, since a count of letters is only a guess.
_MAX_TEXTS_MEASURED = 5


def render(document: Document) -> bytes:
    content = layout(document)
    content["words"] = {"page": Text("Page")(document.language), "of": Text("of")(document.language)}
    for block in content["blocks"]:
        if block["kind"] == "table":
            block["columns"] = [_widest(block, index) for index in range(len(block["header"]))]
    template = (files("connectors.reports") / "templates" / "report.typ").read_bytes()
    inputs = {"report": json.dumps(content, ensure_ascii=False)}
    return typst.compile(template, format="pdf", font_paths=_fonts(), sys_inputs=inputs)


@cache
def _fonts() -> typst.Fonts:
    """Typst's own fonts, and matplotlib's for the signs that those lack: the same on every computer."""
    folder = files("matplotlib") / "mpl-data/fonts/ttf"
    return typst.Fonts(include_system_fonts=False, font_paths=[str(folder)])


def _widest(table: dict[str, Any], index: int) -> dict[str, list[str]]:
    texts = {row[index] or "" for row in table["rows"]}
    return {
        "lines": _longest(texts),
        "words": _longest({word for text in texts for word in text.split(" ")}),
        "title_words": _longest(table["header"][index].split(" ")),
    }


def _longest(texts: Iterable[str]) -> list[str]:
    return sorted(texts, key=lambda text: (-len(text), text))[:_MAX_TEXTS_MEASURED]
