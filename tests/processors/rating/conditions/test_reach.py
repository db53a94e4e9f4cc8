"""Which windows a stretch of time bears on. 2026-03-02 is a Monday."""

import pytest

from processors.rating.conditions.windows import MAX_REACH_MS, MAX_WINDOW_MS, windows_reaching
from tests.support import tallies
from tests.support.readings import ms


def reached(start, end, site=None, **condition):
    """Times are of March 2026, in UTC. For each window: its own time, and its reach."""
    rules = tallies.method(conditions=[{"name": "A", "laeq": 70, **condition}], timezone="UTC", **site or {})
    return [
        " ".join(
            rules.calendar.text(time_ms)[8:16]
            for time_ms in (each.start_ms, each.end_ms, each.reach_start_ms, each.reach_end_ms)
        )
        for each in windows_reaching(rules, ms(f"2026-03-{start}Z"), ms(f"2026-03-{end}Z"))
    ]


def test_a_window_that_only_touches_the_time_is_not_reached():
    assert reached("02T09:00", "02T10:00", when="08:00-12:00", over="1h") == [
        "02T09:00 02T10:00 02T09:00 02T10:00"
    ]


def test_no_schedule_means_whole_days():
    assert reached("02T09:00", "02T10:00") == ["02T00:00 03T00:00 02T00:00 03T00:00"]


@pytest.mark.parametrize(
    ("when", "corrections", "window"),
    [
        ("08:02-08:13", False, "02T08:02 02T08:13 02T08:02 02T08:13"),
        ("08:02-08:13", True, "02T08:02 02T08:13 02T08:00 02T08:15"),
        ("08:05-08:15", True, "02T08:05 02T08:15 02T08:05 02T08:15"),
    ],
)
def test_corrections_reach_over_whole_intervals(when, corrections, window):
    assert reached("02T08:00", "02T09:00", when=when, corrections=corrections) == [window]


@pytest.mark.parametrize(
    ("before", "rolling", "first"),
    [
        (["06:00-08:00"], True, "07:00"),
        (["06:00-08:00"], False, "08:00"),
        (["06:00-07:59"], True, "08:00"),
        (["07:45-08:00", "07:30-08:00"], True, "07:30"),
    ],
)
def test_a_rolling_window_carries_on_from_a_span_that_has_just_ended(before, rolling, first):
    assert reached("02T08:30", "02T08:31", when=[*before, "08:00-09:00"], over="1h", rolling=rolling) == [
        f"02T08:00 02T09:00 02T{first} 02T09:00"
    ]


def test_one_entry_that_names_holidays_takes_them_from_the_others():
    options = {"site": {"holidays": ["2026-03-02"]}, "when": ["mon 08:00-09:00", "holidays 10:00-11:00"]}
    assert [each[:8] for each in reached("02T00:00", "03T00:00", **options)] == ["02T10:00"]


def test_a_span_that_the_clocks_skip_has_no_window():
    rules = tallies.method(
        conditions=[{"name": "A", "laeq": 70, "when": "02:00-03:00"}], timezone="Europe/Berlin"
    )
    windows = windows_reaching(rules, ms("2026-03-28T00:00Z"), ms("2026-03-30T12:00Z"))
    assert [each.date.day for each in windows] == [28, 30]


def test_the_longest_window_and_reach():
    """Troll station turns its clocks back by two hours, which no other zone does."""
    condition = {"name": "A", "laeq": 70, "over": "24h", "rolling": True, "corrections": True}
    rules = tallies.method(conditions=[condition], timezone="Antarctica/Troll", interval_minutes=60)
    windows = list(windows_reaching(rules, ms("2026-10-24T00:00Z"), ms("2026-10-27T00:00Z")))
    assert max(each.end_ms - each.start_ms for each in windows) == MAX_WINDOW_MS
    period_at = rules.calendar.window_at
    assert (
        max(each.reach_end_ms - period_at(each.reach_start_ms).start_ms for each in windows) <= MAX_REACH_MS
    )


def test_the_end_of_a_day_reaches_the_next_days_rolling_window():
    assert reached("02T23:30", "02T23:31", over="1h", rolling=True) == [
        "02T00:00 03T00:00 01T23:00 03T00:00",
        "03T00:00 04T00:00 02T23:00 04T00:00",
    ]
