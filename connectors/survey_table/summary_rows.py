"""Which rows of a survey's table hold means, limits and the like, and must not count as measurements."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from statistics import fmean

from connectors.meter_files.columns import names
from connectors.meter_files.text.totals import is_mean_label, is_total_label
from connectors.survey_table import cells
from connectors.survey_table.columns import NOTE, Key, key_of
from processors.acoustics.levels import level_mean
from processors.errors import InputError
from processors.survey.results import Measurement, Role

_NUMBER = re.compile(r"(?i)(?:замер|изм\w*|run|measurement|no?|№|#)?[. №]*(?:\d{1,4}[.-])?(\d{1,6})[.)]?")
# Labels that are also names of places, or remarks on a real measurement.
_MIDDLE = re.compile(r"средн(?:ий|яя)(?: \d+)?")
_EXTREME = re.compile(r"max|min|макс|мин")
_NAME = re.compile(
    rf"(?:{_MIDDLE.pattern}|{_EXTREME.pattern}|total|global|margin|limit|норма|предел|u|ду)(?: \w| \d+)?"
    r"|(?:total|overall|суммарный) (?:noise|sound|шум)"
)
_REMARK = re.compile(rf"{_NAME.pattern}|(?:{_EXTREME.pattern}|норм|превыш|exce).*|допустим\w+")


class SummaryRows:
    """Asked about each row from the top down, and told of each measurement that was read."""

    def __init__(self, rows: Sequence[list[str]], titles: Sequence[str], columns: dict[Key, int]) -> None:
        width = len(titles)
        self._rows = [
            ["" if cells.is_empty(cell) else cell for cell in (row + [""] * width)[:width]] for row in rows
        ]
        self._columns = columns
        self._free = [n for n, title in enumerate(titles) if key_of(title) in (None, NOTE)]
        self._number_columns = [
            n for n in self._free if (n < columns["laeq"] or key_of(titles[n])) and self._counts_up(n)
        ]
        texts = Counter((n, cell) for row in self._rows for n, cell in enumerate(row) if cell)
        # A word that most rows have says what was measured.
        most = max(len(rows) / 2, 1)
        self._labels = {
            cell
            for (n, cell), count in texts.items()
            if (count <= most or n == columns.get("point")) and is_total_label(cell)
        }
        self._read: dict[int, Measurement] = {}
        self._passed: dict[int, str] = {}

    def add(self, index: int, measurement: Measurement) -> None:
        self._read[index] = measurement

    def label(self, index: int) -> str | None:
        """None for a measurement, and empty for a mean that has no label."""
        labels = (cell for n, cell in enumerate(self._rows[index]) if self._is_label(index, n))
        label = next(labels, None) or self._point_label(index) or self._merged_label(index)
        label = label or self._unknown_label(index)
        if label is not None:
            self._passed[index] = label
        return label

    def word_for_number(self, index: int) -> str:
        texts = (self._rows[index][n] for n in self._number_columns[:1])
        return next((text for text in texts if not re.search(r"\d", text) and self._is_numbered(index)), "")

    def _is_label(self, index: int, column: int) -> bool:
        cell = self._rows[index][column]
        if cell not in self._labels:
            return False
        if column in self._number_columns or not (self._text(index, "laeq") or self._has_own_mark(index)):
            return True
        words = names.words(cell)
        if column in self._free:
            return not self._is_remark(index, column, words)
        return not self._is_name(index, column, words)

    def _is_name(self, index: int, column: int, words: str) -> bool:
        if not _NAME.fullmatch(words):
            return False
        if self._has_own_mark(index):
            is_extreme = _EXTREME.fullmatch(words) and self._is_extreme(index)
            return not is_extreme or self._is_series(index, column)
        if _MIDDLE.fullmatch(words):
            return self._is_series(index, column) or not self._is_mean(index)
        return self._is_series(index, column) and not any(map(self._are_marked, self._groups()))

    def _is_remark(self, index: int, column: int, words: str) -> bool:
        is_ambiguous, has_own_mark = bool(_REMARK.fullmatch(words)), self._has_own_mark(index)
        is_mean = is_mean_label(self._rows[index][column]) and self._is_mean(index)
        if is_mean and not (is_ambiguous and has_own_mark):
            return False
        if has_own_mark or not self._is_source(index):
            return True
        if any(map(self._are_marked, self._groups())):
            return False
        if column < self._columns["laeq"]:
            return is_ambiguous and self._is_series(index, column)
        return is_ambiguous or bool(self._text(index, "point"))

    def _point_label(self, index: int) -> str | None:
        """The name of the point above, with a word for the mean: "Yard (mean)"."""
        cell, above = self._text(index, "point"), self._last_point()
        rest = cell.casefold().replace(above, "", 1).strip(" ,:()-–—")
        if rest == cell.casefold() or not is_mean_label(rest) or not self._is_mean(index):
            return None
        return None if self._is_series(index, self._columns["point"]) else cell

    def _merged_label(self, index: int) -> str | None:
        """One label can span a row for the day and a row for the night."""
        periods = {self._text(index - 1, "period"), self._text(index, "period")} - {""}
        if len(periods) < 2 or not self._is_bare(index) or self._is_bare(index + 1):
            return None
        return self._passed.get(index - 1)

    def _unknown_label(self, index: int) -> str | None:
        """A row that lacks the number and the time that those above have, and holds their mean."""
        is_source = self._is_source(index)
        if self._has_own_mark(index) or not any(
            self._are_marked(group) and self._is_mean_of(index, group)
            for group in self._groups()
            if is_source or self._read[group[0]].role != Role.SOURCE
        ):
            return None
        before, after = self._number(index - 1), self._number(index + 1)
        if before is not None and after == before + 2:
            return None  # Its number was left out.
        point = self._text(index, "point")
        if point and not self._is_numbered(index):
            return None  # A time is left out more often than a number.
        if point and point.casefold() != self._last_point():
            return None if self._is_series(index, self._columns["point"]) else point
        return self.word_for_number(index)

    def _last_point(self) -> str:
        return next((read.point.casefold() for read in reversed(self._read.values()) if read.point), "")

    def _groups(self) -> Iterator[list[int]]:
        """The sets of rows above that a mean could be of."""
        upwards = list(reversed(self._read))
        series = {n: (read.point, read.period, read.role) for n, read in self._read.items()}
        sources = [n for n in upwards if self._read[n].role == Role.SOURCE]
        last_passed = max((n for n in self._passed if upwards and n < upwards[0]), default=-1)
        groups = (
            list(takewhile(lambda n: series[n] == series[upwards[0]], upwards)),
            [n for n in sources if series[n] == series[sources[0]]],
            [n for n in sources if n > last_passed],
            sources,
        )
        return (group for group in groups if len(group) > 1)

    def _is_mean(self, index: int) -> bool:
        return any(self._is_mean_of(index, group) for group in self._groups())

    def _is_extreme(self, index: int) -> bool:
        groups = ([self._read[n].laeq for n in group] for group in self._groups())
        return any(self._level(index) in (min(levels), max(levels)) for levels in groups)

    def _is_mean_of(self, index: int, group: list[int]) -> bool:
        level, levels = self._level(index), [self._read[n].laeq for n in group]
        if level is None:
            return False
        rounding_db = 0.5 if re.fullmatch(r"\d+", self._text(index, "laeq")) else 0.1
        means = (fmean(levels), float(level_mean(levels)))
        return any(abs(level - mean) <= rounding_db + 1e-9 for mean in means)

    def _is_series(self, index: int, column: int) -> bool:
        """Whether the cell also stands for a neighbouring row, as the name of a point does."""
        cell, period = self._rows[index][column], self._text(index, "period")
        return any(
            self._rows[n][column] in same
            and self._text(n, "period") in (period, "")
            and self._level(n) is not None
            and not self._labels.intersection(self._rows[n]) - {cell}
            for n, same in ((index - 1, (cell,)), (index + 1, (cell, "")))
            if 0 <= n < len(self._rows) and (self._rows[n][column] or column == self._columns.get("point"))
        )

    def _is_bare(self, index: int) -> bool:
        if index >= len(self._rows) or self._labels.intersection(self._rows[index]):
            return False
        return self._is_source(index) and not (self._text(index, "point") or self._has_own_mark(index))

    def _is_source(self, index: int) -> bool:
        try:
            return cells.choice(self._text(index, "role"), cells.ROLES) == Role.SOURCE
        except InputError:
            return True

    def _is_numbered(self, index: int) -> bool:
        """Whether the last measurement above has a number."""
        return self._number(max((n for n in self._read if n < index), default=-1)) is not None

    def _are_marked(self, group: list[int]) -> bool:
        return all(map(self._has_own_mark, group))

    def _has_own_mark(self, index: int) -> bool:
        """A number or a time, which tells one measurement from the next."""
        has_time = re.search(r"\d", self._text(index, "time")) or ":" in self._text(index, "date")
        return bool(has_time) or self._number(index) is not None

    def _number(self, index: int) -> int | None:
        if not 0 <= index < len(self._rows) or not self._number_columns:
            return None
        return _number_in(self._rows[index][self._number_columns[-1]])

    def _counts_up(self, column: int) -> bool:
        numbers = [_number_in(row[column]) for row in self._rows]
        return any(first is not None and second == first + 1 for first, second in pairwise(numbers))

    def _text(self, index: int, key: Key) -> str:
        return self._rows[index][self._columns[key]] if key in self._columns and index >= 0 else ""

    def _level(self, index: int) -> float | None:
        try:
            return cells.number(self._text(index, "laeq"))
        except InputError:
            return None


def _number_in(cell: str) -> int | None:
    return int(match[1]) if (match := _NUMBER.fullmatch(cell)) else None
