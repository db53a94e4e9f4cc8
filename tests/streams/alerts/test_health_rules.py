"""The meter itself, and what the rules cost while nothing happens."""

from dataclasses import replace
from datetime import date

import pytest

from streams.alerts import ALERTS
from streams.storage.tables import PERIODS
from tests.support.alerts import MINUTE, LiveMeter, alerting_site
from tests.support.readings import DAY, message, minutes, ms

VARYING = [52.0, 52.1] * 30


@pytest.mark.parametrize("block", [5, 600])
def test_600_s_of_exactly_52_is_a_stuck_meter(block):
    meter = LiveMeter(start=DAY)
    for second in range(0, 600, block):
        assert not meter.sent()
        meter.now_ms += block * 1000
        meter.send(message(DAY, [52.0] * block, after_s=second))
    assert [(alert.kind, alert.value) for alert in meter.sent()] == [("stuck", 52)]
    (day,) = meter.store.records(PERIODS)
    assert (day.stuck, day.verdict) == (True, "undetermined")
    assert meter.minutes(1, VARYING, 1).story() == ["07:10 stuck firing", "07:10 stuck resolved"]


def test_single_equal_readings_add_up_too():
    meter = LiveMeter(start="2026-03-02T07:10:00+03:00")
    meter.send(message(DAY, [52.0] * 590))
    sent = [len(meter.send(message(DAY, 52.0, after_s=s)).writes.records_of(ALERTS)) for s in range(590, 602)]
    assert sent == [0] * 9 + [1, 0, 0]


def test_599_equal_seconds_are_not():
    meter = LiveMeter(start="2026-03-02T07:15:00+03:00")
    meter.send(message(DAY, [52.0] * 599 + [52.1] + [52.0] * 300))
    assert not meter.recorded()


def test_an_overload_fires_and_clears():
    meter = LiveMeter().minutes(1, 40, overload=True).minutes(34, 40)
    assert meter.story() == ["23:05 overload firing", "23:35 overload resolved"]


def test_a_process_that_has_just_started_gives_meters_time():
    meter = LiveMeter().minutes(5, 40)
    meter.now_ms += 60 * MINUTE
    meter.restart()
    assert not meter.silence(5).sent()
    assert meter.silence(3).story() == ["00:12 offline firing"]


def test_a_worker_that_was_behind_gives_meters_time():
    meter = LiveMeter().minutes(5, 40)
    meter.runner.engine.pause()
    meter.now_ms += 60 * MINUTE
    assert not meter.silence(5).sent()
    assert meter.silence(3).story() == ["00:12 offline firing"]


def test_a_worker_that_is_often_a_moment_behind_still_finds_a_meter_offline():
    meter = LiveMeter().minutes(5, 40)
    for _ in range(8):
        meter.runner.engine.pause()
        meter.silence(1)
    assert meter.story() == ["23:11 offline firing"]


def test_a_meter_that_uploads_each_hour_soon_stops_counting_as_offline():
    meter = LiveMeter()
    for _ in range(7):
        sent = minutes([40] * 60, meter.now_ms)
        meter.silence(60).send(sent)
    assert [alert.state for alert in meter.sent()] == ["firing", "resolved"] * 2
    assert len(meter.silence(66).sent()) == 5


def test_a_fast_clock_is_found_at_once_and_a_slow_one_by_its_steady_delay():
    fast = LiveMeter().minutes(1, 40, ahead_s=300)
    assert [(alert.kind, alert.value) for alert in fast.sent()] == [("clock_drift", 240)]
    slow = LiveMeter().minutes(15, 40, ahead_s=-3600)
    assert [(alert.kind, alert.value) for alert in slow.sent()] == [("clock_drift", -3600)]
    assert [alert.state for alert in slow.minutes(10, 40).sent()] == ["firing", "resolved"]


def test_a_backlog_that_drains_is_not_a_slow_clock():
    meter = LiveMeter()
    meter.now_ms += 60 * MINUTE
    for minute in range(30):
        meter.silence(1).send(message(ms("2026-03-02T23:00:00+03:00") + 3 * minute * MINUTE, [40] * 3, 60))
    assert not meter.recorded()


def test_calibration_checks_over_1_db_apart_are_drift_until_two_agree():
    meter = LiveMeter()
    for shown in (94.0, 94.9, 96.1, 96.0):
        meter.minutes(1, shown, calibration=True).minutes(9, 40)
    assert meter.story("calibration_drift") == [
        "23:21 calibration_drift firing",
        "23:31 calibration_drift resolved",
    ]
    assert meter.sent("calibration_drift")[0].value == 1.2


def test_a_certificate_expires_after_its_last_day_and_a_new_date_resolves_it():
    meter = LiveMeter(replace(alerting_site(), certificates={"m1": date(2026, 3, 2)})).minutes(65, 40)
    meter.restart()
    assert meter.minutes(2, 40).story() == ["00:00 certificate_expired firing"]
    meter.restart(replace(meter.site, certificates={"m1": date(2027, 3, 2)}))
    assert meter.minutes(1, 40).story()[1:] == ["00:08 certificate_expired resolved"]


def test_a_quiet_meter_costs_no_read_of_the_store(monkeypatch):
    meter = LiveMeter().minutes(1, 40)
    with monkeypatch.context() as patch:
        for name in ("records", "summaries", "trace"):
            patch.setattr(meter.store, name, lambda *_, **__: pytest.fail("the store was read"))
        meter.minutes(30, 40)
    assert not meter.recorded()
