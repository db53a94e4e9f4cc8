import math

import numpy as np
import pytest

from processors.rating.events import find_events
from processors.summary.trace import TRACE
from tests.support.readings import DAY, message, ms, rate, site


def events(levels, seconds=1, all_weather=False, **fields):
    return rate(
        message(DAY, levels, seconds, **fields), event_threshold_db=65, all_weather=all_weather
    ).events


def events_in_trace(starts_ms, levels, from_ms=0, until_ms=10_000, threshold_db=65):
    trace = np.array([(start, 1000, db, db, 0) for start, db in zip(starts_ms, levels, strict=True)], TRACE)
    return find_events(trace, "elm", "m1", site(event_threshold_db=threshold_db).method, from_ms, until_ms)


def test_an_event_runs_between_the_points_10_db_below_its_maximum():
    (event,) = events([50, 69.9, 70, 76, 80, 80, 72, 69, 50])
    assert (event.start, event.seconds, event.lamax, event.complete) == (
        "2026-03-02T07:00:02+03:00",
        5,
        80,
        True,
    )
    assert event.lae == round(10 * math.log10(sum(10 ** (level / 10) for level in (70, 76, 80, 80, 72))), 2)


def test_two_peaks_are_two_events_only_if_the_level_falls_10_db_between_them():
    assert [event.lamax for event in events([50, 80, 67, 78, 50])] == [80, 78]
    assert [event.lamax for event in events([50, 80, 71, 78, 50])] == [80]


def test_a_peak_at_or_under_the_threshold_is_no_event():
    assert events([40, 65, 40]) == []
    assert [event.lamax for event in events([40, 65, 40, 65.1, 40])] == [65.1]


def test_without_a_threshold_there_are_no_events():
    assert events_in_trace([0, 1000, 2000], [50, 90, 50], threshold_db=None) == []


def test_the_maximum_bounds_an_event_and_laeq_gives_its_exposure():
    (event,) = events([50, 60, 70, 50], 10, lasmax=[55, 75.25, 80.25, 55])
    assert (event.site, event.meter) == ("elm", "m1")
    assert (event.start_ms - ms(DAY), event.peak_ms - ms(DAY), event.seconds) == (10_000, 20_000, 20)
    assert (event.lamax, event.lae) == (80.25, 80.41)  # 10 lg(10 s × 10⁶ + 10 s × 10⁷)


def test_the_exposure_level_is_referred_to_one_second():
    assert [event.lae for event in events([50, 80, 50], 19)] == [92.79]  # 80 + 10 lg 19


def test_of_equal_maxima_the_first_is_the_peak():
    assert [event.peak_ms - ms(DAY) for event in events([50, 80, 75, 80, 50])] == [1000]


def test_a_level_exactly_10_db_down_is_still_in_the_event():
    assert [event.seconds for event in events([60.29, 60.3, 70.3, 60.3, 60.29])] == [3]


@pytest.mark.parametrize(("levels", "seconds"), [([50, 80, 78], 2), ([78, 80, 50], 2), ([80], 1)])
def test_an_event_cut_by_an_end_of_the_readings_is_marked(levels, seconds):
    assert [(event.seconds, event.complete) for event in events(levels)] == [(seconds, False)]


@pytest.mark.parametrize(
    ("gap_ms", "found"), [(50, [(80, 2.05, True)]), (51, [(78, 1, False), (80, 1, False)])]
)
def test_a_gap_cuts_an_event_and_jitter_does_not(gap_ms, found):
    cut = events_in_trace([0, 1000, 2000 + gap_ms, 3000 + gap_ms], [50, 78, 80, 50])
    assert [(event.lamax, event.seconds, event.complete) for event in cut] == found


def test_a_fall_beyond_a_gap_does_not_complete_an_event():
    assert [event.complete for event in events_in_trace([0, 1000, 5000], [50, 80, 50])] == [False]


def test_an_event_reaches_five_minutes_each_way():
    (event,) = events([50, *[64, 63] * 4, 70, *[63, 64] * 4, 50], 60)
    assert (event.start[11:19], event.seconds, event.complete) == ("07:04:00", 11 * 60, False)


def test_readings_over_a_minute_long_show_no_events():
    assert events([50, 80, 50], 61) == []


@pytest.mark.parametrize(("all_weather", "count"), [(False, 0), (True, 1)])
def test_rain_hides_an_event_unless_the_meter_is_for_all_weather(all_weather, count):
    assert len(events([50, 80, 50], all_weather=all_weather, rain=[False, True, False])) == count


def test_an_event_belongs_to_the_range_that_holds_its_peak():
    found = events_in_trace(range(0, 7000, 1000), [80, 50, 81, 50, 82, 50, 83], from_ms=2000, until_ms=6000)
    assert [event.lamax for event in found] == [81, 82]
