"""Where the table lies in a text: its separator, the rows that head it, and its first data row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple

from connectors.meter_files.columns import names
from connectors.meter_files.findings import NotALogError
from connectors.meter_files.options import SEPARATORS, ReadOptions
from connectors.meter_files.text.source import FileSource
from connectors.meter_files.text.splitting import Row, split, with_paired_quotes
from connectors.meter_files.time.dates import TimeKind, kind_of
from processors.errors import InputError
from processors.language import Text

MAX_COLUMNS = 10_000
HEAD_LINES = 2000
_SAMPLE_ROWS = 200
_MAX_HEADER_ROWS = 6
_LIST = re.compile(r"\[[-\d., ;]{9,}\]")
_NUMBER = re.compile(r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?(?: ?(?:dB|дБ)\S{0,3})?")


@dataclass(frozen=True)
class Layout:
    """The top of a table as text: what stands above its data, and a sample of its rows."""

    separator: str
    preamble: list[str]  # Every line above the data.
    header: list[Row]
    first_line: int  # Of the data, counted from 1.
    sample: list[Row]  # The first data rows; these and the header's rows are all `width` long.
    width: int
    other_table_line: int | None  # A shorter table above this one.
    caption: str  # The name of the sheet, or of the file.

    def cells_above(self, column: int) -> Row:
        return [row[column] for row in self.header if row[column]]

    @property
    def title_lines(self) -> list[str]:
        """The lines above the header that have any text."""
        filled = [line for line in self.preamble if line.strip(' \t,;"')]
        return filled[: len(filled) - len(self.header)]

    def label(self, column: int) -> str:
        cells = [cell for cell in self.cells_above(column)[-3:] if not re.fullmatch(r"\[.*\]", cell)]
        return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", " ".join(cells))[:80] or f"column {column + 1}"

    def values(self, column: int) -> Row:
        return [row[column] for row in self.sample if row[column]]

    def find(self, name: str) -> int | None:
        """The column with this name, or with this number counted from 1."""
        for column in range(self.width):
            if name.casefold() in map(str.casefold, (self.label(column), *self.cells_above(column))):
                return column
        return int(name) - 1 if re.fullmatch("[0-9]{1,5}", name) and 0 < int(name) <= self.width else None


class _RowRun(NamedTuple):
    """Rows that follow each other, with a time in the same column."""

    first: int
    end: int
    time_column: int

    @property
    def size(self) -> int:
        return self.end - self.first


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_level_header(row: Row) -> bool:
    """Whether this row could head a table of levels."""
    numbers = [names.level_in(cell) for cell in row if _is_plain_number(cell)]
    are_bands = all(level.band_hz or not 6 < (level.number or 0) <= 20_000 for level in numbers)
    if are_bands and len({level.band_hz for level in numbers} - {None}) >= 3:
        return True
    levels = [names.level_in(cell) for cell in row if cell and not is_number(cell)]
    has_many_bands = len({level.band_hz for level in levels}) > 5
    return has_many_bands or any(level.is_named or level.width for level in levels)


def find_layout(source: FileSource, options: ReadOptions) -> Layout:
    lines = source.head(HEAD_LINES)
    if not any(line.strip() for line in lines):
        raise NotALogError(Text("{file}: it is empty").bind(file=source.name))
    chosen = options.separator and SEPARATORS.get(options.separator, options.separator)
    separator = "\t" if source.sheet else chosen or _separator(lines)
    if separator != " " and any(line.count('"') % 2 for line in lines):
        widest = max(line.count(separator) for line in lines) + 1
        lines = with_paired_quotes("\n".join(lines).encode(), separator.encode(), widest).decode().split("\n")
    rows: list[Row] = []
    runs: list[_RowRun] = []
    for number, line in enumerate(lines):
        rows.append(split(line, separator))
        if len(rows[-1]) > MAX_COLUMNS:
            text = Text("{file}, line {line}: it has over {count:,} columns")
            raise NotALogError(text.bind(file=source.name, line=number + 1, count=MAX_COLUMNS))
        _extend_runs(runs, rows)
        if runs and runs[-1].size >= _SAMPLE_ROWS:
            break
    # A logger that was out of order at first still writes its times.
    runs = [r for r in runs if r.size >= _SAMPLE_ROWS or any(map(_has_reading, rows[r.first : r.end]))]
    header, first, end, other_table_line = _choose_table(source.name, rows, runs)
    data = [row for row in rows[first:end] if any(map(is_number, row)) or any(map(kind_of, row))]
    header, width = _aligned_header(f"{source.name}, line {first + 1}", header, data, separator)
    sample = [(row + [""] * width)[:width] for row in data[:_SAMPLE_ROWS]]
    caption = source.sheet or PurePath(source.name).stem
    return Layout(separator, lines[:first], header, first + 1, sample, width, other_table_line, caption)


def _has_time_name(header: list[Row]) -> bool:
    return any(names.is_time_name(cell) for row in header for cell in row)


def _is_plain_number(cell: str) -> bool:
    return re.fullmatch(r"[0-9]+([.,][0-9]+)?", cell) is not None


def _separator(lines: Sequence[str]) -> str:
    """The one that gives the most rows with a time and a number, or else with numbers."""
    filled = [line[:4000] for line in lines if line.strip()]
    tried = filled[:: len(filled) // 20 + 1] + filled[-3:]

    def score(separator: str) -> tuple[int, int, int]:
        rows = [split(line, separator) for line in tried if separator in line]
        timed = [row for row in rows if _time_column(row) is not None and _has_reading(row)]
        clocks = sum(any(kind_of(cell) not in (None, TimeKind.DATE) for cell in row[:9]) for row in timed)
        if timed:
            return len(timed) + clocks, 0, 0
        return 0, separator != " " and bool(rows), sum(any(map(is_number, row)) + 1 for row in rows)

    scores = {separator: score(separator) for separator in SEPARATORS.values()}
    # "10:00:00, 45.3" can also be split at its spaces; a real separator that works nearly as well wins.
    scores[" "] = (scores[" "][0] // 2, *scores[" "][1:])
    return max(scores, key=scores.__getitem__)


def _time_column(row: Row, likely: int = 0) -> int | None:
    if likely < len(row) and kind_of(row[likely]):
        return likely
    return next((column for column, cell in enumerate(row) if kind_of(cell)), None)


def _has_reading(row: Row) -> bool:
    numbers = sum(is_number(cell) or _LIST.fullmatch(cell) is not None for cell in row)
    return numbers > 1 or (numbers == 1 and any(kind_of(cell) and not is_number(cell) for cell in row))


def _extend_runs(runs: list[_RowRun], rows: list[Row]) -> None:
    number, row = len(rows) - 1, rows[-1]
    last = runs[-1] if runs and runs[-1].end == number else None
    column = _time_column(row, last.time_column if last else 0)
    if last and (column == last.time_column or (not any(row) and last.size > 1)):
        runs[-1] = last._replace(end=number + 1)
    elif column is not None and not (is_level_header(row) and not any(map(is_number, row))):
        runs.append(_RowRun(number, number + 1, column))


def _choose_table(name: str, rows: list[Row], runs: list[_RowRun]) -> tuple[list[Row], int, int, int | None]:
    """The header, the range of rows under it, and the line of a table above that was passed over."""
    tables: list[tuple[list[Row], int]] = []
    for run, top in zip(runs, [0, *(run.end for run in runs)], strict=False):
        header, first = _header_above(rows, run.first, top)
        if any(map(is_level_header, header)) and (
            not tables or (_has_time_name(header) and header[-1] not in tables[-1][0])
        ):
            tables.append((header, first))
    if tables:
        ends = [first for _, first in tables[1:]] + [len(rows)]
        sizes = [
            sum(run.size for run in runs if first <= run.first < end)
            for (_, first), end in zip(tables, ends, strict=True)
        ]
        best = sizes.index(max(sizes))
        return *tables[best], ends[best], tables[0][1] + 1 if best else None
    if runs:
        longest = max(runs, key=lambda run: run.size)
        width = len(rows[longest.end - 1 if any(rows[longest.end - 1]) else longest.first])
        alike = (r for r in runs if r.time_column == longest.time_column and len(rows[r.first]) == width)
        header, first = _header_above(rows, next(alike, longest).first, 0)
        is_title = first > 0 and not any(rows[first - 1]) and not _has_time_name(header)
        return [] if is_title else [row for row in header if len(row) >= width - 1], first, len(rows), None
    for number, row in enumerate(rows):
        if any(map(is_number, row)) and not is_level_header(row):
            header, first = _header_above(rows, number, 0)
            if any(map(is_level_header, header)):
                return header, first, len(rows), None
    if any(map(is_level_header, rows)):
        text = Text("{file}: it names levels, but has no rows with a time and a level")
    else:
        text = Text("{file}: no table with times and levels was found in its first {count} lines")
    raise NotALogError(text.bind(file=name, count=len(rows)))


def _header_above(rows: list[Row], first: int, top: int) -> tuple[list[Row], int]:
    header: list[Row] = []
    for number in range(first - 1, top - 1, -1):
        row = rows[number]
        if not header and any(map(is_number, row)) and not is_level_header(row):
            first = number  # A data row whose time is damaged.
        elif not any(row):
            continues = number > top and bool(header) and _header_continues(header, rows[number - 1])
            if any(map(is_level_header, header)) and not continues:
                break
        # Text in the first cell alone is a title, unless it stands right above the data.
        elif any(row[1:]) or (not header and (names.is_time_name(row[0]) or is_level_header(row))):
            header.insert(0, row)
        if len(header) == _MAX_HEADER_ROWS or first - number > 3 * _MAX_HEADER_ROWS:
            break
    return header, first


def _header_continues(header: list[Row], above: Row) -> bool:
    """An empty row ends the header, unless the row above it looks like one of the header's own."""
    filled = sum(map(bool, above))
    is_alike = len(above) == len(header[-1]) and is_level_header(above) and not any(map(is_number, above))
    return filled >= 3 and (is_alike or filled >= len(header[-1]) // 2)


def _aligned_header(place: str, header: list[Row], data: list[Row], separator: str) -> tuple[list[Row], int]:
    """Lines the header up with the data, and gives every row of it the table's width."""
    filled = sorted(max((n + 1 for n, cell in enumerate(row) if cell), default=0) for row in data)
    row_width = filled[len(filled) // 2] if filled else 0
    if not header:
        return [], row_width
    width = max(map(len, header))
    full_row = next((row for row in data if len(row) >= row_width), [])
    if separator == " ":
        header = [_aligned_words(place, row, full_row) for row in header[-1:]]
        width = len(header[0])
    elif row_width == width + 1 and not kind_of(full_row[0]) and names.is_time_name(header[-1][0]):
        header, width = [["", *row] for row in header], row_width  # R leaves the row numbers unnamed.
    elif row_width > width and separator == "," and all(map(str.isdigit, full_row[width - 1 : row_width])):
        raise InputError(
            f"{place}: the row has {row_width} cells under {width} names, as when commas both part the cells "
            "and mark decimals; save the file with semicolons or tabs"
        )
    width = max(width, row_width)
    return [row + [""] * (width - len(row)) for row in header], width


def _aligned_words(place: str, row: Row, full_row: Row) -> Row:
    row = [cell for cell in row if cell != "#"]
    if len(row) == len(full_row) - 1:
        # One name stands over both the date and the time.
        at = next((n for n, cell in enumerate(full_row) if kind_of(cell) == TimeKind.DATE), None)
        row = row if at is None else [*row[: at + 1], *row[at:]]
    if len(row) != len(full_row):
        raise InputError(
            f"{place}: spaces part {len(full_row)} cells under {len(row)} names; "
            "save the file with tabs or semicolons, or give --separator"
        )
    return row
