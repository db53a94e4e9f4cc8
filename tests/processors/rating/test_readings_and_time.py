"""How readings add up, and which day or night they fall in."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sonowatch
from processors.rating.calendar import calendar_of
from tests.support.readings import DAY, NIGHT, codes, message, ms, rate


def assess_table(tmp_path, text, **options):
    path = tmp_path / "log.csv"
    path.write_text(text)
    return sonowatch.assess(path, **options)


def seconds_table(*levels):
    return "time,LAeq\n" + "".join(f"2026-03-02 12:00:{second:02},{level}\n" for second, level in levels)


def test_two_equal_readings_average_by_energy():
    assert rate(message(DAY, [40, 80])).overall.laeq == 76.99


def test_readings_are_weighted_by_duration():
    assert rate(message(DAY, 50, 9), message(DAY, 70, 1, after_s=9)).overall.laeq == 60.37


def test_impossible_levels_are_rejected_and_counted(tmp_path):
    result = assess_table(tmp_path, seconds_table(*enumerate([50, 888, 0, 50])))
    assert (result.overall.laeq, result.readings.rejected) == (50.0, 2)


@pytest.mark.parametrize("missing", ["-inf", "NaN", ""])
def test_a_missing_level_is_a_gap(tmp_path, missing):
    overall = assess_table(tmp_path, seconds_table(*enumerate([50, missing, 50]))).overall
    assert (overall.laeq, overall.seconds) == (50.0, 2)


def test_a_reading_delivered_again_is_a_duplicate(tmp_path):
    result = assess_table(tmp_path, seconds_table((0, 40), (1, 40), (2, 70), (2, 70)))
    assert (result.overall.laeq, result.readings.duplicate) == (65.24, 1)


def test_the_first_reading_for_a_time_stands_and_a_later_one_fills_the_rest():
    result = rate(message(DAY, 50, 30), message(DAY, 60, 60), message(DAY, 90, 10, after_s=25))
    assert result.overall.seconds == 60
    assert result.overall.laeq == round(10 * math.log10((1e5 + 1e6) / 2), 2)
    assert (result.readings.accepted, result.readings.duplicate) == (2, 1)


def test_jitter_is_neither_a_gap_nor_a_duplicate_nor_a_new_night():
    start = ms(NIGHT) - 4000
    result = rate(*(message(start + 1000 * index + jitter, 50) for index, jitter in enumerate([0, 3, -2, 2])))
    assert (result.readings.duplicate, result.overall.seconds) == (0, 4)
    assert [period.period for period in result.periods] == ["day"]


def test_a_reading_across_the_evening_boundary_is_split_by_time():
    day, night = rate(message(NIGHT, 60, 60, after_s=-20)).periods
    assert (day.period, day.seconds, night.period, night.seconds) == ("day", 20, "night", 40)


def test_the_0700_row_is_day_and_an_hourly_reading_is_one_interval():
    result = rate(message(DAY, [70] * 16 + [40] * 8 + [70], 3600))
    assert [(p.period, p.date, p.laeq, p.intervals) for p in result.periods] == [
        ("day", "2026-03-02", 70, 16),
        ("night", "2026-03-02", 40, 8),
        ("day", "2026-03-03", 70, 1),
    ]


def test_long_readings_off_the_clock_grid_stay_separate_measurements():
    intervals = rate(message(DAY, [50, 60, 70], 900, after_s=433)).intervals
    assert [(found.start[11:19], found.laeq) for found in intervals] == [
        ("07:07:13", 50),
        ("07:22:13", 60),
        ("07:37:13", 70),
    ]


def test_minutes_stamped_at_their_end(tmp_path):
    table = "time,LAeq\n2026-03-02 23:00:00,70\n2026-03-02 23:01:00,40\n"
    periods = assess_table(tmp_path, table, read={"stamp": "end"}).periods
    assert [(period.period, period.laeq) for period in periods] == [("day", 70), ("night", 40)]


def test_2030_utc_is_night_in_moscow():
    (period,) = rate(message("2026-03-02T20:30:00Z", 50)).periods
    assert (period.period, period.start) == ("night", NIGHT)


def test_the_night_on_which_the_clocks_go_back_has_nine_hours(tmp_path):
    rows = ["2025-10-25 23:00,40"] + [
        f"2025-10-26 {hour:02}:00,{70 if index == 3 else 40}"
        for index, hour in enumerate([0, 1, 2, 2, 3, 4, 5, 6])
    ]
    result = assess_table(tmp_path, "time,LAeq\n" + "\n".join(rows), tz="Europe/Berlin")
    (night,) = result.periods
    assert (night.seconds, night.coverage, night.laeq, result.readings.duplicate) == (9 * 3600, 1, 60.49, 0)
    assert (night.start, night.end) == ("2025-10-25T23:00:00+02:00", "2025-10-26T07:00:00+01:00")


def test_offsets_written_in_a_log_set_the_clock_when_no_zone_is_given(tmp_path):
    rows = [
        "2025-10-26T01:00+02:00",
        "2025-10-26T02:00+02:00",
        "2025-10-26T02:00+01:00",
        "2025-10-26T03:00+01:00",
    ]
    (night,) = assess_table(tmp_path, "time,LAeq\n" + "".join(f"{row},40\n" for row in rows)).periods
    assert (night.start, night.end) == ("2025-10-25T23:00:00+02:00", "2025-10-26T07:00:00+01:00")


def test_the_night_on_which_the_clocks_go_forward_has_seven_hours():
    (night,) = rate(message("2026-03-28T23:00:00+01:00", [40] * 7, 3600), timezone="Europe/Berlin").periods
    assert (night.coverage, night.end) == (1, "2026-03-29T07:00:00+02:00")


@given(
    st.sampled_from(["Europe/Berlin", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Santiago", "+05:30"]),
    st.sampled_from([("07:00", "23:00"), ("06:30", "00:00"), ("08:00", "02:30")]),
    st.integers(ms("2024-01-01T00:00Z"), ms("2027-01-01T00:00Z")),
)
def test_days_and_nights_tile_time(zone, hours, start_ms):
    windows = list(calendar_of(zone, *hours).windows_between(start_ms, start_ms + 40 * 86_400_000))
    assert windows[0].start_ms <= start_ms
    for before, after in pairwise(windows):
        assert (before.end_ms, before.kind == after.kind) == (after.start_ms, False)


def test_intervals_follow_the_clock_in_a_zone_with_a_45_minute_offset():
    (found,) = rate(
        message("2026-03-02T10:20:00+05:45", 50), timezone="Asia/Kathmandu", interval_minutes=30
    ).intervals
    assert found.start == "2026-03-02T10:00:00+05:45"


def test_lden_pools_its_own_three_periods():
    overall = rate(message(DAY, [70] * 12 + [50] * 4 + [40] * 8, 3600)).overall
    assert (overall.lday, overall.levening, overall.lnight, overall.lden) == (70, 50, 40, 67.06)


@pytest.mark.parametrize(("starts", "lden"), [((7, 19, 23), 66.40), ((7, 19, 22), 66.67)])
def test_lden_weights_follow_the_hours_that_are_set(starts, lden):
    assert rate(message(DAY, [60] * 24, 3600), lden_starts=starts).overall.lden == lden


@pytest.mark.parametrize(("level", "verdict"), [(40, "undetermined"), (58, "undetermined"), (70, "exceeded")])
def test_four_hours_give_no_lden_and_never_compliance(level, verdict):
    result = rate(message(DAY, [level] * 48, 300), limits={"day": {"laeq": 55}})
    assert result.overall.lden is None
    assert result.periods[0].verdict == verdict
    assert "low_coverage" in codes(result.periods[0])


def test_a_date_with_dots_and_a_decimal_comma(tmp_path):
    overall = assess_table(
        tmp_path, "Time;LAeq\n01.11.2017 00:00:02;45,3\n01.11.2017 00:00:03;45,3\n"
    ).overall
    assert (overall.start, overall.laeq) == ("2017-11-01T00:00:02", 45.3)


def test_an_ambiguous_date_asks_for_its_order(tmp_path):
    with pytest.raises(sonowatch.InputError, match='"date_order": "dmy"'):
        assess_table(tmp_path, "Time,LAeq\n03/04/2025 10:00:00,45\n03/04/2025 10:00:01,45\n")


@given(st.lists(st.integers(200, 1000), min_size=1, max_size=400))
def test_percentiles_are_the_highest_level_reached_for_that_share_of_time(tenths):
    levels = np.array(tenths) / 10
    overall = sonowatch.assess_arrays(levels, start=DAY).overall
    for percent in (10, 50, 90):
        expected = max(level for level in levels if 100 * (levels >= level).sum() >= percent * len(levels))
        assert getattr(overall, f"l{percent}") == expected


def test_laeq_is_derived_from_bands_and_says_so():
    (period,) = rate(message(DAY, octaves=[60, 60], first_band_hz=500)).periods
    assert period.laeq == round(10 * math.log10(10**5.68 + 10**6), 2)
    assert "laeq_from_bands" in codes(period)


def test_a_missing_band_value_is_a_gap_in_that_band_alone():
    octaves = rate(message(DAY, [50, 50], octaves=[[60, 40], [None, 80]])).overall.octaves
    assert octaves == {"31.5": 60, "63": 76.99}
