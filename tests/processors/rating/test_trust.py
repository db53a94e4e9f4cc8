"""A meter that is deaf or out of calibration."""

import numpy as np
import pytest

from processors.rating.trust import calibration_error, doubtful_ms, is_off
from tests.support.readings import NIGHT, message
from tests.support.tallies import each, fives, intervals, judged, method, summaries


@pytest.mark.parametrize(
    ("shown", "calibrator", "error"),
    [(94.3, None, 0.3), (113.5, None, -0.5), (103.9, None, 9.9), (104.1, None, -9.9), (94, 124, -30)],
)
def test_a_check_is_held_against_its_calibrator_or_the_nearer_of_94_and_114(shown, calibrator, error):
    assert calibration_error(shown, calibrator) == pytest.approx(error)


@pytest.mark.parametrize(("error", "off"), [(1, False), (16.1 - 15.1, False), (1.01, True), (-1.01, True)])
def test_a_check_may_be_out_by_exactly_1_db(error, off):
    assert is_off(error) == off


@pytest.mark.parametrize(
    ("floor", "heard", "deaf"), [(None, 10, 9.9), (12, 10, 9.9), (35, 30, 29.9), (32.2, 27.2, 27.1)]
)
def test_deaf_is_under_10_db_or_over_5_db_under_the_noise_floor(floor, heard, deaf):
    assert judged(fives([heard, 50]), noise_floor_db=floor).doubtful_seconds == {}
    assert judged(fives([heard, deaf, 50]), noise_floor_db=floor).doubtful_seconds == {"deaf": 300}


def test_the_deaf_part_of_a_minute_is_in_none_of_its_levels():
    laeq = [34] * 45 + [44] * 15 + [44] * 60
    fields = {
        "lceq": [level + 8 for level in laeq],
        "laieq": [level + 2.9 for level in laeq],
        "octaves": [[level + 1] * 9 for level in laeq],
    }
    (interval,) = intervals(message(NIGHT, laeq, **fields), noise_floor_db=40)
    assert (interval.seconds, interval.laeq, interval.l90, interval.lceq) == (75, 44, 44, 52)
    assert (interval.octaves, interval.impulsive) == ([45] * 9, False)
    assert (interval.doubt, interval.trusted) == ("deaf", True)


def test_deaf_time_lends_no_energy_to_an_exceedance():
    readings = message(NIGHT, ([34.9] * 11 + [36]) * 240, 5), fives([34] * 48, after_minutes=240)
    night = judged(*readings, noise_floor_db=40, limits="ru/living-room")
    assert (night.laeq, night.at_least, night.verdict) == (36, None, "undetermined")


def test_a_cause_that_takes_no_time_is_not_given():
    rows, rules = summaries(message(NIGHT, [5] * 60)), method()
    both = doubtful_ms(rows, np.array([True]), np.array([True]), rules)
    assert {cause: each.tolist() for cause, each in both.items()} == {"miscalibrated": [60_000]}


def test_time_with_several_doubts_counts_once_as_miscalibrated_then_deaf_then_stuck():
    # The last minute of the stuck run ends with 20 deaf seconds.
    faulty = message(NIGHT, [50] * 640 + [5] * 80 + [40, 41] * 30)
    assert judged(faulty).doubtful_seconds == {"deaf": 80, "stuck": 640}

    bad_check = message(NIGHT, [90] * 5, after_s=-60, **each(5, calibration=True))
    assert judged(bad_check, faulty).doubtful_seconds == {"miscalibrated": 780}
