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
from streams.storage.traces import chunks_of

# A row's time is its minute, plus its condition times this, plus its part: so time order is key order.
_CONDITION_NS = 10_000_000
_CHUNK_MS = 10 * MINUTE_MS
_MAX_READINGS_PER_CHUNK = 2000  # Within the 64 kB of a string field.


def summary_lines(summaries: Iterable[tuple[MeterId, list[PackedSummary]]]) -> Iterator[bytes]:
    for meter, rows in summaries:
        meter_tags = tags(*meter)
        for row in rows:
            contents = (row.totals, row.bands, row.histogram, row.covered)
            yield b'minute_summary%b%b packed="%b" %d\n' % (
                b",marked=yes" if row.condition & MARKS else b"",
                meter_tags,
                b" ".join([b2a_base64(content, newline=False) for content in contents]),
                row.minute_ms * NS_PER_MS + row.condition * _CONDITION_NS + row.part,
            )


def summary_query(meter: MeterId, start_ms: int, end_ms: int, marked: bool) -> str:
    # Rounded up to whole minutes, since a row's time is a little after the start of its minute.
    bounds = where(*meter, start_ms + -start_ms % MINUTE_MS, end_ms + -end_ms % MINUTE_MS)
    only_marked = " AND marked = 'yes'" if marked else ""
    return f'SELECT packed FROM "{RESULTS}".minute_summary {bounds}{only_marked}'


def summaries_in(reply: Sequence[Series]) -> list[PackedSummary]:
    rows = []
    for series in reply:
        for time_ns, packed in series.values:
            minute, key = divmod(time_ns, MINUTE_MS * NS_PER_MS)
            contents = map(a2b_base64, packed.split(" "))
            rows.append(PackedSummary(minute * MINUTE_MS, *divmod(key, _CONDITION_NS), *contents))
    return sorted(rows)


def trace_lines(traces: Iterable[tuple[MeterId, Trace]]) -> Iterator[bytes]:
    for meter, trace in traces:
        for start_ms, content in chunks_of(trace, _CHUNK_MS, _MAX_READINGS_PER_CHUNK):
            # A replay may cut its chunks elsewhere. The checksum keeps a shorter one off a longer one.
            time_ns = start_ms * NS_PER_MS + zlib.crc32(content) % NS_PER_MS
            yield b'trace%b packed="%b" %d\n' % (tags(*meter), b2a_base64(content, newline=False), time_ns)


def trace_query(meter: MeterId, start_ms: int, end_ms: int) -> str:
    return f'SELECT packed FROM "{READINGS}".trace {where(*meter, start_ms - start_ms % _CHUNK_MS, end_ms)}'


def trace_in(reply: Sequence[Series]) -> Trace:
    """In no order, and with any reading that was written twice."""
    chunks = [a2b_base64(packed) for series in reply for _, packed in series.values]
    return np.frombuffer(b"".join(chunks), TRACE)
