"""A real Mosquitto goes away, under `serve` and under a gateway."""

import json
import time

import pytest
from paho.mqtt import publish

from deploy.services import Mosquitto
from sonowatch.clock import now_ms
from streams.storage.tables import METERS
from tests.support.alerts import receiving
from tests.support.deployments import by_serve, through_kafka
from tests.support.readings import message
from tests.support.services import running

pytestmark = pytest.mark.xdist_group("losses")

OFFLINE_S = 6


@pytest.mark.parametrize("driver", ["serve", "gateway"])
def test_one_alert_names_the_broker_and_only_a_meter_that_does_without_it_is_blamed(
    tmp_path, request, influxdb, driver
):
    with running(Mosquitto(tmp_path / "broker")) as broker, receiving() as hook:
        rules = f"alert_rules.offline.minutes = {OFFLINE_S / 60}"
        site = f'timezone = "UTC"\nalerts = [{{webhook = "{hook.url}"}}]\n{rules}\n'
        sites = f"[mqtt]\nport = {broker.port}\n[sites.elm]\n{site}[sites.oak]\n{site}"
        servers = () if driver == "serve" else (request.getfixturevalue("kafka"), influxdb)

        def by_mqtt():
            meters = (("elm", "m1"), ("elm", "m2"), ("oak", "m1"))
            body = json.dumps(
                [message(now_ms() - 1000, 40, site=site, meter=meter) for site, meter in meters]
            )
            publish.single("sonowatch/readings/all", body, 1, hostname=broker.host, port=broker.port)

        def story():
            return [(sent["kind"], sent["state"], sent["meter"]) for sent in hook.taken]

        with (through_kafka if servers else by_serve)(
            tmp_path, sites, lambda *_: None, *servers
        ) as deployment:
            by_mqtt()
            deployment.wait_until(lambda: deployment.store.records(METERS, "oak"), "MQTT")
            deployment.post(message(now_ms() - 1000, 40, meter="wired"))
            by_mqtt()
            broker.stop()
            deployment.wait_until(lambda: len(hook.taken) >= 2, "the alerts")
            health = deployment.client.get("/healthz")
            time.sleep(OFFLINE_S / 2)
            broker.start()
            deployment.wait_until(lambda: by_mqtt() or len(hook.taken) >= 3, "the resolution")

            assert story() == [
                ("broker_down", "firing", ""),
                ("offline", "firing", "wired"),
                ("broker_down", "resolved", ""),
            ]
            assert deployment.client.get("/healthz").is_success
            # The message went by way of the other site, whose partition may be read first.
            deployment.wait_until(lambda: len(deployment.alerts("oak", "broker_down")) == 2, "oak's alerts")

    assert f"The MQTT broker at {broker.address} cannot be reached" in hook.taken[0]["message"]
    assert hook.taken[0]["message"].endswith("Sites affected: 2.")
    assert (health.status_code, broker.address in health.text) == (503, True)
