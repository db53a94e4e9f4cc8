"""Kafka with SASL and TLS, and InfluxDB with authentication."""

import base64
import subprocess

import pytest

from connectors.kafka.admin import Admin
from connectors.kafka.connection import Connection
from connectors.kafka.settings import KafkaSettings
from deploy.pipeline import SONOWATCH
from deploy.services import HOST, InfluxDB, Kafka, free_port
from processors.errors import SonowatchError
from tests.support.cli import run
from tests.support.pipeline import assert_as_assessed, pipeline_on, readings, send, variant
from tests.support.services import issue_certificate, running

pytestmark = pytest.mark.xdist_group("pipeline")

KAFKA_PASSWORD, STORE_PASSWORD = "k4fka, secret", "1nflux'secret"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    tls, authority = issue_certificate(folder)
    with (
        running(Kafka(folder / "kafka", users={"noise": KAFKA_PASSWORD}, tls=tls)) as kafka,
        running(InfluxDB(folder / "influxdb", admin=("noise", STORE_PASSWORD))) as influxdb,
    ):
        yield kafka, influxdb, {"username": "noise", "password": KAFKA_PASSWORD, "ca_file": str(authority)}


def secured_pipeline(folder, secured, **more):
    kafka, influxdb, keys = secured
    store = {"user": "noise", "password": STORE_PASSWORD}
    return pipeline_on(folder, kafka, influxdb, store=store, **keys, **more)


@pytest.mark.parametrize(
    "mechanism",
    ["SCRAM-SHA-512", *(pytest.param(other, marks=pytest.mark.slow) for other in ("SCRAM-SHA-256", "PLAIN"))],
)
def test_the_pipeline_runs_with_passwords_and_tls(tmp_path, secured, mechanism):
    with secured_pipeline(tmp_path, secured, mechanism=mechanism) as pipeline:
        worker = pipeline.worker()
        assert_as_assessed(pipeline, worker, send(pipeline, readings(0, 30)))
        assert "secret" not in worker.log.read_text()
        assert "disabling auto-commit" not in worker.log.read_text()  # A warning of kafka-python.


@pytest.mark.parametrize("mechanism", ["SCRAM-SHA-512", pytest.param("PLAIN", marks=pytest.mark.slow)])
def test_a_verbose_worker_shows_the_libraries_logs_and_no_password(tmp_path, secured, mechanism):
    with secured_pipeline(tmp_path, secured, mechanism=mechanism) as pipeline:
        worker = pipeline.worker(program=[*SONOWATCH, "--verbose"])
        assert_as_assessed(pipeline, worker, send(pipeline, readings(0, 30)))
        assert worker.stop() == 0
    log = worker.log.read_text()
    for logger in ("INFO kafka.", "INFO aiokafka.", "INFO faust.", "INFO uvicorn.", "DEBUG urllib3."):
        assert logger in log
    assert "secret" not in log
    assert base64.b64encode(f"noise:{STORE_PASSWORD}".encode()).decode() not in log


@pytest.mark.parametrize(
    ("command", "password", "advice"),
    [("gateway", KAFKA_PASSWORD, "kafka.password"), ("worker", STORE_PASSWORD, "store.password")],
)
def test_a_wrong_password_is_named(tmp_path, secured, command, password, advice):
    config = variant(secured_pipeline(tmp_path, secured), password, "wrong-secret")
    error = run(command, "--config", config, "--port", 0, status=2).stderr
    assert len(error.splitlines()) == 1
    assert "refused the password of user 'noise'" in error
    assert advice in error
    assert "secret" not in error
    verbose = [*SONOWATCH, command, "--config", config, "--port", "0", "--verbose"]
    log = subprocess.run(verbose, capture_output=True, text=True, timeout=300).stderr
    assert "Traceback" in log
    assert log.endswith(error)
    assert "secret" not in log


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"password": "wrong", "mechanism": "PLAIN"}, "refused the password"),
        ({"username": "nobody"}, "refused the password"),
        ({"username": "", "password": ""}, "no password"),
        ({"ca_file": ""}, "no TLS"),
        ({"ca_file": "", "tls": True}, "not trusted"),
        ({"ca_file": "missing.pem"}, "kafka.ca_file cannot be loaded"),
    ],
)
def test_each_way_not_to_reach_kafka_has_its_message(tmp_path, secured, change, advice):
    kafka, _, keys = secured
    with pytest.raises(SonowatchError, match=advice):
        Admin(Connection(KafkaSettings(**{"bootstrap": kafka.address, **keys, **change}), tmp_path))


@pytest.mark.slow
def test_a_kafka_that_is_not_there_is_named(tmp_path):
    with pytest.raises(SonowatchError, match="cannot be reached"):
        Admin(Connection(KafkaSettings(f"{HOST}:{free_port()}"), tmp_path))
