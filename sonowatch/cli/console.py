"""Standard output carries the result; warnings and progress go to standard error."""

import sys
from typing import Any

from rich.console import Console
from rich.text import Text as Styled

from connectors.reports.cells import printable
from processors.json_output import to_json


def print_json(result: object) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.writelines([to_json(result), b"\n"])
    sys.stdout.buffer.flush()


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


class _PlainTextConsole(Console):
    """Replaces the control characters of every string that it prints, in table cells too."""

    def render_str(self, text: str, **options: Any) -> Styled:
        return super().render_str(printable(text), **options)


def terminal() -> Console:
    """A console on which users' text stays text. Piped output is not squeezed into 80 columns."""
    width = None if sys.stdout.isatty() else 120
    return _PlainTextConsole(markup=False, emoji=False, highlight=False, width=width)
