"""The ways into the pipeline, on real Kafka and InfluxDB."""

import asyncio
import json
import random

import httpx
import psutil
import pytest
from aiokafka import AIOKafkaProducer
from paho.mqtt import publish

from connectors.kafka.records import Outgoing
from connectors.messages import decode_messages, encode_blocks
from sonowatch.clock import now_ms
from sonowatch.settings import load_settings
from sonowatch.simulation.meters import site_file
from streams.alerts import ALERTS
from streams.storage.heartbeat import HEARTBEATS
from streams.storage.tables import METERS as METER_STATES
from streams.storage.tables import PERIODS
from tests.support.cli import run, run_json
from tests.support.pipeline import (
    METERS,
    START_MS,
    assert_as_assessed,
    pipeline_on,
    produce,
    readings,
    send,
    stored,
    toml_table,
    topic,
    variant,
)
from tests.support.readings import message
from tests.support.reference import reference

pytestmark = pytest.mark.xdist_group("pipeline")


def payloads(batch, block):
    return [payload for meter, rows in batch.by_meter() for payload in encode_blocks(meter, rows, block)]


def test_a_real_day_published_and_reviewed_is_as_assessed(tmp_path, kafka, influxdb):
    log = reference("samples/plain/test_data_laeq1s.csv")
    sites = toml_table("sites.elm", timezone="Europe/Moscow", limits="ru/dwelling-grounds")
    with pipeline_on(tmp_path, kafka, influxdb, sites) as pipeline:
        config = ("--config", pipeline.config)
        worker = pipeline.worker()
        sent, assessed = run_json("publish", log, *config), run_json("assess", log, *config)
        pipeline.wait_until_stored(worker)
        reviewed = run_json("review", *config)

        assert sent["readings"] == assessed["readings"]
        assert reviewed["overall"]["laeq"] == 49.74  # The figure that came with the log.
        assert reviewed["intervals"] == assessed["intervals"]
        figures = ("start", "closed", "coverage", "laeq", "lamax", "compared", "verdict")
        expected = [[period[name] for name in figures] for period in assessed["periods"]]
        assert [[period[name] for name in figures] for period in reviewed["periods"]] == expected
        assert [
            [getattr(period, name) for name in figures] for period in stored(pipeline, PERIODS)
        ] == expected

        alerts = stored(pipeline, ALERTS)
        assert alerts
        assert not any(alert.live for alert in alerts)
        assert {json.loads(sent.value)["id"] for sent in topic(pipeline, "alerts")} == {a.id for a in alerts}
        assert worker.wait_until(lambda: stored(pipeline, HEARTBEATS), "a heartbeat")[0].partitions == 4
        listening = [
            c.laddr for c in psutil.Process(worker.process.pid).net_connections() if c.status == "LISTEN"
        ]
        assert [f"http://{ip}:{port}" for ip, port in listening] == [worker.url]
        assert worker.stop() == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["sites.toml", "worker-1.log"]


def test_garbage_becomes_dead_letters_and_the_rest_is_rated(tmp_path, kafka, influxdb):
    site = METERS[0].id.site
    garbage = {
        b"\xff\xfe\x00": "JSON",
        b"": "JSON",
        b"[" * 5000: "nested",
        b'{"site": "elm"}': "missing the key",
        json.dumps(message(START_MS, 888, site=site)).encode(): "888",
        json.dumps(message("1970-01-01T00:00:10Z", 50, site=site)).encode(): "before 2000",
        json.dumps(message("2099-01-01T00:00:00Z", 50, site=site)).encode(): "ahead",
        json.dumps(message(START_MS, 50, site="nowhere")).encode(): "not in the site file",
        json.dumps(message(START_MS, [50, 0, 51], site=site, meter="m2")).encode(): "reading 2 of the block",
    }
    good = readings(0, 30)
    with pipeline_on(tmp_path, kafka, influxdb) as pipeline:
        worker, name = pipeline.worker(), pipeline.settings.kafka.topics.readings
        send(pipeline, readings(0, 10))
        produce(pipeline, [Outgoing(name, site.encode(), value) for value in garbage])
        send(pipeline, good)

        assert_as_assessed(pipeline, worker, good, decode_messages(list(garbage)[-1:]).batch)
        causes = {
            sent.value: dict(sent.headers)["cause"].decode() for sent in topic(pipeline, "dead_letters")
        }
        assert causes.keys() == garbage.keys()
        assert all(garbage[value] in cause for value, cause in causes.items()), causes
        assert worker.metric("worker_readings_total", outcome="rejected") == len(garbage)
        assert worker.metric("worker_readings_total", outcome="duplicate") == len(readings(0, 10))


def test_http_and_mqtt_go_through_the_gateway_and_a_new_site_loses_nothing(
    tmp_path, kafka, influxdb, mosquitto
):
    by_http, by_mqtt, new = ([meter] for meter in METERS[:3])
    sites = toml_table("mqtt", port=mosquitto.port, client_id=tmp_path.name) + site_file(METERS[:2])
    batches = [readings(0, 30, meters) for meters in (by_http, by_mqtt, new)]
    with pipeline_on(tmp_path, kafka, influxdb, sites) as pipeline:
        gateway, worker = pipeline.gateway(), pipeline.worker()

        def post(batch):
            body = b"\n".join(payloads(batch, 1))
            return httpx.post(f"{gateway.url}/api/v1/readings", content=body, trust_env=False, timeout=60)

        assert post(batches[0]).json()["accepted"] == 900
        assert len(topic(pipeline, "readings")) == 3  # Packed, and there by the time of the answer.
        sent = [("sonowatch/readings/x", payload, 1, False) for payload in payloads(batches[1], 60)]
        publish.multiple(sent, mosquitto.host, mosquitto.port)
        refused = post(readings(0, 10, new))
        assert (refused.status_code, refused.json()["rejected"]) == (400, 300)
        send(pipeline, readings(10, 20, new))
        pipeline.wait_until_stored(worker)

        usable = pipeline.config.read_text()
        pipeline.config.write_text(usable + "[sites.")
        for node in (gateway, worker):
            node.wait_until(lambda node=node: node.metric("site_file_usable") == 0, "the broken file")
        assert post(batches[0]).status_code == 200
        pipeline.config.write_text(usable + site_file(new))
        gateway.wait_until(lambda: post(readings(20, 30, new)).is_success, "the new site")
        worker.wait_until(lambda: worker.metric("worker_readings_total", outcome="accepted") == 2700, "all")

        pipeline.settings = load_settings(pipeline.config)
        assert_as_assessed(pipeline, worker, *batches)
        with httpx.Client(base_url=f"{gateway.url}/api/v1", trust_env=False, timeout=60) as client:
            assert len(client.get("/sites").json()) == 3
            intervals = client.get(f"/sites/{new[0].id.site}/intervals").json()
            assert sum(interval["seconds"] for interval in intervals) == 30 * 60
            assert len(client.get("/alerts").json()) == len(stored(pipeline, ALERTS))
        assert gateway.stop() == 0


@pytest.mark.slow
@pytest.mark.parametrize("codec", ["gzip", "lz4", "snappy", "zstd"])
def test_single_readings_under_any_key_are_rated_by_one_worker(tmp_path, kafka, influxdb, codec):
    """Written in transactions too, whose markers take up offsets and are no messages."""
    batch, choose = readings(0, 30, step_s=10), random.Random(1).choice

    async def write(name):
        options = {"compression_type": codec, "transactional_id": name}
        async with AIOKafkaProducer(bootstrap_servers=kafka.address, **options) as meter, meter.transaction():
            for payload in payloads(batch, 1):
                await meter.send(name, payload, choose([None, b"m1", METERS[0].id.site.encode()]))

    with pipeline_on(tmp_path, kafka, influxdb) as pipeline:
        workers = pipeline.worker(), pipeline.worker()
        pipeline.wait_for_group(*workers)
        asyncio.run(write(pipeline.settings.kafka.topics.readings))
        pipeline.wait_until_stored(workers[0])

        assert_as_assessed(pipeline, workers[0], batch)
        assert sum(worker.metric("worker_readings_total", outcome="accepted") for worker in workers) == len(
            batch
        )
        assert all(worker.metric("worker_readings_total", outcome="forwarded") for worker in workers)


@pytest.mark.slow
def test_the_gateway_takes_up_a_changed_token(tmp_path, kafka, influxdb):
    sites = toml_table("sites.elm", timezone="UTC", token="old-token")
    with pipeline_on(tmp_path, kafka, influxdb, sites) as pipeline:
        gateway = pipeline.gateway()

        def status(token):
            options = {"json": message(START_MS, 50), "auth": ("", token), "trust_env": False}
            return httpx.post(f"{gateway.url}/api/v1/readings", **options).status_code

        assert (status("old-token"), status("new-token")) == (200, 401)
        variant(pipeline, "old-token", "new-token", pipeline.config.name)
        gateway.wait_until(lambda: status("new-token") == 200, "the new token")
        assert status("old-token") == 401


@pytest.mark.slow
def test_simulate_writes_to_kafka(tmp_path, kafka, influxdb):
    with pipeline_on(tmp_path, kafka, influxdb) as pipeline:
        worker = pipeline.worker()
        options = ("--sites", 21, "--hours", 0.1, "--config", pipeline.config)
        done = run("simulate", *options, "--start", "2025-03-03T12:00:00+03:00")
        pipeline.wait_until_stored(worker)

        assert "7200 sent" in done.stdout
        assert "is not in the site file" in done.stderr
        states = stored(pipeline, METER_STATES)
        assert len(states) == 20
        assert all(state.due_ms is None and state.arrived_ms <= now_ms() for state in states)
