"""Acknowledged readings vanish from a real Kafka or InfluxDB. The worker says so, and reads what is left."""

import time
from contextlib import closing, contextmanager

import pytest
from kafka import KafkaAdminClient, TopicPartition

from connectors.kafka.admin import Admin
from sonowatch.api.ingest import assess_batches
from sonowatch.simulation.meters import site_file
from streams.alerts import ALERTS
from streams.storage.checkpoints import CHECKPOINTS
from streams.storage.tables import INTERVALS
from tests.support.alerts import receiving
from tests.support.cli import run
from tests.support.pipeline import METERS, end_logs, pipeline_on, post, readings, send, stored, variant
from tests.support.stores import influx_client
from tests.support.waiting import eventually

pytestmark = pytest.mark.xdist_group("losses")

METER = METERS[:1]


def minutes(first, last):
    """One message for each."""
    return readings(first, last, METER, step_s=1)


@contextmanager
def after_ten_minutes(folder, kafka, influxdb):
    with receiving() as hook:
        sites = site_file(METER) + f'alerts = [{{webhook = "{hook.url}", kinds = ["offline"]}}]'
        with (
            pipeline_on(folder, kafka, influxdb, sites, partitions=1) as pipeline,
            closing(KafkaAdminClient(**pipeline.connection.client_options())) as admin,
        ):
            send(pipeline, minutes(0, 10))
            pipeline.wait_until_stored(worker := pipeline.worker())
            yield pipeline, worker, admin, hook


def expire(pipeline, admin, offset):
    admin.delete_records({TopicPartition(pipeline.settings.kafka.topics.readings, 0): offset})


def make_anew(pipeline, admin):
    topic = pipeline.settings.kafka.topics.readings
    admin.delete_topics([topic])
    eventually(lambda: topic not in admin.list_topics())
    with closing(Admin(pipeline.connection)) as own:
        own.make_topics()


def wait_for_checkpoint(pipeline, offset):
    eventually(lambda: [each.offset for each in stored(pipeline, CHECKPOINTS)] == [offset])


def assert_loss(pipeline, worker, hook, cause, messages, *kept):
    """Gives the alert's text."""
    (alert,) = worker.wait_until(lambda: hook.taken, "the alert")
    expected = assess_batches(kept, pipeline.settings, {}).intervals
    end_logs(pipeline, *kept)
    worker.wait_until(lambda: stored(pipeline, INTERVALS) == expected, "what is left")

    assert (alert["kind"], alert["value"], alert["details"]["loss"]) == ("readings_lost", messages, cause)
    assert [each.id for each in stored(pipeline, ALERTS) if each.kind == "readings_lost"] == [alert["id"]]
    assert worker.metric("worker_losses_total", cause=cause) == 1
    assert worker.metric("worker_lost_messages_total") == (messages or 0)
    assert worker.log.read_text().count("readings are lost") == 1
    return alert["message"]


@pytest.mark.parametrize("group_expires_too", [pytest.param(False, marks=pytest.mark.slow), True])
def test_retention_passes_while_the_workers_are_down(tmp_path, kafka, influxdb, group_expires_too):
    with after_ten_minutes(tmp_path, kafka, influxdb) as (pipeline, worker, admin, hook):
        wait_for_checkpoint(pipeline, 10)
        assert worker.stop() == 0
        send(pipeline, minutes(10, 30))
        expire(pipeline, admin, 25)
        if group_expires_too:
            admin.delete_groups([pipeline.settings.kafka.group])

        text = assert_loss(pipeline, pipeline.worker(), hook, "expired", 15, minutes(0, 10), minutes(25, 30))

    assert "before a worker had read them: 15, which came between 20" in text


@pytest.mark.slow
def test_retention_passes_under_a_running_worker(tmp_path, kafka, influxdb):
    with after_ten_minutes(tmp_path, kafka, influxdb) as (pipeline, worker, admin, hook):
        worker.freeze()
        send(pipeline, minutes(10, 11))  # A fetch that is under way may take this one.
        send(pipeline, minutes(10, 11))
        send(pipeline, minutes(11, 30))
        expire(pipeline, admin, 26)
        worker.resume()

        (alert,) = worker.wait_until(lambda: hook.taken, "the alert")
        pipeline.wait_until_stored(worker)
        outcomes = ("accepted", "duplicate")
        read = sum(worker.metric("worker_readings_total", outcome=outcome) for outcome in outcomes) / 60

    assert alert["value"] >= 14
    assert alert["value"] + read == 31


def test_a_topic_made_anew_under_a_running_worker_is_read_from_its_start(tmp_path, kafka, influxdb):
    """It has grown past the old offset by the time that the worker looks."""
    with after_ten_minutes(tmp_path, kafka, influxdb) as (pipeline, worker, admin, hook):
        worker.freeze()
        make_anew(pipeline, admin)
        send(pipeline, minutes(15, 40))
        worker.resume()

        text = assert_loss(pipeline, worker, hook, "topic", None, minutes(0, 10), minutes(15, 40))

    assert "readings was made anew" in text


@pytest.mark.slow
@pytest.mark.parametrize("is_running", [False, True])
def test_a_topic_made_anew_with_fewer_messages(tmp_path, kafka, influxdb, is_running):
    with after_ten_minutes(tmp_path, kafka, influxdb) as (pipeline, worker, admin, hook):
        if not is_running:
            assert worker.stop() == 0
        make_anew(pipeline, admin)
        send(pipeline, minutes(15, 20))

        worker = worker if is_running else pipeline.worker()
        assert_loss(pipeline, worker, hook, "topic", None, minutes(0, 10), minutes(15, 20))


@pytest.mark.slow
def test_a_gateway_and_a_worker_outlast_a_while_without_the_topic(tmp_path, kafka, influxdb):
    with after_ten_minutes(tmp_path, kafka, influxdb) as (pipeline, worker, admin, hook):
        gateway = pipeline.gateway()
        assert post(gateway, minutes(0, 1)).is_success
        admin.delete_topics([pipeline.settings.kafka.topics.readings])
        for node in (gateway, worker):
            node.wait_until(lambda node=node: not node.is_healthy(), "it to notice")
        time.sleep(10)
        with closing(Admin(pipeline.connection)) as own:
            own.make_topics()
        gateway.wait_until(lambda: post(gateway, minutes(15, 20)).is_success, "the topic")

        assert_loss(pipeline, worker, hook, "topic", None, minutes(0, 10), minutes(15, 20))


def test_a_dropped_database_is_filled_again_with_what_kafka_has(tmp_path, kafka, influxdb):
    with after_ten_minutes(tmp_path, kafka, influxdb) as (pipeline, worker, admin, hook):
        expire(pipeline, admin, 5)
        with influx_client(pipeline.settings.store) as client:
            client.query(f'DROP DATABASE "{client.endpoint.database}"')
        assert worker.process.wait(60) == 2
        worker = pipeline.worker()
        send(pipeline, minutes(10, 20))

        text = assert_loss(pipeline, worker, hook, "store", 5, minutes(5, 20))

    assert "The store has lost what was written to it before 20" in text
    assert "in neither: 5." in text


@pytest.mark.slow
def test_a_restored_backup_is_brought_up_to_date_from_kafka(tmp_path, kafka, influxdb):
    with after_ten_minutes(tmp_path, kafka, influxdb) as (pipeline, worker, _, hook):
        wait_for_checkpoint(pipeline, 10)
        run("backup", tmp_path / "backup", "--config", pipeline.config)
        send(pipeline, minutes(10, 20))
        wait_for_checkpoint(pipeline, 20)
        assert worker.stop() == 0
        restored = variant(pipeline, f"{influxdb.address}/", f"{influxdb.address}/restored-")
        run("restore", tmp_path / "backup", "--config", restored)

        worker = pipeline.worker(restored)
        assert_loss(type(pipeline)(restored), worker, hook, "store", 0, minutes(0, 20))
        assert worker.metric("worker_readings_total", outcome="duplicate") == 0
