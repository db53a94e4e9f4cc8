"""A worker's time: its own clock, corrected by the stamps on the messages that it reads.

A stamp was made before its message was read, so Kafka's clock shows at least that. An old backlog proves no
more. But a message that was not there at a recent look was stamped after that look, which also bounds the
time from above.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta

from streams.worker.bus import Stamp

_TOLERANCE_MS = 5_000
# Kafka's clock can jump too. Once it has been known, a change counts only if stamps this far apart show it.
_BELIEVED_AFTER_MS = 10_000
_LOOKS_KEPT = 30

log = logging.getLogger(__name__)


class KafkaClock:
    """Any thread may ask for the time; one calls the rest."""

    def __init__(self, own_clock: Callable[[], int]) -> None:
        self._own_clock = own_clock
        # The own and the believed time, each less the monotonic one. They change together.
        self._offsets_ms = (own_clock() - _monotonic_ms(),) * 2
        self._looks: deque[tuple[int, Mapping[int, int]]] = deque(maxlen=_LOOKS_KEPT)
        self._confirmed_ms: int | None = None  # When a new message last agreed, by the monotonic clock.
        self._doubted_ms: int | None = None
        self._logged_skew_ms = 0

    def now_ms(self) -> int:
        own_ms = self._own_clock()
        return own_ms + self._correction_ms(own_ms - _monotonic_ms())

    @property
    def skew_ms(self) -> int:
        """How far the worker's own clock is ahead of Kafka's."""
        return -self._correction_ms(self._own_clock() - _monotonic_ms())

    def look(self, end_offsets: Callable[[], Mapping[int, int]]) -> Mapping[int, int]:
        """Ask where the partitions end, about once a second."""
        self._follow_own_clock()
        self._looks.append((_monotonic_ms(), end_offsets()))
        return self._looks[-1][1]

    def note(self, stamps: Iterable[Stamp]) -> None:
        """Take the stamps of messages that have just been read."""
        self._follow_own_clock()
        if (stamp := max(stamps, key=lambda stamp: stamp.time_ms, default=None)) is None:
            return
        monotonic_ms, (own_ms, believed_ms) = _monotonic_ms(), self._offsets_ms
        absent = (at_ms for at_ms, ends in self._looks if ends.get(stamp.partition, math.inf) <= stamp.offset)
        absent_ms = max(absent, default=None)
        nearest_ms = max(believed_ms, stamp.time_ms - monotonic_ms)
        if absent_ms is not None:
            nearest_ms = min(nearest_ms, stamp.time_ms - absent_ms)
        if abs(nearest_ms - believed_ms) > _TOLERANCE_MS:
            if self._doubted_ms is None:
                self._doubted_ms = monotonic_ms
            if self._confirmed_ms is not None and monotonic_ms - self._doubted_ms < _BELIEVED_AFTER_MS:
                return
            self._adopt(own_ms, nearest_ms)
        if absent_ms is not None:
            self._confirmed_ms, self._doubted_ms = monotonic_ms, None

    def _correction_ms(self, own_offset_ms: int) -> int:
        before_ms, believed_ms = self._offsets_ms
        if abs(own_offset_ms - before_ms) <= _TOLERANCE_MS:
            return believed_ms - before_ms
        return believed_ms - own_offset_ms if self._outweighs(own_offset_ms) else 0

    def _outweighs(self, own_offset_ms: int) -> bool:
        """Whether Kafka's time stands against a jump of the own clock. Idle, the machine may have slept."""
        if self._confirmed_ms is None:
            return False
        return own_offset_ms < self._offsets_ms[1] or _monotonic_ms() - self._confirmed_ms < _TOLERANCE_MS

    def _follow_own_clock(self) -> None:
        own_ms, (before_ms, believed_ms) = self._own_clock() - _monotonic_ms(), self._offsets_ms
        if abs(own_ms - before_ms) <= _TOLERANCE_MS:
            return
        if self._outweighs(own_ms):
            self._adopt(own_ms, believed_ms)
        else:
            self._confirmed_ms = None
            self._looks.clear()  # The monotonic clock stands still while a machine sleeps.
            self._adopt(own_ms, own_ms)

    def _adopt(self, own_ms: int, believed_ms: int) -> None:
        self._offsets_ms, self._doubted_ms = (own_ms, believed_ms), None
        skew_ms = own_ms - believed_ms
        if abs(skew_ms) > _TOLERANCE_MS and abs(skew_ms - self._logged_skew_ms) > abs(skew_ms) / 2:
            self._logged_skew_ms = skew_ms
            log.warning(
                "this worker's clock is at least %s %s Kafka's, so it goes by Kafka's; check both",
                timedelta(seconds=round(abs(skew_ms) / 1000)),
                "ahead of" if skew_ms > 0 else "behind",
            )


def _monotonic_ms() -> int:
    return round(time.monotonic() * 1000)
