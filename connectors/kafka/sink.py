"""The gateway's `ReadingSink`. Requests that wait together share one exchange with Kafka."""

import logging
import queue
import threading
from collections.abc import Callable, Container, Iterator
from concurrent.futures import Future

from connectors.kafka import records
from connectors.kafka.admin import Admin
from connectors.kafka.producer import Producer
from connectors.kafka.records import Outgoing
from streams.batch import Batch
from streams.sink import Receipt
from streams.storage.protocol import StoreError, StoreUnavailableError
from streams.worker.bus import DeadLetter, unknown_site_cause

MAX_WAITING_READINGS = 1_000_000
_PROBE_S = 1.0

log = logging.getLogger(__name__)

_Submission = tuple[Batch, Future[Receipt]]


class KafkaSink:
    def __init__(self, producer: Producer, admin: Admin, sites: Callable[[], Container[str]]) -> None:
        """`sites` is called on the sending thread, when all that it sent before is in Kafka."""
        self._producer, self._admin, self._sites = producer, admin, sites
        self._submissions: queue.SimpleQueue[_Submission] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._waiting_readings = 0
        self._last_error: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="kafka", daemon=True)

    def __enter__(self) -> "KafkaSink":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def submit(self, batch: Batch) -> Future[Receipt]:
        receipt: Future[Receipt] = Future()
        receipt.set_running_or_notify_cancel()
        with self._lock:
            refusal = self.last_error()
            if self._waiting_readings > MAX_WAITING_READINGS:
                refusal = "too many readings are waiting for Kafka"
            if refusal:
                receipt.set_exception(StoreUnavailableError(refusal))
            else:
                self._waiting_readings += len(batch)
                self._submissions.put((batch, receipt))
        return receipt

    def last_error(self) -> str | None:
        return self._last_error if self._thread.is_alive() else "the sender has stopped"

    def _run(self) -> None:
        while not (self._stopping.is_set() and self._submissions.empty()):
            submissions, sites = self._take(), self._sites()
            try:
                if submissions:
                    self._send(submissions, sites)
                else:
                    self._admin.end_offsets()
            except Exception as error:
                if not isinstance(error, StoreError):
                    log.exception("readings were not sent to Kafka")
                self._note_error(str(error))
                # Those that came meanwhile would only wait as long again.
                for _, receipt in submissions + self._take(wait_s=0):
                    receipt.set_exception(StoreUnavailableError(str(error)))
            else:
                self._note_error(None)

    def _take(self, wait_s: float = _PROBE_S) -> list[_Submission]:
        try:
            taken = [self._submissions.get(timeout=wait_s)]
        except queue.Empty:
            return []
        taken += [self._submissions.get() for _ in range(self._submissions.qsize())]
        with self._lock:
            self._waiting_readings -= sum(len(batch) for batch, _ in taken)
        return taken

    def _send(self, submissions: list[_Submission], sites: Container[str]) -> None:
        receipts = [Receipt() for _ in submissions]
        self._producer.send(
            message
            for (batch, _), receipt in zip(submissions, receipts, strict=True)
            for message in self._messages(batch, sites, receipt)
        )
        for (_, future), receipt in zip(submissions, receipts, strict=True):
            future.set_result(receipt)

    def _messages(self, batch: Batch, sites: Container[str], receipt: Receipt) -> Iterator[Outgoing]:
        topics = self._producer.topics
        if unknown := {meter for meter in batch.meters if meter.site not in sites}:
            rows = batch.rows_of(unknown)
            causes = {}
            for block in records.blocks(topics, batch.take(rows)):
                site = (block.key or b"").decode()
                causes[site] = unknown_site_cause(site)
                yield records.dead_letter(
                    topics, DeadLetter(block.value or b"", causes[site], "gateway", site)
                )
            receipt.rejected, receipt.errors = int(rows.sum()), list(causes.values())
            batch = batch.take(~rows)
        receipt.accepted = len(batch)
        yield from records.blocks(topics, batch)

    def _note_error(self, last_error: str | None) -> None:
        with self._lock:
            if bool(last_error) != bool(self._last_error):
                log.warning("%s", last_error or "Kafka takes readings again")
            self._last_error = last_error
