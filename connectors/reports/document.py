"""A report as content alone. Each output format renders the same `Document`; all strings are plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from processors.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Tone(StrEnum):
    PLAIN = "plain"
    GOOD = "good"
    WARNING = "warning"
    BAD = "bad"


@dataclass(frozen=True)
class Number:
    """Printed in the document's language, and kept as a number in a workbook. None is unknown."""

    value: float | None
    decimals: int | None = 1
    prefix: str = ""  # Such as "≤" for an upper bound.


@dataclass(frozen=True)
class Blank:
    """A line left for a person to fill in."""


Cell = str | Number | Blank


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1
    new_page: bool = False  # In a PDF.
    footer: str = ""  # From this page of a PDF on, in place of the document's.


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Tone = Tone.PLAIN  # Any other tone sets the paragraph in a box.
    with_next: bool = False  # Kept on the page of the next block.


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    with_next: bool = False  # Kept on the page of the next block.


@dataclass(frozen=True)
class Fields:
    """Labels with their values, as on a form."""

    rows: Sequence[tuple[str, Cell]]
    with_next: bool = False  # Kept on the page of the next block.


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    strong_rows: frozenset[int] = frozenset()
    note: str = ""
    whole: bool = False  # Kept on one page of a PDF, which it must fit.


@dataclass(frozen=True)
class Chart:
    """`draw` fills an empty matplotlib figure of the page's width."""

    caption: str
    draw: Callable[["Figure"], None]
    height_cm: float = 7.0


@dataclass(frozen=True)
class Signatures:
    """A line for each (position, name) to sign; an empty name is left blank."""

    people: Sequence[tuple[str, str]]
    with_next: bool = False  # Kept on the page of the next block.


Block = Heading | Paragraph | Bullets | Fields | Table | Chart | Signatures


@dataclass(frozen=True)
class Document:
    """A whole report in one language: blocks in reading order, with no layout."""

    title: str
    language: Language
    blocks: Sequence[Block]
    subtitle: str = ""
    footer: str = ""  # On each printed page, in place of the title.
