"""The stretch of each meter's trace and events that a writer last read, kept up to date by its own writes.

Events are sought whenever an interval closes. Two requests a meter would cost more than its writes.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from processors.rating.results import Event
from processors.summary.trace import Trace
from processors.time_units import HOUR_MS
from streams.batch import MeterId
from streams.storage.protocol import Writes
from streams.storage.tables import EVENTS

T = TypeVar("T")

_MAX_MS = HOUR_MS  # A longer search is for a whole period, and is not repeated.
_AHEAD_MS = 2 * HOUR_MS  # A live meter has nothing there yet.


@dataclass
class _CachedRange(Generic[T]):
    start_ms: int
    end_ms: int
    content: T


class RecentCache:
    def __init__(self) -> None:
        self._traces: dict[MeterId, _CachedRange[list[Trace]]] = {}
        self._events: dict[MeterId, _CachedRange[dict[int, Event]]] = {}

    def trace(self, meter: MeterId, start_ms: int, end_ms: int, read: Callable[[int, int], Trace]) -> Trace:
        held = _covering(self._traces, meter, start_ms, end_ms, lambda start, end: [read(start, end)])
        held.content = [ordered(np.concatenate(held.content), start_ms, held.end_ms)]
        return held.content[0][held.content[0]["start_ms"] < end_ms]

    def events(
        self, meter: MeterId, start_ms: int, end_ms: int, read: Callable[[int, int], list[Event]]
    ) -> list[Event]:
        held = _covering(
            self._events, meter, start_ms, end_ms, lambda *times: {e.peak_ms: e for e in read(*times)}
        )
        held.content = {peak_ms: event for peak_ms, event in held.content.items() if peak_ms >= start_ms}
        return [held.content[peak_ms] for peak_ms in sorted(held.content) if peak_ms < end_ms]

    def take_in(self, writes: Writes) -> None:
        """Call it once they are stored."""
        for meter, trace in writes.traces:
            if held := self._traces.get(meter):
                starts_ms = trace["start_ms"]
                if len(trace) and starts_ms[0] < held.end_ms and starts_ms[-1] >= held.start_ms:
                    held.content.append(trace.copy())  # A slice would keep its whole batch in memory.
        for table, (site, meter_id, peak_ms, _), event in writes.records:
            if table is EVENTS and (known := self._events.get(MeterId(site, meter_id))):
                known.content.pop(peak_ms, None)
                if event and peak_ms < known.end_ms:
                    known.content[peak_ms] = event

    def forget(self, sites: Collection[str]) -> None:
        if sites:
            self._traces = {meter: held for meter, held in self._traces.items() if meter.site not in sites}
            self._events = {meter: held for meter, held in self._events.items() if meter.site not in sites}


def ordered(trace: Trace, start_ms: int, end_ms: int) -> Trace:
    """Each reading of the range once, in time order."""
    starts_ms, rows = np.unique(trace["start_ms"], return_index=True)
    return trace[rows[(starts_ms >= start_ms) & (starts_ms < end_ms)]]


def _covering(
    stretches: dict[MeterId, _CachedRange[T]],
    meter: MeterId,
    start_ms: int,
    end_ms: int,
    read: Callable[[int, int], T],
) -> _CachedRange[T]:
    if end_ms - start_ms > _MAX_MS:
        return _CachedRange(start_ms, end_ms, read(start_ms, end_ms))
    held = stretches.get(meter)
    if held is None or start_ms < held.start_ms or end_ms > held.end_ms:
        held = stretches[meter] = _CachedRange(
            start_ms, end_ms + _AHEAD_MS, read(start_ms, end_ms + _AHEAD_MS)
        )
    held.start_ms = start_ms
    return held
