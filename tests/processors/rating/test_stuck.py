"""When a meter is stuck, which minutes that takes, and how a run goes on from one step to the next."""

import math

import numpy as np
import pytest

from processors.rating.stuck import Runs, find_stuck, is_one_short_run, stuck_rows
from tests.support.readings import NIGHT, message, ms
from tests.support.tallies import method, summaries

DAY_S = 86_400


def stuck_minutes(*messages, **settings):
    """Counted from the start of the night."""
    rows = summaries(*messages)
    stuck = rows.minute_ms[stuck_rows(rows, method(**settings))]
    return sorted({(minute_ms - ms(NIGHT)) // 60_000 for minute_ms in stuck.tolist()})


def varying(count):
    return [48 + index % 2 for index in range(count)]


def peakless(count, seconds, after_s=0, lowest=50, **fields):
    levels = [lowest + index % 2 for index in range(count)]
    return message(NIGHT, levels, seconds, after_s, lasmax=levels, **fields)


@pytest.mark.parametrize("before", [0, 1, 7])
@pytest.mark.parametrize(
    ("seconds", "needed"),
    [(0.5, 1200), (1, 600), (1.05, 572), *[(long, 100) for long in (1.1, 2, 7, 20, 45, 60, 61, 145)]],
)
def test_one_level_is_stuck_after_10_minutes_of_short_readings_or_100_long_ones(seconds, needed, before):
    def log(count):
        return message(NIGHT, varying(before) + [50] * count + varying(5), seconds)

    first, last = before * seconds // 60, math.ceil((before + needed) * seconds / 60 - 0.001)
    assert stuck_minutes(log(needed - 1)) == []
    assert stuck_minutes(log(needed)) == list(range(int(first), last))


@pytest.mark.parametrize(("seconds", "needed"), [(2, 300), (60, 10), (61, 10), (199, 4), (200, 3), (900, 3)])
def test_a_maximum_equal_to_laeq_is_stuck_after_3_readings_and_10_minutes(seconds, needed):
    assert stuck_minutes(peakless(needed - 1, seconds)) == []
    assert stuck_minutes(peakless(needed, seconds)) == list(range(math.ceil(needed * seconds / 60)))


def test_without_peaks_it_is_the_time_that_counts_where_readings_differ_in_length():
    def log(minutes):
        return [
            peakless(1, seconds, 60 * minute + at)
            for minute in range(minutes)
            for seconds, at in ((50, 0), (10, 50))
        ]

    assert (stuck_minutes(*log(9)), stuck_minutes(*log(10))) == ([], list(range(10)))


def test_short_readings_and_those_without_a_maximum_need_no_peak():
    assert stuck_minutes(peakless(700, 1)) == []
    assert stuck_minutes(message(NIGHT, varying(20), 60)) == []


def test_one_peak_ends_a_run_without_peaks():
    assert stuck_minutes(message(NIGHT, varying(19), 60, lasmax=[*varying(9), 49.1, *varying(9)])) == []


@pytest.mark.parametrize(("count", "needed"), [(58, 10), (40, 15)])
def test_one_long_reading_among_short_ones_is_a_hiccup_of_the_logger(count, needed):
    def log(minutes):
        short = [message(NIGHT, [50] * count, after_s=60 * minute) for minute in range(minutes)]
        return *short, *(message(NIGHT, 50, 2, 60 * minute + count) for minute in range(minutes))

    assert (stuck_minutes(*log(needed - 1)), stuck_minutes(*log(needed))) == ([], list(range(needed)))


def test_a_shower_just_after_a_run_does_not_cut_off_its_end():
    levels, rain = [50] * 600 + varying(50), [False] * 600 + [True] * 10 + [False] * 40
    assert stuck_minutes(message(NIGHT, levels, after_s=10, rain=rain)) == list(range(11))


def test_readings_without_a_peak_are_stuck_though_some_are_at_the_noise_floor():
    levels = [40, 50, 40] * 10
    assert stuck_minutes(message(NIGHT, levels, 20, lasmax=levels), noise_floor_db=40) == list(range(10))


def test_another_level_in_the_middle_of_a_minute_ends_the_run():
    assert stuck_minutes(message(NIGHT, [50] * 570 + [50.1] + [50] * 599)) == []


def test_long_readings_whose_lengths_jitter_still_count_whole():
    def log(count):
        lengths = [10.04 if index % 3 == 2 else 9.96 for index in range(count + 2)]
        levels = [49] + [50] * count + [49]
        return [message(NIGHT, levels[index], lengths[index], 10 * index) for index in range(count + 2)]

    assert (stuck_minutes(*log(99)), stuck_minutes(*log(100))) == ([], list(range(17)))


def test_a_gap_within_a_minute_does_not_count_towards_a_run():
    def log(last):
        return message(NIGHT, [49, 50]), message(NIGHT, [50] * last, after_s=59)

    # The minute's 3 measured seconds are all that it can add.
    assert (stuck_minutes(*log(597)), stuck_minutes(*log(599))) == ([], list(range(11)))


@pytest.mark.parametrize(("other", "minutes"), [(54.7, range(12)), (54.8, range(1, 11))])
def test_a_minute_at_the_edge_of_a_run_is_trusted_if_it_is_3_db_louder(other, minutes):
    # Half a minute at 54.76 dB and half at 50 make 53 dB.
    assert stuck_minutes(message(NIGHT, [other] * 30 + [50] * 660 + [other] * 30)) == list(minutes)


@pytest.mark.parametrize(("gap_s", "stuck"), [(DAY_S, True), (DAY_S + 0.001, False)])
def test_a_run_goes_on_over_a_gap_of_up_to_a_day(gap_s, stuck):
    halves = message(NIGHT, [50] * 300), message(NIGHT, [50] * 300, after_s=300 + gap_s)
    assert bool(stuck_minutes(*halves)) == stuck


@pytest.mark.parametrize(
    ("level", "settings", "stuck"),
    [
        (9.9, {}, False),  # It is deaf.
        (10, {}, True),
        (43, {"noise_floor_db": 40}, False),
        (43.1, {"noise_floor_db": 40}, True),
        (50, {"stuck_test": False}, False),
    ],
)
def test_what_is_never_stuck(level, settings, stuck):
    assert bool(stuck_minutes(message(NIGHT, [level] * 600), **settings)) == stuck
    assert bool(stuck_minutes(message(NIGHT, [level] * 3, 300, lasmax=[level] * 3), **settings)) == stuck


def test_readings_at_the_noise_floor_never_add_up_to_a_run():
    rows = summaries(message(NIGHT, [40] * 120, 60, lasmax=[40] * 120))
    assert not is_one_short_run(rows.take(rows.minute_ms < ms(NIGHT) + 60_000), method(noise_floor_db=40))
    assert not stuck_rows(rows, method(noise_floor_db=40)).any()


def test_a_calibrator_is_not_a_stuck_meter():
    assert stuck_minutes(message(NIGHT, [94] * 600, calibration=True)) == []
    assert stuck_minutes(peakless(10, 60, lowest=94, calibration=True)) == []
    assert stuck_minutes(message(NIGHT, [94] * 600, rain=True)) == list(range(10))


def test_the_first_rules_test_short_readings_only_but_at_any_level():
    assert stuck_minutes(message(NIGHT, [0.5] * 600), rules=1) == list(range(10))
    assert stuck_minutes(message(NIGHT, [50] * 100, 60, lasmax=[50] * 100), rules=1) == []


def test_long_readings_stored_by_the_first_release_have_no_level_at_their_ends():
    rows = summaries(message(NIGHT, [50] * 100, 60))
    rows.ends.level[:] = np.nan
    assert stuck_rows(rows, method()).all()


def in_one_step(logs, earlier, **settings):
    """Of several meters. The rows are handed over latest meter first."""
    rows = [summaries(log) for log in logs]
    meter_of_row = np.arange(len(rows)).repeat([len(own) for own in rows])[::-1]
    joined = rows.pop()
    while rows:
        joined = joined.followed_by(rows.pop())
    stuck = find_stuck(joined, meter_of_row, earlier, method(**settings))
    return stuck, [int(stuck.rows[meter_of_row == meter].sum()) for meter in range(len(logs))]


def test_one_meter_s_run_does_not_join_the_next_meter_s():
    logs = [message(NIGHT, levels) for levels in ([49] * 60 + [50] * 540, [50] * 540, [50] * 600)]
    first, counts = in_one_step(logs, [Runs()] * 3)
    assert counts == [0, 0, 10]

    logs = [message(NIGHT, [level] * 60, after_s=600) for level in (50, 51, 50)]
    assert in_one_step(logs, first.latest)[1] == [1, 0, 1]


def test_a_run_goes_on_from_step_to_step_and_says_since_when_once_it_is_stuck():
    logs = [
        lambda minute: message(NIGHT, [49 if minute < 2 else 50] * 60, after_s=60 * minute),
        lambda minute: peakless(2, 30, 60 * minute),
        lambda minute: message(NIGHT, varying(60), after_s=60 * minute),
    ]
    latest, stuck, since = [Runs()] * 3, [], {}
    for minute in range(14):
        step, counts = in_one_step([log(minute) for log in logs], latest)
        latest = step.latest
        stuck += [(meter, minute) for meter, count in enumerate(counts) if count]
        since |= {(meter, minute): at for meter, at in enumerate(step.since_ms) if at != math.inf}

    assert sorted(stuck) == [(0, 11), (0, 12), (0, 13), *((1, minute) for minute in range(9, 14))]
    assert since == {(0, 11): ms(NIGHT) + 120_000, (1, 9): ms(NIGHT)}


def test_a_deaf_meter_is_in_no_run():
    step, _ = in_one_step([message(NIGHT, [5] * 60), message(NIGHT, [50] * 60)], [Runs()] * 2)
    assert [runs.level.weight_ms for runs in step.latest] == [0, 60_000]


def test_a_step_of_short_readings_ends_a_run_without_peaks():
    latest = [Runs()]
    for log in (peakless(9, 60), message(NIGHT, varying(60), after_s=540), peakless(9, 60, 600)):
        step, counts = in_one_step([log], latest)
        latest = step.latest
    assert counts == [0]


def test_no_rows_or_no_test_find_no_run():
    rows = summaries(message(NIGHT, [50] * 600))
    assert stuck_rows(rows.take(rows.minute_ms < 0), method()).tolist() == []
    stuck = find_stuck(rows, np.zeros(10, int), [Runs()], method(stuck_test=False))
    assert (stuck.rows.tolist(), stuck.since_ms) == ([False] * 10, [math.inf])
    assert [[run.weight_ms for run in runs] for runs in stuck.latest] == [[0, 0]]


@pytest.mark.parametrize(
    ("log", "undecided"),
    [
        (message(NIGHT, [50] * 60), True),
        (message(NIGHT, [50] * 599), True),
        (message(NIGHT, [50] * 600), False),
        (message(NIGHT, [50] * 90 + [51]), False),
        (peakless(9, 60), True),
        (peakless(10, 60), False),
    ],
)
def test_only_rows_that_are_all_one_short_run_need_the_readings_beyond_them(log, undecided):
    assert is_one_short_run(summaries(log), method()) == undecided


@pytest.mark.parametrize("seed", range(20))
def test_the_shortcut_for_varying_short_readings_changes_nothing(seed):
    random = np.random.default_rng(seed)
    levels = (50 + random.integers(0, 2, 40)).repeat(random.choice([1, 25, 50], 40)).tolist()
    rows = summaries(message(NIGHT, levels, float(random.choice([0.5, 1, 1.5, 10]))))
    followed = find_stuck(rows, np.zeros(len(rows), int), [Runs()], method())
    assert stuck_rows(rows, method()).tolist() == followed.rows.tolist()
