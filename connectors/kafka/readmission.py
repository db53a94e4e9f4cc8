"""Sends on the readings that became dead letters only because their site was not in the site file yet."""

import logging
import queue
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

from kafka import KafkaConsumer, TopicPartition

from connectors.kafka import records
from connectors.kafka.connection import Connection
from connectors.kafka.producer import Producer
from connectors.messages import decode_messages
from streams.site import Site
from streams.storage.protocol import StoreError, StoreUnavailableError

_RETRY_S = 5

log = logging.getLogger(__name__)


class Readmission:
    """It keeps no record of what it has sent, since a reading that comes twice changes nothing."""

    def __init__(self, connection: Connection, producer: Producer, clock: Callable[[], int]) -> None:
        self._connection, self._producer, self._clock = connection, producer, clock
        self._known: Mapping[str, Site] = {}
        self._new_sites: queue.SimpleQueue[frozenset[str]] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="readmission", daemon=True)

    def __enter__(self) -> "Readmission":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._new_sites.put(frozenset())
        self._thread.join(_RETRY_S)

    def admit(self, sites: Mapping[str, Site]) -> Mapping[str, Site]:
        """All sites that are known now. Call it when the dead letters made before are in Kafka."""
        if sites is not self._known and (new := frozenset(sites.keys() - self._known.keys())):
            self._new_sites.put(new)
        self._known = sites
        return sites

    def _run(self) -> None:
        while (sites := self._new_sites.get()) and not self._stopping.is_set():
            try:
                self._send_on(sites)
            except StoreError as error:
                log.warning("the dead letters of new sites are not sent on yet: %s", error)
                self._new_sites.put(sites)
                self._stopping.wait(_RETRY_S)

    def _send_on(self, sites: frozenset[str]) -> None:
        count = 0
        for payloads in self._letters_of({site.encode() for site in sites}):
            batch = decode_messages(payloads, self._clock()).batch
            self._producer.send(records.blocks(self._producer.topics, batch))
            count += len(batch)
        if count:
            log.warning("%d reading(s) that came before their site was in the site file were sent on", count)

    def _letters_of(self, sites: set[bytes]) -> Iterator[list[bytes]]:
        topic, options = self._producer.topics.dead_letters, self._connection.client_options()
        with (
            self._connection.translating_errors(),
            closing(KafkaConsumer(**options, auto_offset_reset="earliest", check_crcs=False)) as consumer,
        ):
            partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic) or ()]
            if not partitions:
                raise StoreUnavailableError(f"{self._connection} has no topic {topic}")
            consumer.assign(partitions)
            ends = consumer.end_offsets(partitions)
            while any(consumer.position(partition) < end for partition, end in ends.items()):
                if self._stopping.is_set():
                    return
                letters = (letter for part in consumer.poll(timeout_ms=1000).values() for letter in part)
                yield [
                    each.value for each in letters if dict(each.headers).get(records.UNKNOWN_SITE) in sites
                ]
