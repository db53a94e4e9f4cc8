"""Fences a worker that may have lost its partitions, so that it cannot overwrite its successor's results.

Kafka takes a commit only from a member of the present generation, and keeps a member for a session after it.
So a commit that was taken proves ownership for a while from the moment that it was sent: a lease.

A check before the write is not enough, since the process can be frozen between the two, and InfluxDB has no
conditional write. So for as long as a write lasts, a kernel timer is set to the lease's end. Its signal,
SIGALRM, has no handler: a process that wakes after that moment is ended before it runs again.
"""

import signal
import threading
import time

from streams.storage.protocol import StoreUnavailableError

_FRACTION_OF_SESSION = 0.8
# A write does not begin with less than this fraction of a lease left.
_RESERVE = 0.4


class LeaseLapsedError(StoreUnavailableError):
    def __init__(self) -> None:
        super().__init__("Kafka has not confirmed lately that this worker still owns its partitions")


class Lease:
    """The time until which this worker surely owns its partitions. Make it on the main thread."""

    def __init__(self, session_s: float) -> None:
        self._length_s = session_s * _FRACTION_OF_SESSION
        self._ends = float("-inf")
        self._writing = False
        self._lock = threading.Lock()
        signal.signal(signal.SIGALRM, signal.SIG_DFL)

    @property
    def is_held(self) -> bool:
        return self._ends - time.monotonic() > self._length_s * _RESERVE

    def renew(self, commit_sent: float) -> None:
        with self._lock:
            self._ends = max(self._ends, commit_sent + self._length_s)
            if self._writing:
                self._set_timer()

    def give_up(self) -> None:
        """Call it when no write is under way."""
        self._ends = float("-inf")

    def check(self) -> None:
        if not self.is_held:
            raise LeaseLapsedError

    def begin_write(self) -> None:
        with self._lock:
            self.check()
            self._writing = True
            self._set_timer()

    def end_write(self) -> None:
        with self._lock:
            self._writing = False
            signal.setitimer(signal.ITIMER_REAL, 0)

    def _set_timer(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, max(self._ends - time.monotonic(), 1e-6))
        # The timer counts from now, so a freeze just before it was set has moved its end.
        if time.monotonic() >= self._ends:
            signal.raise_signal(signal.SIGALRM)
