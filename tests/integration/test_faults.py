"""One test for each failure in docs/operations.md. All end with the results that `assess` gives."""

import signal
import sys
import threading
import time
from contextlib import closing, contextmanager

import pytest
from kafka import KafkaAdminClient

from deploy.services import InfluxDB, Kafka
from sonowatch.api.ingest import assess_batches
from streams.alerts import ALERTS
from streams.storage.tables import PERIODS, REVISIONS
from tests.support.pipeline import (
    METERS,
    assert_as_assessed,
    assert_results,
    pipeline_on,
    post,
    readings,
    send,
    stored,
    variant,
)
from tests.support.services import running, three_brokers
from tests.support.store_gate import StoreGate

pytestmark = pytest.mark.xdist_group("pipeline")

# A step writes its results, then the meters' states, then the readings, and last the summaries.
RESULTS_WRITE = b"\ninterval,"
READINGS_WRITE = b"rp=readings"
A_READ = b"SELECT"


@contextmanager
def gated_worker(pipeline, influxdb):
    """A worker that has stored ten minutes, so that its next step changes a minute that is half full."""
    with StoreGate(influxdb) as gate:
        worker = pipeline.worker(variant(pipeline, influxdb.address, gate.address))
        send(pipeline, readings(0, 10.5))
        pipeline.wait_until_stored(worker)
        yield worker, gate


@pytest.mark.parametrize("point", [READINGS_WRITE, pytest.param(RESULTS_WRITE, marks=pytest.mark.slow)])
def test_a_worker_killed_in_the_middle_of_a_write_loses_nothing(tmp_path, kafka, influxdb, point):
    with (
        pipeline_on(tmp_path, kafka, influxdb) as pipeline,
        gated_worker(pipeline, influxdb) as (first, gate),
    ):
        gate.hold_after = point
        send(pipeline, readings(10.5, 25.5))
        assert gate.holding.wait(60)
        first.kill()
        second = pipeline.worker()
        send(pipeline, readings(25.5, 40))

        assert_as_assessed(pipeline, second, readings(0, 40))


def test_a_second_worker_joins_and_leaves_while_readings_flow(tmp_path, kafka, influxdb):
    with pipeline_on(tmp_path, kafka, influxdb) as pipeline:
        first, minute = pipeline.worker(), 0

        def flowing_until(condition):
            def step():
                nonlocal minute
                send(pipeline, readings(minute, minute + 1.5))
                minute += 1.5
                return condition()

            first.wait_until(step, "the group to change")

        flowing_until(lambda: first.metric("worker_readings_total", outcome="accepted"))
        second = pipeline.worker()
        flowing_until(lambda: second.metric("worker_readings_total", outcome="accepted"))
        assert first.metric("worker_partitions") == second.metric("worker_partitions") == 2
        second.process.terminate()
        flowing_until(lambda: minute > 25 and first.metric("worker_partitions") == 4)

        assert_as_assessed(pipeline, first, readings(0, minute))
        assert second.process.wait(30) == 0
        assert first.metric("worker_readings_total", outcome="duplicate") == 0


def test_a_worker_frozen_in_a_write_ends_on_waking_and_writes_nothing(tmp_path, kafka, influxdb):
    with (
        pipeline_on(tmp_path, kafka, influxdb) as pipeline,
        gated_worker(pipeline, influxdb) as (frozen, gate),
    ):
        gate.hold_after = READINGS_WRITE
        send(pipeline, readings(10.5, 15.5))
        assert gate.holding.wait(60)
        frozen.freeze()
        gate.released.set()
        successor = pipeline.worker()
        send(pipeline, readings(15.5, 40))
        pipeline.wait_until_stored(successor)
        requests = len(gate.requests)

        frozen.resume()

        assert frozen.process.wait(30) == -signal.SIGALRM
        assert gate.requests[requests:] == []
        assert_as_assessed(pipeline, successor, readings(0, 40))


@pytest.mark.slow
def test_a_worker_frozen_before_its_write_drops_the_step_and_joins_again(tmp_path, kafka, influxdb):
    with (
        pipeline_on(tmp_path, kafka, influxdb) as pipeline,
        gated_worker(pipeline, influxdb) as (frozen, gate),
    ):
        send(pipeline, readings(15, 15.5))
        pipeline.wait_until_stored(frozen)
        gate.hold_after = b"summary"  # Late readings make it read its summaries.
        send(pipeline, readings(10.5, 12.5))
        assert gate.holding.wait(60)
        assert A_READ in gate.requests[-1]
        frozen.freeze()
        gate.released.set()
        successor = pipeline.worker()
        send(pipeline, readings(12.5, 30))
        pipeline.wait_until_stored(successor)
        accepted = len(readings(0, 10.5)) + len(readings(15, 15.5))

        frozen.resume()
        frozen.wait_until(lambda: successor.metric("worker_partitions") == 2, "its return")
        pipeline.wait_for_group(frozen, successor)

        assert frozen.metric("worker_readings_total", outcome="accepted") == accepted
        send(pipeline, readings(30, 40))
        assert_as_assessed(pipeline, frozen, readings(0, 40))


@pytest.mark.slow
def test_influxdb_down_for_a_minute_holds_up_the_workers_and_not_the_meters(tmp_path, kafka):
    with (
        running(InfluxDB(tmp_path / "influxdb")) as influxdb,
        pipeline_on(tmp_path, kafka, influxdb, stall_seconds=30) as pipeline,
    ):
        gateway, staying, leaving = pipeline.gateway(), pipeline.worker(), pipeline.worker()
        pipeline.wait_for_group(staying, leaving)
        assert post(gateway, readings(0, 10.5)).is_success
        pipeline.wait_until_stored(staying)

        influxdb.kill()
        assert post(gateway, readings(10.5, 30)).is_success
        time.sleep(30)
        assert leaving.stop() == 0
        time.sleep(30)
        assert not staying.is_healthy()
        assert staying.metric("worker_partitions") == 4
        assert staying.metric("worker_lag") > 0
        assert staying.metric("worker_caught_up") == 0
        influxdb.start()

        assert_as_assessed(pipeline, staying, readings(0, 30))
        staying.wait_until(staying.is_healthy, "health")


@pytest.mark.slow
def test_while_kafka_is_down_meters_are_told_to_retry_and_then_all_goes_on(tmp_path, influxdb):
    with running(Kafka(tmp_path / "kafka")) as kafka, pipeline_on(tmp_path, kafka, influxdb) as pipeline:
        gateway, worker = pipeline.gateway(), pipeline.worker()
        assert post(gateway, readings(0, 10.5)).is_success
        pipeline.wait_for_group(worker)

        kafka.kill()
        refused = post(gateway, readings(10.5, 30))
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "5")
        assert not gateway.is_healthy()
        assert post(gateway, readings(10.5, 30)).status_code == 503
        worker.wait_until(lambda: not worker.is_healthy(), "it to notice")
        assert worker.metric("worker_caught_up") == 0
        time.sleep(20)
        kafka.start()
        gateway.wait_until(lambda: post(gateway, readings(10.5, 30)).is_success, "Kafka")

        assert_as_assessed(pipeline, worker, readings(0, 30))
        worker.wait_until(worker.is_healthy, "health")


@pytest.mark.slow
def test_one_of_three_brokers_is_killed_under_load_and_nothing_acknowledged_is_lost(tmp_path, influxdb):
    with three_brokers(tmp_path) as brokers:
        bootstrap = ",".join(broker.address for broker in brokers)
        with pipeline_on(tmp_path, brokers[0], influxdb, bootstrap=bootstrap, partitions=6) as pipeline:
            gateway, workers = pipeline.gateway(), [pipeline.worker(), pipeline.worker()]
            pipeline.wait_for_group(*workers)
            with closing(KafkaAdminClient(**pipeline.connection.client_options())) as admin:
                (offsets,) = admin.describe_topics(["__consumer_offsets"])
            # The group's coordinator, which also leads a third of the readings.
            victim = threading.Timer(2, brokers[offsets["partitions"][0]["leader_id"] - 1].kill)
            victim.start()
            for half in range(80):
                half_minute = readings(half / 2, half / 2 + 0.5)
                gateway.wait_until(lambda sent=half_minute: post(gateway, sent).is_success, "an answer")
                time.sleep(0.2)
            victim.join()

            assert_as_assessed(pipeline, workers[0], readings(0, 40))
            pipeline.wait_for_group(*workers)
            assert sum(broker.pid is not None for broker in brokers) == 2
            assert not [alert for alert in stored(pipeline, ALERTS) if alert.kind == "readings_lost"]


@pytest.mark.slow
def test_a_replay_from_the_start_changes_nothing_and_can_fill_an_empty_store(tmp_path, kafka, influxdb):
    with pipeline_on(tmp_path, kafka, influxdb) as pipeline:
        worker, batch = pipeline.worker(), send(pipeline, readings(0, 40))
        assert_as_assessed(pipeline, worker, batch)
        revisions = stored(pipeline, REVISIONS)

        def replayed(config):
            assert pipeline.nodes[-1].stop() == 0
            with closing(KafkaAdminClient(**pipeline.connection.client_options())) as admin:
                admin.delete_groups([pipeline.settings.kafka.group])
            again = pipeline.worker(config)
            pipeline.wait_until_stored(again)
            return again

        assert replayed(None).metric("worker_readings_total", outcome="duplicate") == len(batch)
        assert stored(pipeline, REVISIONS) == revisions

        empty = variant(pipeline, f"{influxdb.address}/", f"{influxdb.address}/empty-")
        replayed(empty)
        assert_results(type(pipeline)(empty), assess_batches([batch], pipeline.settings, {}))


@pytest.mark.slow
def test_yesterdays_backlog_revises_its_periods_and_closes_them_unasked(tmp_path, kafka, influxdb):
    day = 24 * 60
    today, late = readings(0, 40, METERS[1:]), METERS[:2]
    backlog = readings(-day, 0, late, step_s=10)
    with pipeline_on(tmp_path, kafka, influxdb) as pipeline:
        gateway, worker = pipeline.gateway(), pipeline.worker()
        assert_as_assessed(pipeline, worker, send(pipeline, today))

        assert post(gateway, backlog).json()["accepted"] == len(backlog)
        pipeline.wait_until_stored(worker)
        # Sooner than the 90 s of silence that close a live meter's windows.
        worker.wait_until(lambda: all(period.closed for period in stored(pipeline, PERIODS)), "closing", 60)

        assert_results(pipeline, assess_batches([today, backlog], pipeline.settings, {}))
        assert max(period.revision for period in stored(pipeline, PERIODS)) > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "where",
    [
        "engine.engine.Engine.ingest",
        "worker.faust_adapter.BatchConsumer._fetch",
    ],
)
def test_a_fault_in_the_code_ends_the_worker_and_acknowledges_nothing(tmp_path, kafka, influxdb, where):
    broken = f"import streams.worker.app, sonowatch.cli; streams.{where} = None; sonowatch.cli.main()"
    with pipeline_on(tmp_path, kafka, influxdb) as pipeline:
        batch = send(pipeline, readings(0, 30))
        faulty = pipeline.worker(program=[sys.executable, "-c", broken])

        assert faulty.process.wait(90) == 1
        assert "TypeError" in faulty.log.read_text()
        assert_as_assessed(pipeline, pipeline.worker(), batch)


def test_a_worker_ends_on_sigterm_although_faust_does_not_stop(tmp_path, kafka, influxdb):
    hanging = (
        "import asyncio, streams.worker.app as app, sonowatch.cli; app._LEAVE_TIMEOUT_S = 0.5; "
        "app.BatchApp.stop = lambda _: asyncio.sleep(600); sonowatch.cli.main()"
    )
    with pipeline_on(tmp_path, kafka, influxdb) as pipeline:
        worker = pipeline.worker(program=[sys.executable, "-c", hanging])
        pipeline.wait_for_group(worker)
        worker.process.terminate()
        assert worker.process.wait(30) == 0


@pytest.mark.slow
def test_the_watchdog_ends_a_worker_that_hangs(tmp_path, kafka, influxdb):
    with (
        pipeline_on(tmp_path, kafka, influxdb, store={"timeout_seconds": 600}, stall_seconds=20) as pipeline,
        gated_worker(pipeline, influxdb) as (worker, gate),
    ):
        gate.hold_after = A_READ

        assert worker.process.wait(60) == 1
        assert "no progress for 20 s" in worker.log.read_text()
