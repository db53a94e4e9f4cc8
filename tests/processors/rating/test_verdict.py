"""Uncertainty, and the verdict on a day or night."""

import math

import numpy as np
import pytest

from processors.language import Language
from processors.rating import uncertainty
from processors.rating.method import RatingMethod
from processors.rating.reasons import in_language
from tests.support.readings import DAY, NIGHT, codes, message, rate

ANNEX_V = [68, 70, 69, 71, 73, 70, 74, 73]


def period(*messages, **settings):
    (found,) = rate(*messages, **settings).periods
    return found


def night(level, **fields):
    fields = {"lasmax": level + 3, **fields}
    return message(NIGHT, [level] * 96, 300, **{name: [value] * 96 for name, value in fields.items()})


def test_annex_v_as_printed_with_its_mean_rounded_to_71():
    u_a = uncertainty.type_a(8, sum(ANNEX_V), sum(level**2 for level in ANNEX_V), 71)
    u_b = uncertainty.type_b(RatingMethod(timezone="UTC", meter_class=1, instrument_error_db=0.7))
    expanded = float(uncertainty.expanded(u_a, u_b))
    assert (round(float(u_a), 3), round(u_b, 3), round(expanded, 1), round(71 + expanded, 1)) == (
        0.756,
        0.404,
        1.7,
        72.7,
    )


def test_annex_v_unrounded():
    found = period(message(DAY, ANNEX_V, 300), instrument_error_db=0.7, type_a="literal")
    assert (found.rating, found.u_a, found.u_b, found.uncertainty, found.upper) == (
        71.46,
        0.78,
        0.4,
        1.75,
        73.2,
    )
    assert (found.coverage, found.intervals, found.compared, found.verdict) == (0.042, 8, 73.2, "exceeded")


@pytest.mark.parametrize("type_a", ["sampling", "literal"])
@pytest.mark.parametrize("seed", range(5))
def test_a_period_equals_a_plain_calculation_from_its_readings(seed, type_a):
    random = np.random.default_rng(seed)
    levels = random.uniform(35, 65, (40, 5)).round(1)
    levels[random.random(levels.shape) < 0.2] = np.nan
    levels[:, 0] = 50
    minutes = [[level for level in row if not math.isnan(level)] for row in levels.tolist()]
    ratings = [
        10 * math.log10(sum(10 ** (level / 10) for level in row) / len(row)) + 3 + 10 for row in minutes
    ]
    weighted = sum(len(row) * 10 ** (rating / 10) for row, rating in zip(minutes, ratings, strict=True))
    mean = 10 * math.log10(weighted / sum(map(len, minutes)))
    by_formula = math.sqrt(sum((rating - mean) ** 2 for rating in ratings) / (40 * 39))
    coverage = sum(map(len, minutes)) / 480
    u_a = by_formula * (math.sqrt(1 - coverage) if type_a == "sampling" else 1)

    readings = [
        message(NIGHT, level, 60, 60 * i) for i, level in enumerate(levels.ravel()) if not math.isnan(level)
    ]
    found = period(*readings, source="air", type_a=type_a, **{"class": 2})

    assert found.rating == pytest.approx(mean, abs=0.005)
    assert found.upper == pytest.approx(mean + 2 * math.hypot(u_a, 1.5), abs=0.005)
    assert found.laeq + found.k1 + found.k2 + found.k3 + found.k4 + found.k5 == pytest.approx(mean, abs=0.011)
    assert (found.u_a, found.u_a_formula) == pytest.approx((u_a, by_formula), abs=0.005)
    # The rest of the night is silence, and by default an exceedance has only the meter's own error.
    margin = 2 * math.hypot(u_a if type_a == "literal" else 0, 1.5)
    assert found.at_least == pytest.approx(mean - 10 + 10 * math.log10(coverage) + margin, abs=0.005)
    assert (found.accuracy_grade, found.type_a) == (2, type_a)


def test_the_night_is_counted_once():
    found = period(night(42))
    assert (found.rating, found.upper, found.compared, found.verdict) == (52, 53.4, 43.4, "compliant")


def test_the_night_correction_can_be_added_as_the_letter_has_it():
    found = period(night(42), night_correction="add")
    assert (found.compared, found.verdict) == (53.4, "exceeded")


@pytest.mark.parametrize(
    ("level", "verdict", "by_uncertainty"),
    [
        (43.6, "compliant", False),
        (43.61, "exceeded", True),
        (45, "exceeded", True),
        (45.1, "exceeded", False),
    ],
)
def test_it_says_when_only_the_uncertainty_carries_it_over(level, verdict, by_uncertainty):
    found = period(night(level))
    assert (found.verdict, "over_by_uncertainty" in codes(found)) == (verdict, by_uncertainty)


def test_a_level_that_would_print_as_its_limit_gets_a_second_decimal():
    assert "45.01 dB" in period(night(43.61)).reasons[0]


def test_under_three_intervals_there_is_no_uncertainty_and_no_compliance():
    found = period(message(NIGHT, [30, 30], 3600), min_coverage=0.1)
    assert (found.uncertainty, found.upper, found.compared, found.verdict) == (
        None,
        None,
        None,
        "undetermined",
    )


def test_two_loud_hours_are_an_exceedance_even_with_no_uncertainty():
    assert period(message(NIGHT, [52, 52], 3600)).verdict == "exceeded"  # 52 + 10 lg(2 / 8) is 46.


def test_without_limits_nothing_is_compliant():
    found = period(night(30), limits={})
    assert (found.verdict, codes(found)[0]) == ("undetermined", "no_limits")


@pytest.mark.parametrize(("intervals", "verdict"), [(72, "compliant"), (71, "undetermined")])
def test_compliance_needs_the_coverage(intervals, verdict):
    assert period(message(NIGHT, [40] * intervals, 300, lasmax=[43] * intervals)).verdict == verdict


@pytest.mark.parametrize(("level", "verdict"), [(46.6, "undetermined"), (46.7, "exceeded")])
def test_under_low_coverage_an_exceedance_must_hold_with_silence_for_the_rest(level, verdict):
    assert period(message(NIGHT, [level] * 48, 300)).verdict == verdict  # Less 3.01 dB, plus 1.4.


@pytest.mark.parametrize(
    ("loud_intervals", "verdict"), [(0, "undetermined"), (1, "undetermined"), (48, "exceeded")]
)
def test_total_noise_alone_proves_no_exceedance(loud_intervals, verdict):
    levels = [56] * loud_intervals + [47] * (96 - loud_intervals)
    assert period(message(NIGHT, levels, 300), background={"night": 46}).verdict == verdict


def test_total_noise_under_the_limit_is_compliant():
    assert period(night(40), background={"night": 39}).verdict == "compliant"


@pytest.mark.parametrize(("lasmax", "verdict"), [(58.6, "compliant"), (58.7, "exceeded")])
def test_the_maximum_carries_twice_the_instrument_uncertainty(lasmax, verdict):
    assert period(night(40, lasmax=lasmax)).verdict == verdict


def test_one_loud_moment_is_an_exceedance_at_any_coverage():
    assert period(message(NIGHT, 50, lasmax=70)).verdict == "exceeded"


def test_a_louder_plain_moment_does_not_hide_a_corrected_impulse():
    found = period(message(NIGHT, [40] * 96, 300, lasmax=[56, 58] + [45] * 94, laimax=[70, 59] + [46] * 94))
    assert (found.lamax, found.maximum.level, found.maximum.compared, found.verdict) == (
        58,
        56,
        62.4,
        "exceeded",
    )


def test_the_maximum_of_a_reading_across_the_boundary_convicts_neither_period():
    result = rate(message(NIGHT, 40, 3600, after_s=-1800, lasmax=80))
    assert [found.verdict for found in result.periods] == ["undetermined", "undetermined"]


@pytest.mark.parametrize(
    ("fields", "lamax", "source"),
    [({"lasmax": 55, "lafmax": 58}, 55, "lasmax"), ({"lafmax": 58}, 58, "lafmax"), ({}, 50, "laeq")],
)
def test_the_maximum_is_labelled(fields, lamax, source):
    found = period(message(DAY, 50, **fields))
    assert (found.lamax, found.lamax_source) == (lamax, source)


def test_la1_as_the_maximum():
    found = period(message(DAY, [90] + [60] + [50] * 198), maximum="la1")
    assert (found.lamax, found.lamax_source) == (60, "la1")


@pytest.mark.parametrize(("swing", "verdict"), [(2, "exceeded"), (6, "compliant")])
def test_octave_limits_apply_to_steady_noise(swing, verdict):
    octaves = [50, 50, 56, 40, 35, 30, 25, 20, 15]  # The limit at 125 Hz is 57.
    found = period(night(41, lasmax=42, lasmin=42 - swing, octaves=octaves))
    assert found.verdict == verdict
    assert any("125 Hz" in reason for reason in found.reasons) == (verdict == "exceeded")


@pytest.mark.parametrize(("flat_s", "stuck"), [(599, False), (600, True)])
def test_ten_minutes_at_one_level_is_a_stuck_meter(flat_s, stuck):
    around = [52.0, 51.0] * 400
    found = period(message(DAY, around + [52.0] * flat_s + around[::-1]), min_coverage=0.035)  # 2016 s
    assert (found.stuck, found.verdict) == (stuck, "undetermined" if stuck else "compliant")


def test_overload_stays_in_and_leaves_only_a_lower_bound():
    found = period(message(NIGHT, [40] * 96, 300, overload=[True] + [False] * 95))
    assert (found.coverage, found.lower_bound, found.verdict) == (1, True, "undetermined")


@pytest.mark.parametrize(
    ("fields", "settings", "left_out"),
    [
        ({"wind_speed": 5.1}, {}, {"wind": 1}),
        ({"wind_speed": 5}, {}, {}),
        ({"rain": True}, {}, {"rain": 1}),
        ({"rain": True, "wind_speed": 9}, {"all_weather": True}, {}),
        ({"calibration": True}, {"all_weather": True}, {"calibration": 1}),
    ],
)
def test_time_that_is_kept_but_not_rated(fields, settings, left_out):
    found = period(message(DAY, 40), message(DAY, 80, after_s=1, **fields), **settings)
    assert (found.left_out_seconds, found.laeq) == (left_out, 40 if left_out else 76.99)


@pytest.mark.parametrize(
    ("second_check", "verdict"), [(95.0, "compliant"), (95.1, "undetermined"), (114.2, "compliant")]
)
def test_time_between_calibration_checks_that_differ_is_not_rated(second_check, verdict):
    result = rate(
        message(NIGHT, [70] + [94.0] * 20, after_s=-600, calibration=True),
        night(40),
        message(NIGHT, [second_check] * 20, after_s=8 * 3600 + 600, calibration=True),
    )
    assert result.periods[1].verdict == verdict
    assert ("calibration_drift" in result.periods[1].left_out_seconds) == (verdict == "undetermined")


def test_a_site_is_judged_at_its_worst_meter():
    result = rate(night(40), {**night(50), "meter": "m2"})
    assert [(found.verdict, found.meter) for found in result.verdicts] == [("exceeded", "m2")]


def test_reasons_in_russian_have_decimal_commas():
    assert "43,4 дБ" in in_language(period(night(42)), Language.RU).reasons[0]
