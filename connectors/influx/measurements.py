"""Minute summaries and traces as points. Each holds its bytes in one field, which is the quickest to read."""

import zlib
from binascii import a2b_base64, b2a_base64
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from connectors.influx.client import Series
from connectors.influx.syntax import NS_PER_MS, READINGS, RESULTS, tags, where
from processors.summary.packing import PackedSummary
from processors.summary.trace import TRACE, Trace
from processors.time_units import MINUTE_MS
from streams.batch import MeterId
from streams.engine.history import MARKS

# A row's time is its minute, plus its condition times this, plus its part: so time order is key order.
_CONDITION_NS = 10_000_000
# No chunk of a trace crosses a multiple of this, so a search need look back no further.
_CHUNK_MS = 10 * MINUTE_MS
_MAX_READINGS_PER_CHUNK = 2000  # Within the 64 kB of a string field.


def summary_lines(summaries: Iterable[tuple[MeterId, list[PackedSummary]]]) -> Iterator[bytes]:
    for meter, rows in summaries:
        own_tags = tags(*meter)
        for row in rows:
            yield b'minute_summary%b%b packed="%b" %d\n' % (
                b",marked=yes" if row.condition & MARKS else b"",
                own_tags,
                b" ".join([b2a_base64(part, newline=False) for part in row[3:]]),
                row.minute_ms * NS_PER_MS + row.condition * _CONDITION_NS + row.part,
            )


def summary_query(meter: MeterId, start_ms: int, end_ms: int, marked: bool) -> str:
    # Up to whole minutes, since a row lies a little after the start of its own.
    bounds = where(*meter, start_ms + -start_ms % MINUTE_MS, end_ms + -end_ms % MINUTE_MS)
    only_marked = " AND marked = 'yes'" if marked else ""
    return f'SELECT packed FROM "{RESULTS}".minute_summary {bounds}{only_marked}'


def summaries_in(found: Sequence[Series]) -> list[PackedSummary]:
    rows = []
    for series in found:
        for time_ns, packed in series.values:
            minute, key = divmod(time_ns, MINUTE_MS * NS_PER_MS)
            parts = map(a2b_base64, packed.split(" "))
            rows.append(PackedSummary(minute * MINUTE_MS, *divmod(key, _CONDITION_NS), *parts))
    return sorted(rows)


def trace_lines(traces: Iterable[tuple[MeterId, Trace]]) -> Iterator[bytes]:
    for meter, trace in traces:
        for start_ms, content in _chunks(trace):
            # A replay may cut its chunks elsewhere. The checksum keeps a shorter one off a longer one.
            time_ns = start_ms * NS_PER_MS + zlib.crc32(content) % NS_PER_MS
            yield b'trace%b packed="%b" %d\n' % (tags(*meter), b2a_base64(content, newline=False), time_ns)


def trace_query(meter: MeterId, start_ms: int, end_ms: int) -> str:
    return f'SELECT packed FROM "{READINGS}".trace {where(*meter, start_ms - start_ms % _CHUNK_MS, end_ms)}'


def trace_in(found: Sequence[Series]) -> Trace:
    """In no order, and with any reading that was written twice."""
    return np.frombuffer(b"".join([a2b_base64(row[1]) for series in found for row in series.values]), TRACE)


def _chunks(trace: Trace) -> Iterator[tuple[int, bytes]]:
    starts_ms, content = trace["start_ms"], trace.tobytes()
    first = 0
    while first < len(trace):
        start_ms = int(starts_ms[first])
        edge_ms = start_ms - start_ms % _CHUNK_MS + _CHUNK_MS
        end = min(first + _MAX_READINGS_PER_CHUNK, len(trace))
        if starts_ms[end - 1] >= edge_ms:
            end = first + int(np.searchsorted(starts_ms[first:end], edge_ms))
        yield start_ms, content[first * TRACE.itemsize : end * TRACE.itemsize]
        first = end
