"""A meter's levels over any range, read from the coarsest stored form that still fills a chart."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

import msgspec
import numpy as np

from processors.acoustics.bands import OCTAVES_HZ, RATED_OCTAVES_HZ, THIRDS_HZ
from processors.acoustics.readings import MAX_READING_MS
from processors.arrays import Ints, Mask
from processors.rating.calendar import Calendar, PeriodKind
from processors.rating.context import Context
from processors.rating.method import RatingMethod
from processors.rating.stuck import stuck_rows
from processors.rating.trust import Doubt, doubtful_ms
from processors.summary.binning import BinnedLevels, Spectra, Stretches, bin_levels, bin_spectra
from processors.summary.packing import unpack
from processors.time_units import DAY_MS, HOUR_MS, MINUTE_MS
from sonowatch.web.page.verdicts import OUTCOMES
from streams.batch import MeterId
from streams.engine.history import History
from streams.storage.protocol import Address, RecordType, Store
from streams.storage.tables import ANNOTATIONS, INTERVALS, MeterState

MAX_SPECTROGRAM_DAYS = 31
_MAX_FROM_SUMMARIES_MS = 8 * DAY_MS
_MAX_INTERVAL_MS = 8 * HOUR_MS
_MAX_BINS = 480
# Each divides an hour, so that no bin holds both day and night under the usual hours.
_BIN_LENGTHS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)


class IntervalLevels(msgspec.Struct, frozen=True, gc=False):
    """The few fields of a stored `Interval` that a chart needs."""

    site: str
    meter: str
    start_ms: int
    end_ms: int
    seconds: float
    laeq: float
    lamax: float
    octaves: list[float | None] | None
    doubt: str | None = None


INTERVAL_LEVELS = RecordType(
    INTERVALS.name, IntervalLevels, lambda record: Address(record.site, record.meter, record.start_ms)
)

Doubts = dict[str, Mask]  # By cause, the bins in which the meter was in doubt for any time.


@dataclass(frozen=True)
class LevelSeries:
    """A chart's levels by bin. Over a long range a bin is a date, and `rated` holds only its day."""

    rated: BinnedLevels
    left_out: BinnedLevels | None = None
    nights: BinnedLevels | None = None
    spectra: Spectra | None = None
    doubts: Doubts = field(default_factory=dict)

    @property
    def bin_ms(self) -> int:
        return int(self.rated.edges_ms[1] - self.rated.edges_ms[0])


def read_series(
    store: Store, state: MeterState, method: RatingMethod, start_ms: int, end_ms: int, with_spectra: bool
) -> LevelSeries:
    meter, length_ms = MeterId(state.site, state.meter), end_ms - start_ms
    if length_ms > MAX_SPECTROGRAM_DAYS * DAY_MS:
        return _from_periods(store, meter, method.calendar, start_ms, end_ms)
    bin_ms = 1000 * next((s for s in _BIN_LENGTHS_S if length_ms <= s * 1000 * _MAX_BINS), _BIN_LENGTHS_S[-1])
    edges_ms = bin_edges(method.calendar, start_ms, end_ms, bin_ms)
    if length_ms > _MAX_FROM_SUMMARIES_MS:
        return _from_intervals(store, meter, edges_ms)
    history = History(store, state, store.records(ANNOTATIONS, meter.site))
    context = Context(history.spans(method))
    coarse_ms = bin_edges(method.calendar, start_ms, end_ms, max(bin_ms, MINUTE_MS))
    coarse = _from_summaries(history, context, method, coarse_ms)
    fine = _from_trace(history, context, method, edges_ms) if bin_ms < MINUTE_MS else None
    if not fine or (with_spectra and _has_expired_part(fine, coarse)):
        return coarse
    minute = np.searchsorted(coarse_ms, edges_ms[:-1], side="right") - 1
    measured = fine.rated.measured_ms > 0
    doubts = {cause: minutes[minute] & measured for cause, minutes in coarse.doubts.items()}
    return replace(fine, spectra=coarse.spectra, doubts=doubts)


def bin_edges(calendar: Calendar, start_ms: int, end_ms: int, bin_ms: int) -> Ints:
    """Round times of the site's clock, from the last one before the range to the first one after it."""
    first_ms = start_ms - (start_ms + calendar.offset_ms(start_ms)) % bin_ms
    return np.arange(first_ms, end_ms + bin_ms, bin_ms, dtype=np.int64)


def doubts_of_intervals(edges_ms: Ints, intervals: Sequence[IntervalLevels]) -> Doubts:
    return {
        cause: _touched(edges_ms, Stretches.of([each for each in intervals if each.doubt == cause]))
        for cause in Doubt
    }


def _touched(edges_ms: Ints, stretches: Stretches) -> Mask:
    return bin_levels(edges_ms, stretches).measured_ms > 0


def _has_expired_part(fine: LevelSeries, coarse: LevelSeries) -> bool:
    """Readings are kept only for a while. The minutes reach up to a minute further at either end."""
    return bool(coarse.rated.measured_ms[1:-1].sum() > fine.rated.measured_ms.sum() + MINUTE_MS)


def _from_trace(
    history: History, context: Context, method: RatingMethod, edges_ms: Ints
) -> LevelSeries | None:
    trace = history.trace(int(edges_ms[0]) - MAX_READING_MS, int(edges_ms[-1]))
    if not len(trace):
        return None
    start_ms, duration_ms = trace["start_ms"], trace["duration_ms"].astype(np.int64)
    levels = (trace[name].astype(np.float64).round(4) for name in ("laeq", "lamax"))
    stretches = Stretches(start_ms, start_ms + duration_ms, duration_ms.astype(np.float64), *levels)
    rated = context.rated(start_ms - start_ms % MINUTE_MS, trace["condition"], method.all_weather)
    return _split(edges_ms, stretches, rated)


def _from_summaries(history: History, context: Context, method: RatingMethod, edges_ms: Ints) -> LevelSeries:
    """The minutes beside the range show whether the meter was stuck at its ends. They fall into no bin."""
    rows, _ = history.surrounded(int(edges_ms[0]), int(edges_ms[-1]), method)
    summaries = unpack(rows)
    minute_ms, totals = summaries.minute_ms, summaries.totals
    stretches = Stretches.of_minutes(summaries)
    rated = context.rated(minute_ms, summaries.condition, method.all_weather)
    rated_inside = rated & (minute_ms >= edges_ms[0]) & (minute_ms < edges_ms[-1])
    thirds, octaves = totals.take(rated_inside).spectrum()
    has_only_octaves = np.isnan(thirds).all(axis=1) & ~np.isnan(octaves).all(axis=1)
    bands = (OCTAVES_HZ, octaves) if has_only_octaves.any() else (THIRDS_HZ, thirds)
    series = _split(edges_ms, stretches, rated, bin_spectra(edges_ms, stretches.take(rated_inside), *bands))
    if not rows:
        return series
    stuck = stuck_rows(summaries, method)
    by_cause = doubtful_ms(summaries, context.miscalibrated(minute_ms), stuck, method)
    doubts: Doubts = {
        cause: _touched(edges_ms, stretches.take(rated & (row_ms > 0))) for cause, row_ms in by_cause.items()
    }
    return replace(series, doubts=doubts)


def _split(edges_ms: Ints, stretches: Stretches, rated: Mask, spectra: Spectra | None = None) -> LevelSeries:
    rated_levels, left_out = (bin_levels(edges_ms, stretches.take(rows)) for rows in (rated, ~rated))
    return LevelSeries(rated_levels, left_out, spectra=spectra)


def _from_intervals(store: Store, meter: MeterId, edges_ms: Ints) -> LevelSeries:
    first_ms = int(edges_ms[0]) - _MAX_INTERVAL_MS
    intervals = store.records(INTERVAL_LEVELS, *meter, first_ms, int(edges_ms[-1]))
    stretches, unknown = Stretches.of(intervals), [None] * len(RATED_OCTAVES_HZ)
    octaves = np.array([i.octaves or unknown for i in intervals], np.float64).reshape(-1, len(unknown))
    spectra = bin_spectra(edges_ms, stretches, RATED_OCTAVES_HZ, octaves)
    doubts = doubts_of_intervals(edges_ms, intervals)
    return LevelSeries(bin_levels(edges_ms, stretches), spectra=spectra, doubts=doubts)


def _from_periods(
    store: Store, meter: MeterId, calendar: Calendar, start_ms: int, end_ms: int
) -> LevelSeries:
    first, last = calendar.moment(start_ms).date() - timedelta(days=1), calendar.moment(end_ms).date()
    dates = (first + timedelta(days=count) for count in range((last - first).days + 2))
    edges_ms = np.array([calendar.windows_of(day)[0].start_ms for day in dates])
    outcomes = store.records(OUTCOMES, *meter, int(edges_ms[0]), int(edges_ms[-1]))
    days, nights = (
        bin_levels(edges_ms, Stretches.of([outcome for outcome in outcomes if outcome.period == kind]))
        for kind in (PeriodKind.DAY, PeriodKind.NIGHT)
    )
    doubts: Doubts = {
        cause: _touched(edges_ms, Stretches.of([each for each in outcomes if cause in each.doubtful_seconds]))
        for cause in Doubt
    }
    return LevelSeries(days, nights=nights, doubts=doubts)
