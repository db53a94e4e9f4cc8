"""From measurements to a verdict. By day the limits are LAeq 55 dB and LAmax 70 dB, and 2 u_B is 1.4 dB."""

import msgspec
import pytest

from processors.errors import InputError
from processors.rating.method import Background, Limits, PeriodLimits
from processors.survey.evaluate import rate_survey
from processors.survey.results import Measurement
from tests.support.readings import codes, site


def row(laeq=50, **fields):
    return msgspec.convert(
        {"point": "1", "role": "source", "period": "day", "laeq": laeq, **fields}, Measurement
    )


def thrice(laeq=50, **fields):
    return [row(laeq, **{"lamax": laeq + 6, **fields})] * 3


def background(laeq, **fields):
    return row(laeq, role="background", **fields)


def checks(*levels):
    return [row(level, role="calibration", period=None) for level in levels]


def rated(*rows, day_and_night=False, limits=None, **settings):
    method = site(**settings).method
    return rate_survey(rows, msgspec.structs.replace(method, limits=limits or method.limits), day_and_night)


def point(*rows, **settings):
    (only,) = rated(*rows, **settings).points
    return only


def values(result, code):
    (finding,) = (finding for finding in result.findings if finding.code == code)
    return finding.values


def test_a_survey_needs_a_measurement_of_the_source():
    with pytest.raises(InputError, match="no measurement of the source"):
        rated(background(40), *checks(94))


@pytest.mark.parametrize(("meter_class", "u_b"), [(1, 0.7), (2, 1.5)])
def test_the_result_carries_what_it_rests_on(meter_class, u_b):
    result = rated(*checks(94, 94.2), *thrice(45), meter_class=meter_class)
    assert (result.accuracy_grade, result.calibrations) == (meter_class, checks(94, 94.2))
    assert (result.settings.meter_class, result.settings.type_a) == (meter_class, "literal")
    (only,) = result.points
    assert (only.period, only.u_b, [each.laeq for each in only.measurements]) == ("day", u_b, [45] * 3)
    assert len(only.reasons) == len(only.findings)
    assert "within the limit" in only.reasons[0]


def test_measurements_count_alike_whatever_their_length():
    laeq = point(row(50, seconds=900), row(50, seconds=900), row(60, seconds=10)).laeq
    # 10 lg(1.2e6 / 3) = 56.02, and formula (6) gives √((2 × 6.02² + 3.98²) / 6) = 3.84.
    assert (laeq.level, laeq.u_a, laeq.uncertainty) == (56.02, 3.84, 7.8)


@pytest.mark.parametrize(
    ("second", "verdict", "worst"),
    [
        (thrice(52, point="2"), "compliant", "2"),
        (thrice(48, point="2"), "compliant", "1"),
        # Its mean is 49.4 dB, but its upper bound is 52.5 dB against 51.4 dB.
        ([row(level, point="2", lamax=60) for level in (46, 49, 51)], "compliant", "2"),
        (thrice(40, point="2")[:2], "undetermined", "2"),
        (thrice(40, point="2", lamax=75), "exceeded", "2"),
    ],
)
def test_the_worst_point_has_the_worst_verdict_and_then_the_highest_bound(second, verdict, worst):
    (day,) = rated(*thrice(50), *second).verdicts
    assert (day.verdict, day.point) == (verdict, worst)


def test_points_with_too_few_measurements_for_a_bound_are_ranked_by_their_rating():
    assert rated(row(40), row(60, point="2"), row(50, point="3")).verdicts[0].point == "2"


def test_the_day_stands_for_the_night_only_where_the_night_was_not_measured():
    rows = [*thrice(50), *thrice(40, period="night"), *thrice(48, point="2")]
    points = rated(*rows, day_and_night=True, background=Background(day=43, night=20)).points
    assert [(p.period, p.point, p.laeq.level, p.laeq.k1, "night_from_day" in codes(p)) for p in points] == [
        ("day", "1", 50, -1, False),
        ("day", "2", 48, -2, False),
        ("night", "1", 40, 0, False),
        ("night", "2", 48, -2, True),  # With the background that it was measured over.
    ]
    assert ["night_once" in codes(each) for each in points] == [False, False, True, True]


@pytest.mark.parametrize(
    ("fields", "steady"),
    [
        ({"lamax": 53.2, "lamin": 48.2}, True),
        ({"lamax": 53.3, "lamin": 48.2}, False),
        ({"lamax": 55}, None),
        ({"lamax": 55.1}, False),
        ({"lamin": 48}, None),
        ({"lamax": 70, "lamin": 40, "steady": True}, True),
        ({"lamax": 51, "lamin": 49, "steady": False}, False),
    ],
)
def test_noise_is_steady_within_5_db_unless_the_table_says_otherwise(fields, steady):
    assert point(row(50, **fields)).measurements[0].steady is steady


@pytest.mark.parametrize(
    ("fields", "settings", "impulsive", "tonal"),
    [
        ({"lamax": 60.1, "laimax": 67.1}, {}, True, None),
        ({"lamax": 60.1, "laimax": 67.0}, {}, False, None),
        ({"lamax": 60, "laimax": 62}, {"impulse_max_db": 2}, True, None),
        ({"laimax": 80}, {}, None, None),
        ({"lamax": 60, "laimax": 80}, {"impulsive": False}, False, None),
        ({"impulsive": True}, {"impulsive": False}, True, None),
        ({"tonal": True}, {"tonal": False}, None, True),
        ({"tonal": False}, {}, None, False),
        ({}, {"tonal": True}, None, True),
    ],
)
def test_impulses_and_tones_come_from_the_table_the_site_or_the_levels(fields, settings, impulsive, tonal):
    result = point(row(50, **fields), **settings)
    assert (result.measurements[0].impulsive, result.measurements[0].tonal) == (impulsive, tonal)
    assert result.laeq.k4 == (5 if impulsive or tonal else 0)


def test_the_remarks_count_the_measurements_of_each_kind():
    result = point(
        row(50, impulsive=True, background=48, octaves=[20] * 9),
        row(50, tonal=True, tones_hz=[500, 100], background=30),
        row(31, tonal=True, tones_hz=[100], background=20, octaves=[20] * 9),
        row(50, background=30, octaves=[20] * 9),
        background(10, octaves=[19] * 9),  # Total noise in the octaves alone is not counted.
        noise_floor_db=30,
    )
    assert values(result, "tonal") == {"count": 2, "of": 4, "tones": [100, 500]}
    for code in ("impulsive", "total_noise", "noise_floor"):
        assert values(result, code) == {"count": 1, "of": 4}


DECLARED = Background(day=41, night=46)


@pytest.mark.parametrize(
    ("rows", "declared", "level", "k1", "source"),
    [
        (thrice(), Background(night=46), None, 0, "unknown"),
        (thrice(), DECLARED, 41, -1, "declared"),
        (thrice(period="night"), DECLARED, 46, -2, "declared"),
        ([row(), background(45)], DECLARED, 45, -2, "measured"),
        ([*thrice(), background(45, period=None)], DECLARED, 45, -2, "measured"),
        ([*thrice(), background(49), background(39)], DECLARED, 46.4, -2, "measured"),
        (
            [*thrice(), background(45, period="night"), background(45, point="2")],
            DECLARED,
            41,
            -1,
            "declared",
        ),
        ([*thrice(background=47), background(30)], DECLARED, 47, -3, "measured"),
        # The third takes the mean of the others, 44.96 dB. The sources come to 47, 50 and 48 dB.
        ([row(background=47), row(background=40), row()], DECLARED, 44.78, -1.48, "measured"),
    ],
)
def test_the_nearest_background_is_used(rows, declared, level, k1, source):
    result = point(*rows, background=declared)
    assert (result.background, result.laeq.k1) == ([level] + [None] * 9, k1)
    assert f"background_{source}" in codes(result)


def test_a_background_has_octaves_of_its_own():
    rows = thrice(steady=True, octaves=[50] * 9)
    octaves = (47, 46, 44, 40, 30, 30, 30, 30, 30)
    measured = point(*rows, background(30, octaves=octaves))
    declared = point(*rows, background=Background(day=30, day_octaves=octaves))
    for result in (measured, declared):
        assert result.background == [30, *octaves]
        assert [octave.k1 for octave in result.octaves[:4]] == [-3, -2, -1, 0]


def test_k1_by_energy():
    result = point(*thrice(50, background=44), background=Background(correction="energy"))
    assert result.laeq.rating == 48.74  # 10 lg(10⁵ - 10⁴·⁴)


def test_a_background_that_serves_no_measurement_is_named_once():
    strays = [
        background(40, period="night"),
        background(41, period="night"),
        background(40, point="3", period=None),
    ]
    assert rated(*thrice(), *thrice(point="2"), background(40), *strays).warnings == [
        "the background of point '1' (night) goes with no measurement",
        "the background of point '3' (any period) goes with no measurement",
    ]


def test_the_maximum_is_the_highest_after_corrections():
    rows = [row(lamax=66, time="10:00"), row(lamax=63, tonal=True, time="10:20"), row(steady=True)]
    maximum = point(*rows).maximum
    assert (maximum.level, maximum.source, maximum.interval_start) == (63, "lasmax", "10:20")
    assert (maximum.compared, maximum.verdict) == (69.4, "compliant")
    assert point(*thrice()).maximum.interval_start == ""


@pytest.mark.parametrize(("other", "level", "verdict"), [(60, 80, "undetermined"), (72, 72, "exceeded")])
def test_a_maximum_within_3_db_of_the_background_proves_nothing(other, level, verdict):
    maximum = point(row(79, lamax=80, background=78), *thrice(lamax=other, background=30)).maximum
    assert (maximum.level, maximum.verdict) == (level, verdict)


@pytest.mark.parametrize(
    ("rows", "settings", "silent"),
    [
        ([row(60, lamax=62, background=58), *thrice(background=30)], {}, ["total_noise"]),
        (thrice(60), {"noise_floor_db": 59}, ["noise_floor"]),
    ],
)
def test_a_level_that_may_not_be_the_sources_proves_no_exceedance(rows, settings, silent):
    result = point(*rows, **settings)
    assert (result.verdict, values(result, "over_unproven")["silent"]) == ("undetermined", silent)


@pytest.mark.parametrize(
    ("rows", "settings", "code", "figures"),
    [
        ([*thrice(80), *checks(93.4, 94.533)], {}, "calibration_drift", {"drift": 1.13}),
        ([*thrice(80), *checks(93.2, 92.877)], {}, "miscalibrated", {"error": 1.12}),
        ([*thrice(80), *checks(94)], {"calibrator_db": 96}, "miscalibrated", {"error": 2}),
        ([*thrice(80), row(9.9)], {}, "deaf", {"value": 9.9}),
        (thrice(80)[:2], {}, "few_intervals", {"count": 2}),
    ],
)
def test_void_measurements_prove_nothing(rows, settings, code, figures):
    result = point(*rows, **settings)
    assert (result.verdict, result.laeq.verdict, result.maximum.verdict) == ("undetermined",) * 3
    assert (codes(result)[0], values(result, code)) == (code, figures)


@pytest.mark.parametrize("others", [checks(93.5, 94.5), checks(95), checks(94, 114), [row(10, lamax=20)]])
def test_measurements_at_the_edge_of_being_void_stand(others):
    assert point(*thrice(80), *others).verdict == "exceeded"


LAEQ_ONLY = {"limits": Limits(day=PeriodLimits(laeq=55))}
DAY_ONLY = {"limits": Limits(day=PeriodLimits(laeq=55, lamax=70, octaves=(60,) * 9))}
OCTAVES = {"octaves": [30] * 9}


@pytest.mark.parametrize(
    ("last", "settings", "verdict", "lacks"),
    [
        (row(), DAY_ONLY, "undetermined", {"maximum_missing", "octaves_unchecked"}),
        (row(steady=False), {}, "undetermined", {"maximum_missing"}),
        (row(steady=True), {}, "compliant", {"octaves_unchecked"}),
        (row(steady=True, **OCTAVES), {}, "compliant", set()),
        (row(lamax=52, **OCTAVES), {}, "undetermined", {"character_missing", "octaves_unchecked"}),
        (row(lamax=60, **OCTAVES), {}, "compliant", set()),
        (row(**OCTAVES), LAEQ_ONLY, "compliant", set()),
    ],
)
def test_what_one_measurement_lacks_matters_only_where_there_is_a_limit(last, settings, verdict, lacks):
    result = point(*thrice(), last, **settings)
    assert result.verdict == verdict
    assert {"maximum_missing", "character_missing", "octaves_unchecked"} & set(codes(result)) == lacks


def test_one_measured_octave_is_judged():
    result = point(*thrice(steady=True, octaves=[95] + [None] * 8))
    assert (result.verdict, "octaves_unchecked" in codes(result)) == ("exceeded", False)


def test_a_limit_offset_moves_the_verdict_and_is_remarked_on():
    result = point(*thrice(50), limit_offset_db=-5, limit_offset_reason="ventilation")
    assert (result.verdict, result.laeq.limit) == ("exceeded", 50)
    assert values(result, "limit_offset") == {"offset": -5, "why": "ventilation"}


def test_it_says_when_only_the_uncertainty_carries_a_night_over():
    result = point(*thrice(44, period="night"))
    assert (result.verdict, values(result, "over_by_uncertainty")["value"]) == ("exceeded", 44)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (thrice()[:2], "3 measurements at a point"),
        (thrice(lamax=80), "The maximum level (LAmax) comes to 81.4 dB"),
    ],
)
def test_a_survey_has_its_own_words_for_some_reasons(rows, words):
    assert words in point(*rows).reasons[0]


def test_a_notebook_shows_each_verdict():
    rows = [*thrice(50), *thrice(50, period="night")]
    assert rated(*rows)._synopsis().headline == "1 point, day compliant, night exceeded"
    result = rated(*rows, background(40, point="2"))
    line, (day, _), warnings = result._synopsis()
    assert (line, warnings) == ("1 point, day compliant, night exceeded, 1 warning", result.warnings)
    reason = result.points[0].reasons[0]
    assert day == {
        "Point": "1",
        "Period": "day",
        "LAeq": 50,
        "Decided by": "LAeq",
        "Verdict": "compliant",
        "First reason": reason,
    }


def test_the_remarks_of_a_survey_speak_of_measurements_and_not_of_intervals():
    result = point(*thrice(40, impulsive=True, tonal=True), background(39), noise_floor_db=38)
    assert sum("3 of 3 measurements" in reason for reason in result.reasons) == 4


def test_an_octave_of_under_three_steady_measurements_proves_no_exceedance():
    steady = row(50, lamax=51, lamin=49, octaves=[99] * 9)
    result = point(steady, steady, row(50, lamax=60))
    assert {(octave.at_least, octave.verdict) for octave in result.octaves} == {(None, "undetermined")}
