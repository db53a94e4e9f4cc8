"""Running totals of one day or night. Adding an interval costs the same however many came before."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import add
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from processors.acoustics.bands import THIRDS_HZ
from processors.acoustics.levels import round_half_up
from processors.arrays import Floats, Ints, Mask, run_starts
from processors.rating.calendar import PeriodWindow
from processors.rating.context import BackgroundSource, Context, LeftOut
from processors.rating.corrections import QUANTITIES
from processors.rating.intervals import IntervalKey, RatedIntervals, interval_bounds, rate_intervals
from processors.rating.maxima import Maxima, maxima_of
from processors.rating.method import RatingMethod
from processors.rating.results import ToneSpectrum, by_band
from processors.rating.stuck import stuck_rows
from processors.rating.sums import SumRow, sum_terms
from processors.rating.trust import Doubt, doubtful_ms, without_deaf_time
from processors.summary.adjusting import with_louder
from processors.summary.duplicates import minute_of
from processors.summary.histogram import BINS
from processors.summary.minutes import Condition, Groups, Summaries
from processors.summary.totals import Totals, nothing_measured

Cause = TypeVar("Cause")


class IntervalCounts(NamedTuple):
    """Numbers of intervals."""

    steady: int = 0
    impulsive: int = 0
    tonal: int = 0
    steady_unknown: int = 0
    impulsive_unknown: int = 0
    tonal_unknown: int = 0


class Predecessor(NamedTuple):
    """A meter that measured an earlier part of the period."""

    meter: str
    until: str
    meter_class: Literal[1, 2]
    u_b: float


@dataclass(frozen=True, slots=True)
class Tally:
    """What the closed intervals of one meter's day or night add up to. A verdict needs nothing else.

    Its levels are those of the time in which the meter was trusted.
    """

    sums: Floats = field(default_factory=lambda: np.zeros((len(SumRow), QUANTITIES)))
    totals: Totals = field(default_factory=nothing_measured)
    ms_by_bin: Floats = field(default_factory=lambda: np.zeros(BINS))
    counts: IntervalCounts = field(default_factory=IntervalCounts)
    maxima: Maxima | None = None
    tones: dict[float, ToneSpectrum] = field(default_factory=dict)  # By frequency.
    backgrounds: frozenset[BackgroundSource | None] = frozenset()
    left_out_ms: dict[LeftOut, float] = field(default_factory=dict)
    doubtful_ms: dict[Doubt, float] = field(default_factory=dict)
    doubted: "Tally | None" = None  # Of the intervals that are doubtful throughout.
    rated_stuck_ms: float = 0.0  # The first rules rate stuck time like any other.
    louder: "Tally | None" = None  # As it would be with the louder of each two conflicting readings.
    conflicting_ms: float = 0.0
    predecessors: tuple[Predecessor, ...] = ()
    unverified: bool = False

    @property
    def intervals(self) -> int:
        return int(self.sums[SumRow.COUNT, 0])

    @property
    def ms(self) -> float:
        """The trusted time that was rated."""
        return float(self.sums[SumRow.MS, 0])

    @property
    def has_data(self) -> bool:
        return bool(self.intervals or self.left_out_ms or self.doubtful_ms)


class Tallied(NamedTuple):
    tally: Tally
    rows: Summaries  # Those that were not left out.
    intervals: list[RatedIntervals]


def add_to_tally(
    tally: Tally, rows: Summaries, stuck: Mask, window: PeriodWindow, method: RatingMethod, context: Context
) -> Tallied:
    """Rate the summaries of whole intervals of `window`, which come after those already in the tally."""
    meter_of_row = np.zeros(len(rows), np.int64)
    (tally,), rows, rated = add_to_tallies([tally], rows, stuck, meter_of_row, window, method, context)
    return Tallied(tally, rows, rated)


def add_to_tallies(
    earlier: Sequence[Tally],
    rows: Summaries,
    stuck: Mask,
    meter_of_row: Ints,
    window: PeriodWindow,
    method: RatingMethod,
    context: Context,
) -> tuple[list[Tally], Summaries, list[RatedIntervals]]:
    """`add_to_tally` for many meters at once, which costs little more than for one."""
    tallies, kept, rated = _add_rows(earlier, rows, stuck, meter_of_row, window, method, context)
    if len(kept) and (context.packed_conflicts or any(tally.louder for tally in earlier)):
        conflicts = context.conflicts(int(rows.first_ms.min()), int(rows.last_ms.max()), method.all_weather)
        is_kept = context.rated(rows.minute_ms, rows.condition, method.all_weather)
        for meter, before in enumerate(earlier):
            own = is_kept & (meter_of_row == meter)
            own_rows = rows.take(own)
            louder_rows, louder = with_louder(own_rows, conflicts), None
            if louder_rows or before.louder:
                alone = np.zeros(len(own_rows), np.int64)
                start = [before.louder or before]
                (louder,), _, _ = _add_rows(
                    start, louder_rows or own_rows, stuck[own], alone, window, method, context
                )
            ms = conflicts["duration_ms"][np.isin(minute_of(conflicts), own_rows.minute_ms)].sum()
            tallies[meter] = replace(
                tallies[meter], louder=louder, conflicting_ms=before.conflicting_ms + int(ms)
            )
    return tallies, kept, rated


def _add_rows(
    earlier: Sequence[Tally],
    rows: Summaries,
    stuck: Mask,
    meter_of_row: Ints,
    window: PeriodWindow,
    method: RatingMethod,
    context: Context,
) -> tuple[list[Tally], Summaries, list[RatedIntervals]]:
    tallies = list(earlier)
    if left_out := context.left_out(rows.minute_ms, rows.condition, method.all_weather):
        by_cause = {cause: rows.totals.ms * chosen for cause, chosen in left_out.items()}
        for meter, ms in _by_meter(by_cause, meter_of_row).items():
            tallies[meter] = replace(tallies[meter], left_out_ms=added_up(tallies[meter].left_out_ms, ms))
        kept = ~np.logical_or.reduce(list(left_out.values()))
        rows, stuck, meter_of_row = rows.take(kept), stuck[kept], meter_of_row[kept]
    if not len(rows):
        return tallies, rows, []
    for meter in set(meter_of_row[rows.condition & Condition.UNVERIFIED.value != 0].tolist()):
        tallies[meter] = replace(tallies[meter], unverified=True)
    if method.first_rules:  # They only ever rate whole periods.
        for meter in np.unique(meter_of_row).tolist():
            own = rows.take(meter_of_row == meter)
            stuck_ms = float(own.totals.ms[stuck_rows(own, method)].sum())
            tallies[meter] = replace(tallies[meter], rated_stuck_ms=stuck_ms)
    elif doubts := doubtful_ms(rows, context.miscalibrated(rows.minute_ms), stuck, method):
        return tallies, rows, _add_doubtful(tallies, rows, doubts, meter_of_row, window, method, context)
    return tallies, rows, [_add_intervals(tallies, rows, meter_of_row, window, method, context)]


def added_up(first: Mapping[Cause, float], second: Mapping[Cause, float]) -> dict[Cause, float]:
    return {cause: first.get(cause, 0.0) + second.get(cause, 0.0) for cause in {**first, **second}}


def _by_meter(by_cause: Mapping[Cause, Floats], meter_of_row: Ints) -> dict[int, dict[Cause, float]]:
    by_meter: dict[int, dict[Cause, float]] = {}
    for cause, row_ms in by_cause.items():
        for meter, ms in enumerate(np.bincount(meter_of_row, row_ms).tolist()):
            if ms:
                by_meter.setdefault(meter, {})[cause] = ms
    return by_meter


def _add_doubtful(
    tallies: list[Tally],
    rows: Summaries,
    doubts: Mapping[Doubt, Floats],
    meter_of_row: Ints,
    window: PeriodWindow,
    method: RatingMethod,
    context: Context,
) -> list[RatedIntervals]:
    """An interval is rated on its trusted rows. One that has none is rated apart, only to be shown."""
    start_ms, end_ms = interval_bounds(rows, window, method.interval_ms)
    keys = np.column_stack([meter_of_row, start_ms, end_ms])
    labels: dict[IntervalKey, Doubt] = {}
    for cause, row_ms in reversed(list(doubts.items())):
        labels |= dict.fromkeys(map(tuple, keys[row_ms > 0].tolist()), cause)
    trusted = sum(doubts.values()) < rows.totals.ms
    interval_of_row = Groups.by(*keys.T).of_row
    shown = ~np.isin(interval_of_row, interval_of_row[trusted])
    parts, doubted = [], [tally.doubted or Tally() for tally in tallies]
    if trusted.any():
        heard = without_deaf_time(rows.take(trusted), method)
        rated = _add_intervals(tallies, heard, meter_of_row[trusted], window, method, context)
        parts.append(replace(rated, doubts=labels))
    if shown.any():
        rated = _add_intervals(doubted, rows.take(shown), meter_of_row[shown], window, method, context)
        parts.append(replace(rated, doubts=labels, trusted=False))
    for meter, ms in _by_meter(doubts, meter_of_row).items():
        tally = tallies[meter]
        tallies[meter] = replace(tally, doubtful_ms=added_up(tally.doubtful_ms, ms), doubted=doubted[meter])
    return parts


def _add_intervals(
    tallies: list[Tally],
    rows: Summaries,
    meter_of_row: Ints,
    window: PeriodWindow,
    method: RatingMethod,
    context: Context,
) -> RatedIntervals:
    """Rates the rows, and puts the tallies with their intervals in place of those in the list."""
    rated = rate_intervals(rows, meter_of_row, window, method, context)
    firsts = np.flatnonzero(run_starts(rated.meter))
    steps_db = (rated.levels, rated.k1, rated.k2, rated.k3[:, None], rated.k4[:, None], rated.k5)
    terms = sum_terms(steps_db, rated.total_noise, rated.steady == 1, rated.totals.ms[:, None], method)
    sums, totals = np.add.reduceat(terms, firsts, axis=1), rated.totals.pooled(firsts)
    answers = np.array([rated.steady, rated.impulsive, rated.tonal])
    counts = np.add.reduceat(np.concatenate([answers == 1, np.isnan(answers)]), firsts, axis=1).T.tolist()
    tones = _loudest_tones(rated, firsts, method)
    row, bins, bin_ms = rows.histogram
    ms_by_bin = np.bincount(meter_of_row[row] * BINS + bins, bin_ms, len(tallies) * BINS).reshape(-1, BINS)
    maxima = maxima_of(rated, firsts, rows, window, method)
    edges = [*firsts.tolist(), len(rated.meter)]
    for index, meter in enumerate(rated.meter[firsts].tolist()):
        tally = tallies[meter]
        tallies[meter] = replace(
            tally,
            sums=tally.sums + sums[:, index],
            totals=tally.totals.plus(totals.take(slice(index, index + 1))),
            ms_by_bin=tally.ms_by_bin + ms_by_bin[meter],
            counts=IntervalCounts(*map(add, tally.counts, counts[index])),
            maxima=tally.maxima.followed_by(maxima[index]) if tally.maxima else maxima[index],
            tones=_with_louder_tones(tally.tones, tones[meter]) if meter in tones else tally.tones,
            backgrounds=tally.backgrounds.union(rated.background_source[edges[index] : edges[index + 1]]),
        )
    return rated


def _loudest_tones(
    rated: RatedIntervals, firsts: Ints, method: RatingMethod
) -> dict[int, list[ToneSpectrum]]:
    """By meter, for those that have a tone. Of equally loud intervals, the first is taken."""
    if not rated.tones.any():
        return {}
    thirds, by_meter = rated.totals.spectrum()[0], {}
    tones_db = np.where(rated.tones, round_half_up(thirds, 2), -np.inf)
    for first, own_db in zip(firsts.tolist(), np.split(tones_db, firsts[1:]), strict=True):
        if bands := np.flatnonzero(own_db.max(axis=0) > -np.inf).tolist():
            by_meter[rated.meter.item(first)] = [
                ToneSpectrum(
                    THIRDS_HZ[band],
                    method.calendar.text(rated.start_ms.item(row)),
                    by_band(THIRDS_HZ, thirds[row]),
                )
                for band, row in zip(bands, first + own_db[:, bands].argmax(axis=0), strict=True)
            ]
    return by_meter


def _with_louder_tones(
    earlier: Mapping[float, ToneSpectrum], later: Sequence[ToneSpectrum]
) -> dict[float, ToneSpectrum]:
    louder = (t for t in later if t.tone_hz not in earlier or t.level > earlier[t.tone_hz].level)
    return {**earlier, **{tone.tone_hz: tone for tone in louder}}
