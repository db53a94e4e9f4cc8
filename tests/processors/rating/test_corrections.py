"""The character of the noise, and how K1 to K5 are applied. Their values are in test_tables.py."""

import math

import pytest

from processors.acoustics.bands import THIRDS_HZ
from tests.support.readings import DAY, NIGHT, codes, message, rate

BANDS_HZ = THIRDS_HZ[6:33]


def interval(*messages, **settings):
    (found,) = rate(*messages, **settings).intervals
    return found


def thirds(tone_hz=None, excess=0):
    return [40 + excess * (hz == tone_hz) for hz in BANDS_HZ]


@pytest.mark.parametrize(
    ("fields", "steady"),
    [
        ({"laeq": [50.1, 55.1]}, True),
        ({"laeq": [50.1, 55.2]}, False),
        ({"laeq": [50, 50], "lasmax": [53, 51], "lasmin": [49, 47.9]}, False),
        ({"laeq": 50, "seconds": 60, "lasmax": 52, "lasmin": 47}, True),
        ({"laeq": 50, "seconds": 60}, None),
    ],
)
def test_steady_noise_stays_within_5_db(fields, steady):
    assert interval(message(DAY, **fields)).steady is steady


@pytest.mark.parametrize(
    ("fields", "settings", "impulsive"),
    [
        ({"lasmax": 60.1, "laimax": 67.1}, {}, True),
        ({"lasmax": 60.1, "laimax": 67.0, "laieq": 60}, {}, False),
        ({"laieq": 53}, {}, True),
        ({"laieq": 52.9}, {}, False),
        ({"laimax": 80}, {}, None),
        ({"lasmax": 60, "laimax": 62}, {"impulse_max_db": 2}, True),
        ({"lasmax": 60, "laimax": 80}, {"impulsive": False}, False),
        ({}, {"impulsive": True}, True),
    ],
)
def test_impulsive_noise(fields, settings, impulsive):
    found = interval(message(DAY, 50, **fields), **settings)
    assert (found.impulsive, found.k4) == (impulsive, 5 if impulsive else 0)


@pytest.mark.parametrize(
    ("hz", "excess", "test", "tonal"),
    [
        (1000, 10, "gost-23337", True),
        (1000, 9.9, "gost-23337", False),
        (25, 20, "gost-23337", False),  # It has no lower neighbour.
        (100, 14, "iso-1996-2", False),
        (125, 15, "iso-1996-2", True),
        (160, 8, "iso-1996-2", True),
        (500, 5, "iso-1996-2", True),
    ],
)
def test_a_tone_stands_above_both_neighbours(hz, excess, test, tonal):
    found = interval(message(DAY, 50, third_octaves=thirds(hz, excess)), tone_test=test)
    assert (found.tonal, found.tones_hz) == (tonal, [hz] * tonal)


def test_octaves_cannot_show_a_tone():
    assert interval(message(DAY, 50, octaves=[30, 30, 60, 30, 30])).tonal is None


@pytest.mark.parametrize(("background", "total_noise"), [(47, False), (47.1, True)])
def test_the_result_says_when_the_background_is_too_near(background, total_noise):
    result = rate(message(DAY, 50, 300), background={"day": background})
    assert result.intervals[0].total_noise == total_noise
    assert any("cannot be corrected" in reason for reason in result.periods[0].reasons) == total_noise


def test_k1_by_energy():
    found = interval(message(DAY, 50, 300), background={"day": 44, "correction": "energy"})
    assert found.rating == round(10 * math.log10(10**5 - 10**4.4), 2)


def test_with_no_background_k1_is_zero_and_the_result_says_so():
    (period,) = rate(message(NIGHT, 50, 300), background={"day": 45}).periods
    assert period.k1 == 0
    assert "background_unknown" in codes(period)


def test_the_latest_background_of_the_same_kind_of_period_wins_and_is_not_rated():
    result = rate(
        message(DAY, 50, 300),
        message(DAY, 44, 300, after_s=300, source_off=True),
        message(DAY, 50, 300, after_s=600),
        message(DAY, 47, 300, after_s=900, source_off=True),
        message(DAY, 50, 300, after_s=1200),
        message(NIGHT, 50, 300),
        message(DAY, 50, 300, after_s=86_400),
        background={"day": 30, "night": 46},
    )
    assert [(found.background, found.k1) for found in result.intervals] == [
        (44, -1),
        (44, -1),
        (47, -3),
        (46, -2),
        (47, -3),
    ]
    assert result.overall.laeq == 50


def test_a_background_estimated_from_l90_is_labelled():
    result = rate(message(DAY, [46] * 2 + [56] * 8), background={"estimate": "l90"})
    assert (result.intervals[0].background, result.intervals[0].k1) == (46, -1)
    assert "background_estimated" in codes(result.periods[0])


def test_k1_is_per_band_where_the_background_has_bands():
    background = {"day": 30, "day_octaves": [47, 46, 44, 40, 48, 0, 0, 0, 0]}
    (period,) = rate(message(DAY, 50, octaves=[50] * 9), background=background).periods
    assert [octave.k1 for octave in period.octaves] == [-3, -2, -1, 0, 0, 0, 0, 0, 0]


def test_an_octave_with_no_background_of_its_own_takes_the_k1_of_laeq():
    (period,) = rate(message(DAY, 50, octaves=[70, 30]), background={"day": 45}).periods
    assert [octave.k1 for octave in period.octaves] == [-2, -2]


@pytest.mark.parametrize(("rule", "k3", "rating"), [("largest", 0, 55), ("add", -3, 52)])
def test_a_tone_at_a_rail_site(rule, k3, rating):
    found = interval(message(DAY, 50, third_octaves=thirds(1000, 15)), source="rail", source_corrections=rule)
    assert (found.k3, found.k4, found.rating) == (k3, 5, rating)


def test_k4_counts_once_and_k5_always():
    found = interval(message(NIGHT, 50, lasmax=55, laimax=70, third_octaves=thirds(1000, 15)))
    assert (found.k4, found.k5, found.rating) == (5, 10, 65)
