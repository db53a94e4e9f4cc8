"""Splits lines into cells, even where their quotes are not paired."""

import csv
import re

import numpy as np

# Runs of spaces separate cells, except before a unit, AM or PM, or an offset.
JOINED_BY_SPACE = r"(?i)[ \t]+([(\[][^0-9]|(?:[AP]M|k?Hz|UTC|[+-][0-9]{2}:[0-9]{2})\b)"
_MAX_NOTE_LINES = 20

Row = list[str]


def split(line: str, separator: str) -> Row:
    if separator == " ":
        cells = re.split(r"[ \t]+", re.sub(JOINED_BY_SPACE, "\xa0\\1", line.strip()))
        return [cell.strip('"').replace("\xa0", " ") for cell in cells]
    if line.count('"') % 2:
        line = line.replace('"', "")
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            return [cell.strip() for cell in cells]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)]


def with_paired_quotes(data: bytes, separator: bytes, width: int) -> bytes:
    """Joins a quoted note that runs over lines, and drops stray quotes; the count of lines stays."""
    if b'"' not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    line_of_quote = np.searchsorted(np.flatnonzero(codes == ord("\n")), np.flatnonzero(codes == ord('"')))
    odd = np.flatnonzero(np.bincount(line_of_quote) % 2).tolist()
    lines = data.split(b"\n")
    for first, last in zip(odd, [*odd[1:], None], strict=False):
        if last is not None and last - first <= _MAX_NOTE_LINES and lines[first].count(b'"') % 2:
            joined = b" ".join(lines[first : last + 1])
            outside = b"".join(joined.split(b'"')[::2])
            # Two stray quotes in whole rows would swallow the rows between them.
            if outside.count(separator) < width and joined.count(separator) < 2 * (width - 1):
                lines[first : last + 1] = [joined] + [b""] * (last - first)
        if lines[first].count(b'"') % 2:
            lines[first] = lines[first].replace(b'"', b"")
    return b"\n".join(lines)


def cell_name(column: int) -> str:
    return f"c{column}"
