"""From minute summaries to rated intervals, within one day or night."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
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
from processors.rating.trust import Doubt
from processors.summary.histogram import exceeded_levels_by_group
from processors.summary.minutes import Groups, Summaries
from processors.summary.totals import LAMAX_SOURCES, Peak, Sum, Totals

_PERCENTS = (10, 50, 90, 95)
_ANSWERS = {0.0: False, 1.0: True}  # NaN is None.
_PERCENTILE_COLUMN = {f"l{percent}": column for column, percent in enumerate(_PERCENTS)}

IntervalKey = tuple[int, int, int]  # The meter's number, the start and the end.


@dataclass(frozen=True, slots=True)
class RatedIntervals:
    """A row for each interval. Two-dimensional levels have a column for each rated quantity."""

    meter: Ints  # Its number among the meters that were rated together.
    of_row: Ints  # The interval of each summary.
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
    doubts: Mapping[IntervalKey, Doubt] = field(default_factory=dict)
    trusted: bool = True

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
        is_long = reading_ms > interval_ms
        start_ms = np.where(is_long, rows.reading_start_ms, start_ms)
        end_ms = np.where(is_long, start_ms + reading_ms, end_ms)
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
        background[:, 0] = percentiles[:, _PERCENTILE_COLUMN[method.background.estimate]]
        sources = [BackgroundSource.ESTIMATED] * len(totals)
    by_energy = method.background.correction == "energy"
    k1, total_noise = corrections.background_correction(levels, background, by_energy)

    impulsive = character.impulsive(totals, method.impulse_max_db, method.impulse_leq_db)
    tonal, tones = character.tones(thirds, method.tone_test, only_audible=not method.first_rules)
    if method.impulsive is not None:
        impulsive[:] = method.impulsive
    if method.tonal is not None:
        tonal[:] = method.tonal
        tones &= method.tonal
    k3, k4 = corrections.source_corrections(method, (impulsive == 1) | (tonal == 1))

    return RatedIntervals(
        meter=meter_of_row[first_rows],
        of_row=groups.of_row,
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
    parts: Sequence[RatedIntervals],
    meters: Sequence[tuple[str, str]],
    window: PeriodWindow,
    method: RatingMethod,
) -> list[list[Interval]]:
    """Each meter's intervals, in time order. `meters` gives each one's site and name."""
    by_meter: list[list[Interval]] = [[] for _ in meters]
    for rated in parts:
        for meter, interval in zip(
            rated.meter.tolist(), _results(rated, meters, window, method), strict=True
        ):
            by_meter[meter].append(interval)
    if len(parts) > 1:
        for intervals in by_meter:
            intervals.sort(key=lambda interval: (interval.start_ms, interval.end_ms))
    return by_meter


def _results(
    rated: RatedIntervals, meters: Sequence[tuple[str, str]], window: PeriodWindow, method: RatingMethod
) -> list[Interval]:
    totals, count = rated.totals, len(rated.totals)
    levels_db = {
        "laeq": rated.levels[:, 0],
        "lamax": rated.lamax,
        "laimax": totals.peaks[:, Peak.LAIMAX],
        "lceq": totals.lceq,
        "lcpeak": totals.peaks[:, Peak.LCPEAK],
        **{name: rated.percentiles[:, _PERCENTILE_COLUMN[name]] for name in ("l10", "l50", "l90")},
        "background": rated.background[:, 0],
        "k1": rated.k1[:, 0],
        "k2": np.full(count, rated.k2[0]),
        "k3": rated.k3,
        "k4": rated.k4,
        "k5": np.full(count, rated.k5),
        "rating": rated.rating[:, 0],
        "percentile_step_seconds": totals.percentile_step_seconds,
    }
    tones_hz: list[list[float]] = [[] for _ in range(count)]
    for row, band in np.argwhere(rated.tones).tolist():
        tones_hz[row].append(THIRDS_HZ[band])
    sites, names = np.array(meters, dtype=object)[rated.meter].T.tolist()
    starts_ms, ends_ms = rated.start_ms.tolist(), rated.end_ms.tolist()
    columns: dict[str, Iterable[Any]] = {
        "site": sites,
        "meter": names,
        "period": repeat(window.kind),
        "start": method.calendar.texts(rated.start_ms),
        "end": method.calendar.texts(rated.end_ms),
        "start_ms": starts_ms,
        "end_ms": ends_ms,
        "seconds": (totals.ms / 1000).tolist(),
        **dict(zip(levels_db, _rounded_rows(np.array(list(levels_db.values())), repeat(None)), strict=True)),
        "lamax_source": [LAMAX_SOURCES[source] for source in totals.lamax_source.tolist()],
        "background_source": rated.background_source,
        "total_noise": rated.total_noise[:, 0].tolist(),
        "overload": (totals.sums[:, Sum.OVERLOAD_MS] > 0).tolist(),
        "steady": map(_ANSWERS.get, rated.steady.tolist()),
        "impulsive": map(_ANSWERS.get, rated.impulsive.tolist()),
        "tonal": map(_ANSWERS.get, rated.tonal.tolist()),
        "tones_hz": tones_hz,
        "octaves": _rounded_rows(rated.levels[:, 1:], None),
        "doubt": map(rated.doubts.get, zip(rated.meter.tolist(), starts_ms, ends_ms, strict=True)),
        "trusted": repeat(rated.trusted),
        "background_octaves": _rounded_rows(rated.background[:, 1:], None),
    }
    # By columns, which is several times quicker than a call with keywords for each interval.
    return list(map(Interval, *(columns[name] for name in Interval.__struct_fields__)))


def _rounded_rows(levels_db: Floats, unknown: object) -> list[Any]:
    """`round_for_output` of each row, or `unknown` for a row that is all NaN."""
    known = np.asarray(~np.isnan(levels_db).all(axis=1))
    rounded = iter(round_for_output(levels_db[known]))
    return [next(rounded) if is_known else unknown for is_known in known.tolist()]
