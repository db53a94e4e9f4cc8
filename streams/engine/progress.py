"""How a meter's state follows new readings, replacements and its dates of service."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
from msgspec.structs import replace

from processors.acoustics.readings import MAX_READING_MS
from processors.rating.annotations import Annotation
from processors.rating.calendar import Calendar, PeriodWindow
from processors.rating.method import RatingMethod
from processors.summary.coverage import joined_ranges, joined_spans
from processors.summary.minutes import Condition, Summaries
from processors.summary.packing import unpack
from processors.time_units import DAY_MS, EARLIEST_MS, LATEST_MS, MAX_AHEAD_MS, MINUTE_MS
from streams.batch import MeterId
from streams.engine.history import History
from streams.engine.invalidation import AffectedPeriods
from streams.site import Site
from streams.step import Cause, MeterUpdate
from streams.storage.layers import layer_of
from streams.storage.stints import FAR_MS, stints_of, weight_of, with_stints
from streams.storage.tables import CONFLICTS, MeterState, Service, StaleRange, Stint


def ceiling_ms(now_ms: int, calendar: Calendar) -> int:
    """The furthest that a watermark may go. A clock may be a little fast, but ends no period early."""
    return min(now_ms + MAX_AHEAD_MS, calendar.window_at(now_ms).end_ms - 1)


def first_state(meter: MeterId, site: Site, time_ms: int, now_ms: int) -> MeterState:
    """Of a meter whose first reading, at `time_ms`, is about to be added."""
    return MeterState(
        site=meter.site,
        meter=meter.meter,
        first_ms=time_ms,
        last_ms=time_ms,
        last_laeq=0.0,
        arrived_ms=now_ms,
        closed_ms=min(time_ms, ceiling_ms(now_ms, site.method.calendar)) if time_ms > now_ms else time_ms,
        stints=[Stint(time_ms, time_ms, 0)],
        service=site.services.get(meter.meter),
        service_read_ms=site.read_ms,
    )


def with_update(state: MeterState, update: MeterUpdate, now_ms: int, calendar: Calendar) -> MeterState:
    first_ms, last_ms, conditions = update.first_ms, update.last_ms, state.conditions
    for row in update.rows:
        conditions |= row.condition
    moved = replace(
        state,
        first_ms=min(first_ms, state.first_ms),
        last_ms=max(last_ms, state.last_ms),
        last_laeq=update.last_laeq if last_ms >= state.last_ms else state.last_laeq,
        arrived_ms=now_ms,
        closed_ms=max(
            state.closed_ms, last_ms if last_ms <= now_ms else min(last_ms, ceiling_ms(now_ms, calendar))
        ),
        conditions=conditions,
    )
    is_near = state.first_ms - FAR_MS <= first_ms and last_ms <= state.last_ms + FAR_MS
    if state.stints is None or (is_near and not state.stints):
        return moved
    starts_ms, lengths_ms = update.trace["start_ms"], update.trace["duration_ms"]
    added = [
        Stint(
            start,
            end,
            weight_of(end, int(lengths_ms[(starts_ms >= start) & (starts_ms < end)].sum()), now_ms),
        )
        for start, end in joined_ranges(starts_ms, starts_ms + lengths_ms, FAR_MS)
    ]
    return with_stints(moved, [*stints_of(state), *added])


def with_replacement(
    history: History, replacement: Annotation, now_ms: int, calendar: Calendar
) -> MeterState:
    """Once the replacement is made or withdrawn, which `history` already shows."""
    state, store, layer = history.state, history.store, layer_of(replacement)
    start_ms, end_ms = replacement.start_ms, min(replacement.end_ms, now_ms + MAX_READING_MS)
    stints = stints_of(state)
    if start_ms < end_ms:
        stints = [*stints, Stint(start_ms, end_ms, sum(end - start for start, end in replacement.ranges))]
    conditions = state.conditions
    for mark in (Condition.SOURCE_OFF.value, Condition.CALIBRATION.value):
        conditions |= mark if store.summaries(layer, EARLIEST_MS, LATEST_MS, mark) else 0
    has_conflicts = state.has_conflicts or bool(store.records(CONFLICTS, *layer, latest=1))
    state, standing, last_laeq = with_stints(state, stints), [], state.last_laeq
    for stint in stints_of(state):
        if head := _outermost_rows(history, stint, reverse=False):
            tail = _outermost_rows(history, stint, reverse=True) or head
            standing.append(
                stint._replace(first_ms=int(head.first_ms.min()), last_ms=int(tail.last_ms.max()))
            )
            # As the meter sent it, like that of a new reading.
            last_laeq = _last_level(tail) - float(history.layers.mendings.offset_db(tail.minute_ms)[-1])
    state = with_stints(state, standing)
    closed_ms = max(state.closed_ms, min(state.last_ms, ceiling_ms(now_ms, calendar)))
    return replace(
        state, closed_ms=closed_ms, last_laeq=last_laeq, conditions=conditions, has_conflicts=has_conflicts
    )


def with_annotation(
    history: History, annotation: Annotation, before: Sequence[Annotation], method: RatingMethod, now_ms: int
) -> MeterState:
    """With all the periods stale that it bears on. `history` has it, or its withdrawal, `before` not."""
    earlier = History(history.store, history.state, before, history.marks_until_ms)
    stale: set[PeriodWindow] = set()
    if annotation.ranges:  # A replacement changes the stints, and the periods of both versions are stale.
        state = with_replacement(history, annotation, now_ms, method.calendar)
        history = History(history.store, state, history.site_annotations, history.marks_until_ms)
        stale = AffectedPeriods(method, earlier.state).of_annotation(annotation, earlier, history)
        if state.closed_ms > earlier.state.closed_ms:
            stale.add(method.calendar.window_at(earlier.state.closed_ms))
    stale |= AffectedPeriods(method, history.state).of_annotation(annotation, earlier, history)
    return with_stale(history.state, stale, Cause.ANNOTATION)


def with_service(state: MeterState, site: Site) -> MeterState:
    """With the dates that the site file gives, and the periods stale that their change bears on."""
    if (service := site.services.get(state.meter)) == state.service:
        return state
    old, new = state.service or Service(), service or Service()
    affected, stale = AffectedPeriods(site.method, state), set[PeriodWindow]()
    for times_ms, changed in (
        ((old.installed_ms, new.installed_ms), old.predecessor != new.predecessor),
        ((old.retired_ms, new.retired_ms), old.successor != new.successor),
    ):
        if changed or min(times_ms) < max(times_ms):
            stale |= affected.of_range(min(times_ms), min(max(times_ms) + 1, LATEST_MS))
    if new.predecessor:  # It carries on that period even if it has no reading there.
        stale.add(site.method.calendar.window_at(new.installed_ms))
    return with_stale(
        replace(state, service=service, service_read_ms=site.read_ms), stale, Cause.SERVICE_DATES
    )


def with_stale(state: MeterState, windows: Iterable[PeriodWindow], cause: Cause) -> MeterState:
    """A period between two that are stale may be rated again too, which changes nothing."""
    kept = [each for each in state.stale if each.cause != cause]
    waiting = [each[:2] for each in state.stale if each.cause == cause]
    ranges = joined_spans([*waiting, *((window.start_ms, window.end_ms) for window in windows)], DAY_MS)
    return replace(state, stale=(*kept, *(StaleRange(*span, cause.value) for span in ranges)))


def next_stale(
    state: MeterState, calendar: Calendar, count: int
) -> tuple[MeterState, Sequence[PeriodWindow], Cause]:
    """Takes up to `count` periods of one cause off those that wait."""
    if not state.stale:
        return state, [], Cause.ANNOTATION
    first, *others = state.stale
    windows = list(islice(calendar.windows_between(first.start_ms, first.end_ms), count))
    if windows[-1].end_ms < first.end_ms:
        others.insert(0, first._replace(start_ms=windows[-1].end_ms))
    begun = [window for window in windows if window.start_ms <= state.closed_ms]
    return replace(state, stale=tuple(others)), begun, Cause(first.cause)


def _outermost_rows(history: History, stint: Stint, reverse: bool) -> Summaries | None:
    """Those of the stint's first, or last, day that has any."""
    starts_ms = range(stint.first_ms - stint.first_ms % MINUTE_MS, stint.last_ms, DAY_MS)
    for start_ms in reversed(starts_ms) if reverse else starts_ms:
        if rows := history.rows(start_ms, min(start_ms + DAY_MS, stint.last_ms)):
            return unpack(rows)
    return None


def _last_level(rows: Summaries) -> float:
    last = int(rows.last_ms.argmax())
    return float(np.nan_to_num(rows.ends.level[last, 1], nan=rows.totals.laeq[last]))
