"""Time that is left out, calibration checks, and which background an interval takes."""

import pytest

from processors.rating.annotations import Annotation, AnnotationKind, Signature
from processors.rating.context import Context, LeftOut, Span, calibration_checks
from tests.support.readings import DAY, NIGHT, message, ms
from tests.support.tallies import (
    context,
    each,
    fives,
    intervals,
    judged,
    mean_db,
    method,
    packed_conflicts,
    summaries,
)

HOUR_S, DAY_S = 3600, 86_400


def entered(kind, start_s, end_s=None, **fields):
    """Seconds count from the start of the night."""
    start_ms, end_ms = (ms(NIGHT) + round(1000 * s) for s in (start_s, end_s or start_s))
    named = {"id": "a", "site": "elm", "meter": None, "entered": Signature("A. Ivanova", "a test", 0)}
    return Annotation(kind=AnnotationKind(kind), start_ms=start_ms, end_ms=end_ms, **named, **fields)


def check(level, after_s):
    return message(NIGHT, [level] * 10, after_s=after_s, calibration=True)


def source_off(level, after_s, seconds=60, **fields):
    return message(NIGHT, level, seconds, after_s, source_off=True, **fields)


CAUSES = ["calibration", "exclusion", "marked_in_log", "calibration_drift", "rain", "wind", "source_off"]


@pytest.mark.parametrize("first", range(len(CAUSES)), ids=CAUSES)
def test_time_is_left_out_once_under_the_first_of_its_causes(first):
    causes = CAUSES[first:]
    flags = {name: name in causes for name in ("calibration", "rain", "source_off")}
    rows = summaries(message(NIGHT, 94, 60, wind_speed=9 * ("wind" in causes), **flags), message(DAY, 40))
    rows.condition[1] |= 16 * ("marked_in_log" in causes)  # Only a meter's own log can set it.
    annotations = [entered("exclusion", 0, 60)] * ("exclusion" in causes)
    if "calibration_drift" in causes:
        annotations += [entered("calibration", -60, level_db=93.2), entered("calibration", 60, level_db=95)]
    around = context(rows.take(rows.condition == 0), method(), annotations)

    left_out = around.left_out(rows.minute_ms, rows.condition, all_weather=False)

    assert {cause: chosen.tolist() for cause, chosen in left_out.items()} == {causes[0]: [False, True]}
    assert around.rated(rows.minute_ms, rows.condition, all_weather=False).tolist() == [True, False]
    is_weather = causes[0] in ("rain", "wind")
    assert list(around.left_out(rows.minute_ms, rows.condition, True)) == [causes[-1 if is_weather else 0]]


def test_only_time_under_no_cause_is_rated():
    rows = summaries(message(NIGHT, [40] * 3, 60, rain=[True, False, False], wind_speed=[0, 9, 0]))
    assert Context().rated(rows.minute_ms, rows.condition, all_weather=False).tolist() == [False, False, True]


def test_an_all_weather_meter_is_rated_in_rain():
    rows = summaries(message(NIGHT, 40, rain=True))
    assert context(rows, method()).rated(rows.minute_ms, rows.condition, all_weather=True).all()


@pytest.mark.parametrize(
    ("start_s", "end_s", "seconds"), [(60, 120, 60), (59.999, 120.001, 180), (90, 91, 60)]
)
def test_an_exclusion_takes_every_minute_that_it_touches(start_s, end_s, seconds):
    annotations = [entered("exclusion", start_s, end_s), entered("background", 200, 300, level_db=20)]
    assert judged(fives([40]), annotations=annotations).left_out_seconds == {"exclusion": seconds}


def test_consecutive_minutes_under_a_calibrator_are_one_check_at_their_median():
    levels = [60] * 48 + [94.1, 94.2, 94.3, 94.4] + [110] * 48
    rows = summaries(
        message(NIGHT, levels, after_s=10, calibration=True),
        check(113.5, 180),
        check(113.5, 200),
        check(94, 300),
    )
    annotations = [
        entered("calibration", 150, 155, level_db=94.5),
        entered("background", 160, level_db=30),
    ]
    checks = calibration_checks(rows, annotations, method())
    assert [(start - ms(NIGHT), end - ms(NIGHT), round(error, 6)) for start, end, error in checks] == [
        (10_000, 110_000, 0.3),
        (150_000, 155_000, 0.5),
        (180_000, 210_000, -0.5),
        (300_000, 310_000, 0),
    ]


def test_the_median_of_a_check_goes_by_time():
    rows = summaries(message(NIGHT, [60, 70, 80] + [94] * 5, calibration=True))
    assert [each.deviation_db for each in calibration_checks(rows, [], method())] == [0]


def test_a_check_is_held_against_its_own_calibrator_or_else_the_meter_s():
    annotations = [
        entered("calibration", 60, level_db=94),
        entered("calibration", 90, level_db=94, calibrator_db=92),
    ]
    checks = calibration_checks(summaries(check(94, 0)), annotations, method(calibrator_db=93))
    assert [each.deviation_db for each in checks] == [1, 1, 2]


@pytest.mark.parametrize(
    ("levels", "drift_h", "doubtful_h"),
    [
        ([94, 94, 94, 94], 0, 0),
        ([94, 93.5, 94.5, 94], 0, 0),
        ([94, 93.4, 94.5, 94], 2, 0),
        ([94, 94.5, 95.2, 94.5], 0, 4),
        ([94, 94.5, 95.2, 95.2], 0, 5),
        ([95.2, 94.5, 94, 94], 0, 3),
        ([95.2, 94.5, 94.5, 95.2], 0, 6),
        ([95.2] * 4, 0, 8),
        ([94, 94, 97, 94], 4, 0),
    ],
)
def test_drift_lies_between_two_checks_and_a_bad_check_is_doubted_from_good_one_to_good_one(
    levels, drift_h, doubtful_h
):
    checks = [
        entered("calibration", h * HOUR_S, level_db=db) for h, db in zip((1, 3, 5, 7), levels, strict=True)
    ]
    night = judged(fives([40] * 96), annotations=checks)
    assert night.left_out_seconds.get("calibration_drift", 0) == drift_h * HOUR_S
    assert night.doubtful_seconds.get("miscalibrated", 0) == doubtful_h * HOUR_S


def backgrounds(*messages, **options):
    return [(each.background, each.background_source) for each in intervals(*messages, **options)]


def test_an_interval_takes_the_latest_background_before_its_end_or_else_the_period_s_first():
    readings = fives([50]), source_off(30, 300), fives([50] * 3, 10), source_off(20, -DAY_S)
    annotations = [entered("background", 1200, level_db=35), entered("calibration", 60, level_db=94)]
    assert backgrounds(*readings, annotations=annotations, background={"night": 10}) == [
        *[(30, "measured")] * 3,
        (35, "entered"),
    ]


@pytest.mark.parametrize(
    ("entries", "taken"),
    [
        ({-2 * DAY_S: 31, -DAY_S: 32}, 32),
        ({-DAY_S: 32, -2 * DAY_S: 31, -3 * DAY_S: 30}, 32),
        ({-DAY_S: 32, -1: 33}, 32),  # The second is a day's.
        ({-DAY_S: 32, 0: 33, 600: 34}, 33),
        ({-DAY_S: 32, 8 * HOUR_S - 1: 33}, 33),
        ({DAY_S: 32}, 20),
        ({-3 * DAY_S: 32}, 32),
        ({-4 * DAY_S + 8 * HOUR_S - 1: 32}, 20),
    ],
)
def test_an_earlier_night_s_background_serves_for_valid_days_and_then_the_declared_one(entries, taken):
    annotations = [entered("background", at_s, level_db=level) for at_s, level in entries.items()]
    declared = {"day": 40, "night": 20, "valid_days": 3}
    assert backgrounds(fives([50]), annotations=annotations, background=declared)[0][0] == taken


def test_of_two_backgrounds_for_one_time_the_later_entry_counts():
    annotations = [entered("background", 0, level_db=level) for level in (35, 30)]
    assert backgrounds(fives([50]), annotations=annotations) == [(30, "entered")]


def test_a_background_that_is_unknown_or_estimated_says_so():
    assert backgrounds(fives([50])) == [(None, None)]
    assert backgrounds(fives([50]), background={"estimate": "l90"}) == [(50, "estimated")]


def test_each_run_of_minutes_with_the_source_off_is_one_background_within_its_period():
    readings = [source_off(40, -60), source_off(30, 0), source_off(36, 60), source_off(25, 180)]
    measured = context(summaries(*readings), method()).backgrounds
    assert [(each.start_ms - ms(NIGHT), each.kind, round(each.levels_db[0], 2)) for each in measured] == [
        (-60_000, "day", 40),
        (0, "night", round(mean_db([30, 36]), 2)),
        (180_000, "night", 25),
    ]
    assert [each.kind for each in context(summaries(*readings[:2]), method()).backgrounds] == ["day", "night"]


def test_a_background_s_octaves_correct_the_source_s():
    source, octaves = fives([50] * 3, 5, lasmin=49, octaves=[50] * 9), [47, 46, 44, 30, 30, 30, 30, 30, 47]
    expected = [-3, -2, -1, 0, 0, 0, 0, 0, -3]
    for night in (
        judged(source_off(30, 0, octaves=octaves), source),
        judged(source, annotations=[entered("background", 0, level_db=30, octaves=tuple(octaves))]),
    ):
        assert [octave.k1 for octave in night.octaves] == expected
    day = fives([50] * 3, start=DAY, lasmin=49, octaves=[50] * 9)
    declared = {"day": 30, "day_octaves": octaves}
    assert [octave.k1 for octave in judged(day, at=DAY, background=declared).octaves] == expected


@pytest.mark.parametrize(
    ("before", "options", "background"),
    [
        ([source_off(30, 0, rain=True)], {}, None),
        ([source_off(30, 0, rain=True)], {"all_weather": True}, 30),
        ([source_off(30, 0)], {"annotations": [entered("exclusion", 0, 60)]}, None),
        ([message(NIGHT, [30, 5], **each(2, source_off=True)), source_off(20, 60)], {}, 20),
        ([check(95.2, -60), source_off(30, 0), check(94.5, 120)], {}, None),
    ],
)
def test_a_background_from_time_that_is_left_out_or_doubtful_is_not_used(before, options, background):
    assert backgrounds(*before, fives([50], 5), **options)[0][0] == background


def test_time_out_of_service_is_left_out_before_any_other_cause():
    rows = summaries(message(NIGHT, [94, 94], 60, calibration=True))
    around = Context((Span(ms(NIGHT), ms(NIGHT) + 60_000, LeftOut.OUT_OF_SERVICE),))
    left_out = around.left_out(rows.minute_ms, rows.condition, all_weather=False)
    assert {cause: chosen.tolist() for cause, chosen in left_out.items()} == {
        "out_of_service": [True, False],
        "calibration": [False, True],
    }


@pytest.mark.parametrize(("all_weather", "levels"), [(False, [61, 63]), (True, [61, 62, 63])])
def test_the_conflicts_of_a_range_are_those_that_touch_it_and_would_be_rated(all_weather, levels):
    again = message(NIGHT, [60, 61, 62, 63, 64], 60, rain=[False, False, True, False, False])
    around = Context(packed_conflicts=packed_conflicts([(again, 40)]))
    for start_ms, end_ms in ((60_000, 240_000), (119_999, 180_001)):
        assert (
            around.conflicts(ms(NIGHT) + start_ms, ms(NIGHT) + end_ms, all_weather)["laeq"].tolist() == levels
        )
