"""The worker's rules that need no server."""

from types import SimpleNamespace

import pytest

from connectors.kafka import records, unpacking
from connectors.sqlite import SqliteStore
from streams.engine.runner import EngineRunner
from streams.storage.protocol import StoreUnavailableError
from streams.storage.tables import INTERVALS, PERIODS
from streams.worker.bus import Assignment
from streams.worker.processor import BatchProcessor
from streams.worker.status import BEHIND_AFTER_MS, WorkerStatus
from tests.support.kafka_records import MORNING_MS, fetched
from tests.support.readings import NIGHT, message, site

MINUTE = 60_000
ASSIGNMENT = Assignment(1, frozenset({0}))


def test_under_steady_traffic_a_worker_is_caught_up_to_its_previous_look():
    status = WorkerStatus()
    assert status.stored_until({0: 10}, {0: 5}, 1000) is None
    assert status.stored_until({0: 20}, {0: 15}, 2000) == 1000
    assert status.stored_until({0: 30}, {0: 19}, 3000) is None
    assert status.stored_until({0: 40}, {0: 25}, 2001 + BEHIND_AFTER_MS) is None
    assert (status.caught_up, status.lag) == (False, 15)


@pytest.fixture
def rig():
    """A processor with one partition, on a bus that can be away."""
    rig = SimpleNamespace(end=0, away=False, now_ms=MORNING_MS - 10 * MINUTE, results=[])
    rig.store, sites = SqliteStore(None), {"elm": site()}

    def send_results(writes):
        if rig.away:
            raise StoreUnavailableError("Kafka is away")
        rig.results += writes.records_of(INTERVALS)

    bus = SimpleNamespace(
        unpack=unpacking.unpack,
        partition_of=records.partition_of,
        end_offsets=lambda: {0: rig.end},
        send_results=send_results,
    )
    lease = SimpleNamespace(is_held=True, check=list, begin_write=list, end_write=list)
    rig.processor = BatchProcessor(
        "one", EngineRunner(sites, rig.store), bus, lease, lambda: sites, lambda: rig.now_ms
    )
    return rig


def test_a_worker_that_is_behind_closes_nothing_by_the_wall_clock(rig):
    assert rig.processor.take([fetched(message(NIGHT, [40] * 470, 60))], ASSIGNMENT)
    rig.now_ms, rig.end = MORNING_MS + 60 * MINUTE, 2

    rig.processor.on_tick(ASSIGNMENT, {0: 1})
    assert not rig.store.records(PERIODS)[0].closed

    rig.processor.on_tick(ASSIGNMENT, {0: 2})
    assert rig.store.records(PERIODS)[0].closed


def test_nothing_is_stored_before_its_results_are_published(rig):
    messages = [fetched(message(NIGHT, [40] * 10, 60))]
    rig.away = True
    assert not rig.processor.take(messages, ASSIGNMENT)
    assert (rig.store.records(INTERVALS), rig.processor.status.health()) == ([], "Kafka is away")

    rig.away = False
    assert rig.processor.take(messages, ASSIGNMENT)
    assert len(rig.results) == 2
    assert rig.results == rig.store.records(INTERVALS)
