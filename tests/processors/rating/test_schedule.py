from datetime import datetime

import pytest

from processors.errors import InputError
from processors.rating.schedule import is_scheduled, parse_entry

HOUR = 3_600_000


@pytest.mark.parametrize(
    ("text", "days", "start_h", "hours"),
    [
        ("Monday – Wednesday  08:00 — 18:30", {0, 1, 2}, 8, 10.5),
        ("thursday,friday saturday", {3, 4, 5}, 0, 24),
        ("sunday-tuesday 22:00-24:00", {6, 0, 1}, 22, 2),
        ("holidays 23:00-07:00", {7}, 23, 8),
        ("07:00-07:00", set(), 7, 24),
        ("mon," * 22 + "mon,holidays", {0, 7}, 0, 24),  # As long as one may be.
    ],
)
def test_an_entry(text, days, start_h, hours):
    assert parse_entry(text) == (days, start_h * HOUR, hours * HOUR)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is not a schedule"),
        ("mon," * 25 + "m", "is not a schedule"),
        ("m", "'m' is not a day"),
        ("mo", "'mo' is not a day; the days are mon, tue, wed, thu, fri, sat, sun$"),
        ("sat-holidays", "is not a range of days"),
    ],
)
def test_a_bad_entry(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_entry(text)


@pytest.mark.parametrize(
    ("moment", "holds"),
    # 2026-03-08 is a Sunday.
    [("08 22:29", False), ("08 22:30", True), ("09 06:59", True), ("09 07:00", False), ("09 22:30", False)],
)
def test_a_night_belongs_to_its_first_day_across_the_end_of_the_week(moment, holds):
    assert is_scheduled(["sat", "sun 22:30-07:00"], datetime.fromisoformat(f"2026-03-{moment}")) == holds


def test_holidays_are_no_day_of_the_week():
    assert not any(is_scheduled(["holidays"], datetime(2026, 3, day, 12)) for day in range(2, 9))
