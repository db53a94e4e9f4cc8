import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sonowatch
from processors.acoustics.bands import THIRDS_HZ, BandWidth, octaves_from_thirds, slot_of
from processors.language import Language, number


def test_levels_average_by_energy():
    assert sonowatch.level_mean([40, 80]) == pytest.approx(76.99, abs=0.005)
    assert sonowatch.level_mean([50, 70], weights=[9, 1]) == pytest.approx(60.37, abs=0.005)


def test_an_unknown_level_is_skipped_and_never_read_as_zero():
    assert sonowatch.level_mean([50, math.nan, 50]) == pytest.approx(50)
    assert math.isnan(sonowatch.level_mean([math.nan]))


@pytest.mark.parametrize(
    ("difference", "added"), [(0, 3.0), (1, 2.5), (3, 1.8), (6, 1.0), (10, 0.4), (20, 0)]
)
def test_sum_matches_gost_23337_table_b1(difference, added):
    assert sonowatch.level_sum([60, 60 - difference]) == pytest.approx(60 + added, abs=0.05)


@given(st.floats(10, 120), st.floats(-30, 30))
def test_difference_undoes_sum(level, offset):
    total = sonowatch.level_sum([level, level + offset])
    assert sonowatch.level_difference(total, level + offset) == pytest.approx(level, abs=1e-6)


def test_a_part_above_the_total_has_no_difference():
    assert math.isnan(sonowatch.level_difference(50, 51))


def test_exposure_level_refers_to_one_second():
    assert sonowatch.exposure_level([70] * 10) == pytest.approx(80)
    assert sonowatch.exposure_level([70], seconds=0.1) == pytest.approx(60)


@pytest.mark.parametrize(
    ("levels", "hours", "lden"),
    [((70, 50, 40), (12, 4, 8), 67.06), ((60, 60, 60), (12, 4, 8), 66.40), ((60, 60, 60), (12, 3, 9), 66.67)],
)
def test_lden(levels, hours, lden):
    assert sonowatch.day_evening_night_level(*levels, hours) == pytest.approx(lden, abs=0.005)


def test_weightings_follow_the_formulas_of_iec_61672_1():
    f2 = (1000 * 10 ** (np.arange(-22, 14) / 10)) ** 2
    c = 12194.217**2 * f2 / ((f2 + 20.598997**2) * (f2 + 12194.217**2))
    a = c * f2 / np.sqrt((f2 + 107.65265**2) * (f2 + 737.86223**2))
    assert sonowatch.a_weighting(THIRDS_HZ) == pytest.approx(20 * np.log10(a) + 2.0, abs=0.051)
    assert sonowatch.c_weighting(THIRDS_HZ) == pytest.approx(20 * np.log10(c) + 0.062, abs=0.051)


def test_an_octave_needs_all_three_of_its_thirds():
    thirds = np.full(len(THIRDS_HZ), 40.0)
    thirds[0] = math.nan
    octaves = octaves_from_thirds(thirds)
    assert math.isnan(octaves[0])
    assert octaves[1:] == pytest.approx(40 + 10 * math.log10(3))


def test_a_frequency_between_bands_is_refused():
    with pytest.raises(sonowatch.InputError, match="40 Hz is not an octave band"):
        slot_of(40, BandWidth.OCTAVE)


def test_numbers_for_people_round_half_up():
    assert [number(x, Language.RU) for x in (45.25, 45.35, -0.04, None)] == ["45,3", "45,4", "0,0", "–"]
