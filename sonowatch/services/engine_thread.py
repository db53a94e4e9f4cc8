"""The one thread of `serve` that runs the engine. Requests that wait together share one commit."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, TypeVar

from sonowatch.clock import now_ms
from streams.batch import Batch
from streams.engine.engine import Engine
from streams.engine.runner import EngineRunner
from streams.sink import Receipt
from streams.step import Step
from streams.storage.protocol import StoreError, StoreUnavailableError

S = TypeVar("S", bound=Step)

TICK_S = 1.0
PRUNE_S = 3600.0
MAX_WAITING_READINGS = 1_000_000
_MAX_MINUTES_PER_COMMIT = 50_000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Submission:
    batch: Batch
    receipt: Future[Receipt]


class EngineThread:
    """A `ReadingSink`. Each of `listeners` hears of every step once it is stored, and must not block."""

    def __init__(self, runner: EngineRunner, listeners: Sequence[Callable[[Step], None]] = ()) -> None:
        self._runner, self._listeners = runner, listeners
        self._jobs: queue.SimpleQueue[_Submission | Callable[[], None] | None] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._waiting_readings = 0
        self._last_error: str | None = None
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)

    def __enter__(self) -> "EngineThread":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)
        self._thread.join()

    def submit(self, batch: Batch) -> Future[Receipt]:
        receipt: Future[Receipt] = Future()
        receipt.set_running_or_notify_cancel()  # A sender that hangs up does not take its readings back.
        with self._lock:
            if self._waiting_readings > MAX_WAITING_READINGS:
                receipt.set_exception(StoreUnavailableError("too many readings are waiting to be stored"))
                return receipt
            self._waiting_readings += len(batch)
        self._jobs.put(_Submission(batch, receipt))
        return receipt

    def apply(self, work: Callable[[Engine], S]) -> Future[S]:
        """Run any other call of the engine in its turn, and store its step."""
        done: Future[S] = Future()
        done.set_running_or_notify_cancel()

        def job() -> None:
            try:
                done.set_result(self._apply(work))
            except Exception as error:
                done.set_exception(error)

        self._jobs.put(job)
        return done

    def last_error(self) -> str | None:
        return self._last_error if self._thread.is_alive() else "the writer has stopped"

    def _run(self) -> None:
        next_tick = next_prune = 0.0
        while True:
            jobs = self._take_jobs(timeout_s=max(next_tick - time.monotonic(), 0))
            # Taken before the work, so that a tick never gets ahead of readings that wait in the queue.
            caught_up_ms = now_ms()
            self._ingest([job for job in jobs if isinstance(job, _Submission)])
            for job in jobs:
                if job is None:
                    return
                if callable(job):
                    job()
            if time.monotonic() >= next_tick:
                prune = time.monotonic() >= next_prune
                self._on_tick(caught_up_ms, prune)
                next_tick = time.monotonic() + TICK_S
                next_prune = time.monotonic() + PRUNE_S if prune else next_prune

    def _take_jobs(self, timeout_s: float) -> list[Any]:
        try:
            jobs = [self._jobs.get(timeout=timeout_s)]
        except queue.Empty:
            return []
        return jobs + [self._jobs.get() for _ in range(self._jobs.qsize())]

    def _ingest(self, submissions: list[_Submission]) -> None:
        if len(submissions) > 1 and sum(each.batch.minutes for each in submissions) > _MAX_MINUTES_PER_COMMIT:
            self._ingest_halves(submissions)
        elif submissions:
            try:
                batch = Batch.joined([submission.batch for submission in submissions])
                intake = self._apply(lambda engine: engine.ingest(batch, now_ms()))
            except Exception as error:
                if len(submissions) > 1 and not isinstance(error, StoreError):
                    self._ingest_halves(submissions)  # So that one request's fault is its own.
                    return
                for submission in submissions:
                    submission.receipt.set_exception(error)
            else:
                first_row = 0
                for submission in submissions:
                    submission.receipt.set_result(intake.receipt(submission.batch, first_row))
                    first_row += len(submission.batch)
            with self._lock:
                self._waiting_readings -= sum(len(submission.batch) for submission in submissions)

    def _ingest_halves(self, submissions: list[_Submission]) -> None:
        self._ingest(submissions[: len(submissions) // 2])
        self._ingest(submissions[len(submissions) // 2 :])

    def _on_tick(self, time_ms: int, prune: bool) -> None:
        try:
            self._apply(lambda engine: engine.tick(time_ms))
            if prune:
                self._runner.store.prune(time_ms)
        except StoreError as error:
            self._note_error(str(error))
        except Exception:
            log.exception("closing the windows of silent meters failed")

    def _apply(self, work: Callable[[Engine], S]) -> S:
        try:
            step = self._runner.apply(work)
        except StoreError as error:
            self._note_error(str(error))
            raise
        if step.writes:
            self._note_error(None)
            for listener in self._listeners:
                listener(step)
        return step

    def _note_error(self, last_error: str | None) -> None:
        if last_error != self._last_error:
            log.warning("%s", last_error or "the store takes readings again")
        self._last_error = last_error
