"""A meter's levels over any range, read from the coarsest stored form that still fills a chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import msgspec
import numpy as np

from processors.acoustics.bands import OCTAVES_HZ, RATED_OCTAVES_HZ, THIRDS_HZ
from processors.acoustics.readings import MAX_READING_MS
from processors.arrays import Ints
from processors.rating.calendar import Calendar, PeriodKind
from processors.rating.context import Context
from processors.rating.method import RatingMethod
from processors.summary.packing import unpack
from processors.time_units import DAY_MS, HOUR_MS, MINUTE_MS
from sonowatch.web.page.binning import BinnedLevels, Spectra, Stretches, pooled_levels, pooled_spectra
from sonowatch.web.page.verdicts import OUTCOMES, Outcome
from streams.batch import MeterId
from streams.engine.history import History
from streams.storage.protocol import Address, RecordType, Store
from streams.storage.tables import ANNOTATIONS, INTERVALS, MeterState

MAX_SPECTROGRAM_DAYS = 31
_MAX_FROM_SUMMARIES_MS = 8 * DAY_MS
_MAX_INTERVAL_MS = 8 * HOUR_MS
_MAX_BINS = 480
# Each divides an hour, so that no bin holds both day and night under the usual hours.
_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)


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


INTERVAL_LEVELS = RecordType(
    INTERVALS.name, IntervalLevels, lambda found: Address(found.site, found.meter, found.start_ms)
)


@dataclass(frozen=True)
class LevelSeries:
    """Over a long range each date is a bin: `rated` then holds the days, and `nights` the nights."""

    rated: BinnedLevels
    left_out: BinnedLevels | None = None
    nights: BinnedLevels | None = None
    spectra: Spectra | None = None

    @property
    def step_ms(self) -> int:
        return int(self.rated.edges_ms[1] - self.rated.edges_ms[0])


def course_of(
    store: Store,
    state: MeterState,
    method: RatingMethod,
    start_ms: int,
    end_ms: int,
    with_spectra: bool = True,
) -> LevelSeries:
    meter, length_ms = MeterId(state.site, state.meter), end_ms - start_ms
    if length_ms > MAX_SPECTROGRAM_DAYS * DAY_MS:
        return _from_periods(store, meter, method.calendar, start_ms, end_ms)
    step_ms = 1000 * next((s for s in _STEPS_S if length_ms <= s * 1000 * _MAX_BINS), _STEPS_S[-1])
    edges_ms = edges_of(method.calendar, start_ms, end_ms, step_ms)
    if length_ms > _MAX_FROM_SUMMARIES_MS:
        return _from_intervals(store, meter, edges_ms)
    context = Context(History(store, meter, store.records(ANNOTATIONS, meter.site), state.conditions).spans())
    if step_ms >= MINUTE_MS:
        return _from_summaries(store, meter, context, method, edges_ms)
    fine = _from_trace(store, meter, context, method, edges_ms)
    if fine and not with_spectra:
        return fine
    minutes_ms = edges_of(method.calendar, start_ms, end_ms, MINUTE_MS)
    coarse = _from_summaries(store, meter, context, method, minutes_ms)
    if not fine or (with_spectra and _has_expired_part(fine, coarse)):
        return coarse
    return LevelSeries(fine.rated, fine.left_out, spectra=coarse.spectra)


def edges_of(calendar: Calendar, start_ms: int, end_ms: int, step_ms: int) -> Ints:
    """Lines of the site's clock, from the last one before the range to the first one after it."""
    first_ms = start_ms - (start_ms + calendar.offset_ms(start_ms)) % step_ms
    return np.arange(first_ms, end_ms + step_ms, step_ms, dtype=np.int64)


def stretches_of(records: Sequence[IntervalLevels] | Sequence[Outcome]) -> Stretches:
    rows = [(each.start_ms, each.end_ms, each.seconds * 1000, each.laeq, each.lamax) for each in records]
    start_ms, end_ms, ms, laeq, lamax = np.array(rows, dtype=np.float64).reshape(-1, 5).T
    return Stretches(start_ms.astype(np.int64), end_ms.astype(np.int64), ms, laeq, lamax)


def _has_expired_part(fine: LevelSeries, coarse: LevelSeries) -> bool:
    """Readings are kept only for a while. The minutes reach up to a minute further at either end."""
    return bool(coarse.rated.ms[1:-1].sum() > fine.rated.ms.sum() + MINUTE_MS)


def _from_trace(
    store: Store, meter: MeterId, context: Context, method: RatingMethod, edges_ms: Ints
) -> LevelSeries | None:
    trace = store.trace(meter, int(edges_ms[0]) - MAX_READING_MS, int(edges_ms[-1]))
    if not len(trace):
        return None
    start_ms, ms = trace["start_ms"], trace["duration_ms"].astype(np.int64)
    levels = (trace[name].astype(np.float64).round(4) for name in ("laeq", "lamax"))
    stretches = Stretches(start_ms, start_ms + ms, ms.astype(np.float64), *levels)
    rated = context.rated(start_ms - start_ms % MINUTE_MS, trace["condition"], method.all_weather)
    return LevelSeries(
        pooled_levels(edges_ms, stretches.take(rated)), pooled_levels(edges_ms, stretches.take(~rated))
    )


def _from_summaries(
    store: Store, meter: MeterId, context: Context, method: RatingMethod, edges_ms: Ints
) -> LevelSeries:
    summaries = unpack(store.summaries(meter, int(edges_ms[0]), int(edges_ms[-1])))
    minute_ms, totals = summaries.minute_ms, summaries.totals
    stretches = Stretches(minute_ms, minute_ms + MINUTE_MS, totals.ms, totals.laeq, totals.lamax)
    rated = context.rated(minute_ms, summaries.condition, method.all_weather)
    thirds, octaves = totals.take(rated).spectrum()
    has_only_octaves = np.isnan(thirds).all(axis=1) & ~np.isnan(octaves).all(axis=1)
    bands = (OCTAVES_HZ, octaves) if has_only_octaves.any() else (THIRDS_HZ, thirds)
    return LevelSeries(
        pooled_levels(edges_ms, stretches.take(rated)),
        pooled_levels(edges_ms, stretches.take(~rated)),
        spectra=pooled_spectra(edges_ms, stretches.take(rated), *bands),
    )


def _from_intervals(store: Store, meter: MeterId, edges_ms: Ints) -> LevelSeries:
    found = store.records(INTERVAL_LEVELS, *meter, int(edges_ms[0]) - _MAX_INTERVAL_MS, int(edges_ms[-1]))
    stretches, unknown = stretches_of(found), [None] * len(RATED_OCTAVES_HZ)
    octaves = np.array([each.octaves or unknown for each in found], np.float64).reshape(-1, len(unknown))
    spectra = pooled_spectra(edges_ms, stretches, RATED_OCTAVES_HZ, octaves)
    return LevelSeries(pooled_levels(edges_ms, stretches), spectra=spectra)


def _from_periods(
    store: Store, meter: MeterId, calendar: Calendar, start_ms: int, end_ms: int
) -> LevelSeries:
    first, last = calendar.moment(start_ms).date() - timedelta(days=1), calendar.moment(end_ms).date()
    dates = (first + timedelta(days=count) for count in range((last - first).days + 2))
    edges_ms = np.array([calendar.windows_of(day)[0].start_ms for day in dates])
    found = store.records(OUTCOMES, *meter, int(edges_ms[0]), int(edges_ms[-1]))
    days, nights = (
        pooled_levels(edges_ms, stretches_of([each for each in found if each.period == kind]))
        for kind in (PeriodKind.DAY, PeriodKind.NIGHT)
    )
    return LevelSeries(days, nights=nights)
