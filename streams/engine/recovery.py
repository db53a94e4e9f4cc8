"""Brings back a meter whose progress has passed the present."""

from processors.acoustics.readings import MAX_READING_MS
from processors.rating.annotations import Annotation, AnnotationKind, Signature
from processors.rating.calendar import Calendar
from processors.summary.coverage import joined_ranges
from processors.summary.packing import unpack
from processors.time_units import LATEST_MS, MAX_AHEAD_MS, MINUTE_MS
from streams.alerts.records import BUDGETS, stable_id
from streams.batch import Batch, MeterId
from streams.storage.protocol import RecordWrite, Store
from streams.storage.stints import ESTABLISHED_MS
from streams.storage.tables import EVENTS, INTERVALS, MAX_RANGES, PERIODS, REVISIONS, MeterState

_MAX_PERIODS_AHEAD = 20


def ceiling_ms(now_ms: int, calendar: Calendar) -> int:
    """The furthest that a watermark may go. A clock may be a little fast, but ends no period early."""
    return min(now_ms + MAX_AHEAD_MS, calendar.window_at(now_ms).end_ms - 1)


def has_readings_from_the_future(state: MeterState, now_ms: int) -> bool:
    """Only the first release took them. They were ahead when they came, and not only by this clock."""
    return (
        state.stints is None and state.last_ms > max(state.arrived_ms, now_ms) + MAX_AHEAD_MS + MAX_READING_MS
    )


def has_run_ahead(store: Store, state: MeterState, batch: Batch, now_ms: int, calendar: Calendar) -> bool:
    """Whether the watermark is in the future, by this clock and by one of the batch's readings.

    If much was measured after now, it is rather these two clocks that have fallen back.
    """
    if state.closed_ms <= ceiling_ms(now_ms, calendar) + MINUTE_MS:
        return False
    ends_ms = batch.readings.end_ms[batch.rows_of([MeterId(state.site, state.meter)])]
    if not (abs(ends_ms - now_ms) <= MAX_AHEAD_MS).any():
        return False
    start_ms = calendar.window_at(now_ms).end_ms
    ahead = store.records(PERIODS, state.site, state.meter, start_ms, latest=_MAX_PERIODS_AHEAD)
    return len(ahead) < _MAX_PERIODS_AHEAD and sum(period.seconds for period in ahead) * 1000 < ESTABLISHED_MS


def setting_aside(store: Store, state: MeterState, now_ms: int) -> Annotation | None:
    """A replacement of the future's readings by nothing, so that the real ones count when they come."""
    meter = MeterId(state.site, state.meter)
    rows = unpack(store.summaries(meter, now_ms + MAX_AHEAD_MS, LATEST_MS))
    if not len(rows):
        return None
    ranges = joined_ranges(*rows.covered_ranges(), MINUTE_MS)
    if len(ranges) > MAX_RANGES:
        ranges = [(ranges[0][0], ranges[-1][1])]
    return Annotation(
        id=stable_id(*meter, "future")[:8],
        kind=AnnotationKind.REPLACEMENT,
        site=state.site,
        meter=state.meter,
        start_ms=ranges[0][0],
        end_ms=ranges[-1][1],
        entered=Signature("Sonowatch", "These readings were dated in the future when they came", now_ms),
        ranges=tuple(ranges),
    )


def premature_results(store: Store, meter: MeterId, now_ms: int, calendar: Calendar) -> list[RecordWrite]:
    """Removes what was closed before its time. The running period is then rated anew."""
    running = calendar.window_at(now_ms)
    writes = [REVISIONS.remove(each) for each in store.records(REVISIONS, *meter, running.start_ms)]
    writes += map(BUDGETS.remove, store.records(BUDGETS, *meter, ceiling_ms(now_ms, calendar)))
    writes += map(PERIODS.remove, store.records(PERIODS, *meter, running.start_ms))
    writes += map(INTERVALS.remove, store.records(INTERVALS, *meter, running.end_ms))
    return writes + list(map(EVENTS.remove, store.records(EVENTS, *meter, now_ms + MAX_AHEAD_MS)))
