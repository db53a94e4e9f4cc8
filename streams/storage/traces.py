"""How a store cuts a trace into the chunks that it writes."""

import sys
from collections.abc import Iterator

import numpy as np

from processors.summary.trace import TRACE, Trace


def chunks_of(trace: Trace, span_ms: int, max_readings: int = sys.maxsize) -> Iterator[tuple[int, bytes]]:
    """Starts and bytes. No chunk crosses a multiple of `span_ms`, so a search need look back no further."""
    starts_ms, content = trace["start_ms"], trace.tobytes()
    first = 0
    while first < len(trace):
        start_ms = int(starts_ms[first])
        edge_ms = start_ms - start_ms % span_ms + span_ms
        end = min(first + max_readings, len(trace))
        if starts_ms[end - 1] >= edge_ms:
            end = first + int(np.searchsorted(starts_ms[first:end], edge_ms))
        yield start_ms, content[first * TRACE.itemsize : end * TRACE.itemsize]
        first = end
