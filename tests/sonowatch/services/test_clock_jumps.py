"""`serve` as a real process, whose clock jumps."""

import json
import time
from contextlib import closing

from paho.mqtt import publish

from sonowatch.settings import load_settings
from sonowatch.stores import open_store
from streams.storage.tables import METERS, PERIODS
from tests.support.alerts import receiving
from tests.support.moved_clock import MovedClock
from tests.support.readings import METER, NIGHT, message, ms
from tests.support.server import serving
from tests.support.waiting import eventually

DAY_S = 86_400
SITES = """
[mqtt]
port = {port}
client_id = "{name}"
topic = "{name}/#"
[sites.elm]
timezone = "Europe/Moscow"
limits = "ru/dwelling-grounds"
alerts = [{{webhook = "{hook}", reports = "daily", report_format = "csv"}}]
[sites.oak]
timezone = "Europe/Moscow"
"""


def test_a_brief_jump_does_nothing_and_a_lasting_one_is_followed(tmp_path, mosquitto):
    now_ms, config, name = ms(NIGHT) + 3_600_000, tmp_path / "sites.toml", f"test-{time.time_ns()}"
    right_s = now_ms / 1000 - time.time()
    clock = MovedClock(tmp_path / "clock", right_s)
    with receiving() as receiver, (tmp_path / "log").open("w") as log:
        config.write_text(SITES.format(port=mosquitto.port, name=name, hook=receiver.url))
        with (
            serving("serve", "--config", config, command=clock.command, stderr=log) as server,
            closing(open_store(load_settings(config).store, read_only=True)) as store,
        ):

            def post(fields):
                assert server.client.post("/api/v1/readings", json=fields).json()["accepted"]

            def sent():
                return [alert["kind"] for alert in receiver.taken]

            post(message(NIGHT, [36, 37] * 30, 60))
            for second, (jump_s, meter) in enumerate([(400 * DAY_S, "m1"), (-DAY_S, "m2")]):
                clock.set(right_s + jump_s)
                post(message(now_ms, 40, after_s=second, lasmax=90, meter=meter))
                time.sleep(2.5)
                clock.set(right_s)
                time.sleep(0.6)
            eventually(lambda: sent().count("lamax") == 2)
            assert not {"offline", "report", "clock_drift", "period_exceeded"} & set(sent())
            assert not any(period.closed for period in store.records(PERIODS))
            assert len(store.trace(METER, ms(NIGHT), now_ms)) == 60

            clock.set(right_s + DAY_S)
            tomorrow = message(now_ms, 40, after_s=DAY_S, site="oak")
            post(tomorrow)
            publish.single(f"{name}/oak", json.dumps({**tomorrow, "meter": "m2"}), 1, port=mosquitto.port)
            eventually(lambda: {"offline", "report"} <= set(sent()))
            assert [period.closed for period in store.records(PERIODS, "elm")] == [True, True]
            assert [state.last_ms for state in store.records(METERS, "oak")] == [
                now_ms + DAY_S * 1000 + 1000
            ] * 2
            assert server.client.get("/api/v1/alerts?site=oak").json() == []
    assert (tmp_path / "log").read_text().count("clock has jumped") == 3
