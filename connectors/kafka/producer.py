"""Writes messages, and returns only once Kafka has them."""

from collections.abc import Callable, Iterable
from typing import Any

from kafka import KafkaProducer

from connectors.kafka.connection import REQUEST_TIMEOUT_S, Connection
from connectors.kafka.records import MAX_DEAD_LETTER_BYTES, Outgoing

# A message's time limit runs while it waits its turn, so only this much is handed over at once.
_WINDOW_BYTES = 2**20


class Producer:
    """A producer that waits for every replica. Several threads may use it."""

    def __init__(self, connection: Connection, timeout_s: float, clock: Callable[[], int]) -> None:
        """`clock` stamps the messages. Kafka keeps such a stamp only in a topic that has CreateTime."""
        self._clock = clock
        self._connection, self._timeout_s = connection, max(timeout_s, REQUEST_TIMEOUT_S + 1)
        self.topics = connection.settings.topics
        with connection.translating_errors():
            self._client = KafkaProducer(
                **connection.client_options(),
                acks="all",
                # A repeated reading changes nothing, and one request at a time keeps the order.
                enable_idempotence=False,
                max_in_flight_requests_per_connection=1,
                allow_auto_create_topics=False,
                batch_size=256 * 1024,
                linger_ms=50,  # `send` does not wait for this.
                max_request_size=2 * MAX_DEAD_LETTER_BYTES,
                delivery_timeout_ms=round(self._timeout_s * 1000),
                max_block_ms=round(self._timeout_s * 1000),
                metrics_enabled=False,
            )

    def send(self, messages: Iterable[Outgoing]) -> None:
        """After an error, any of them may have been written."""
        futures: list[Any] = []
        size, now_ms = 0, self._clock()
        with self._connection.translating_errors():
            for topic, key, value, headers in messages:
                futures.append(self._client.send(topic, value, key, list(headers), timestamp_ms=now_ms))
                size += len(value or b"") + 100
                if size >= _WINDOW_BYTES:
                    self._wait_for(futures)
                    futures, size = [], 0
            self._wait_for(futures)

    def close(self) -> None:
        self._client.close(timeout=0)

    def _wait_for(self, futures: list[Any]) -> None:
        if futures:
            self._client.flush(timeout=self._timeout_s + 1)
            for future in futures:
                future.get(timeout=self._timeout_s)
