"""Numbers give plain floats, and arrays give arrays. The values are worked by hand, or from IEC 61672-1."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sonowatch


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("level_sum", ([60, 60],), 63.0),
        ("level_sum", (60,), 60.0),
        ("level_mean", ([40, 80],), 77.0),
        ("level_mean", (50,), 50.0),
        ("level_difference", (63.0103, 60), 60.0),
        ("exposure_level", (70, 10), 80.0),
        ("day_evening_night_level", (60, 55, 50), 60.0),
        ("a_weighting", (1000,), 0.0),
        ("a_weighting", (np.float32(31.5),), -39.4),
        ("c_weighting", (31.5,), -3.0),
        ("a_weighted_level", ([79.1, 60], [100, 1000]), 63.0),
        ("a_weighted_level", (79.1, 100), 60.0),
    ],
)
def test_one_level_is_a_plain_float(name, arguments, expected):
    level = getattr(sonowatch, name)(*arguments)
    assert (type(level), round(level, 1)) == (float, expected)


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("level_sum", ([[60, 60], [50, None]],), [63.01, 50]),
        ("level_sum", ([[60, 50], [60, None]], 0), [63.01, 50]),
        ("level_mean", ([[50, 70], [60, 60]], [9, 1]), [60.37, 60]),
        ("level_difference", ([63.0103, 50], 60), [60, math.nan]),
        ("exposure_level", ([[70, 70], [60, 60]], 5), [80, 70]),
        ("day_evening_night_level", ([60, 70, 60], [55, 50, None], [50, 40, 50]), [60, 67.06, math.nan]),
        ("day_evening_night_level", (60, 55, [50]), [60]),
        ("a_weighting", ([[100, 1000]],), [[-19.1, 0]]),
        ("a_weighting", ({100: 50, 1000: 50}.keys(),), [-19.1, 0]),
        ("c_weighting", (map(float, ["63", "1000"]),), [-0.8, 0]),
        ("a_weighted_level", ([[79.1, 60], [79.1, None]], [100, 1000]), [63.01, 60]),
    ],
)
def test_arrays_give_an_array(name, arguments, expected):
    np.testing.assert_allclose(
        getattr(sonowatch, name)(*arguments), np.array(expected, dtype=float), atol=0.005, strict=True
    )


@pytest.mark.parametrize(
    "column", [tuple, pd.Series, lambda values: pd.Series(values, dtype="Float64"), pl.Series]
)
@given(st.lists(st.floats(0, 140), min_size=1, max_size=20))
def test_any_column_with_a_gap_gives_the_energy_mean(column, levels):
    mean = 10 * math.log10(sum(10 ** (level / 10) for level in levels) / len(levels))
    assert sonowatch.level_mean(column([*levels, None])) == pytest.approx(mean, abs=1e-9)


def test_the_released_keywords_work():
    assert sonowatch.level_mean(levels_db=[50, 50], weights=[1, 2], axis=0) == pytest.approx(50)
    assert sonowatch.level_difference(part_db=0, total_db=90) == pytest.approx(90)
    lden = sonowatch.day_evening_night_level(night_db=50, evening_db=55, day_db=60, hours=(14, 2, 8))
    assert lden == pytest.approx(60)


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("level_sum", (["loud"],), "levels_db must be numbers"),
        ("level_sum", ({63: 50, 125: 55},), "levels_db must be numbers"),
        ("a_weighted_level", ({63: 50}, {63: 50}), "levels_db and bands_hz must be numbers"),
        ("level_mean", ([1, 2, 3], [1, 2]), "levels_db and weights must be numbers, or arrays that fit"),
        ("a_weighting", (1100,), "1100 Hz is not a third-octave band"),
        ("day_evening_night_level", (60, 55, 50, (12, 4, 9)), "total 24"),
    ],
)
def test_bad_arguments_are_named(name, arguments, cause):
    with pytest.raises(sonowatch.InputError, match=cause):
        getattr(sonowatch, name)(*arguments)
