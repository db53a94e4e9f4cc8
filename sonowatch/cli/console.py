"""Standard output carries the result; warnings and progress go to standard error."""

import sys

from rich.console import Console

from processors.json_output import to_json


def print_json(result: object) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.writelines([to_json(result), b"\n"])
    sys.stdout.buffer.flush()


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def terminal() -> Console:
    """A console on which users' text stays text. Piped output is not squeezed into 80 columns."""
    width = None if sys.stdout.isatty() else 120
    return Console(markup=False, emoji=False, highlight=False, width=width)
