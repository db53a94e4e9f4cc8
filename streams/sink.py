"""Where live readings go: to the engine in `serve`, and to Kafka in the gateway."""

import queue
import threading
from collections.abc import Iterable
from concurrent.futures import Future
from typing import Generic, NamedTuple, Protocol, TypeVar

import msgspec

from streams.background import BackgroundThread
from streams.batch import Batch
from streams.storage.protocol import StoreUnavailableError

Job = TypeVar("Job")

MAX_WAITING_READINGS = 1_000_000


class Receipt(msgspec.Struct):
    """Counts are of readings."""

    accepted: int = 0
    duplicate: int = 0
    rejected: int = 0
    errors: list[str] = []
    warnings: list[str] = []  # Of conflicts, and of optional values that were dropped.
    conflicting: int = 0  # Those of `duplicate` whose level differs from the stored one.


class ReadingSink(Protocol):
    def submit(self, batch: Batch) -> Future[Receipt]:
        """Never blocks. The future ends once the readings would survive a crash, or with a `StoreError`."""


class Submission(NamedTuple):
    batch: Batch
    receipt: Future[Receipt]


class GroupCommitSink(BackgroundThread, Generic[Job]):
    """A `ReadingSink` whose thread commits all waiting submissions together. It may queue other jobs too."""

    def __init__(self, name: str, full_error: str, stopped_error: str) -> None:
        super().__init__(name)
        self._full_error, self._stopped_error = full_error, stopped_error
        self._queue: queue.SimpleQueue[Submission | Job] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._waiting_readings = 0
        self._last_error: str | None = None

    def submit(self, batch: Batch) -> Future[Receipt]:
        receipt: Future[Receipt] = Future()
        receipt.set_running_or_notify_cancel()  # A sender that hangs up does not take its readings back.
        with self._lock:
            if refusal := self._refusal():
                receipt.set_exception(StoreUnavailableError(refusal))
            else:
                self._waiting_readings += len(batch)
                self._queue.put(Submission(batch, receipt))
        return receipt

    def last_error(self) -> str | None:
        """Why readings cannot be kept just now; None when they can."""
        return self._last_error if self._thread.is_alive() else self._stopped_error

    def _refusal(self) -> str | None:
        return self._full_error if self._waiting_readings > MAX_WAITING_READINGS else None

    def _drain(self, timeout_s: float) -> list[Submission | Job]:
        try:
            first = self._queue.get(timeout=timeout_s)
        except queue.Empty:
            return []
        return [first, *(self._queue.get() for _ in range(self._queue.qsize()))]

    def _release(self, submissions: Iterable[Submission]) -> None:
        """Their readings no longer count against `MAX_WAITING_READINGS`."""
        with self._lock:
            self._waiting_readings -= sum(len(submission.batch) for submission in submissions)
