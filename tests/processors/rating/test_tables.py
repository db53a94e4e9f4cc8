"""Every row of the tables of GOST 23337-2014 and of the limit profiles, in monitoring and in a survey."""

import msgspec
import pytest

from connectors.limit_profiles import load_limits
from processors.rating.calendar import PeriodKind
from processors.rating.method import RatingMethod
from processors.survey.evaluate import rate_survey
from processors.survey.results import Measurement
from tests.support.readings import DAY, NIGHT, message, rate

LEVEL_DB = 60


def monitored(period="day", meter_class=1, limits="ru/dwelling-grounds", **settings):
    """LAeq, the maximum and the octaves of three intervals of steady noise."""
    start, fields = DAY if period == "day" else NIGHT, {"lasmax": 62, "lasmin": 58, "octaves": [LEVEL_DB] * 9}
    readings = [message(start, LEVEL_DB, 300, after_s=300 * index, **fields) for index in range(3)]
    (result,) = rate(*readings, limits=limits, **{"class": meter_class}, **settings).periods
    return result, result.maximum, result.octaves


def surveyed(period="day", meter_class=1, limits="ru/dwelling-grounds", **settings):
    """The same of three measurements."""
    settings |= {"timezone": "UTC", "meter_class": meter_class, "limits": load_limits(limits)}
    measurement = Measurement(
        point="1", period=PeriodKind(period), laeq=LEVEL_DB, lamax=62, lamin=58, octaves=(LEVEL_DB,) * 9
    )
    (point,) = rate_survey([measurement] * 3, msgspec.convert(settings, RatingMethod)).points
    return point.laeq, point.maximum, point.octaves


@pytest.fixture(params=[monitored, surveyed])
def rated(request):
    return request.param


@pytest.mark.parametrize(
    ("difference", "k1"),
    [
        *[(3, -3), (4, -2), (5, -2), (6, -1), (7, -1), (8, -1), (9, -1), (10, 0), (11, 0), (40, 0)],
        # Between the rows, the difference is rounded to a whole decibel.
        *[(3.4, -3), (3.5, -2), (5.4, -2), (5.5, -1), (9.4, -1), (9.5, 0)],
        # Under 3 dB nothing is taken off (7.10).
        *[(2.9, 0), (1, 0), (-4, 0)],
    ],
)
def test_k1_by_table_1(rated, difference, k1):
    laeq, maximum, _ = rated(background={"day": LEVEL_DB - difference})
    assert (laeq.k1, laeq.rating, maximum.compared) == (k1, LEVEL_DB + k1, 63.4)


def test_k1_of_each_octave_by_table_1(rated):
    background = {"night": 30, "night_octaves": [58, 57, 56, 55, 54, 53, 52, 51, 50]}
    _, _, octaves = rated("night", background=background)
    assert [octave.k1 for octave in octaves] == [0, -3, -2, -2, -1, -1, -1, -1, 0]


@pytest.mark.parametrize(
    ("room", "k2"),
    [
        ({}, 0),
        ({"furnished": False}, -2),
        ({"furnished": False, "volume_m3": 50}, -2),
        ({"furnished": False, "volume_m3": 50, "reverberation_s": 1.6}, -3.01),  # A = 5 m²
        ({"furnished": False, "volume_m3": 200, "reverberation_s": 0.8}, 6.02),  # A = 40 m²
    ],
)
def test_k2_by_formulas_2_and_3(rated, room, k2):
    laeq, maximum, octaves = rated(room=room)
    assert [each.k2 for each in (laeq, maximum, *octaves)] == [k2] * 11
    assert (laeq.rating, maximum.compared) == pytest.approx((LEVEL_DB + k2, 63.4 + k2))


def test_each_octave_has_its_own_k2_and_laeq_has_that_of_500_hz(rated):
    seconds = [8, 4, 3.2, 2, 1.6, 1, 0.8, 0.5, 0.4]  # A = 1, 2, 2.5, 4, 5, 8, 10, 16 and 20 m²
    laeq, maximum, octaves = rated(
        room={"furnished": False, "volume_m3": 50, "octave_reverberation_s": seconds}
    )
    assert [octave.k2 for octave in octaves] == [-10, -6.99, -6.02, -3.98, -3.01, -0.97, 0, 2.04, 3.01]
    assert (laeq.k2, maximum.k2) == (-3.01, -3.01)


@pytest.mark.parametrize(
    ("settings", "k3", "k4"),
    [
        ({"source": "road"}, 0, 0),
        ({"source": "air"}, 3, 0),
        ({"source": "rail"}, -3, 0),
        ({"source": "industrial"}, 0, 0),
        ({"source": "mixed"}, 0, 0),
        ({"impulsive": True}, 0, 5),
        ({"tonal": True}, 0, 5),
        # The table's footnote.
        ({"source": "rail", "diesel_or_high_speed_trains": True}, 0, 0),
        ({"source": "air", "diesel_or_high_speed_trains": True}, 3, 0),
        # Of several corrections the largest counts (8.2), unless the site adds K3 and K4.
        ({"impulsive": True, "tonal": True}, 0, 5),
        ({"source": "air", "tonal": True}, 0, 5),
        ({"source": "air", "tonal": True, "source_corrections": "add"}, 3, 5),
    ],
)
def test_k3_and_k4_by_table_2(rated, settings, k3, k4):
    laeq, maximum, octaves = rated(**settings)
    assert [(each.k3, each.k4) for each in (laeq, maximum, *octaves)] == [(k3, k4)] * 11
    assert (laeq.rating, maximum.compared) == pytest.approx((LEVEL_DB + k3 + k4, 63.4 + k3 + k4))


@pytest.mark.parametrize(
    ("period", "rule", "k5", "compared"),
    [
        ("day", "once", 0, 61.4),
        ("day", "add", 0, 61.4),
        ("night", "once", 10, 61.4),
        ("night", "add", 10, 71.4),
    ],
)
def test_k5_by_table_2(rated, period, rule, k5, compared):
    laeq, maximum, _ = rated(period, night_correction=rule)
    assert (laeq.k5, laeq.rating, laeq.compared, maximum.compared) == (k5, LEVEL_DB + k5, compared, 63.4)


@pytest.mark.parametrize(
    ("meter", "expanded"),
    [
        ({"meter_class": 1}, 1.4),  # u_B = 0.7 dB
        ({"meter_class": 2}, 3.0),  # u_B = 1.5 dB
        ({"meter_class": 2, "instrument_error_db": 0.7}, 0.81),  # u_B = 0.7 / √3, formula (7)
    ],
)
def test_the_uncertainty_of_a_level_that_does_not_vary_is_twice_u_b(rated, meter, expanded):
    laeq, maximum, octaves = rated(**meter)
    assert [each.uncertainty for each in (laeq, maximum, *octaves)] == [expanded] * 11


@pytest.mark.parametrize(
    ("profile", "period", "limits"),  # LAeq, LAmax, and the octaves from 31.5 Hz.
    [
        ("ru/dwelling-grounds", "day", [55, 70, 90, 75, 66, 59, 54, 50, 47, 45, 44]),
        ("ru/dwelling-grounds", "night", [45, 60, 83, 67, 57, 49, 44, 40, 37, 35, 33]),
        ("ru/living-room", "day", [40, 55, 79, 63, 52, 45, 39, 35, 32, 30, 28]),
        ("ru/living-room", "night", [30, 45, 72, 55, 44, 35, 29, 25, 22, 20, 18]),
        ("ru/hospital-grounds", "day", [45, 60, 83, 67, 57, 49, 44, 40, 37, 35, 33]),
        ("ru/hospital-grounds", "night", [35, 50, 76, 59, 48, 40, 34, 30, 27, 25, 23]),
        ("ru/hospital-ward", "day", [35, 50, 76, 59, 48, 40, 34, 30, 27, 25, 23]),
        ("ru/hospital-ward", "night", [25, 40, 69, 51, 39, 31, 24, 20, 17, 14, 13]),
    ],
)
def test_the_limits_of_each_profile(rated, profile, period, limits):
    laeq, maximum, octaves = rated(period, limits=profile)
    assert [each.limit for each in (laeq, maximum, *octaves)] == limits
