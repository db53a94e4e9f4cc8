"""From minute summaries to rated intervals, within one day or night."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from processors.acoustics.bands import RATED_OCTAVES, THIRDS_HZ
from processors.arrays import Floats, Ints, Mask
from processors.rating import character, corrections
from processors.rating.calendar import PeriodWindow
from processors.rating.context import BackgroundSource, Context
from processors.rating.method import RatingMethod
from processors.rating.results import Interval, round_for_output
from processors.summary.histogram import exceeded_levels_by_group
from processors.summary.minutes import Groups, Summaries
from processors.summary.totals import LAMAX_SOURCES, Peak, Sum, Totals

_PERCENTS = (10, 50, 90, 95)
_ANSWERS = {0.0: False, 1.0: True}
_ESTIMATE_COLUMN = {"l90": 2, "l95": 3}


@dataclass(frozen=True, slots=True)
class RatedIntervals:
    """A row for each interval. Two-dimensional levels have a column for each rated quantity."""

    meter: Ints  # Its number among the meters that were rated together.
    start_ms: Ints
    end_ms: Ints
    totals: Totals
    lamax: Floats
    percentiles: Floats
    levels: Floats
    background: Floats
    background_source: Sequence[BackgroundSource | None]
    total_noise: Mask
    steady: Floats
    impulsive: Floats
    tonal: Floats
    tones: Mask
    k1: Floats
    k2: Floats  # One for each quantity, the same in every interval.
    k3: Floats
    k4: Floats
    k5: float

    @property
    def rating(self) -> Floats:
        """Formula (1)."""
        return self.levels + self.k1 + self.k2 + (self.k3 + self.k4 + self.k5)[:, None]


def interval_bounds(rows: Summaries, window: PeriodWindow, interval_ms: int) -> tuple[Ints, Ints]:
    """Each row's interval: a step of the site's clock, or the row's own reading when that is longer."""
    start_ms = window.interval_start(rows.minute_ms, interval_ms)
    end_ms = start_ms + interval_ms
    if rows.part.any():
        reading_ms = rows.totals.peaks[:, Peak.READING_MS].astype(np.int64)
        own = reading_ms > interval_ms
        start_ms = np.where(own, rows.reading_start_ms, start_ms)
        end_ms = np.where(own, start_ms + reading_ms, end_ms)
    return np.maximum(start_ms, window.start_ms), np.minimum(end_ms, window.end_ms)


def rate_intervals(
    rows: Summaries, meter_of_row: Ints, window: PeriodWindow, method: RatingMethod, context: Context
) -> RatedIntervals:
    """`rows` are the rated summaries of whole intervals, and there is at least one."""
    start_ms, end_ms = interval_bounds(rows, window, method.interval_ms)
    groups = Groups.by(meter_of_row, start_ms, end_ms)
    first_rows = groups.first_rows()
    start_ms, end_ms, totals = start_ms[first_rows], end_ms[first_rows], groups.pool(rows.totals)
    row, bins, ms = rows.histogram
    percentiles = exceeded_levels_by_group(groups.of_row[row], bins, ms, len(totals), _PERCENTS)
    thirds, octaves = totals.spectrum()
    levels = np.column_stack([totals.laeq, octaves[:, RATED_OCTAVES]])

    background, sources = context.background(window, end_ms, method)
    if sources[0] is None and method.background.estimate:
        background[:, 0] = percentiles[:, _ESTIMATE_COLUMN[method.background.estimate]]
        sources = [BackgroundSource.ESTIMATED] * len(totals)
    by_energy = method.background.correction == "energy"
    k1, total_noise = corrections.background_correction(levels, background, by_energy)

    impulsive = character.impulsive(totals, method.impulse_max_db, method.impulse_leq_db)
    tonal, tones = character.tones(thirds, method.tone_test)
    if method.impulsive is not None:
        impulsive[:] = method.impulsive
    if method.tonal is not None:
        tonal[:] = method.tonal
        tones &= method.tonal
    k3, k4 = corrections.source_corrections(method, (impulsive == 1) | (tonal == 1))

    return RatedIntervals(
        meter=meter_of_row[first_rows],
        start_ms=start_ms,
        end_ms=end_ms,
        totals=totals,
        lamax=totals.lamax,
        percentiles=percentiles,
        levels=levels,
        background=background,
        background_source=sources,
        total_noise=total_noise,
        steady=character.steady(totals),
        impulsive=impulsive,
        tonal=tonal,
        tones=tones,
        k1=k1,
        k2=corrections.room_correction(method.room),
        k3=k3,
        k4=k4,
        k5=corrections.time_correction(window.kind),
    )


def interval_results(
    rated: RatedIntervals, meters: Sequence[tuple[str, str]], window: PeriodWindow, method: RatingMethod
) -> list[Interval]:
    """In the order of `meters`, which gives each one's site and name, and then of time."""
    totals, count = rated.totals, len(rated.totals)
    levels = _reported_columns(
        [
            rated.levels[:, 0],
            rated.lamax,
            totals.peaks[:, Peak.LAIMAX],
            totals.lceq,
            totals.peaks[:, Peak.LCPEAK],
            *rated.percentiles.T[:3],
            rated.background[:, 0],
            rated.k1[:, 0],
            np.full(count, rated.k2[0]),
            rated.k3,
            rated.k4,
            np.full(count, rated.k5),
            rated.rating[:, 0],
        ]
    )
    answers = np.array([rated.steady, rated.impulsive, rated.tonal]).tolist()
    tones_hz: list[list[float]] = [[] for _ in range(count)]
    for row, band in np.argwhere(rated.tones).tolist():
        tones_hz[row].append(THIRDS_HZ[band])
    octaves, has_octaves = rated.levels[:, 1:], np.asarray(~np.isnan(rated.levels[:, 1:]).all(axis=1))
    return list(
        map(
            Interval,
            *np.array(meters, dtype=object)[rated.meter].T.tolist(),
            repeat(window.kind),
            method.calendar.texts(rated.start_ms),
            method.calendar.texts(rated.end_ms),
            rated.start_ms.tolist(),
            rated.end_ms.tolist(),
            (totals.ms / 1000).tolist(),
            *levels,
            map(LAMAX_SOURCES.__getitem__, totals.lamax_source.tolist()),
            rated.background_source,
            rated.total_noise[:, 0].tolist(),
            (totals.sums[:, Sum.OVERLOAD_MS] > 0).tolist(),
            *(map(_ANSWERS.get, column) for column in answers),
            tones_hz,
            [
                bands if known else None
                for bands, known in zip(round_for_output(octaves), has_octaves.tolist(), strict=True)
            ],
        )
    )


def _reported_columns(columns: Sequence[Floats]) -> list[Any]:
    """Most columns are known throughout or not at all, and those are quick to convert."""
    table = np.array(columns)
    known = ~np.isnan(table).all(axis=1)
    found = iter(round_for_output(table[known]))
    return [next(found) if any_known else repeat(None) for any_known in np.asarray(known).tolist()]
