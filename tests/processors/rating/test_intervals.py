"""Where an interval begins and ends, and every figure that its result has."""

import pytest

from tests.support.readings import NIGHT, message, ms
from tests.support.tallies import each, fives, intervals, mean_db


def spans(*messages, **settings):
    return [(each.start[11:19], each.end[11:19]) for each in intervals(*messages, **settings)]


def test_every_figure_of_an_interval():
    laeq = [40.0 + second / 5 for second in range(100)]
    fields = {"lasmax": 61, "laimax": 65.5, "lceq": 66.25, "lcpeak": 88, "overload": [True] + [False] * 99}
    readings = message(NIGHT, laeq, 2, 300, **each(100, octaves=[70, None, 50.126], **fields))
    room = {"furnished": False, "volume_m3": 50, "octave_reverberation_s": [8, 4, 3, 2, 1.6, 1, 1, 1, 1]}
    background = {"night": 48, "night_octaves": [69] + [10] * 8}

    (interval,) = intervals(readings, source="rail", room=room, background=background)

    assert interval.to_dict() == {
        "site": "elm",
        "meter": "m1",
        "period": "night",
        "start": "2026-03-02T23:05:00+03:00",
        "end": "2026-03-02T23:10:00+03:00",
        "start_ms": ms(NIGHT) + 300_000,
        "end_ms": ms(NIGHT) + 600_000,
        "seconds": 200,
        "laeq": round(mean_db(laeq), 2),  # 53.22
        "lamax": 61,
        "lamax_source": "lasmax",
        "laimax": 65.5,
        "lceq": 66.25,
        "lcpeak": 88,
        "l10": 58,
        "l50": 50,
        "l90": 42,
        "percentile_step_seconds": 2,
        "octaves": [70, None, 50.13, *[None] * 6],
        "background": 48,
        "background_octaves": [69, *[10] * 8],
        "background_source": "declared",
        "total_noise": False,
        "k1": -2,
        "k2": -3.01,
        "k3": -3,
        "k4": 0,
        "k5": 10,
        "rating": round(mean_db(laeq) - 2 - 3.0103 - 3 + 10, 2),
        "overload": True,
        "steady": None,
        "impulsive": False,
        "tonal": None,
        "tones_hz": [],
        "doubt": None,
        "trusted": True,
    }


def test_what_was_not_measured_is_none():
    plain, full = intervals(fives([40, 40], lceq=[None, 50], octaves=[[None], [60]], overload=False))
    assert (plain.lceq, plain.octaves, plain.background, plain.overload) == (None, None, None, False)
    assert (full.lceq, full.octaves[0], full.laimax, full.background_source) == (50, 60, None, None)


def test_a_reading_longer_than_the_interval_is_one_of_its_own_and_others_follow_the_clock():
    assert spans(message(NIGHT, 40, 300, 90)) == [("23:00:00", "23:05:00"), ("23:05:00", "23:10:00")]
    assert spans(message(NIGHT, 40, 30), message(NIGHT, 40, 301, 90)) == [
        ("23:00:00", "23:05:00"),
        ("23:01:30", "23:06:31"),
    ]


def test_a_long_reading_at_the_edge_of_a_period_stays_apart_from_the_short_ones_beside_it():
    first = message(NIGHT, 40, 600, -480), message(NIGHT, 40, 60, 120)
    last = message(NIGHT, 40, 60, 28_500), message(NIGHT, 40, 600, 28_680)
    assert spans(*first, *last) == [
        ("23:00:00", "23:02:00"),
        ("23:00:00", "23:05:00"),
        ("06:55:00", "07:00:00"),
        ("06:58:00", "07:00:00"),
    ]


def test_percentiles_go_by_time_and_not_by_the_number_of_readings():
    (interval,) = intervals(message(NIGHT, 40, 57), message(NIGHT, [50, 60, 70], after_s=57))
    assert (interval.l10, interval.l50) == (40, 40)


def test_intervals_end_with_their_period():
    assert spans(fives([40] * 96), interval_minutes=360) == [
        ("23:00:00", "00:00:00"),
        ("00:00:00", "06:00:00"),
        ("06:00:00", "07:00:00"),
    ]


@pytest.mark.parametrize(("estimate", "level"), [("l90", 42), ("l95", 41)])
def test_the_background_is_estimated_only_where_nothing_else_gives_it(estimate, level):
    readings = message(NIGHT, [40 + second / 5 for second in range(100)])
    (estimated,) = intervals(readings, background={"estimate": estimate})
    (declared,) = intervals(readings, background={"estimate": estimate, "night": 30})
    assert (estimated.background, estimated.background_source) == (level, "estimated")
    assert (declared.background, declared.background_source) == (30, "declared")


@pytest.mark.parametrize(("correction", "k1"), [("table", -1), ("energy", -1.26)])
def test_k1_by_the_table_or_by_energy(correction, k1):
    quiet, loud = intervals(fives([42, 46]), background={"night": 40, "correction": correction})
    assert [(each.k1, each.total_noise) for each in (quiet, loud)] == [(0, True), (k1, False)]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [(True, False, [], 5), (False, True, [800, 1250], 5)]),
        ({"tonal": False}, [(True, False, [], 5), (False, False, [], 0)]),
        ({"tonal": True}, [(True, True, [], 5), (False, True, [800, 1250], 5)]),
        ({"impulsive": False}, [(False, False, [], 0), (False, True, [800, 1250], 5)]),
        ({"impulsive": True}, [(True, False, [], 5), (True, True, [800, 1250], 5)]),
    ],
)
def test_what_the_site_declares_replaces_the_tests_for_impulses_and_tones(settings, expected):
    readings = fives([50, 50], laimax=[65, 54], third_octaves=[[30] * 5, [30, 45, 30, 45, 30]])
    rated = intervals(readings | {"first_band_hz": 630}, **settings)
    assert [(each.impulsive, each.tonal, each.tones_hz, each.k4) for each in rated] == expected
    assert [each.rating - each.k4 for each in rated] == [60, 60]


def test_doubtful_intervals_are_shown_in_their_place():
    rated = intervals(fives([5, 40, 6, 41]))
    assert [(each.laeq, each.doubt, each.trusted) for each in rated] == [
        (5, "deaf", False),
        (40, None, True),
        (6, "deaf", False),
        (41, None, True),
    ]
