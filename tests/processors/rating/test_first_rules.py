"""Periods that the first release stored keep its rules. Each expected value is what that release gives."""

import pytest

from processors.acoustics.bands import THIRDS_HZ
from tests.support.readings import NIGHT, message
from tests.support.tallies import fives, found, judged

FIRST_RULES = {"rules": 1, "type_a": "literal"}
UNHEARD_TONE = [45 if hz == 31.5 else 30 for hz in THIRDS_HZ if 25 <= hz <= 10_000]


def check(level, after_s):
    return message(NIGHT, [level] * 5, after_s=after_s, calibration=True)


# The readings and settings; the first release's verdict, `at_least` and maximum; and today's verdict.
NIGHTS = {
    "uneven": ([fives([51] * 12 + [25] * 84)], {}, ("exceeded", 45.66, 55.4), "compliant"),
    "no peak": ([fives([30] * 96, lasmax=30)], {}, ("compliant", 31.4, 31.4), "undetermined"),
    "deaf": ([fives([3] * 96)], {}, ("compliant", 4.4, 7.4), "undetermined"),
    "no maximum": ([fives([41] * 96, lasmax=None)], {}, ("compliant", 42.4, 42.4), "undetermined"),
    "unheard tone": (
        [fives([41] * 96, third_octaves=UNHEARD_TONE)],
        {},
        ("exceeded", 47.4, 50.4),
        "compliant",
    ),
    "maximum in the background": (
        [fives([58.5] * 96, lasmax=59.5)],
        {"background": {"night": 58}},
        ("exceeded", None, 60.9),
        "undetermined",
    ),
    "a tenth of a second": (
        [message(NIGHT, [59] + [40] * 30, 0.1)],
        {},
        ("exceeded", 5.8, 60.4),
        "undetermined",
    ),
    "LA1 of averages": (
        [fives([40] * 96, lasmax=66)],
        {"maximum": "la1"},
        ("compliant", 41.4, 41.4),
        "exceeded",
    ),
    "loudest at the edge": (
        [message(NIGHT, [40] * 3, 600, -300, lasmax=[80, 65, 45])],
        {},
        ("undetermined", 28.57, 81.4),
        "exceeded",
    ),
    "bad check": ([check(86, -60), fives([38] * 96)], {}, ("compliant", 39.4, 42.4), "undetermined"),
    "drift": (
        [check(93.2, -60), fives([45] * 12), check(94.8, 3600), fives([44] * 82, 70)],
        {},
        ("exceeded", 45.4, 48.4),
        "undetermined",
    ),
}


@pytest.mark.parametrize(("readings", "settings", "released", "today"), NIGHTS.values(), ids=NIGHTS)
def test_a_night_that_today_s_rules_judge_otherwise(readings, settings, released, today):
    stored, rerated = judged(*readings, **settings, **FIRST_RULES), judged(*readings, **settings)
    assert (stored.verdict, stored.at_least, stored.maximum.compared) == released
    assert (stored.rules, "first_rules" in found(stored), stored.stuck) == (1, True, False)
    assert (rerated.verdict, rerated.rules, "first_rules" in found(rerated)) == (today, 2, False)


def test_stuck_time_is_rated_and_rules_out_compliance():
    night = judged(message(NIGHT, [40] * 1200 + [40.1, 39.9] * 300), min_coverage=0.05, **FIRST_RULES)
    assert (night.verdict, night.stuck, night.compared, night.doubtful_seconds) == (
        "undetermined",
        True,
        41.4,
        {},
    )
    assert (night.findings[0].code, night.findings[0].values) == ("stuck", {"duration": 1200})


def test_a_deaf_meter_s_background_is_used():
    readings = message(NIGHT, 5, 300, source_off=True), fives([12] * 95, 5)
    assert (judged(*readings, **FIRST_RULES).k1, judged(*readings).k1) == (-1, 0)


def test_no_time_is_doubtful():
    assert found(judged(fives([44] * 48), **FIRST_RULES))["over_unproven"]["silent"] == ["unmeasured"]
