"""Sends again the readings that became dead letters only because their site was not in the site file yet."""

import logging
import queue
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from itertools import chain

import numpy as np
from kafka import KafkaConsumer, TopicPartition

from connectors.kafka.connection import Connection
from connectors.kafka.producer import Producer
from connectors.kafka.records import UNKNOWN_SITE, blocks
from connectors.kafka.unpacking import STAMPED_BY_BROKER
from connectors.messages import decode_messages
from streams.background import BackgroundThread
from streams.site import Site
from streams.storage.protocol import StoreError, StoreUnavailableError
from streams.worker.bus import KafkaRecord

_RETRY_S = 5

log = logging.getLogger(__name__)


class Readmission(BackgroundThread):
    """Resends the dead letters of new sites. It keeps no record, since a duplicate changes nothing."""

    def __init__(self, connection: Connection, producer: Producer, clock: Callable[[], int]) -> None:
        super().__init__("readmission")
        self._connection, self._producer, self._clock = connection, producer, clock
        self._sites: Mapping[str, Site] = {}
        self._new_sites: queue.SimpleQueue[frozenset[str]] = queue.SimpleQueue()

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._new_sites.put(frozenset())
        self._thread.join(_RETRY_S)

    def admit(self, sites: Mapping[str, Site]) -> Mapping[str, Site]:
        """Takes all current sites, and returns them. Call it once earlier dead letters are in Kafka."""
        if sites is not self._sites and (new := frozenset(sites.keys() - self._sites.keys())):
            self._new_sites.put(new)
        self._sites = sites
        return sites

    def _run(self) -> None:
        while (sites := self._new_sites.get()) and not self._stopping.is_set():
            try:
                self._resend(sites)
            except StoreError as error:
                log.warning("the dead letters of new sites are not sent on yet: %s", error)
                self._new_sites.put(sites)
                self._stopping.wait(_RETRY_S)

    def _resend(self, sites: frozenset[str]) -> None:
        count = 0
        for letters in self._dead_letters_of({site.encode() for site in sites}):
            arrived_ms = np.array([self._arrival_ms(letter) for letter in letters], np.int64)
            batch = decode_messages([letter.value or b"" for letter in letters], arrived_ms).batch
            self._producer.send(blocks(self._producer.topics, batch))
            count += len(batch)
        if count:
            log.warning("%d reading(s) that came before their site was in the site file were sent on", count)

    def _arrival_ms(self, letter: KafkaRecord) -> int:
        if letter.timestamp_type == STAMPED_BY_BROKER:
            return letter.timestamp
        return max(letter.timestamp, self._clock())  # A gateway or a worker stamped it.

    def _dead_letters_of(self, sites: set[bytes]) -> Iterator[list[KafkaRecord]]:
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
                fetched = chain.from_iterable(consumer.poll(timeout_ms=1000).values())
                yield [dead for dead in fetched if dict(dead.headers).get(UNKNOWN_SITE) in sites]
