"""A table's text as frames of the cells that are used, parsed as numbers where the chunk is clean."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from connectors.meter_files.text.layout import Layout
from connectors.meter_files.text.source import FileSource, TextChunk
from connectors.meter_files.text.splitting import JOINED_BY_SPACE, cell_name, with_paired_quotes
from processors.errors import InputError

SURPLUS = "surplus"  # The first cell past the table's width.
_MAX_CELLS_AT_ONCE = 8_000_000
_MAX_PAUSE_LINES = 100_000  # With no time column, an empty line is a missing reading.


@dataclass(frozen=True)
class Cells:
    frame: pl.DataFrame  # One row for each line of the chunk.
    chunk: TextChunk

    def raw_lines(self) -> pl.Series:
        return _lines(self.chunk.data.decode(errors="replace").removesuffix("\n"))


def read_cells(
    source: FileSource, layout: Layout, texts: Sequence[int], numbers: Sequence[int]
) -> Iterator[Cells]:
    """The columns `numbers` come as floats when every cell of the chunk is one, and else as text."""
    separator = "\t" if layout.separator == " " else layout.separator
    as_text = dict.fromkeys([*map(cell_name, range(layout.width)), SURPLUS], pl.String)
    typed = as_text | {cell_name(column): pl.Float64 for column in numbers if column not in texts}
    used = sorted({*texts, *numbers, layout.width})
    decimal_comma = separator != "," and any("," in row[c] for row in layout.sample[:20] for c in numbers)

    def parse(data: bytes, schema: Mapping[str, type[pl.DataType]]) -> pl.DataFrame | None:
        try:
            return pl.read_csv(
                data,
                has_header=False,
                separator=separator,
                quote_char='"' if b'"' in data else None,
                schema=schema,
                columns=used,
                decimal_comma=decimal_comma,
                missing_columns="insert",
                extra_columns="ignore",
                truncate_ragged_lines=True,
                raise_if_empty=False,
                encoding="utf8" if data.isascii() else "utf8-lossy",
            )
        except pl.exceptions.PolarsError:
            return None

    previous, is_clean = b"", True
    for chunk in _below_header(source, layout, _MAX_CELLS_AT_ONCE // max(len(used), 20)):
        if chunk.lines == len(chunk.data) > _MAX_PAUSE_LINES:
            continue  # Nothing but line ends.
        data = chunk.data
        if layout.separator == " ":
            data = _spaces_to_tabs(data)
        elif f'{separator} "'.encode() in data[:4096]:
            data = re.sub(f'{re.escape(separator)} +"'.encode(), f'{separator}"'.encode(), data)
        if not data.endswith(b"\n"):
            data = _without_cut_cell(data, previous, separator.encode())
        previous = data[data.rfind(b"\n", 0, -1) + 1 :]
        frame = parse(data, typed) if is_clean else None
        if frame is None or frame.height != chunk.lines:
            # A file that pads its numbers or marks missing ones does so from its first rows on.
            is_clean = is_clean and chunk.first_line > layout.first_line
            data = with_paired_quotes(data, separator.encode(), layout.width)
            frame = parse(data, as_text)
        if frame is None or frame.height != chunk.lines:
            frame = parse(data.replace(b'"', b""), as_text)
        if frame is None or frame.height != chunk.lines:
            raise InputError(f"{source.name}, from line {chunk.first_line}: the text does not form a table")
        yield Cells(frame, chunk)


def _lines(text: str) -> pl.Series:
    return pl.Series([text]).str.split("\n").explode()


def _below_header(source: FileSource, layout: Layout, max_lines: int) -> Iterator[TextChunk]:
    """Short or empty lines under a wide header take far more room as cells than as text."""
    for chunk in source.chunks():
        above = max(layout.first_line - chunk.first_line, 0)
        if not above and chunk.lines <= max_lines:
            yield chunk
            continue
        ends = np.flatnonzero(np.frombuffer(chunk.data, np.uint8) == ord("\n")) + 1
        edges = np.concatenate([[0], ends, [len(chunk.data)]])
        for first in range(above, chunk.lines, max_lines):
            end = min(first + max_lines, chunk.lines)
            data = chunk.data[edges[first] : edges[end]]
            yield TextChunk(data, chunk.first_line + first, end - first, chunk.fraction_read)


def _spaces_to_tabs(data: bytes) -> bytes:
    text = _lines(data.decode(errors="replace")).str.strip_chars()
    text = text.str.replace_all(JOINED_BY_SPACE, "\xa0$1").str.replace_all(r"[ \t]+", "\t")
    return str(text.str.replace_all('"', "", literal=True).str.join("\n")[0]).replace("\xa0", " ").encode()


def _without_cut_cell(line: bytes, previous: bytes, separator: bytes) -> bytes:
    """A last line that stops short was cut while it was written, perhaps within a number."""
    if line.count(separator) < previous.rstrip(b"\n " + separator).count(separator):
        line = line[: line.rfind(separator) + 1] or line
    return line + b"\n"
