"""The tests for steady, impulsive and tonal noise, at their edges."""

import numpy as np
import pytest

from processors.acoustics.bands import THIRDS_HZ
from processors.rating.character import tones
from tests.support.readings import NIGHT, message
from tests.support.tallies import intervals

# ISO 226:2003, table 1.
HEARING_THRESHOLD_DB = {
    25: 68.7, 31.5: 59.5, 40: 51.1, 50: 44.0, 63: 37.5, 80: 31.5, 100: 26.5, 125: 22.1, 160: 17.9,
    200: 14.4, 250: 11.4, 315: 8.6, 400: 6.2, 500: 4.4, 630: 3.0, 800: 2.2, 1000: 2.4, 1250: 3.5,
    1600: 1.7, 2000: -1.3, 2500: -4.2, 3150: -6.0, 4000: -5.4, 5000: -1.5, 6300: 6.0, 8000: 12.6,
    10_000: 13.9,
}  # fmt: skip


def tones_in(hz, level, below, above, test="gost-23337", **options):
    """The tones of a spectrum with one level under `hz`, and another over it."""
    spectrum = [level if band == hz else below if band < hz else above for band in THIRDS_HZ]
    (tonal,), (is_tone,) = tones(np.array([spectrum], dtype=float), test, **options)
    assert tonal == is_tone.any()
    return np.array(THIRDS_HZ)[is_tone].tolist()


@pytest.mark.parametrize(
    ("test", "lowest_hz", "highest_hz", "excess"),
    [
        ("gost-23337", 25, 10_000, 10),
        ("iso-1996-2", 25, 125, 15),
        ("iso-1996-2", 160, 400, 8),
        ("iso-1996-2", 500, 10_000, 5),
    ],
)
def test_a_tone_stands_so_far_above_both_neighbours(test, lowest_hz, highest_hz, excess):
    for hz in (hz for hz in THIRDS_HZ if lowest_hz <= hz <= highest_hz):
        just = 70.1 - excess
        assert tones_in(hz, 70.1, just, just, test) == [hz]
        assert tones_in(hz, 70.1, just + 0.1, 20, test) == tones_in(hz, 70.1, 20, just + 0.1, test) == []


@pytest.mark.parametrize("test", ["gost-23337", "iso-1996-2"])
@pytest.mark.parametrize("hz", [6.3, 20, 12_500, 20_000])
def test_no_band_outside_25_hz_to_10_khz_is_a_tone(hz, test):
    assert tones_in(hz, 120, 20, 20, test, only_audible=False) == []


def test_a_tone_must_be_above_the_threshold_of_hearing():
    for hz, threshold in HEARING_THRESHOLD_DB.items():
        assert tones_in(hz, threshold + 0.01, -30, -30) == [hz]
        assert tones_in(hz, threshold, -30, -30) == []
        assert tones_in(hz, threshold, -30, -30, only_audible=False) == [hz]


@pytest.mark.parametrize(
    ("thirds", "tonal"), [(None, None), ([70, 40], None), ([70, 40, 70], False), ([40, 70, 40], True)]
)
def test_a_band_needs_both_neighbours_to_be_tested(thirds, tonal):
    bands = {"third_octaves": thirds, "first_band_hz": 800} if thirds else {}
    assert [interval.tonal for interval in intervals(message(NIGHT, 70, **bands))] == [tonal]


@pytest.mark.parametrize(
    ("readings", "steady"),
    [
        (message(NIGHT, 62, 60, lasmax=64.4, lasmin=59.4), True),
        (message(NIGHT, 62, 60, lasmax=64.5, lasmin=59.4), False),
        (message(NIGHT, [64.4, 59.4]), True),
        (message(NIGHT, [64.5, 59.4]), False),
        (message(NIGHT, [62, 62], 60), None),
        (message(NIGHT, [62, 62], 60, lasmax=[63, 63], lasmin=[61, None]), None),
        (message(NIGHT, [62, 62], 60, lasmax=[63, 63], lasmin=[50, None]), False),
    ],
)
def test_steady_noise_stays_within_5_db(readings, steady):
    assert [interval.steady for interval in intervals(readings)] == [steady]


@pytest.mark.parametrize(
    ("fields", "settings", "impulsive"),
    [
        ({"lasmax": 63.1, "laimax": 70.1}, {}, True),
        ({"lasmax": 63.1, "laimax": 70}, {}, False),
        ({"laieq": 64.1}, {}, True),
        ({"laieq": 64}, {}, False),
        ({"lasmax": 63.1, "laimax": 70, "laieq": 69}, {}, False),
        ({"lasmax": 63.1, "laimax": 70}, {"impulse_max_db": 6}, True),
        ({"laieq": 64}, {"impulse_leq_db": 2}, True),
        ({"laimax": 90}, {}, None),
    ],
)
def test_impulsive_is_7_db_between_the_maxima_or_else_3_db_between_the_means(fields, settings, impulsive):
    (interval,) = intervals(message(NIGHT, 61.1, 60, **fields), **settings)
    assert (interval.impulsive, interval.k4) == (impulsive, 5 if impulsive else 0)


def test_each_interval_has_its_own_answer():
    spectra = [[40, 70, 40], [40, 40, 40], [None] * 3]
    rated = intervals(message(NIGHT, [70] * 3, 300, third_octaves=spectra, first_band_hz=800))
    assert [interval.tonal for interval in rated] == [True, False, None]
