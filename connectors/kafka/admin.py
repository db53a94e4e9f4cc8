"""Makes the topics, and tells where the readings end."""

from contextlib import suppress

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import OffsetSpec

from connectors.kafka.connection import REQUEST_TIMEOUT_S, Connection
from connectors.kafka.records import MAX_DEAD_LETTER_BYTES
from processors.time_units import DAY_MS
from streams.storage.protocol import StoreUnavailableError

_MAX_REPLICAS = 3  # Unless the site file asks for more.
_CREATE_TIMEOUT_S = 30


class Admin:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._topics = connection, connection.settings.topics
        try:
            self._client = KafkaAdminClient(**connection.client_options())
        except errors.KafkaError:
            raise connection.diagnose() from None

    def make_topics(self) -> None:
        """A topic that exists is left as it is, so an operator may make them beforehand."""
        settings, client = self._connection.settings, self._client
        with self._connection.translating_errors():
            missing = set(self._topics) - set(client.list_topics())
            if not missing:
                return
            replicas = settings.replicas or min(len(client.describe_cluster()["brokers"]), _MAX_REPLICAS)
            for topic in sorted(missing):
                configs = {
                    "retention.ms": str(round(settings.keep_days * DAY_MS)),
                    # Otherwise a meter's wrong clock would decide when its messages expire.
                    "message.timestamp.type": "LogAppendTime",
                    "min.insync.replicas": str(replicas // 2 + 1 if replicas > 2 else 1),
                }
                if topic == self._topics.dead_letters:
                    configs["max.message.bytes"] = str(2 * MAX_DEAD_LETTER_BYTES)
                partitions = settings.partitions if topic == self._topics.readings else 1
                shape = {"num_partitions": partitions, "replication_factor": replicas, "configs": configs}
                # Another process may be starting too.
                with suppress(errors.TopicAlreadyExistsError):
                    client.create_topics({topic: shape}, timeout_ms=_CREATE_TIMEOUT_S * 1000)
            client.wait_for_topics(sorted(missing), timeout_ms=_CREATE_TIMEOUT_S * 1000)

    def end_offsets(self) -> dict[int, int]:
        """Of every partition of the readings, asked of its leader."""
        topic = self._topics.readings
        with self._connection.translating_errors():
            (described,) = self._client.describe_topics([topic])
            if not described["partitions"]:
                raise StoreUnavailableError(f"{self._connection} has no topic {topic}")
            count = len(described["partitions"])
            wanted = {TopicPartition(topic, number): OffsetSpec.LATEST for number in range(count)}
            ends = self._client.list_partition_offsets(wanted, timeout_ms=REQUEST_TIMEOUT_S * 1000)
        return {partition.partition: end.offset for partition, end in ends.items()}

    def close(self) -> None:
        self._client.close()
