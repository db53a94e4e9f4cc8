"""`streams.worker.bus.Bus` on Kafka."""

from collections.abc import Iterable

from connectors.kafka import records
from connectors.kafka.admin import Admin
from connectors.kafka.producer import Producer
from connectors.kafka.unpacking import unpack
from streams.batch import Batch
from streams.storage.protocol import Writes
from streams.worker.bus import DeadLetter


class KafkaBus:
    unpack = staticmethod(unpack)
    partition_of = staticmethod(records.partition_of)

    def __init__(self, producer: Producer, admin: Admin) -> None:
        self._producer, self._admin, self._topics = producer, admin, producer.topics

    def end_offsets(self) -> dict[int, int]:
        return self._admin.end_offsets()

    def send_readings(self, batch: Batch) -> None:
        self._producer.send(records.blocks(self._topics, batch))
        self._producer.send(records.rejections(self._topics, batch.rejections))

    def send_results(self, writes: Writes) -> None:
        self._producer.send(records.results(self._topics, writes))

    def send_dead_letters(self, dead_letters: Iterable[DeadLetter]) -> None:
        self._producer.send(records.dead_letter(self._topics, letter) for letter in dead_letters)
