"""Formulas (6) to (8) of GOST 23337-2014, and the share of formula (6) that a measured period keeps."""

import math

import pytest

from processors.rating.method import RatingMethod
from processors.rating.uncertainty import expanded, sampling_type_a, type_a, type_b


def formula_6(levels, mean):
    return type_a(len(levels), sum(levels), sum(level**2 for level in levels), mean)


def test_formula_6_needs_three_levels():
    assert formula_6([50, 52, 57], 53) == pytest.approx(math.sqrt((9 + 1 + 16) / 6))
    assert math.isnan(formula_6([50, 52], 51))


@pytest.mark.parametrize("level", [43.6, 50.1, 71.3, 159.9])
def test_equal_levels_have_no_u_a(level):
    assert formula_6([level] * 3, level) == formula_6([level] * 960, level) == 0


@pytest.mark.parametrize(("coverage", "u_a"), [(0, 2), (0.75, 1), (0.99, 0.2), (1, 0), (1.001, 0)])
def test_only_the_unmeasured_part_of_a_period_is_in_doubt(coverage, u_a):
    assert sampling_type_a(2, coverage) == pytest.approx(u_a)


def test_a_period_whose_coverage_shows_as_whole_needs_no_formula_6():
    assert sampling_type_a(math.nan, 0.9996) == 0
    assert math.isnan(sampling_type_a(math.nan, 0.9994))
    assert sampling_type_a(2, 0.9996) == pytest.approx(0.04)


def test_formula_8():
    assert expanded(0.3, 0.4) == pytest.approx(1)


@pytest.mark.parametrize(("meter_class", "u_b"), [(1, 0.7), (2, 1.5)])
def test_u_b_of_a_meter_whose_error_is_not_stated(meter_class, u_b):
    assert type_b(RatingMethod(timezone="UTC", meter_class=meter_class)) == u_b
