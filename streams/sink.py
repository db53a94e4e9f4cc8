"""Where live readings go: to the engine in `serve`, and to Kafka in the gateway."""

from concurrent.futures import Future
from typing import Protocol

import msgspec

from streams.batch import Batch


class Receipt(msgspec.Struct):
    """Counts are of readings."""

    accepted: int = 0
    duplicate: int = 0
    rejected: int = 0
    errors: list[str] = []
    warnings: list[str] = []  # Optional values that were dropped from accepted readings.


class ReadingSink(Protocol):
    def submit(self, batch: Batch) -> Future[Receipt]:
        """Never blocks. The future ends once the readings would survive a crash, or with a `StoreError`."""

    def last_error(self) -> str | None:
        """Why readings cannot be kept just now; None when they can."""
