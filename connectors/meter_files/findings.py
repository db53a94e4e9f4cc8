"""What the reader tells the user besides the readings."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from processors.arrays import Ints
from processors.errors import InputError

SHOWN_REJECTIONS = 10
_MAX_WARNINGS = 50


class NotALogError(InputError):
    """The file holds no time history of levels. In a folder it is passed over, with a warning."""


@dataclass(frozen=True)
class Description:
    """How one file was understood."""

    file: str
    format: str
    storage: str  # The encoding, or the workbook's sheet.
    separator: str | None = None
    first_data_line: int | None = None
    used: dict[str, str] = field(default_factory=dict)  # Quantity to column.
    ignored: list[str] = field(default_factory=list)
    step: float | None = None  # Seconds, in the first rows.
    stamp: str = "start"
    date_order: str | None = None


class Findings:
    def __init__(self) -> None:
        self.rejected = 0
        self.rejections: list[str] = []
        self.first_rejection: dict[str, str] = {}  # By file.
        self.usable: Counter[str] = Counter()  # By file.
        self.offsets: list[tuple[int, int]] = []
        self._warnings: dict[str, list[str]] = {}
        self._counted: dict[tuple[str, str], tuple[int, int]] = {}

    def warn(self, file: str, message: str) -> None:
        files = self._warnings.setdefault(message, [])
        if file not in files:
            files.append(file)

    def count(self, file: str, message: str, lines: Ints) -> None:
        """A warning about these rows, given once for a file."""
        if len(lines):
            first, total = self._counted.get((file, message), (int(lines[0]), 0))
            self._counted[file, message] = first, total + len(lines)

    def reject(self, file: str, lines: Ints, cause: str | Callable[[int], str]) -> None:
        """A function takes a position in `lines`, and is asked only about the rows that are shown."""
        self.rejected += len(lines)
        for position, line in enumerate(lines[:SHOWN_REJECTIONS].tolist()):
            self.show_rejection(file, f"line {line}", cause if isinstance(cause, str) else cause(position))

    def show_rejection(self, file: str, place: str, cause: str) -> None:
        self.first_rejection.setdefault(file, f"{place}: {cause}")
        if len(self.rejections) < SHOWN_REJECTIONS:
            self.rejections.append(f"{file}, {place}: {cause}")

    @property
    def warnings(self) -> list[str]:
        texts = [
            f"{files[0]}{f' and {len(files) - 1} more' if files[1:] else ''}: {message}"
            for message, files in self._warnings.items()
        ] + [
            f"{file}, line {line}{f' and {total - 1:,} more' if total > 1 else ''}: {message}"
            for (file, message), (line, total) in self._counted.items()
        ]
        if len(texts) > _MAX_WARNINGS:
            return [*texts[:_MAX_WARNINGS], f"and {len(texts) - _MAX_WARNINGS} more warnings"]
        return texts


def quoted(text: str | None) -> str:
    """A file's text, short and with control characters escaped, for a message."""
    text = (text or "").strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
