"""A meter that cannot be trusted raises an alert on itself, and none on the noise."""

import random

import pytest

from processors.rating.method import Background
from streams.alerts import BUDGETS
from streams.storage.tables import PERIODS
from tests.support.alerts import MINUTE, LiveMeter, alerting_site
from tests.support.readings import NIGHT, message, minutes, ms

NOISE = ("level", "lamax", "budget_warning", "budget_lost", "period_exceeded")


def one_by_one(meter, count, laeq, seconds, **fields):
    for _ in range(count):
        meter.now_ms += round(seconds * 1000)
        meter.send(message(meter.now_ms - round(seconds * 1000), laeq, seconds, **fields))
    return meter


@pytest.mark.parametrize(
    ("seconds", "lasmax", "count"), [(145, 30, 5), (60, 30, 10), (900, 30, 3), (10, 33, 100), (60, None, 100)]
)
def test_long_readings_are_stuck_at_the_reading_that_completes_the_rule(seconds, lasmax, count):
    meter = one_by_one(LiveMeter(), count - 1, 30, seconds, lasmax=lasmax)
    assert not meter.sent("stuck")
    (alert,) = one_by_one(meter, 1, 30, seconds, lasmax=lasmax).sent("stuck")
    assert (alert.time_ms, alert.details["start"]) == (meter.now_ms, NIGHT)
    assert [alert.state for alert in one_by_one(meter, 1, 31, seconds, lasmax=34).sent("stuck")][1:] == [
        "resolved"
    ]


@pytest.mark.parametrize("seed", range(12))
def test_the_alert_and_the_verdict_agree_on_whether_the_meter_was_stuck(seed):
    choose = random.Random(seed)
    seconds, count = choose.choice([(1, 600), (0.5, 1200), (7, 100), (45, 100), (145, 100)])
    run = count - seed % 2
    levels = [41 + index % 2 for index in range(choose.randint(1, 70))] + [40] * run + [41, 42] * 40
    meter, size = LiveMeter(), choose.choice([1, 9, 60]) if seconds > 1 else choose.choice([10, 60])
    for first in range(0, len(levels), size):
        meter.now_ms = ms(NIGHT) + round((first + size) * seconds * 1000)
        meter.send(message(NIGHT, levels[first : first + size], seconds, after_s=first * seconds))
    meter.silence(10)
    stuck = any(period.stuck for period in meter.store.records(PERIODS))
    assert (stuck, bool(meter.sent("stuck"))) == (run == count, run == count)


@pytest.mark.parametrize("settings", [{"noise_floor_db": 40}, {"stuck_test": False}])
def test_a_clamp_at_the_noise_floor_and_a_test_signal_are_not_stuck(settings):
    meter = LiveMeter(alerting_site(**settings))
    for _ in range(16):
        sent = message(meter.now_ms, [40.0] * 1700 + [41.0, 42.0] * 50)
        meter.now_ms += 30 * MINUTE
        meter.send(sent)
    assert not meter.recorded()
    assert meter.store.records(PERIODS)[0].verdict == "compliant"


def test_a_night_that_a_stuck_meter_lost_is_given_back():
    meter = LiveMeter()
    for _ in range(15):
        meter.minutes(1, [99] * 60, 1)
    assert meter.story("budget_lost", "stuck") == [
        "23:05 budget_lost firing",
        "23:10 stuck firing",
        "23:10 budget_lost resolved",
    ]
    assert not meter.store.records(BUDGETS)


def test_an_upload_that_is_stuck_throughout_raises_nothing_on_the_noise():
    meter = LiveMeter(start="2026-03-03T07:01:00+03:00")
    meter.send(message(NIGHT, [99] * 480, 60))
    assert meter.silence(3).story() == ["00:40 stuck firing"]


def test_a_deaf_meter_is_an_alert_and_does_not_end_an_exceedance():
    meter = LiveMeter().minutes(10, 47).minutes(40, 3)
    assert meter.story() == ["23:10 level firing", "23:15 deaf firing"]
    assert "under 10 dB" in meter.sent("deaf")[0].message
    assert meter.minutes(30, 40).story()[2:] == ["00:00 level resolved", "00:20 deaf resolved"]


def test_a_check_far_from_the_calibrator_is_an_alert_until_a_good_one():
    meter = LiveMeter().minutes(1, 86, calibration=True).minutes(29, 70, lasmax=90)
    assert meter.story("miscalibrated") == ["23:01 miscalibrated firing"]
    assert meter.sent("miscalibrated")[0].value == -8
    # The check takes effect when its interval closes, so only the first minutes can raise an alert.
    assert meter.story(*NOISE) == ["23:01 lamax firing"]
    meter.minutes(1, 94, calibration=True).minutes(4, 40)
    assert meter.story("miscalibrated")[1:] == ["23:31 miscalibrated resolved"]


def test_the_meter_s_own_noise_raises_nothing():
    meter = LiveMeter(
        alerting_site(limits="ru/hospital-ward", noise_floor_db=37), "2026-03-03T00:00:00+03:00"
    )
    meter.send(minutes([37] * 60, above_db=2.5))
    assert not meter.recorded()


@pytest.mark.parametrize(
    ("settings", "seconds", "fires"),
    [
        ({"background": Background(night=58)}, 60, False),
        ({"background": Background(night=57)}, 60, True),
        ({"maximum": "none"}, 60, False),
        ({"maximum": "la1"}, 1, False),
        ({"maximum": "la1"}, 60, True),
        ({"limit_offset_db": 5, "limit_offset_reason": "A permit"}, 60, False),
    ],
)
def test_a_maximum_is_an_alert_where_the_verdict_would_hold_it_against_the_limit(settings, seconds, fires):
    assert (
        bool(LiveMeter(alerting_site(**settings)).minutes(1, 40, seconds, lasmax=60).sent("lamax")) == fires
    )
