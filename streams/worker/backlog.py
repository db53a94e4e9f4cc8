"""Notices that a meter has finished uploading a backlog, so that its last period need not wait to close."""

from processors.time_units import HOUR_MS
from streams.batch import MeterId
from streams.step import Step

# Less than this could be the ordinary post of a meter whose clock is slow.
_MIN_BACKLOG_MS = HOUR_MS
QUIET_MS = 20_000


class BacklogTracker:
    def __init__(self) -> None:
        self._bursts: dict[MeterId, tuple[int, int]] = {}  # The time measured, and the last arrival.

    def note(self, step: Step) -> None:
        for meter, trace in step.writes.traces:
            starts_ms = trace["start_ms"]
            if len(trace) and starts_ms[0] < step.now_ms - _MIN_BACKLOG_MS:
                measured_ms = self._bursts.get(meter, (0, 0))[0] + int(starts_ms[-1] - starts_ms[0])
                self._bursts[meter] = (measured_ms, step.now_ms)
            elif meter in self._bursts:
                self._bursts[meter] = (self._bursts[meter][0], step.now_ms)

    def take_finished(self, now_ms: int) -> list[MeterId]:
        quiet = [meter for meter, (_, arrived_ms) in self._bursts.items() if arrived_ms <= now_ms - QUIET_MS]
        return [meter for meter in quiet if self._bursts.pop(meter)[0] >= _MIN_BACKLOG_MS]
