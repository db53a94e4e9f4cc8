"""The wall clock. Only the drivers read it. In a service, a jump of it counts only once it has lasted."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from streams.background import BackgroundThread

JUMP_BELIEVED_AFTER_MS = 10_000
_MIN_JUMP_MS = 5_000  # A smaller step is followed at once.
_POLL_S = 0.25

log = logging.getLogger(__name__)


def _wall_ms() -> int:
    return time.time_ns() // 1_000_000


class SteadyClock(BackgroundThread):
    """The wall clock, bridged by the monotonic one while a jump is new. Its thread notes when one begins."""

    def __init__(self) -> None:
        super().__init__("clock")
        self._lock = threading.Lock()
        self._offset_ms = _wall_ms() - _monotonic_ms()
        self._jumped_ms: int | None = None  # By the monotonic clock.

    def now_ms(self) -> int:
        with self._lock:
            before_ms, wall_ms, monotonic_ms = _monotonic_ms(), _wall_ms(), _monotonic_ms()
            steady_ms = monotonic_ms + self._offset_ms
            if monotonic_ms - before_ms > _MIN_JUMP_MS / 10:  # It was held up between the two clocks.
                return steady_ms
            jump_ms = wall_ms - steady_ms
            if abs(jump_ms) >= _MIN_JUMP_MS:
                if self._jumped_ms is None:
                    self._jumped_ms = monotonic_ms
                    log.warning(
                        "this machine's clock has jumped %s by %s; it is believed if that lasts for %d s",
                        "forwards" if jump_ms > 0 else "back",
                        timedelta(seconds=round(abs(jump_ms) / 1000)),
                        JUMP_BELIEVED_AFTER_MS // 1000,
                    )
                if monotonic_ms - self._jumped_ms < JUMP_BELIEVED_AFTER_MS:
                    return steady_ms
            self._offset_ms, self._jumped_ms = wall_ms - monotonic_ms, None
            return wall_ms

    def _run(self) -> None:
        while not self._stopping.wait(_POLL_S):
            self.now_ms()


def _monotonic_ms() -> int:
    return round(time.monotonic() * 1000)


_steady_clocks: list[SteadyClock] = []


@contextmanager
def steadied() -> Iterator[None]:
    """Meanwhile `now_ms` ignores brief jumps, in the whole process."""
    with SteadyClock() as clock:
        _steady_clocks.append(clock)
        try:
            yield
        finally:
            _steady_clocks.remove(clock)


def now_ms() -> int:
    clock = next(iter(_steady_clocks), None)
    return clock.now_ms() if clock else _wall_ms()


def latest_ms() -> int:
    """The latest that it may be now. Readings are judged by it, since a jump may prove to be right."""
    return max(_wall_ms(), now_ms())
