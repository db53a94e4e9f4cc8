"""Levels against limits. The site has a class 1 meter, 45 and 60 dB by night, and 55 and 70 dB by day."""

from dataclasses import replace

import pytest

from processors.language import Language
from sonowatch.api.ingest import load
from streams.alerts import AlertKind, worded
from streams.alerts.outbox import Route
from streams.engine.runner import EngineRunner
from tests.support.alerts import MINUTE, LiveMeter, alerting_site
from tests.support.readings import DAY, batch, message, minutes, ms

HUM = [25 + 15 * (band == 6) for band in range(27)]  # A tone at 100 Hz.
FLAT = [25] * 27


@pytest.mark.parametrize("restarts", [False, True])
def test_a_level_hovering_at_the_limit_for_an_hour_sends_one_alert(restarts):
    meter = LiveMeter(restarts=restarts)
    for _ in range(6):
        meter.minutes(5, 45.6).minutes(5, 44.4)
    assert meter.story() == ["23:15 level firing"]


def test_one_loud_interval_is_not_enough_and_a_resolution_is_followed_by_a_hold_off():
    meter = LiveMeter().minutes(5, 47).minutes(5, 40).minutes(10, 47).minutes(10, 40).minutes(35, 47)
    assert meter.story("level") == ["23:20 level firing", "23:30 level resolved", "00:00 level firing"]
    firing, resolved, _ = meter.sent("level")
    assert (firing.value, firing.limit, resolved.firing_id) == (47, 45, firing.id)
    assert firing.message.startswith("Elm Street, meter m1, 2026-03-02 23:20. From 23:15 to 23:20")
    assert "47,0 дБ при допустимых 45 дБ" in worded(firing, Language.RU)


def test_a_meter_that_exceeds_and_falls_silent_is_offline_and_its_exceedance_stays_open():
    meter = LiveMeter().minutes(12, 47).silence(24 * 60)
    assert meter.story() == ["23:10 level firing", "23:18 offline firing"]
    assert meter.open_kinds() == {"level", "offline"}
    meter.minutes(3, 47)
    assert meter.story()[2:] == ["23:13 offline resolved"]


def test_a_few_quiet_seconds_among_silence_resolve_nothing():
    meter = LiveMeter().minutes(10, 47).minutes(30, 35, seconds=1)
    assert meter.story("level") == ["23:10 level firing"]


def test_a_maximum_is_sent_with_its_own_reading_and_once_for_a_run_of_them():
    meter = LiveMeter().minutes(2, 40, lasmax=58.6)  # With 1.4 dB of uncertainty, exactly the limit.
    assert not meter.sent()
    meter.minutes(1, 40, lasmax=58.7)
    assert [(alert.kind, alert.value, alert.limit) for alert in meter.sent()] == [("lamax", 58.7, 60)]
    meter.minutes(7, 40, lasmax=75).minutes(15, 40, lasmax=50)
    assert meter.story("lamax") == ["23:02 lamax firing", "23:25 lamax resolved"]


def test_each_maximum_meets_the_limit_of_its_own_period():
    meter = LiveMeter(start="2026-03-02T23:02:00+03:00")
    meter.send(message("2026-03-02T22:58:00+03:00", [40] * 4, 60, lasmax=[66, 67, 50, 65]))
    assert [(alert.time[11:16], alert.value) for alert in meter.sent()] == [("23:01", 65)]


@pytest.mark.parametrize("condition", ["calibration", "rain", "source_off"])
def test_time_that_is_not_rated_raises_nothing(condition):
    assert not LiveMeter().minutes(15, 94, **{condition: True}).recorded()


def test_a_tone_raises_an_alert_only_at_night():
    meter = LiveMeter(start="2026-03-02T22:45:00+03:00")
    meter.minutes(20, 36, third_octaves=HUM).minutes(30, 36, third_octaves=FLAT)
    assert meter.story() == ["23:05 tonal firing", "23:35 tonal resolved"]
    assert "100 Hz" in meter.sent()[0].message


def test_impulses_at_night_raise_an_alert():
    meter = LiveMeter().minutes(5, 36, lasmax=40, laimax=42).minutes(5, 36, lasmax=40, laimax=49)
    assert meter.story() == ["23:10 impulsive firing"]


def test_outside_its_schedule_a_rule_is_recorded_and_it_is_sent_if_it_lasts_into_it():
    meter = LiveMeter(alerting_site({"level": {"schedule": ["mon-fri 23:30-06:00"]}})).minutes(25, 46)
    assert [(alert.kind, alert.live) for alert in meter.recorded()] == [("level", False)]
    assert not meter.sent()
    assert [alert.id for alert in meter.minutes(20, 46).sent()] == [alert.id for alert in meter.recorded()]


def test_a_disabled_rule_and_a_channel_for_other_kinds_send_nothing():
    assert not LiveMeter(alerting_site({"level": {"enabled": False}})).minutes(15, 46).recorded()
    meter = LiveMeter(replace(alerting_site(), routes=(Route("engineer", (AlertKind.OFFLINE,)),)))
    assert meter.minutes(15, 46).silence(10).story() == ["23:21 offline firing"]


def loud_night():
    return minutes([50] * 480, lasmax=[55] * 30 + [80] + [55] * 449)


def test_an_import_is_recorded_and_not_sent_even_of_a_night_just_over():
    meter = LiveMeter(start="2026-03-03T07:02:00+03:00")
    load(EngineRunner({"elm": meter.site}, meter.store), [batch(loud_night())], meter.now_ms)
    meter.silence(30)
    assert {alert.kind for alert in meter.recorded()} == {"level", "lamax", "period_exceeded"}
    assert not meter.sent()


def test_old_backlog_is_recorded_and_not_sent():
    meter = LiveMeter(start="2026-03-20T12:00:00+03:00")
    meter.send(loud_night())
    meter.silence(30)
    assert {alert.kind for alert in meter.recorded()} == {"level", "lamax", "period_exceeded"}
    assert not meter.sent()


def test_a_replay_after_a_step_that_was_only_half_stored_makes_no_second_alert(monkeypatch):
    meter = LiveMeter(start=DAY).minutes(9, 58)
    last = message(ms(DAY) + 9 * MINUTE, 58, 60, lasmax=80)
    meter.now_ms += MINUTE
    with monkeypatch.context() as patch:
        write = meter.store.write
        patch.setattr(meter.store, "write", lambda writes: write(replace(writes, summaries=[], traces=[])))
        meter.send(last)
    meter.restart()
    assert meter.send(last).new.all()
    assert meter.story("level", "lamax") == ["07:09 lamax firing", "07:10 level firing"]
