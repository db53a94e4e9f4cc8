"""Rows that sum up other rows, and must not be taken for readings."""

import re

import numpy as np

from connectors.meter_files.text.cells import Cells
from processors.acoustics.readings import Readings
from processors.arrays import Mask

_WORDS = "totals?|sum|summary|overall|global|average|mean|итого?|всего|среднее|gesamt|summe"
# The start of a row that has no time.
TOTALS = rf"(?i)^\W*(?:grand )?(?:{_WORDS}|max|min|la?eq|period\w* total|пду|допуст|норм)"
_FIRST_CELL = re.compile(rf"(?i)\W*(?:grand )?(?:{_WORDS})[:\" ]*[\t;,|]")
_EDGE_LINES = 8
_EDGE_BYTES = 1 << 16


def labelled_totals(cells: Cells) -> Mask:
    """Totals stand at the top or the bottom. A word that most rows there have is a name, and no label."""
    data, count = cells.chunk.data, cells.chunk.lines
    top = data[:_EDGE_BYTES].split(b"\n")[: min(_EDGE_LINES, count)]
    bottom = data[-_EDGE_BYTES:].removesuffix(b"\n").split(b"\n")[-_EDGE_LINES:]
    edges = dict(enumerate(top)) | dict(enumerate(bottom, count - len(bottom)))
    rows = [row for row, line in edges.items() if _FIRST_CELL.match(line[:60].decode(errors="replace"))]
    is_total = np.zeros(count, dtype=np.bool_)
    is_total[rows] = len(rows) < len(edges) / 2
    return is_total


def enclosing_rows(readings: Readings, wanted: Mask) -> Mask:
    """The rows whose written duration spans several shorter rows that fill most of it."""
    is_total = np.zeros(len(readings), dtype=np.bool_)
    rows = np.flatnonzero(wanted & (readings.duration_ms > 0))
    if len(rows) < 3:
        return is_total
    starts, durations = readings.start_ms[rows], readings.duration_ms[rows]
    is_long = durations >= 2 * np.median(durations)
    if is_long.any():
        order = np.argsort(starts[~is_long], kind="stable")
        filled = np.append(0, np.cumsum(durations[~is_long][order]))
        first, end = np.searchsorted(starts[~is_long][order], [starts, starts + durations])
        is_total[rows] = is_long & (end - first > 1) & (filled[end] - filled[first] > durations / 2)
    return is_total
