"""Notices that a meter has finished uploading a backlog, so that its last period need not wait to close."""

from processors.time_units import HOUR_MS
from streams.batch import MeterId
from streams.step import Step
from streams.storage.layers import meter_of

# Less than this could be the ordinary post of a meter whose clock is slow.
_MIN_BACKLOG_MS = HOUR_MS
QUIET_MS = 20_000


class BacklogTracker:
    def __init__(self) -> None:
        self._backlog_ms: dict[MeterId, int] = {}  # How much old time a meter has uploaded so far.
        self._arrived_ms: dict[MeterId, int] = {}  # When such a meter last sent anything.

    def note(self, step: Step) -> None:
        for layer, trace in step.writes.traces:
            meter, starts_ms = meter_of(layer), trace["start_ms"]
            if len(trace) and starts_ms[0] < step.now_ms - _MIN_BACKLOG_MS:
                self._backlog_ms[meter] = self._backlog_ms.get(meter, 0) + int(starts_ms[-1] - starts_ms[0])
            if meter in self._backlog_ms:
                self._arrived_ms[meter] = step.now_ms

    def take_finished(self, now_ms: int) -> list[MeterId]:
        quiet = [meter for meter, arrived_ms in self._arrived_ms.items() if arrived_ms <= now_ms - QUIET_MS]
        for meter in quiet:
            del self._arrived_ms[meter]
        return [meter for meter in quiet if self._backlog_ms.pop(meter) >= _MIN_BACKLOG_MS]
