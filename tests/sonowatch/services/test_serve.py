"""`serve` as a real process, over HTTP."""

import json
import random
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from connectors.http.access import Access
from connectors.http.server import listen
from processors.errors import InputError
from tests.support.cli import run, run_json
from tests.support.readings import DAY, message
from tests.support.server import serving
from tests.support.waiting import eventually

READINGS = "/api/v1/readings"
SITES = '[sites.elm]\ntimezone = "Europe/Moscow"\n{elm}\n[sites.oak]\ntimezone = "UTC"\n{oak}\n'


def site_file(folder, head="", elm="", oak=""):
    (folder / "sites.toml").write_text(head + "\n" + SITES.format(elm=elm, oak=oak))
    return folder / "sites.toml"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with serving("serve", "--config", site_file(tmp_path_factory.mktemp("serve"))) as server:
        yield server.client


def test_posted_readings_give_the_same_results_as_assess(tmp_path):
    config, log = tmp_path / "simulated.toml", tmp_path / "log.jsonl"
    run("simulate", "--write-config", config)
    span = ("--start", "2026-03-02T21:58:20", "--hours", 10, "--step", 10)
    log.write_text(run("simulate", *span).stdout)
    assessed = run_json("assess", log, "--config", config)

    with serving("serve", "--config", config) as server:
        run("simulate", *span, "--block", 7, "--url", server.url)
        sites = sorted(site["id"] for site in server.client.get("/api/v1/sites").json())
        periods, intervals = (
            [row for site in sites for row in server.client.get(f"/api/v1/sites/{site}/{kind}").json()]
            for kind in ("periods", "intervals")
        )

    assert len(periods) >= 10
    assert [{**period, "revision": None} for period in periods] == assessed["periods"]
    assert intervals == assessed["intervals"]


def test_after_kill_9_under_load_each_acknowledged_reading_is_there_exactly_once(tmp_path):
    config, start_ms = site_file(tmp_path), (int(time.time()) - 86_400) * 1000
    acknowledged = {f"m{number}": 0 for number in range(6)}

    def block(meter, number):
        return message(start_ms, [40 + number % 30] * 10, after_s=10 * number, meter=meter)

    def send(url, meter):
        with httpx.Client(base_url=url, timeout=120, trust_env=False) as sender:
            for _ in range(2000):
                try:
                    sender.post(READINGS, json=block(meter, acknowledged[meter])).raise_for_status()
                except httpx.TransportError:
                    return
                acknowledged[meter] += 1

    for goal in random.Random(1).sample(range(100, 200), 3):
        with serving("serve", "--config", config) as server, ThreadPoolExecutor(6) as pool:
            goal += sum(acknowledged.values())
            senders = [pool.submit(send, server.url, meter) for meter in acknowledged]
            eventually(lambda goal=goal: sum(acknowledged.values()) > goal)
            server.kill()
            assert [sender.result() for sender in senders] == [None] * 6

    with serving("serve", "--config", config) as server:
        for meter, count in acknowledged.items():
            receipt = server.client.post(READINGS, json=[block(meter, n) for n in range(count)]).json()
            assert (receipt["accepted"], receipt["duplicate"]) == (0, 10 * count)
            server.client.post(READINGS, json=block(meter, count))  # The one in flight, sent again.
            intervals = server.client.get("/api/v1/sites/elm/intervals", params={"meter": meter}).json()
            assert sum(interval["seconds"] for interval in intervals) == 10 * (count + 1)


def test_a_bad_message_is_refused_with_its_cause_and_spares_its_neighbours(client):
    lines = [
        message(DAY, [50, 50.5]),
        message(DAY, 888, after_s=5),
        message(DAY, 50, site="ash"),
        message(DAY, 50),
    ]
    response = client.post(READINGS, content="\n".join(map(json.dumps, lines)) + "\nnonsense")
    receipt = response.json()
    assert (response.status_code, receipt["accepted"], receipt["duplicate"], receipt["rejected"]) == (
        200,
        2,
        1,
        3,
    )
    assert [error[:22] for error in receipt["errors"]] == [
        "message 2: laeq is 888",
        "message 5: not valid J",
        "site 'ash' is not in t",
    ]


@pytest.mark.parametrize(
    "body", [b"", b"[]", b"\x00\xff", json.dumps(message("2099-01-01T00:00Z", 50)).encode()]
)
def test_nothing_usable_is_a_400(client, body):
    response = client.post(READINGS, content=body)
    assert (response.status_code, len(response.json()["errors"])) == (400, 1)


def test_ranges_by_date_and_by_time(client):
    client.post(READINGS, json=message("2026-01-05T07:00Z", [50] * 48, 3600, site="oak"))
    periods = client.get("/api/v1/sites/oak/periods?from=2026-01-06&to=2026-01-09").json()
    assert [(period["date"], period["period"]) for period in periods] == [
        ("2026-01-06", "day"),
        ("2026-01-06", "night"),
    ]
    intervals = client.get(
        "/api/v1/sites/oak/intervals?from=2026-01-06T03:00:00+03:00&to=2026-01-06T02:00:00Z"
    ).json()
    assert [interval["start"] for interval in intervals] == [
        "2026-01-06T00:00:00+00:00",
        "2026-01-06T01:00:00+00:00",
    ]
    assert client.get("/api/v1/sites/oak/periods?from=soon").status_code == 400
    assert client.get("/api/v1/sites/ash/periods").status_code == 404


def test_health_metrics_and_openapi(client):
    assert client.get("/healthz").json() == {"status": "ok"}
    assert 'sonowatch_readings_total{outcome="accepted"}' in client.get("/metrics").text
    assert READINGS in client.get("/openapi.json").json()["paths"]


def test_a_sensor_community_meter_s_post(client):
    values = {"SDS_P1": "7.1", "DNMS_noise_LAeq": "48.25", "DNMS_noise_LA_max": "61.50", "interval": "150000"}
    post = {
        "esp8266id": "1234567",
        "sensordatavalues": [{"value_type": k, "value": v} for k, v in values.items()],
    }
    assert client.post("/api/v1/dnms/oak", json=post).json()["accepted"] == 1
    periods = client.get("/api/v1/sites/oak/periods", params={"meter": "1234567"}).json()
    assert {(period["laeq"], period["lamax"]) for period in periods} == {(48.25, 61.5)}
    assert sum(period["seconds"] for period in periods) == pytest.approx(150)
    silent = client.post("/api/v1/dnms/oak", json={**post, "sensordatavalues": post["sensordatavalues"][:1]})
    assert (silent.status_code, "DNMS_noise_LAeq" in silent.text) == (400, True)


def test_a_web_page_from_elsewhere_can_neither_write_nor_read(client):
    assert (
        client.post(READINGS, json=message(DAY, 50), headers={"Origin": "http://page.test"}).status_code
        == 403
    )
    assert client.get("/api/v1/sites", headers={"Host": "page.test"}).status_code == 403


def test_tokens(tmp_path):
    config = site_file(
        tmp_path, 'http.viewer_tokens = ["see"]', 'meters.m1.token = "for-elm"', 'token = "for-oak"'
    )
    with serving("serve", "--config", config) as server:

        def status(token, path=READINGS, body=None):
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            return server.client.request(
                "POST" if body else "GET", path, json=body, headers=headers
            ).status_code

        tokens = (None, "wrong", "for-oak", "see", "for-elm")
        assert [status(token, body=message(DAY, 50)) for token in tokens] == [401, 401, 403, 403, 200]
        for path in ("/api/v1/sites", "/api/v1/sites/elm/periods", "/api/v1/alerts", "/metrics"):
            assert [status(token, path) for token in tokens] == [401, 401, 403, 200, 403]
        mixed = [message(DAY, 60, after_s=1), message(DAY, 60, site="oak")]
        receipt = server.client.post(READINGS, json=mixed, auth=("meter", "for-elm")).json()
        assert (receipt["accepted"], receipt["rejected"]) == (1, 1)
        assert server.client.get("/api/v1/sites/oak/periods", auth=("", "see")).json() == []
        assert status(None, "/healthz") == 200


@pytest.mark.parametrize("host", ["0.0.0.0", "::", ""])
def test_without_tokens_it_refuses_to_leave_loopback(monkeypatch, host):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("it tried to listen"))
    with pytest.raises(InputError, match="no tokens"):
        listen(host, 0, Access({}))
