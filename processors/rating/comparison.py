"""A period's LAeq, octaves and maximum, each held against its limit (GOST 23337-2014, 8.10).

Levels are compared as they are reported, to 0.01 dB, so that a reader can repeat the comparison.
"""

import math
from itertools import pairwise

from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.acoustics.levels import to_level_scalar
from processors.rating import uncertainty
from processors.rating.calendar import PeriodWindow
from processors.rating.corrections import time_correction, uncounted_part
from processors.rating.method import RatingMethod
from processors.rating.results import Maximum, Rating, Verdict, round_each_for_output
from processors.rating.tally import Loudest, SumRow, Tally
from processors.summary.histogram import exceeded_levels


def uncounted_k5(window: PeriodWindow, method: RatingMethod) -> float:
    return uncounted_part(time_correction(window.kind), method.night_correction)


def is_covered(tally: Tally, window: PeriodWindow, method: RatingMethod) -> bool:
    return bool(tally.series[SumRow.MS, 0] >= round(method.min_coverage * window.ms))


def ratings(tally: Tally, window: PeriodWindow, method: RatingMethod) -> list[Rating]:
    """LAeq, then each octave that a steady interval measured. The tally must hold an interval."""
    limits = method.limits_for(window.kind)
    all_limits = (limits.laeq, *(limits.octaves or [None] * len(RATED_OCTAVES_HZ)))
    u_b = uncertainty.type_b(method.meter_class, method.instrument_error_db)
    k5 = uncounted_k5(window, method)
    columns: list[list[float]] = tally.series.T.tolist()
    unmeasured_ms = 0.0 if is_covered(tally, window, method) else window.ms - columns[0][SumRow.MS]
    found = []
    for band_hz, sums, limit in zip((None, *RATED_OCTAVES_HZ), columns, all_limits, strict=True):
        count, ms = sums[SumRow.COUNT], sums[SumRow.MS]
        if not count:
            continue
        stages = [to_level_scalar(energy, ms) for energy in sums[: SumRow.AFTER_K5 + 1]]
        rating = stages[-1]
        u_a = uncertainty.type_a(count, sums[SumRow.RATING_SUM], sums[SumRow.RATING_SQUARE_SUM], rating)
        expanded = uncertainty.expanded(u_a, u_b)
        if math.isnan(u_a):
            least = to_level_scalar(sums[SumRow.WITHOUT_TOTAL_NOISE], max(window.ms, ms))
        else:
            least = to_level_scalar(sums[SumRow.WITHOUT_TOTAL_NOISE], ms + unmeasured_ms) + expanded
        corrections = (after - before for before, after in pairwise(stages))
        upper = rating + expanded
        row = round_each_for_output(
            stages[0], *corrections, rating, u_a, expanded, upper, upper - k5, least - k5
        )
        verdict = rating_verdict(row[6] - k5, row[-2], row[-1], limit)
        found.append(Rating(band_hz, int(count), *row, limit, verdict))  # type: ignore[call-arg]
    return found


def rating_verdict(
    rating: float, compared: float | None, at_least: float | None, limit: float | None
) -> Verdict | None:
    if limit is None:
        return None
    if round(rating if compared is None else compared, 2) <= limit:
        return Verdict.COMPLIANT
    return Verdict.EXCEEDED if at_least is not None and at_least > limit else Verdict.UNDETERMINED


def maximum(tally: Tally, loudest: Loudest, window: PeriodWindow, method: RatingMethod) -> Maximum:
    level_db, source = loudest.level_db, loudest.source
    if method.maximum == "la1":
        level_db, source = float(exceeded_levels(tally.ms_by_bin, [1])[0]), "la1"
    expanded = uncertainty.COVERAGE_FACTOR * uncertainty.type_b(
        method.meter_class, method.instrument_error_db
    )
    terms = [level_db, loudest.k2, loudest.k3, loudest.k4, expanded]
    level, k2, k3, k4, margin, compared = round_each_for_output(*terms, sum(terms))
    limit = method.limits_for(window.kind).lamax
    verdict = None
    if limit is not None:
        over = Verdict.UNDETERMINED if loudest.crosses_edge and source != "la1" else Verdict.EXCEEDED
        verdict = over if compared > limit else Verdict.COMPLIANT
    start = method.calendar.text(-loudest.minus_start_ms)
    return Maximum(level, source, start, k2, k3, k4, margin, compared, limit, verdict)
