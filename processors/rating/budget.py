"""The noise budget of a running day or night: how much of the permitted energy is gone (docs/alerts.md).

The forecast takes the rest of the period as measured at one level, and rates it as `judge` would.
`lost` forecasts nothing: it counts all time that is not measured yet as silence.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from processors.acoustics.levels import to_level_scalar
from processors.rating import comparison, uncertainty
from processors.rating.calendar import PeriodKind, PeriodWindow
from processors.rating.method import RatingMethod
from processors.rating.results import Interval, Verdict, round_each_for_output
from processors.rating.sums import SumRow
from processors.rating.tally import Tally
from processors.time_units import MINUTE_MS

RECENT_MS = 15 * MINUTE_MS
_MAX_REFINEMENTS = 50


class NoiseBudget(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """How much of a running period's permitted energy is used, and what the rest of the period may hold."""

    site: str
    meter: str
    period: PeriodKind
    date: str
    start_ms: int
    end_ms: int
    time: str  # The end of the latest rated interval, at which the figures hold.
    time_ms: int
    limit: float
    used: float  # The share of the permitted energy, corrections and uncertainty included; 1 is all of it.
    elapsed: float  # The share of the period that is over.
    recent_laeq: float  # As the meter shows it, without corrections.
    allowed_laeq: float | None  # What the meter may show for the rest of the period; None when nothing helps.
    passes: str | None  # When the budget runs out at the recent level; None when it lasts to the end.
    passes_ms: int | None
    lost: bool  # The period will be `exceeded` whatever follows.


class RecentInterval(NamedTuple):
    """What the forecast needs of one rated interval."""

    end_ms: int
    seconds: float
    laeq: float
    k1: float
    rating: float

    @classmethod
    def of(cls, interval: Interval) -> "RecentInterval":
        return cls(interval.end_ms, interval.seconds, interval.laeq, interval.k1, interval.rating)


class Loss(NamedTuple):
    """A limit that the period will exceed, and the least that its level can come to."""

    quantity: str  # "laeq", "octave" or "lamax".
    level_db: float
    limit_db: float


def certain_loss(tally: Tally, window: PeriodWindow, method: RatingMethod) -> Loss | None:
    """Energy only grows, u_A is never under 0, and no level is spread over more than the whole period."""
    if tally.maxima is None:
        return None
    limits, k5 = method.limits_for(window.kind), comparison.uncounted_k5(window.kind, method)
    columns: list[list[float]] = tally.sums.T.tolist()
    spread_ms = max(window.ms, tally.ms)
    for column, (sums, limit) in enumerate(
        zip(columns, (limits.laeq, *(limits.octaves or ())), strict=False)
    ):
        if limit is not None and (energy := sums[SumRow.PROVING]):
            margin_db = (
                uncertainty.expanded_type_b(method) if sums[SumRow.COUNT] >= uncertainty.MIN_INTERVALS else 0
            )
            (level,) = round_each_for_output(to_level_scalar(energy, spread_ms) + margin_db - k5)
            if level > limit:
                return Loss("octave" if column else "laeq", level, limit)
    # LA1 is a percentile, so quiet hours can still bring it down.
    if limits.lamax is not None and tally.maxima.over and not comparison.uses_la1(tally, method):
        maximum = comparison.period_maximum(tally, tally.maxima, window, method)
        if maximum.verdict == Verdict.EXCEEDED:
            return Loss("lamax", maximum.compared, limits.lamax)
    return None


def budget_of(
    tally: Tally,
    recent: Sequence[RecentInterval],
    site: str,
    meter: str,
    window: PeriodWindow,
    method: RatingMethod,
    lost: bool,
) -> NoiseBudget | None:
    """`recent` are the tally's latest intervals, in order. None without a limit, or with no time left."""
    limit, time_ms = method.limits_for(window.kind).laeq, recent[-1].end_ms
    if limit is None or time_ms >= window.end_ms:
        return None
    forecast = _Forecast(tally, window, method, limit, window.end_ms - time_ms)
    seconds = [interval.seconds for interval in recent]
    rating = _mean([interval.rating for interval in recent], seconds)
    laeq = _mean([interval.laeq for interval in recent], seconds)
    # K1 is left out, since it shrinks as the level rises.
    corrections_db = _mean([interval.rating - interval.k1 for interval in recent], seconds) - laeq

    permitted = forecast.permitted(rating)
    lasts_ms = max(permitted - forecast.energy, 0) / 10 ** (rating / 10)
    passes_ms = time_ms + int(lasts_ms // 1000) * 1000 if lasts_ms < forecast.left_ms else None
    allowed = None if lost else forecast.highest_rating()
    return NoiseBudget(
        site=site,
        meter=meter,
        period=window.kind,
        date=window.date.isoformat(),
        start_ms=window.start_ms,
        end_ms=window.end_ms,
        time=method.calendar.text(time_ms),
        time_ms=time_ms,
        limit=limit,
        used=round(forecast.energy / permitted, 4),
        elapsed=round(1 - forecast.left_ms / window.ms, 4),
        recent_laeq=round(laeq, 2),
        # Rounded down, so that keeping to it is enough.
        allowed_laeq=None if allowed is None else math.floor((allowed - corrections_db) * 10 + 1e-6) / 10,
        passes=None if passes_ms is None else method.calendar.text(passes_ms),
        passes_ms=passes_ms,
        lost=lost,
    )


class _Forecast:
    """The period's end, as a function of the rating at which the rest of it is spent."""

    def __init__(
        self, tally: Tally, window: PeriodWindow, method: RatingMethod, limit_db: float, left_ms: int
    ) -> None:
        sums: list[float] = tally.sums[:, 0].tolist()
        self.energy, self.left_ms = sums[SumRow.AFTER_K5], left_ms
        self._sums, self._intervals_left = sums, math.ceil(left_ms / method.interval_ms)
        self._measured_ms = sums[SumRow.MS] + left_ms
        covered = comparison.is_covered(self._measured_ms, window.ms, method)
        ceiling_db = limit_db + comparison.uncounted_k5(window.kind, method)
        self._limit_energy: float = 10 ** (ceiling_db / 10) * (self._measured_ms if covered else window.ms)
        # A coverage of 0 leaves formula (6) as it is written.
        self._coverage = self._measured_ms / window.ms if method.type_a == "sampling" else 0.0
        self._least_db = uncertainty.expanded_type_b(method)

    def permitted(self, rating: float) -> float:
        """The energy (times ms) that the whole period may hold, once its uncertainty is set aside."""
        sums, intervals_left = self._sums, self._intervals_left
        mean = 10 * math.log10((self.energy + 10 ** (rating / 10) * self.left_ms) / self._measured_ms)
        u_a = uncertainty.type_a(
            sums[SumRow.COUNT] + intervals_left,
            sums[SumRow.RATING_SUM] + intervals_left * rating,
            sums[SumRow.RATING_SQUARE_SUM] + intervals_left * rating**2,
            mean,
        )
        u_a = uncertainty.sampling_type_a(u_a, self._coverage)
        margin_db = math.hypot(0 if math.isnan(u_a) else uncertainty.COVERAGE_FACTOR * u_a, self._least_db)
        return self._limit_less(margin_db)

    def highest_rating(self) -> float | None:
        """u_A depends on the answer, so the answer is approached from that for u_A = 0."""
        permitted, rating = self._limit_less(self._least_db), math.inf
        for _ in range(_MAX_REFINEMENTS):
            if permitted <= self.energy:
                return None
            before, rating = rating, 10 * math.log10((permitted - self.energy) / self.left_ms)
            if before - rating < 0.002:
                return min(before, rating)
            permitted = self.permitted(rating)
        return None

    def _limit_less(self, margin_db: float) -> float:
        return float(self._limit_energy / 10 ** (margin_db / 10))


def _mean(levels_db: Sequence[float], weights: Sequence[float]) -> float:
    """As `level_mean`, whose arrays cost too much for three numbers."""
    energy = sum(10 ** (level / 10) * weight for level, weight in zip(levels_db, weights, strict=True))
    return to_level_scalar(energy, sum(weights))
