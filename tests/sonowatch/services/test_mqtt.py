"""`serve` on a real Mosquitto."""

import json
import time

import pytest
from paho.mqtt import publish

from deploy.services import Mosquitto
from tests.support.cli import run
from tests.support.readings import DAY, message
from tests.support.server import serving
from tests.support.services import issue_certificate, running
from tests.support.stores import CENTURY_DAYS, store_table
from tests.support.waiting import eventually


def site_file(folder, broker, more=""):
    sites = '[sites.elm]\ntimezone = "UTC"\n[sites.oak]\ntimezone = "UTC"'
    (folder / "sites.toml").write_text(f"[mqtt]\nport = {broker.port}\n{more}\n{sites}")
    return folder / "sites.toml"


def send(broker, payloads, topic="sonowatch/readings/elm/m1", **options):
    texts = [payload if isinstance(payload, str) else json.dumps(payload) for payload in payloads]
    publish.multiple([(topic, text, 1, False) for text in texts], broker.host, broker.port, **options)


def seconds(server, site="elm"):
    return sum(period["seconds"] for period in server.client.get(f"/api/v1/sites/{site}/periods").json())


def test_nothing_is_lost_to_garbage_a_kill_or_a_broker_restart(tmp_path):
    readings = [message(DAY, 50 + second % 5, after_s=second) for second in range(900)]
    too_much = [message("2025-01-01T00:00Z", [50] * 744, 3600, meter=f"long{n}") for n in range(4)]
    with running(Mosquitto(tmp_path / "broker")) as broker:
        config = site_file(tmp_path, broker)
        with serving("serve", "--config", config) as server:
            send(broker, ["garbage", too_much, *readings[:400]])
            eventually(lambda: seconds(server))
            server.kill()
        send(broker, readings[400:800])
        with serving("serve", "--config", config) as server:
            eventually(lambda: seconds(server) == 800)
            broker.restart()
            send(broker, readings[800:])
            assert eventually(lambda: seconds(server) == 900)


def test_conflicts_are_all_counted_and_logged_once(tmp_path, mosquitto):
    name = f"test-{time.time_ns()}"
    config = site_file(tmp_path, mosquitto, f'client_id = "{name}"\ntopic = "{name}"')
    with (tmp_path / "log").open("w") as log, serving("serve", "--config", config, stderr=log) as server:
        send(mosquitto, [message(DAY, [36] * 3)], name)
        for count in (1, 2, 3):
            send(mosquitto, [message(DAY, 75, after_s=count - 1)], name)
            line = f"sonowatch_conflicting_readings_total {count}.0"
            eventually(lambda line=line: line in server.client.get("/metrics").text)
    assert (tmp_path / "log").read_text().count("already stored") == 1


def test_a_message_without_a_time_counts_only_as_it_is_sent(tmp_path, mosquitto):
    """Neither retained, nor from the session's queue. One with a time, on the same topic, is kept for it."""
    name = f"test-{time.time_ns()}"
    config = site_file(tmp_path, mosquitto, f'client_id = "{name}"\ntopic = "{name}/#"')
    with config.open("a") as file:
        file.write(f'\n[sites.elm.meters.m1]\nseconds = 60\ninput.topic = "{name}/device"')

    def levels(server):
        periods = server.client.get("/api/v1/sites/elm/periods?from=2026-03-01").json()
        return {period["laeq"] for period in periods}

    with serving("serve", "--config", config) as server:
        server.kill()
    publish.single(f"{name}/device", "70", 1, retain=True, hostname=mosquitto.host, port=mosquitto.port)
    send(mosquitto, ["71"] * 30 + [{"laeq": 40, "time": "2026-03-02T12:00:00Z"}], f"{name}/device")
    with serving("serve", "--config", config) as server:
        assert eventually(lambda: levels(server)) == {40}
        send(mosquitto, ["offline", "50", "50"], f"{name}/device")
        eventually(lambda: 'outcome="duplicate"} 1.0' in server.client.get("/metrics").text)
        assert levels(server) == {40, 50}
        assert 'outcome="accepted"} 2.0' in server.client.get("/metrics").text
        assert 'outcome="rejected"} 0.0' in server.client.get("/metrics").text


def test_a_level_that_is_not_read_is_logged_once(tmp_path, mosquitto):
    name = f"test-{time.time_ns()}"
    config = site_file(tmp_path, mosquitto, f'client_id = "{name}"\ntopic = "{name}"')
    with (tmp_path / "log").open("w") as log, serving("serve", "--config", config, stderr=log) as server:
        send(mosquitto, [message(DAY, 50, after_s=second, lapeak=90) for second in range(3)], name)
        eventually(lambda: seconds(server) == 3)
    assert (tmp_path / "log").read_text().count("'lapeak'") == 1


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    tls, authority = issue_certificate(folder)
    with running(Mosquitto(folder / "broker", users={"watch": "right"}, tls=tls)) as broker:
        yield broker, authority


def test_tls_a_password_and_a_topic_for_each_site(tmp_path, guarded):
    broker, authority = guarded
    more = f'username = "watch"\npassword = "right"\nca_file = "{authority}"\nsite_in_topic = true'
    with serving("serve", "--config", site_file(tmp_path, broker, more)) as server:
        access = {"auth": {"username": "watch", "password": "right"}, "tls": {"ca_certs": str(authority)}}
        send(broker, [message(DAY, 50, site="oak"), message(DAY, 50)], **access)
        assert eventually(lambda: seconds(server)) == 1
        assert seconds(server, "oak") == 0


@pytest.mark.parametrize(("trusted", "cause"), [(True, "mqtt.password"), (False, "mqtt.ca_file")])
def test_a_wrong_password_or_an_unknown_certificate_is_a_clear_error(tmp_path, guarded, trusted, cause):
    broker, authority = guarded
    more = 'username = "watch"\npassword = "not-this"\n' + (
        f'ca_file = "{authority}"' if trusted else "tls = true"
    )
    error = run("serve", "--config", site_file(tmp_path, broker, more), "--port", 0, status=2).stderr
    assert cause in error
    assert "not-this" not in error


@pytest.mark.slow
def test_a_changed_file_adds_a_topic_while_readings_flow_to_influxdb(tmp_path, mosquitto, influxdb):
    name = f"test-{time.time_ns()}"
    store = store_table(f"influxdb://{influxdb.address}/{name}", keep_readings_days=CENTURY_DAYS)
    config = site_file(tmp_path, mosquitto, f'client_id = "{name}"\ntopic = "{name}"\n{store}')
    added = f'\n[sites.ash]\ntimezone = "UTC"\nmeters.m1.input.topic = "{name}-own"\n'
    sent = 0
    with serving("serve", "--config", config) as server:

        def is_added_heard():
            nonlocal sent
            send(mosquitto, [message(DAY, 50 + sent % 5, after_s=sent)], name)
            send(mosquitto, [{"time": DAY, "seconds": 1, "laeq": 60}], f"{name}-own")
            sent += 1
            return server.client.get("/api/v1/sites/ash/periods").is_success and seconds(server, "ash")

        assert not is_added_heard()
        config.write_text(config.read_text() + added)

        assert eventually(is_added_heard) == 1
        assert eventually(lambda: seconds(server) == sent)
