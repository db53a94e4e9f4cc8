"""LAeq, the octaves and the maximum, each held against its limit (GOST 23337-2014, 8.10).

Monitored periods and attended surveys are both rated here. Levels are compared as they are reported, to
0.01 dB, so that a reader can repeat the comparison.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from msgspec.structs import replace

from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.acoustics.levels import to_level_scalar
from processors.arrays import Floats
from processors.rating import uncertainty
from processors.rating.calendar import PeriodKind, PeriodWindow
from processors.rating.corrections import time_correction, uncounted_part
from processors.rating.maxima import Maxima, MaximumTerms, Unproven, masked_by
from processors.rating.method import RatingMethod
from processors.rating.results import Maximum, PeriodResult, Rating, Verdict, round_each_for_output
from processors.rating.sums import SumRow
from processors.rating.tally import Tally
from processors.summary.histogram import exceeded_levels
from processors.summary.totals import SHORT_READING_MS, Peak


def uncounted_k5(kind: PeriodKind, method: RatingMethod) -> float:
    return uncounted_part(time_correction(kind), method.night_correction)


def is_covered(measured_ms: float, period_ms: float, method: RatingMethod) -> bool:
    return measured_ms >= round(method.min_coverage * period_ms)


def rate_levels(
    sums: Floats, kind: PeriodKind, method: RatingMethod, period_ms: int | None = None, doubtful_ms: float = 0
) -> list[Rating]:
    """LAeq, then each octave of steady noise that was measured. `sums` has a row for each `SumRow`.

    `period_ms` is the length of a monitored period. A survey has none, and so no unmeasured time.
    """
    limits, u_b = method.limits_for(kind), uncertainty.type_b(method)
    all_limits = (limits.laeq, *(limits.octaves or [None] * len(RATED_OCTAVES_HZ)))
    uncounted_db = uncounted_k5(kind, method)
    columns: list[list[float]] = sums.T.tolist()
    trusted_ms, silent_ms = columns[0][SumRow.MS], doubtful_ms
    if period_ms and not is_covered(trusted_ms, period_ms, method):
        silent_ms = period_ms - trusted_ms
    ratings: list[Rating] = []
    for band_hz, column, limit in zip((None, *RATED_OCTAVES_HZ), columns, all_limits, strict=True):
        count, ms = column[SumRow.COUNT], column[SumRow.MS]
        if not count:
            continue
        stages_db = [to_level_scalar(energy, ms) for energy in column[: SumRow.AFTER_K5 + 1]]
        rating_db = stages_db[-1]
        u_a = by_formula = uncertainty.type_a(
            count, column[SumRow.RATING_SUM], column[SumRow.RATING_SQUARE_SUM], rating_db
        )
        if period_ms and method.type_a == "sampling":
            u_a = uncertainty.sampling_type_a(by_formula, trusted_ms / period_ms)
            if math.isnan(u_a) and ratings and ratings[0].u_a is not None:
                u_a = ratings[0].u_a  # An octave that was seldom steady must not pass for want of a U.
        expanded = uncertainty.expanded(u_a, u_b)
        # The least that the level can be. Under 3 intervals say nothing of the rest of the period.
        spread_ms = max(period_ms, ms) if period_ms and math.isnan(by_formula) else ms + silent_ms
        least_db = to_level_scalar(column[SumRow.PROVING], spread_ms)
        least_db += proving_margin(expanded, method) if period_ms else expanded
        k1, k2, k3, k4, k5 = round_each_for_output(*(after - before for before, after in pairwise(stages_db)))
        level, rating, u_a, margin = round_each_for_output(stages_db[0], rating_db, u_a, expanded)
        upper_db = rating_db + expanded
        upper, compared, least, by_formula = round_each_for_output(
            upper_db, upper_db - uncounted_db, least_db - uncounted_db, by_formula
        )
        verdict = verdict_on(rating - uncounted_db if compared is None else compared, least, limit)
        figures = (level, k1, k2, k3, k4, k5, rating, u_a, margin, upper, compared, least)
        ratings.append(Rating(band_hz, int(count), *figures, limit, verdict, by_formula))
    return ratings


def laeq_rating(period: PeriodResult) -> Rating | None:
    """A period's LAeq in the form that its octaves have."""
    if period.laeq is None or period.rating is None:
        return None
    k1, k2, k3, k4, k5 = (k or 0.0 for k in (period.k1, period.k2, period.k3, period.k4, period.k5))
    rating = Rating(
        None, period.intervals, period.laeq, k1, k2, k3, k4, k5, period.rating, period.u_a,
        period.uncertainty, period.upper, period.compared, period.at_least, period.limit, None,
        period.u_a_formula,
    )  # fmt: skip
    verdict = verdict_on(held_against_limit(rating, period.night_correction), rating.at_least, rating.limit)
    return replace(rating, verdict=verdict if period.trusted_seconds else verdict and Verdict.UNDETERMINED)


def held_against_limit(rating: Rating, night_correction: str) -> float:
    """`compared`; with too few intervals for an uncertainty, the same without one."""
    if rating.compared is not None:
        return rating.compared
    return round(rating.rating - uncounted_part(rating.k5, night_correction), 2)


def proving_margin(expanded_db: float, method: RatingMethod) -> float:
    """The uncertainty that an exceedance may rest on. Quiet time raises u_A, so by default it has none."""
    if math.isnan(expanded_db):
        return 0.0
    return expanded_db if method.type_a == "literal" else uncertainty.expanded_type_b(method)


def rate_maximum(loudest: MaximumTerms, start: str, kind: PeriodKind, method: RatingMethod) -> Maximum:
    """`start` says for people when the loudest interval, or measurement, began."""
    terms = [loudest.level_db, loudest.k2, loudest.k3, loudest.k4, uncertainty.expanded_type_b(method)]
    level, k2, k3, k4, margin, compared = round_each_for_output(*terms, sum(terms))
    limit = method.limits_for(kind).lamax
    verdict = verdict_on(compared, None if loudest.unproven else compared, limit)
    unproven = loudest.unproven.value if loudest.unproven and verdict == Verdict.UNDETERMINED else None
    return Maximum(level, loudest.source, start, k2, k3, k4, margin, compared, limit, verdict, unproven)


def uses_la1(tally: Tally, method: RatingMethod) -> bool:
    """A percentile of averages is no LA1, so with long readings the meter's own maximum is judged."""
    is_short = tally.totals.peaks.item(0, Peak.READING_MS) <= SHORT_READING_MS
    return method.maximum == "la1" and (is_short or method.first_rules)


def period_maximum(tally: Tally, maxima: Maxima, window: PeriodWindow, method: RatingMethod) -> Maximum:
    """The loudest interval that proves an exceedance; if none does, the loudest."""
    la1_db, by_la1 = float(exceeded_levels(tally.ms_by_bin, [1])[0]), uses_la1(tally, method)
    _, minus_start_ms, terms = (
        maxima.loudest if by_la1 or method.first_rules else maxima.proven or maxima.loudest
    )
    start = method.calendar.text(-minus_start_ms)
    if by_la1:
        unproven = masked_by(la1_db, terms.background_db, method)
        terms = terms._replace(level_db=la1_db, source="la1", unproven=unproven)
        if not unproven and tally.doubtful_ms:
            in_silence = terms._replace(level_db=_la1_in_silence(tally))
            if rate_maximum(in_silence, start, window.kind, method).verdict != Verdict.EXCEEDED:
                terms = terms._replace(unproven=Unproven.DOUBTFUL_TIME)
    maximum = rate_maximum(terms, start, window.kind, method)
    verdict, unproven_text, bound = maximum.verdict, maximum.unproven, None
    if maxima.hidden_db > -math.inf and not method.first_rules:
        bound = max(
            maximum.compared, *round_each_for_output(maxima.hidden_db + uncertainty.expanded_type_b(method))
        )
        if verdict == Verdict.COMPLIANT and verdict_on(bound, None, maximum.limit) != verdict:
            verdict, unproven_text = Verdict.UNDETERMINED, Unproven.UNMEASURED.value
    over = None if maximum.limit is None else maxima.over
    return replace(
        maximum, verdict=verdict, unproven=unproven_text, bound=bound, la1=la1_db, intervals_over=over
    )


def voided(ratings: Sequence[Rating], maximum: Maximum | None) -> tuple[list[Rating], Maximum | None]:
    """The figures are shown, and prove nothing either way."""
    verdict = Verdict.UNDETERMINED
    return (
        [replace(rating, verdict=rating.verdict and verdict, at_least=None) for rating in ratings],
        maximum and replace(maximum, verdict=maximum.verdict and verdict, unproven=None),
    )


def verdict_on(compared_db: float, at_least_db: float | None, limit_db: float | None) -> Verdict | None:
    """Over the limit is an exceedance only if the least that the level can be is over it too."""
    if limit_db is None:
        return None
    if round(compared_db, 2) <= limit_db:
        return Verdict.COMPLIANT
    return Verdict.EXCEEDED if at_least_db is not None and at_least_db > limit_db else Verdict.UNDETERMINED


def _la1_in_silence(tally: Tally) -> float:
    ms_by_bin = tally.ms_by_bin.copy()
    ms_by_bin[0] += sum(tally.doubtful_ms.values())
    return float(exceeded_levels(ms_by_bin, [1])[0])
