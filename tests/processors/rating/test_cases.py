"""Nights that the first release judged wrongly: a class 1 meter next to dwellings, a reading a minute."""

import csv
import math
from datetime import datetime

import numpy as np
import pytest

import sonowatch
from processors.acoustics.bands import THIRDS_HZ
from tests.support.readings import NIGHT, codes, message, minutes, only_period, rate
from tests.support.reference import reference


@pytest.mark.parametrize("interval_minutes", [1, 5, 7, 60, 160, 240, 480])
def test_one_loud_hour_in_a_quiet_night_complies_at_any_interval_length(interval_minutes):
    night = only_period(minutes([51] * 60 + [25] * 420), interval_minutes=interval_minutes)
    assert (night.laeq, night.u_a, night.compared, night.verdict) == (42.04, 0, 43.44, "compliant")


def test_quiet_hours_make_that_night_exceeded_by_the_letter_of_the_standard():
    verdicts = [only_period(minutes([51] * 60 + [rest] * 420), type_a="literal").verdict for rest in (25, 35)]
    assert verdicts == ["exceeded", "compliant"]


def test_a_quarter_of_an_hour_proves_nothing():
    night = only_period(minutes([55] * 5 + [30] * 10))
    # 55 + 10 lg(5 / 480) is 35.177, to which the quiet minutes add 0.028 and the meter 1.4.
    assert (night.at_least, night.verdict) == (pytest.approx(36.605, abs=0.011), "undetermined")
    assert 2 * math.hypot(night.u_a_formula, 0.7) == pytest.approx(23.75, abs=0.02)


def test_three_steady_intervals_of_a_whole_night_are_no_sample():
    at_63_hz = [60] * 5 + [40] * 475
    octaves = [[40, level, 30, 30, 30, 25, 20, 20, 20] for level in at_63_hz]
    night = only_period(minutes([38] * 480, lasmin=[37] * 15 + [30] * 465, octaves=octaves))
    (octave,) = [octave for octave in night.octaves if octave.band_hz == 63]
    assert (octave.intervals, octave.compared, night.verdict) == (3, 56.71, "compliant")  # 55.31 + 1.4


@pytest.mark.parametrize(("maximum", "verdict"), [("lamax", "undetermined"), ("none", "compliant")])
def test_a_real_day_averaged_to_minutes_hides_its_maximum(maximum, verdict):
    with reference("samples/plain/test_data_laeq1s.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    by_minute = {}
    for time, level in ((row[0], row[1]) for row in rows):
        by_minute.setdefault(time[:16], []).append(10 ** (float(level) / 10))
    result = sonowatch.assess_arrays(
        [10 * math.log10(np.mean(energies)) for energies in by_minute.values()],
        times=[datetime.fromisoformat(minute) for minute in by_minute],
        seconds=60,
        limits="ru/dwelling-grounds",
        maximum=maximum,
    )
    (day,) = [period for period in result.periods if period.period == "day"]
    assert day.verdict == verdict
    assert ("maximum_not_judged" if maximum == "none" else "maximum_unmeasured") in codes(day)


def test_a_maximum_that_is_hardly_above_the_background_proves_nothing():
    night = only_period(minutes([58.5] * 480, above_db=1), background={"night": 58})
    assert (night.maximum.unproven, night.verdict) == ("total_noise", "undetermined")


def test_long_averages_have_no_la1_so_the_measured_maximum_is_judged():
    readings = message(NIGHT, [40, 40.1] * 96, 150, lasmax=[66] + [43] * 191)
    night = only_period(readings, maximum="la1")
    assert (night.lamax, night.lamax_source, night.percentile_step_seconds) == (66, "lasmax", 150)
    assert (night.verdict, "la1_of_averages" in codes(night)) == ("exceeded", True)


@pytest.mark.parametrize(("tone_hz", "k4", "verdict"), [(31.5, 0, "compliant"), (63, 5, "exceeded")])
def test_a_tone_that_nobody_can_hear_adds_nothing(tone_hz, k4, verdict):
    thirds = [45 if hz == tone_hz else 30 for hz in THIRDS_HZ if 25 <= hz <= 10_000]
    night = only_period(minutes([41] * 480, third_octaves=[thirds] * 480))
    assert (night.k4, night.verdict) == (k4, verdict)


def test_a_meter_whose_minimum_mean_and_maximum_are_equal_is_stuck():
    night = only_period(message(NIGHT, [30] * 198, 145, lasmin=[30] * 198, lasmax=[30] * 198))
    assert (night.stuck, night.verdict, codes(night)[0]) == (True, "undetermined", "stuck")
    assert "stuck_test = false" in night.reasons[0]


def test_a_night_at_exactly_99_is_a_stuck_meter():
    night = only_period(message(NIGHT, [99] * 480, 60, lasmax=[102] * 480))
    assert (night.laeq, night.doubtful_seconds, night.verdict) == (99, {"stuck": 28_800}, "undetermined")


def test_a_night_at_3_is_a_deaf_meter():
    night = only_period(minutes([3] * 480))
    assert (night.doubtful_seconds, night.verdict, codes(night)[0]) == (
        {"deaf": 28_800},
        "undetermined",
        "deaf",
    )


def test_two_checks_that_agree_on_a_wrong_level_do_not_pass():
    checks = [message(NIGHT, [86] * 20, after_s=after_s, calibration=True) for after_s in (-600, 29_400)]
    _, night, _ = rate(minutes([38] * 480), *checks).periods
    assert (night.verdict, codes(night)[0]) == ("undetermined", "miscalibrated")


def test_the_meter_s_own_noise_proves_no_exceedance():
    night = only_period(minutes([37] * 480), limits="ru/living-room", noise_floor_db=37)
    assert (night.compared, night.at_least, night.verdict) == (38.4, None, "undetermined")
    assert "noise floor" in night.reasons[0]


def test_a_meter_that_clamps_at_its_noise_floor_is_not_stuck():
    night = only_period(message(NIGHT, ([40.0] * 1700 + [41.0, 42.0] * 50) * 16), noise_floor_db=40)
    assert (night.stuck, night.verdict) == (False, "compliant")


def test_a_background_5_db_lower_takes_off_2():
    night = only_period(minutes([45] * 480), background={"night": 40})
    assert (night.k1, night.compared, night.verdict) == (-2, 44.4, "compliant")
