"""Running totals of one day or night. Adding an interval costs the same however many came before."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import compress, repeat
from operator import add
from typing import NamedTuple

import numpy as np

from processors.acoustics.bands import THIRDS_HZ
from processors.acoustics.levels import round_noise, to_energy
from processors.arrays import Floats, Ints, Mask, run_starts
from processors.rating.calendar import PeriodWindow
from processors.rating.context import BackgroundSource, Context, LeftOut
from processors.rating.corrections import QUANTITIES
from processors.rating.intervals import RatedIntervals, rate_intervals
from processors.rating.method import RatingMethod
from processors.rating.stuck import Unchanged, unchanged_after
from processors.summary.histogram import BINS
from processors.summary.minutes import Summaries
from processors.summary.totals import LAMAX_SOURCES, Peak, Totals, nothing_measured


class SumRow(IntEnum):
    """Sums over intervals, for each rated quantity. Octaves count in steady intervals only (4.3)."""

    MEASURED = 0  # Energy times ms, and the same after each further correction.
    AFTER_K1 = 1
    AFTER_K2 = 2
    AFTER_K3 = 3
    AFTER_K4 = 4
    AFTER_K5 = 5
    WITHOUT_TOTAL_NOISE = 6
    MS = 7
    COUNT = 8
    TOTAL_NOISE_COUNT = 9
    RATING_SUM = 10
    RATING_SQUARE_SUM = 11


class IntervalCounts(NamedTuple):
    """Numbers of intervals."""

    steady: int = 0
    impulsive: int = 0
    tonal: int = 0
    steady_unknown: int = 0
    impulsive_unknown: int = 0
    tonal_unknown: int = 0


class MaximumTerms(NamedTuple):
    """A maximum as it was measured, and its corrections, dB."""

    level_db: float
    source: str
    k2: float
    k3: float
    k4: float
    crosses_edge: bool = False  # Its reading lies partly in the neighbouring period.


class Loudest(NamedTuple):
    """The interval whose maximum is highest after K2 to K4. It sorts that way, then the earlier first."""

    corrected_db: float
    minus_start_ms: int
    terms: MaximumTerms


@dataclass(frozen=True, slots=True)
class Tally:
    """What the closed intervals of one meter's day or night add up to. A verdict needs nothing else."""

    sums: Floats = field(default_factory=lambda: np.zeros((len(SumRow), QUANTITIES)))
    totals: Totals = field(default_factory=nothing_measured)
    ms_by_bin: Floats = field(default_factory=lambda: np.zeros(BINS))
    counts: IntervalCounts = field(default_factory=IntervalCounts)
    loudest: Loudest | None = None
    tones_hz: frozenset[float] = frozenset()
    backgrounds: frozenset[BackgroundSource | None] = frozenset()
    left_out_ms: dict[LeftOut, float] = field(default_factory=dict)
    unchanged: Unchanged = field(default_factory=Unchanged)

    @property
    def intervals(self) -> int:
        return int(self.sums[SumRow.COUNT, 0])

    @property
    def ms(self) -> float:
        """The time that was rated."""
        return float(self.sums[SumRow.MS, 0])

    @property
    def has_data(self) -> bool:
        return bool(self.intervals or self.left_out_ms)


class Tallied(NamedTuple):
    tally: Tally
    rows: Summaries  # Those that were rated.
    intervals: RatedIntervals | None


def add_to_tally(
    tally: Tally, rows: Summaries, window: PeriodWindow, method: RatingMethod, context: Context
) -> Tallied:
    """Rate the summaries of whole intervals of `window`, which come after those already in the tally."""
    (tally,), rows, rated = add_to_tallies(
        [tally], rows, np.zeros(len(rows), np.int64), window, method, context
    )
    return Tallied(tally, rows, rated)


def add_to_tallies(
    earlier: Sequence[Tally],
    rows: Summaries,
    meter_of_row: Ints,
    window: PeriodWindow,
    method: RatingMethod,
    context: Context,
) -> tuple[list[Tally], Summaries, RatedIntervals | None]:
    """`add_to_tally` for many meters at once, which costs little more than for one."""
    tallies = list(earlier)
    if left_out := context.left_out(rows.minute_ms, rows.condition, method.all_weather):
        for cause, chosen in left_out.items():
            for meter, ms in enumerate(np.bincount(meter_of_row[chosen], rows.totals.ms[chosen]).tolist()):
                if ms:
                    before = tallies[meter].left_out_ms
                    after = {**before, cause: before.get(cause, 0.0) + ms}
                    tallies[meter] = replace(tallies[meter], left_out_ms=after)
        kept = ~np.logical_or.reduce(list(left_out.values()))
        rows, meter_of_row = rows.take(kept), meter_of_row[kept]
    if not len(rows):
        return tallies, rows, None

    rated = rate_intervals(rows, meter_of_row, window, method, context)
    firsts = np.flatnonzero(run_starts(rated.meter))
    steps_db = (rated.levels, rated.k1, rated.k2, rated.k3[:, None], rated.k4[:, None], rated.k5)
    terms = sum_terms(steps_db, rated.total_noise, rated.steady == 1, rated.totals.ms[:, None])
    sums, totals = np.add.reduceat(terms, firsts, axis=1), rated.totals.pooled(firsts)
    answers = np.array([rated.steady, rated.impulsive, rated.tonal])
    counts = np.add.reduceat(np.concatenate([answers == 1, np.isnan(answers)]), firsts, axis=1).T.tolist()
    tones = np.logical_or.reduceat(rated.tones, firsts).tolist()
    row, bins, bin_ms = rows.histogram
    ms_by_bin = np.bincount(meter_of_row[row] * BINS + bins, bin_ms, len(tallies) * BINS).reshape(-1, BINS)
    loudest = _loudest(rated, firsts, rows, meter_of_row, window)
    unchanged = unchanged_after([tally.unchanged for tally in tallies], rows, meter_of_row)
    edges = [*firsts.tolist(), len(rated.meter)]
    for index, meter in enumerate(rated.meter[firsts].tolist()):
        tally = tallies[meter]
        tallies[meter] = Tally(
            sums=tally.sums + sums[:, index],
            totals=tally.totals.plus(totals.take(slice(index, index + 1))),
            ms_by_bin=tally.ms_by_bin + ms_by_bin[meter],
            counts=IntervalCounts(*map(add, tally.counts, counts[index])),
            loudest=max(loudest[index], tally.loudest or loudest[index]),
            tones_hz=tally.tones_hz.union(compress(THIRDS_HZ, tones[index])),
            backgrounds=tally.backgrounds.union(rated.background_source[edges[index] : edges[index + 1]]),
            left_out_ms=tally.left_out_ms,
            unchanged=unchanged[meter],
        )
    return tallies, rows, rated


def sum_terms(
    steps_db: Sequence[Floats | float], total_noise: Mask, steady: Mask, ms: Floats | float
) -> Floats:
    """What each interval, or measurement, adds to the sums: by `SumRow`, interval and rated quantity.

    `steps_db` are the measured levels and then K1 to K5. `ms` gives each interval's weight.
    """
    terms = np.empty((len(SumRow), *total_noise.shape))
    stages = terms[: SumRow.AFTER_K5 + 1]
    for stage, step_db in zip(stages, steps_db, strict=True):
        stage[:] = step_db
    levels = stages.cumsum(axis=0)
    counted = ~np.isnan(levels[0])
    counted[:, 1:] &= steady[:, None]
    terms[SumRow.MS] = ms
    stages[:] = to_energy(levels) * terms[SumRow.MS]
    terms[SumRow.WITHOUT_TOTAL_NOISE] = terms[SumRow.AFTER_K5] * ~total_noise
    terms[SumRow.COUNT] = 1
    terms[SumRow.TOTAL_NOISE_COUNT] = total_noise
    terms[SumRow.RATING_SUM] = levels[-1]
    terms[SumRow.RATING_SQUARE_SUM] = levels[-1] ** 2
    return np.where(counted, terms, 0.0)


def _loudest(
    rated: RatedIntervals, firsts: Ints, rows: Summaries, meter_of_row: Ints, window: PeriodWindow
) -> list[Loudest]:
    """For each meter, whose intervals start at one of `firsts`."""
    corrected = round_noise(rated.lamax + rated.k2[0] + rated.k3 + rated.k4)
    chosen = np.lexsort((-corrected, rated.meter))[firsts]
    sources = [LAMAX_SOURCES[source] for source in rated.totals.lamax_source[chosen].tolist()]
    crosses_edge = np.zeros(len(chosen), dtype=np.bool_)
    if rows.part.any():
        start_ms = rows.reading_start_ms
        end_ms = start_ms + rows.totals.peaks[:, Peak.READING_MS]
        crossing = (rows.part > 0) & ((start_ms < window.start_ms - 1000) | (end_ms > window.end_ms + 1000))
        place = np.searchsorted(rated.meter[firsts], meter_of_row)
        index = chosen[place]
        in_loudest = (rows.last_ms > rated.start_ms[index]) & (rows.first_ms < rated.end_ms[index])
        crosses_edge[place[crossing & in_loudest & (rows.totals.lamax == rated.lamax[index])]] = True
        crosses_edge &= np.array(sources) != "laeq"
    levels, k3, k4 = (column[chosen].tolist() for column in (rated.lamax, rated.k3, rated.k4))
    terms = map(MaximumTerms, levels, sources, repeat(float(rated.k2[0])), k3, k4, crosses_edge.tolist())
    return list(map(Loudest, corrected[chosen].tolist(), (-rated.start_ms[chosen]).tolist(), terms))
