"""How results show themselves in Python: one line at a prompt, and a table in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from typing import Any, NamedTuple

from processors.json_output import to_dict

MAX_ROWS = 62  # The days and nights of a month.
MAX_NOTES = 10
_CELL_STYLE = ' style="text-align: left; white-space: nowrap"'


class Synopsis(NamedTuple):
    headline: str
    rows: Iterable[Mapping[str, object]]  # By the heads of their columns.
    notes: Sequence[str]


class Serialisable:
    __slots__ = ()

    def to_dict(self) -> dict[str, Any]:
        """As plain Python data, with the keys that the command's JSON has."""
        return to_dict(self)


class Displayed(Serialisable):
    """A result that is too large to print whole. List it first among the bases, so that its repr wins."""

    __slots__ = ()

    def _synopsis(self) -> Synopsis:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._synopsis().headline}>"

    def _repr_html_(self) -> str:
        headline, all_rows, notes = self._synopsis()
        rows = list(islice(all_rows, MAX_ROWS + 1))
        lines = [_tags("th", row) for row in rows[:1]] + [
            _tags("td", row.values()) for row in rows[:MAX_ROWS]
        ]
        shown = list(notes[:MAX_NOTES])
        if rows[MAX_ROWS:] or notes[MAX_NOTES:]:
            shown.append("Not all is shown here; to_dict() has the rest.")
        table = "".join(f"<tr>{line}</tr>" for line in lines)
        # These classes stop Jupyter from reading a user's dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{_tags("b", [headline])}'
            f"<table>{table}</table><ul>{_tags('li', shown)}</ul></div>"
        )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _tags(name: str, values: Iterable[object]) -> str:
    style = _CELL_STYLE if name in ("th", "td") else ""
    return "".join(f"<{name}{style}>{'–' if v is None else escape(str(v))}</{name}>" for v in values)
