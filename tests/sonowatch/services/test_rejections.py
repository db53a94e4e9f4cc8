"""Which rejected messages the engine of `serve` hears of."""

import json
import time

import pytest
from fastapi.testclient import TestClient
from paho.mqtt import publish

from sonowatch.services.serve import service
from sonowatch.settings import load_settings
from streams.batch import MAX_CAUSE_LENGTH, MeterId
from streams.engine.engine import Engine
from tests.support.pipeline import toml_table
from tests.support.readings import DAY, message
from tests.support.waiting import eventually

SITES = """
[sites.elm]
timezone = "UTC"
token = "the-token-of-elm-street"
[sites.oak]
timezone = "UTC"
"""
# By the meter's id: a message, and words of its cause.
BAD = {
    "fast": (message("2099-01-01T00:00Z", 50), "ahead"),
    "unset": (message(10_000, 50), "before 2000"),
    "mute": (message(DAY), "laeq"),
    "loud": (message(DAY, 888), "888"),
    "partly": (message(DAY, [50, 888]), "reading 2"),
    "long": (message(DAY, 50, 9999), "seconds is 9999"),
    "wordy": (message(DAY, "loud"), "must be a number"),
    "undated": ({"site": "elm", "laeq": float("nan")}, "`time`"),
    "local": ({**message(DAY, 50), "time": "2026-03-02T07:00"}, "no UTC offset"),
}
UNREPORTED = [
    message(DAY, 888, site="oak"),
    message(DAY, 888, site="nowhere"),
    message(DAY, 888, meter="no id"),
    message(DAY, 50, lasmax=888, meter="kept"),
]


@pytest.fixture
def heard(monkeypatch):
    causes, ingest = {}, Engine.ingest

    def listening(engine, batch, *arguments, **options):
        causes.update(batch.rejections)
        return ingest(engine, batch, *arguments, **options)

    monkeypatch.setattr(Engine, "ingest", listening)
    return causes


def serve(folder, head=""):
    (folder / "sites.toml").write_text(head + SITES)
    return service(load_settings(folder / "sites.toml"), "127.0.0.1", 0)


def payloads():
    named = [{**fields, "meter": meter} for meter, (fields, _) in BAD.items()]
    return [json.dumps(fields) for fields in UNREPORTED + named]


def assert_all_heard(heard):
    assert heard.keys() == {MeterId("elm", meter) for meter in BAD}
    for (_, meter), cause in heard.items():
        assert BAD[meter][1] in cause
        assert len(cause) <= MAX_CAUSE_LENGTH


@pytest.mark.parametrize("together", [False, True])
def test_over_http(tmp_path, heard, together):
    with serve(tmp_path) as running:
        client = TestClient(running.app, headers={"Authorization": "Bearer the-token-of-elm-street"})
        bodies = ["\n".join(payloads())] if together else payloads()
        answers = [client.post("/api/v1/readings", content=body) for body in bodies]
        assert sum(answer.json()["accepted"] for answer in answers) == 2
        assert_all_heard(heard)

        heard.clear()
        for site in ("elm", "oak"):
            post = {"esp8266id": "77", "sensordatavalues": [{"value_type": "temperature", "value": "3"}]}
            assert client.post(f"/api/v1/dnms/{site}", json=post).status_code == 400
        assert list(heard) == [("elm", "77")]
        assert "noise sensor" in heard["elm", "77"]


@pytest.mark.parametrize("tied", [False, True])
def test_over_mqtt(tmp_path, heard, mosquitto, tied):
    name = f"test-{time.time_ns()}"
    mqtt = toml_table("mqtt", port=mosquitto.port, client_id=name, topic=f"{name}/#", site_in_topic=tied)
    with serve(tmp_path, mqtt):
        publish.multiple(
            [(f"{name}/elm", text, 1, False) for text in payloads()], mosquitto.host, mosquitto.port
        )
        eventually(lambda: ("elm", "local") in heard)
    assert (heard.pop(("oak", "m1"), None) is None) == tied
    assert_all_heard(heard)
