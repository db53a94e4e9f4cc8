"""Real servers for tests. A missing one skips them, or fails if CI=true or SONOWATCH_REQUIRE_REFERENCE=1."""

from contextlib import contextmanager

import pytest
import trustme

from deploy.services import HOST, InfluxDB, Kafka, Mosquitto, ServiceUnavailable, Tls, chromium
from tests.support.reference import unavailable


def obtained(fetch):
    try:
        return fetch()
    except ServiceUnavailable as error:
        return unavailable(str(error))


@contextmanager
def running(server):
    """For a test that needs a server of its own: `with running(Kafka(tmp_path, users=...)) as kafka`."""
    obtained(server.fetch)
    try:
        server.start()
        yield server
    finally:
        server.kill()


def issue_certificate(folder):
    """A certificate for the loopback address, and the file of the authority that clients must trust."""
    authority = trustme.CA()
    issued = authority.issue_cert(HOST, "localhost")
    tls = Tls(folder / "certificate.pem", folder / "key.pem")
    issued.cert_chain_pems[0].write_to_path(tls.certificate)
    issued.private_key_pem.write_to_path(tls.key)
    authority.cert_pem.write_to_path(folder / "authority.pem")
    return tls, folder / "authority.pem"


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    with running(Kafka(tmp_path_factory.mktemp("kafka"))) as server:
        yield server


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    with running(InfluxDB(tmp_path_factory.mktemp("influxdb"))) as server:
        yield server


@pytest.fixture(scope="session")
def mosquitto(tmp_path_factory):
    with running(Mosquitto(tmp_path_factory.mktemp("mosquitto"))) as server:
        yield server


@pytest.fixture(scope="session")
def chromium_path():
    return obtained(chromium)
