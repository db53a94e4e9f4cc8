"""LAeq, the octaves and the maximum, each held against its limit (GOST 23337-2014, 8.10).

Monitored periods and attended surveys are both rated here. Levels are compared as they are reported, to
0.01 dB, so that a reader can repeat the comparison.
"""

import math
from itertools import pairwise

from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.acoustics.levels import to_level_scalar
from processors.arrays import Floats
from processors.rating import uncertainty
from processors.rating.calendar import PeriodKind, PeriodWindow
from processors.rating.corrections import time_correction, uncounted_part
from processors.rating.method import RatingMethod
from processors.rating.results import Maximum, Rating, Verdict, round_each_for_output
from processors.rating.tally import Loudest, MaximumTerms, SumRow, Tally
from processors.summary.histogram import exceeded_levels


def uncounted_k5(kind: PeriodKind, method: RatingMethod) -> float:
    return uncounted_part(time_correction(kind), method.night_correction)


def is_covered(measured_ms: float, period_ms: float, method: RatingMethod) -> bool:
    return measured_ms >= round(method.min_coverage * period_ms)


def rate_levels(sums: Floats, kind: PeriodKind, method: RatingMethod, period_ms: int | None) -> list[Rating]:
    """LAeq, then each octave of steady noise that was measured. `sums` has a row for each `SumRow`.

    `period_ms` is the length of a monitored period. A survey has none, and so no unmeasured time.
    """
    limits, u_b = method.limits_for(kind), uncertainty.type_b(method)
    all_limits = (limits.laeq, *(limits.octaves or [None] * len(RATED_OCTAVES_HZ)))
    uncounted_db = uncounted_k5(kind, method)
    columns: list[list[float]] = sums.T.tolist()
    unmeasured_ms = 0.0
    if period_ms and not is_covered(columns[0][SumRow.MS], period_ms, method):
        unmeasured_ms = period_ms - columns[0][SumRow.MS]
    ratings = []
    for band_hz, column, limit in zip((None, *RATED_OCTAVES_HZ), columns, all_limits, strict=True):
        count, ms = column[SumRow.COUNT], column[SumRow.MS]
        if not count:
            continue
        stages_db = [to_level_scalar(energy, ms) for energy in column[: SumRow.AFTER_K5 + 1]]
        rating_db = stages_db[-1]
        u_a = uncertainty.type_a(
            count, column[SumRow.RATING_SUM], column[SumRow.RATING_SQUARE_SUM], rating_db
        )
        expanded = uncertainty.expanded(u_a, u_b)
        # The least that the level can be, with all doubtful time counted as silence.
        if period_ms and math.isnan(u_a):
            least_db = to_level_scalar(column[SumRow.WITHOUT_TOTAL_NOISE], max(period_ms, ms))
        else:
            least_db = to_level_scalar(column[SumRow.WITHOUT_TOTAL_NOISE], ms + unmeasured_ms) + expanded
        k1, k2, k3, k4, k5 = round_each_for_output(*(after - before for before, after in pairwise(stages_db)))
        level, rating, u_a, margin = round_each_for_output(stages_db[0], rating_db, u_a, expanded)
        upper_db = rating_db + expanded
        upper, compared, least = round_each_for_output(
            upper_db, upper_db - uncounted_db, least_db - uncounted_db
        )
        verdict = _verdict(rating - uncounted_db if compared is None else compared, least, limit)
        figures = (level, k1, k2, k3, k4, k5, rating, u_a, margin, upper, compared, least)
        ratings.append(Rating(band_hz, int(count), *figures, limit, verdict))
    return ratings


def rate_maximum(loudest: MaximumTerms, start: str, kind: PeriodKind, method: RatingMethod) -> Maximum:
    """`start` says for people when the loudest interval, or measurement, began."""
    terms = [loudest.level_db, loudest.k2, loudest.k3, loudest.k4, uncertainty.expanded_type_b(method)]
    level, k2, k3, k4, margin, compared = round_each_for_output(*terms, sum(terms))
    limit = method.limits_for(kind).lamax
    verdict = _verdict(compared, None if loudest.crosses_edge else compared, limit)
    return Maximum(level, loudest.source, start, k2, k3, k4, margin, compared, limit, verdict)


def period_maximum(tally: Tally, loudest: Loudest, window: PeriodWindow, method: RatingMethod) -> Maximum:
    terms = loudest.terms
    if method.maximum == "la1":
        la1_db = float(exceeded_levels(tally.ms_by_bin, [1])[0])
        terms = terms._replace(level_db=la1_db, source="la1", crosses_edge=False)
    return rate_maximum(terms, method.calendar.text(-loudest.minus_start_ms), window.kind, method)


def _verdict(compared_db: float, at_least_db: float | None, limit_db: float | None) -> Verdict | None:
    """Over the limit is an exceedance only if the least that the level can be is over it too."""
    if limit_db is None:
        return None
    if round(compared_db, 2) <= limit_db:
        return Verdict.COMPLIANT
    return Verdict.EXCEEDED if at_least_db is not None and at_least_db > limit_db else Verdict.UNDETERMINED
