"""The site's clock. In 2026 Berlin's goes forward on 29 March and back on 25 October, both at 01:00 UTC."""

import time
from datetime import date

import numpy as np
import pytest

from processors.errors import InputError
from processors.rating.calendar import (
    WALL_CLOCK,
    Calendar,
    calendar_of,
    clock_ms,
    time_in_query,
    zone_of_offsets,
)
from tests.support.readings import ms

MINUTE, HOUR = 60_000, 3_600_000


def described(calendar, windows):
    return [
        (each.kind, str(each.date), calendar.text(each.start_ms)[5:16], each.ms / HOUR) for each in windows
    ]


@pytest.mark.parametrize(
    ("written", "minutes"), [("07:00", 420), ("7:05", 425), ("23:59:00", 1439), (22, 1320), (0, 0)]
)
def test_a_time_of_day(written, minutes):
    assert clock_ms(written) == minutes * MINUTE


@pytest.mark.parametrize("written", ["24:00", "07:60", "07:00:30", "7 am", ""])
def test_what_is_no_time_of_day_is_refused(written):
    with pytest.raises(InputError, match="not a time of day"):
        clock_ms(written)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (("Europe/Moskow", 7, 23), r"did you mean Europe/Moscow\?"),
        (("../0000", 7, 23), "; use a name such as Europe/Moscow$"),
        (("UTC", "07:00", 7), "the same time"),
    ],
)
def test_an_impossible_clock_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Calendar(*settings)


@pytest.mark.parametrize(
    ("offsets", "name"),
    [
        ([], "wall clock"),
        ([(5, 0)], "+00:00"),
        ([(5, 345), (9, 345)], "+05:45"),
        ([(5, -210)], "-03:30"),
        ([(30, 120), (10, 120), (20, 60), (25, 60), (40, 120)], "+02:00 20=+01:00 30=+02:00"),
    ],
)
def test_the_offsets_of_a_log_name_a_zone_by_their_changes(offsets, name):
    assert zone_of_offsets(offsets) == name


def test_a_written_offset_holds_from_its_own_millisecond():
    calendar = calendar_of("-03:30 1000=+12:45 2000=+00:00")
    offsets = [calendar.offset_ms(moment) / MINUTE for moment in (999, 1000, 1999, 2000)]
    assert offsets == [-210, 765, 765, 0]


@pytest.mark.parametrize(
    ("zone", "moment", "text"),
    [
        ("Europe/Moscow", "2026-03-02T21:00:01Z", "2026-03-03T00:00:01+03:00"),
        ("Europe/Moscow", "2026-03-02T21:00:01.25Z", "2026-03-03T00:00:01.250+03:00"),
        (WALL_CLOCK, "2026-03-02T21:00:01Z", "2026-03-02T21:00:01"),
    ],
)
def test_a_time_is_shown_on_the_sites_clock(zone, moment, text):
    assert calendar_of(zone).text(ms(moment)) == text


@pytest.mark.parametrize(
    ("start", "step_ms", "clock"),
    [
        ("2026-03-02T22:00Z", 59 * MINUTE, "23:00 23:59 00:58 01:57 02:56 03:55 04:54 05:53"),
        ("2026-03-02T22:00Z", 30_000, "23:00 23:00 23:01 23:01 23:02 23:02 23:03 23:03"),
        ("2026-10-24T21:00Z", HOUR, "23:00 00:00 01:00 02:00 02:00 03:00 04:00 05:00"),
        ("2026-03-28T22:00Z", 30 * MINUTE, "23:00 23:30 00:00 00:30 01:00 01:30 03:00 03:30"),
    ],
)
def test_many_times_read_as_each_does_alone(start, step_ms, clock):
    calendar, times = calendar_of("Europe/Berlin"), ms(start) + step_ms * np.arange(8)
    texts = calendar.texts(times)
    assert [text[11:16] for text in texts] == clock.split()
    assert [ms(text) for text in texts] == times.tolist()
    assert (calendar.clock_times(times) // MINUTE).tolist() == [
        int(each[:2]) * 60 + int(each[3:]) for each in clock.split()
    ]


@pytest.mark.parametrize(
    ("start", "minutes"), [("2026-03-29T00:59Z", [119, 180, 181]), ("2026-03-29T00:58Z", [118, 119, 180])]
)
def test_the_clock_may_change_after_the_first_time_or_before_the_last(start, minutes):
    times = ms(start) + MINUTE * np.arange(3)
    assert (calendar_of("Europe/Berlin").clock_times(times) / MINUTE).tolist() == minutes


@pytest.mark.parametrize(
    ("written", "utc"),
    [
        (" 2026-03-02 23:10:05.5 ", "2026-03-02T22:10:05.5Z"),
        ("2026-03-02T23:10:05.5+05:00", "2026-03-02T18:10:05.5Z"),
        ("2026-03-29T01:59", "2026-03-29T00:59Z"),
        ("2026-03-29T02:30", "2026-03-29T01:30Z"),  # Skipped, so after the jump.
        ("2026-03-29T03:00", "2026-03-29T01:00Z"),
        ("2026-10-25T02:30", "2026-10-25T00:30Z"),  # The first of two.
        ("2026-10-25T03:00", "2026-10-25T02:00Z"),
    ],
)
def test_a_time_with_no_offset_is_on_the_sites_clock(written, utc):
    parsed = calendar_of("Europe/Berlin").parse(written)
    assert (parsed, type(parsed)) == (ms(utc), int)


@pytest.mark.parametrize(
    ("written", "utc"),
    [("2026-03-08T02:30", "2026-03-08T07:30Z"), ("2026-11-01T01:30", "2026-11-01T05:30Z")],
)
def test_skipped_and_repeated_times_west_of_greenwich(written, utc):
    assert calendar_of("America/New_York").parse(written) == ms(utc)


@pytest.mark.parametrize(
    ("written", "message"),
    [("yesterday", "'yesterday' is not a date"), ("0026-03-02", "'0026-03-02' is not between the years")],
)
def test_what_is_no_time_is_refused(written, message):
    with pytest.raises(InputError, match=message):
        calendar_of("UTC").parse(written)


@pytest.mark.parametrize(
    ("hours", "moment", "window"),
    [
        ((7, 23), "03-02T06:59:59.999", ("night", "2026-03-01", "03-01T23:00", 8)),
        ((7, 23), "03-02T07:00", ("day", "2026-03-02", "03-02T07:00", 16)),
        ((7, 23), "03-02T22:59:59.999", ("day", "2026-03-02", "03-02T07:00", 16)),
        ((7, 23), "03-02T23:00", ("night", "2026-03-02", "03-02T23:00", 8)),
        ((8, 2), "03-02T01:59", ("day", "2026-03-01", "03-01T08:00", 18)),
        ((8, 2), "03-02T02:00", ("night", "2026-03-02", "03-02T02:00", 6)),
    ],
)
def test_a_period_holds_its_start_and_not_its_end(hours, moment, window):
    calendar = Calendar("Europe/Moscow", *hours)
    for asked_before in ("2026-03-01T23:30+03:00", "2026-03-02T12:00+03:00"):
        calendar.window_at(ms(asked_before))
        assert described(calendar, [calendar.window_at(ms(f"2026-{moment}+03:00"))]) == [window]


def test_the_windows_of_a_range_are_those_that_hold_a_part_of_it():
    calendar = calendar_of("UTC")
    windows = calendar.windows_between(ms("2026-03-02T06:59Z"), ms("2026-03-02T23:00Z"))
    assert [window.kind for window in windows] == ["night", "day"]


def test_a_range_of_dates_has_the_days_and_nights_that_began_on_them():
    calendar = calendar_of("Europe/Berlin")
    assert described(calendar, calendar.windows_dated(date(2026, 3, 28), date(2026, 3, 29))) == [
        ("day", "2026-03-28", "03-28T07:00", 16),
        ("night", "2026-03-28", "03-28T23:00", 7),
        ("day", "2026-03-29", "03-29T07:00", 16),
        ("night", "2026-03-29", "03-29T23:00", 8),
    ]


@pytest.mark.parametrize(
    ("moment", "start"), [("07:20", "07:00"), ("07:35", "07:35"), ("08:09", "07:35"), ("02:05", "01:45")]
)
def test_intervals_are_counted_from_midnight_and_not_from_the_start_of_the_period(moment, start):
    calendar, time_ms = calendar_of("UTC", "07:10", "02:00"), ms(f"2026-03-02T{moment}Z")
    assert calendar.window_at(time_ms).interval_start(time_ms, 35 * MINUTE) == ms(f"2026-03-02T{start}Z")


def test_a_date_begins_at_the_sites_midnight():
    assert calendar_of("Europe/Moscow").time_ms(date(2026, 3, 2)) == ms("2026-03-01T21:00Z")


@pytest.mark.parametrize(
    ("zone", "moment", "window"),
    [
        # Samoa had no 30 December 2011.
        ("Pacific/Apia", "2011-12-31T03:00+14:00", ("night", "2011-12-29", "12-29T23:00", 8)),
        (
            f"+12:00 {ms('2026-03-03T12:00+12:00')}=-12:00",
            "2026-03-02T13:00-12:00",
            ("day", "2026-03-03", "03-03T07:00", 40),
        ),
    ],
)
def test_a_clock_that_crosses_the_date_line_leaves_no_time_without_a_period(zone, moment, window):
    calendar = calendar_of(zone)
    assert described(calendar, [calendar.window_at(ms(moment))]) == [window]


def test_the_computers_own_zone_does_not_matter(monkeypatch):
    try:
        with monkeypatch.context() as patched:
            patched.setenv("TZ", "JST-9")
            time.tzset()
            assert (
                Calendar("Europe/Moscow", 7, 23).text(ms("2026-03-02T04:00Z")) == "2026-03-02T07:00:00+03:00"
            )
    finally:
        time.tzset()


@pytest.mark.parametrize(
    ("time", "interval"),
    [("07:21", ("07:20", "07:30")), ("07:30", ("07:30", "08:00")), ("22:39", ("22:30", "22:40"))],
)
def test_an_interval_is_cut_at_the_edges_of_its_period(time, interval):
    calendar, time_ms = calendar_of("UTC", "07:20", "22:40"), ms(f"2026-03-02T{time}Z")
    edges_ms = calendar.window_at(time_ms).interval_at(time_ms, 30 * MINUTE)
    assert tuple(calendar.text(edge)[11:16] for edge in edges_ms) == interval


@pytest.mark.parametrize("text", ["2026-03-02T23:10+03:00", "2026-03-02 23:10 03:00", "2026-03-02 21:10"])
def test_a_time_in_a_query_may_have_a_space_for_its_plus(text):
    assert time_in_query(text, calendar_of("Europe/Berlin")) == ms("2026-03-02T20:10Z")
