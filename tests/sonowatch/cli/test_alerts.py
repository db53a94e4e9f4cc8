"""`serve` and `sonowatch alerts`, as a user runs them."""

import json
from contextlib import closing
from dataclasses import replace

import pytest

from connectors.sqlite import SqliteStore
from deploy.services import free_port
from processors.errors import InputError
from processors.language import Language
from sonowatch.notifications.backtest import with_rules, would_have_sent
from sonowatch.notifications.query import AlertFilter, list_alerts
from streams.alerts import AlertKind
from tests.support.alerts import LiveMeter, alerting_site, bang_just_now, mail_server, receiving
from tests.support.cli import run, run_json
from tests.support.readings import LATER_MS, message
from tests.support.server import serving
from tests.support.waiting import eventually

SITE = """
[sites.elm]
timezone = "Europe/Moscow"
limits = "ru/dwelling-grounds"
meters.m1.class = 1
"""


def test_kill_9_between_detection_and_delivery_loses_no_alert_and_makes_no_new_id(tmp_path):
    config, viewer = tmp_path / "sites.toml", {"Authorization": "Bearer viewer"}
    bangs = [bang_just_now(meter=meter) for meter in ("m1", "m2")]
    with receiving() as hook:
        channel = (
            f'token = "meter"\nalerts = [{{webhook = "{hook.url}"}}]\n[http]\nviewer_tokens = ["viewer"]'
        )
        config.write_text(SITE + channel)
        hook.answering.clear()
        with serving("serve", "--config", config) as server:
            for bang in bangs:  # Answered while the receiver hangs.
                server.client.post("/api/v1/readings", json=bang, auth=("", "meter")).raise_for_status()
            eventually(lambda: hook.requests)
            server.kill()
        hook.answering.set()
        with serving("serve", "--config", config) as server:
            server.client.post("/api/v1/readings", json=bangs, auth=("", "meter")).raise_for_status()
            eventually(lambda: len(hook.taken) >= 2)
            stored = server.client.get("/api/v1/alerts?site=elm&open=true&lang=ru", headers=viewer).json()
            refused = [
                server.client.get("/api/v1/alerts"),
                server.client.get("/api/v1/alerts", auth=("", "meter")),
                server.client.get("/api/v1/alerts?site=oak", headers=viewer),
                server.client.get("/api/v1/alerts?from=yesterday", headers=viewer),
            ]
    assert [sent["meter"] for sent in hook.taken] == ["m1", "m2"]
    assert hook.taken[0]["id"] == json.loads(hook.requests[0][1])["id"]
    assert [alert["id"] for alert in stored if alert["kind"] == "lamax"] == [
        sent["id"] for sent in hook.taken
    ]
    assert "Максимальный уровень" in stored[0]["message"]
    assert [answer.status_code for answer in refused] == [401, 403, 404, 400]


def test_alerts_test_tries_each_channel_and_names_the_one_that_fails(tmp_path):
    with receiving() as hook, mail_server() as box:
        dead = f'{{name = "old", webhook = "http://127.0.0.1:{free_port()}/s3cret"}}'
        channels = f'alerts = [{{webhook = "{hook.url}"}}, {dead}, {{notify = "{box.url}"}}]'
        (tmp_path / "sites.toml").write_text(SITE + channels)
        done = run("alerts", "test", "--config", tmp_path / "sites.toml", status=2)
    assert done.stdout.splitlines() == [
        "elm, webhook-1: delivered",
        "elm, old: FAILED: no connection: Connection refused",
        "elm, notify-1: delivered",
    ]
    assert (hook.taken[0]["kind"], box.mails[0]["Subject"]) == ("test", "elm: test message")


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A store with an evening and a night as they were watched live, and its site file."""
    folder = tmp_path_factory.mktemp("night")
    (folder / "sites.toml").write_text(f'[store]\nurl = "sqlite:///noise.db"\n{SITE}')
    with closing(SqliteStore(folder / "noise.db")) as store:
        meter = LiveMeter(replace(alerting_site(), name="elm"), "2026-03-02T22:50:00+03:00", store)
        meter.minutes(25, 50).minutes(1, 40, lasmax=80).minutes(19, 40).silence(20)
        meter.minutes(11, [44.0] * 60, 1).minutes(9, 40).silence(430)
        yield meter, folder / "sites.toml"


def outline(alerts):
    return sorted((alert.time[11:16], alert.kind, alert.state) for alert in alerts if alert.kind != "offline")


def test_a_backtest_gives_what_was_sent_live(night):
    meter, _ = night
    replayed, *_ = would_have_sent(meter.store, meter.site, None, None, None)
    assert outline(replayed) == outline(meter.sent())
    assert {alert.kind for alert in replayed} == {
        *("level", "lamax", "budget_warning", "budget_lost", "period_exceeded", "offline", "stuck")
    }
    assert sum(alert.kind == "offline" for alert in replayed) == len(meter.sent("offline")) == 3


def test_a_backtest_needs_only_the_summaries_and_takes_long_readings_whole():
    meter = LiveMeter()
    for level in (47, 47, 38):
        sent = message(meter.now_ms, level, 600, lasmax=level + 15)
        meter.silence(10).send(sent)
    meter.store.prune(LATER_MS)
    replayed, *_ = would_have_sent(meter.store, meter.site, None, None, None)
    assert [alert for alert in outline(replayed) if alert[1] != "period_exceeded"] == outline(meter.sent())
    assert {"level", "lamax"} <= {alert.kind for alert in replayed}


def test_the_commands_list_alerts_and_try_another_rule(night):
    meter, config = night
    listing = run("alerts", "--config", config, "--kind", "level", "--from", "2026-03-02")
    assert "2026-03-02 23:10   elm/m1   level   firing " in listing.stdout
    assert f"{len(meter.sent())} message(s) of site elm still wait for channel webhook-1" in listing.stderr
    replayed = run_json(
        "alerts", "backtest", "--config", config, "--kind", "level", "--rule", "level.minutes=15"
    )
    assert [(alert["time"][11:16], alert["state"]) for alert in replayed][:1] == [("23:15", "firing")]


def test_a_listing_is_cut_by_the_site_s_date_by_time_and_by_count(night):
    meter, _ = night

    def times(first=None, last=None, latest=100):
        query = AlertFilter(None, None, AlertKind.OFFLINE, first, last, False, latest)
        return [
            alert.time[11:16] for alert in list_alerts(meter.store, {"elm": meter.site}, query, Language.EN)
        ]

    assert times(last="2026-03-02") == ["23:41", "23:56"]
    assert times(first="2026-03-03") == times(latest=1) == ["00:21"]
    assert times("2026-03-02T20:50:00Z", "2026-03-03T00:21") == ["23:56"]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"levl.minutes": 5}, "did you mean `level`"),
        ({"level.minutes": -1}, "level.minutes"),
        ({"level.schedule": "weekdays"}, "'weekdays' is not a day"),
        ({"level.schedule": "mon 25:00-07:00"}, "not a time of day"),
    ],
)
def test_a_bad_rule_is_named(rule, cause):
    with pytest.raises(InputError, match=cause):
        with_rules(alerting_site(), rule)
