"""Measurement uncertainty by GOST 23337-2014, clause 9, in dB."""

import math

from processors.rating.method import RatingMethod

MIN_INTERVALS = 3  # 7.15
COVERAGE_FACTOR = 2

_TYPE_B_BY_CLASS = {1: 0.7, 2: 1.5}


def type_a(count: float, level_sum: float, square_sum: float, mean_db: float) -> float:
    """Formula (6), from the running sums of n levels and of their squares; NaN for under 3 levels."""
    if count < MIN_INTERVALS:
        return math.nan
    squared_deviations = square_sum - 2 * mean_db * level_sum + count * mean_db**2
    # Rounding keeps the residue of the subtraction from growing under the root.
    return math.sqrt(max(round(squared_deviations / (count * (count - 1)), 10), 0))


def sampling_type_a(by_formula: float, coverage: float) -> float:
    """u_A of a period: formula (6) is for a sample, and what was measured of the period is not in doubt.

    A period that is measured whole has no u_A, even where formula (6) has too few intervals.
    """
    if math.isnan(by_formula) and is_whole(coverage):
        return 0.0
    return by_formula * math.sqrt(max(1 - coverage, 0))


def is_whole(coverage: float) -> bool:
    """As the results show it, so that a logger's jitter does not count."""
    return round(coverage, 3) >= 1


def type_b(method: RatingMethod) -> float:
    """Formula (7), or the standard's value for the class when the meter's error is not stated."""
    if method.instrument_error_db is None:
        return _TYPE_B_BY_CLASS[method.meter_class]
    return method.instrument_error_db / math.sqrt(3)


def expanded_type_b(method: RatingMethod) -> float:
    """2 u_B: the uncertainty of a maximum, and of a level that does not vary."""
    return COVERAGE_FACTOR * type_b(method)


def expanded(u_a: float, u_b: float) -> float:
    """U(95 %), formula (8)."""
    return COVERAGE_FACTOR * math.hypot(u_a, u_b)
