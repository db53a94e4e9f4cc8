"""One meter's event time.

- Its watermark is the end of its latest reading, but never passes the present. Only a tick, once the meter is
  silent, moves it further.
- An interval is rated when the watermark passes its end, and joins the running tally of its period.
- A busy driver may postpone that. The stored watermark then waits before the end, so a crash loses nothing.
- Anything that changes closed time has its period rated again from the summaries, by the same functions.
- All that is held here can be rebuilt from the store.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress

import msgspec
import numpy as np

from processors.rating.annotations import Annotation
from processors.rating.calendar import PeriodWindow
from processors.rating.context import Context
from processors.rating.intervals import interval_bounds
from processors.rating.method import RatingMethod
from processors.rating.results import Interval
from processors.rating.stuck import Runs, stuck_rows
from processors.rating.tally import Tally
from processors.rating.verdict import judge
from processors.summary.minutes import Condition
from processors.summary.packing import PackedSummary, RowKey, row_key, unpack
from processors.time_units import LATEST_MS, MINUTE_MS
from streams.batch import MeterId
from streams.engine import progress
from streams.engine.batch_rating import (
    RatedBatch,
    RatingKey,
    RatingRequest,
    RatingTask,
    StuckRequest,
    follow_runs,
    rate,
    together,
)
from streams.engine.duplicates import stored_rows
from streams.engine.handover import first_tally, has_taken_over, is_judged
from streams.engine.history import MARKS, History
from streams.engine.invalidation import AffectedPeriods
from streams.engine.result_writer import ResultWriter
from streams.site import Site
from streams.step import Arrival, Cause, RatingUpdate, Step
from streams.storage.layers import Mendings
from streams.storage.protocol import Store, Writes
from streams.storage.tables import METERS, PERIODS, MeterState

_CALIBRATION = Condition.CALIBRATION.value


class MeterWindows:
    """One meter's open interval and running period, which it closes and rates as the watermark moves."""

    def __init__(
        self,
        store: Store,
        meter: MeterId,
        site: Site,
        annotations: list[Annotation],
        state: MeterState | None,
        site_states: Callable[[], Iterable[MeterState]],
    ) -> None:
        self._store, self.meter, self._site, self._annotations = store, meter, site, annotations
        self.state, self.method, self._site_states = state, site.method_of(meter.meter), site_states
        self.mendings = Mendings.of(annotations, meter.meter) if annotations else Mendings()
        self._window: PeriodWindow | None = None  # The running period; None until `_tally` is rebuilt for it.
        self._tally = Tally()
        self._runs: Runs | None = None  # At the end of the closed intervals; None until they are read.
        self.context = Context()
        self._is_fresh = True  # Nothing has been rated since it was loaded.
        self._pending: dict[RowKey, PackedSummary] = {}  # Rows of the interval that is still open.
        self._recent: dict[RowKey, PackedSummary] = {}  # Every row of the base layer from `_open_from_ms` on.
        self._open_from_ms = self._open_until_ms = -LATEST_MS  # The interval that holds the watermark.
        self.postponed_ms: int | None = None  # The watermark, while the ratings that it calls for wait.
        if state is not None:
            self._open_from_ms, self._open_until_ms = self._interval_at(state.closed_ms)
            rows = store.summaries(meter, self._open_from_ms, LATEST_MS)
            self._recent = {row_key(row): row for row in rows}
            self._pending = dict(self._recent)

    def existing_rows(self, minutes_ms: list[int]) -> list[PackedSummary]:
        """Of the base layer."""
        wanted = set(minutes_ms)
        rows = [row for row in self._recent.values() if row.minute_ms in wanted]
        if minutes_ms[0] < self._open_from_ms:
            closed_minutes_ms = [minute for minute in minutes_ms if minute < self._open_from_ms]
            rows += stored_rows(self._store)(self.meter, closed_minutes_ms)
        return rows

    def ingest(self, arrival: Arrival, step: Step, may_postpone: bool) -> RatingTask[RatingUpdate | None]:
        updates = arrival.updates
        state = self.state or progress.first_state(self.meter, self._site, updates[0].first_ms, step.now_ms)
        late, has_long_reading = [], False
        for update in updates:
            for row in update.rows:
                key = row_key(row)
                has_long_reading |= row.part > 0
                if row.minute_ms < self._open_from_ms or (row.part and key in self._recent):
                    late.append(row)
                else:
                    self._pending[key] = row
                if update is arrival.update:
                    self._recent[key] = row
            state = progress.with_update(state, update, step.now_ms, self.method.calendar)
            step.writes.summaries.append((update.meter, update.rows))
            step.writes.traces.append((update.meter, update.trace))
        if self.postponed_ms is not None:
            state = msgspec.structs.replace(state, closed_ms=max(state.closed_ms, self.postponed_ms))
        self.postponed_ms = None
        is_plain = not (late or has_long_reading or arrival.conflicts)
        must_rate = self._is_fresh or state.closed_ms >= self._open_until_ms
        if is_plain and must_rate and may_postpone and self._closes_one_at_most(state.closed_ms):
            self.postponed_ms, must_rate = state.closed_ms, False
            state = msgspec.structs.replace(state, closed_ms=min(state.closed_ms, self._open_until_ms - 1))
        if is_plain and not must_rate:
            is_due = state.due_ms == self._open_until_ms
            self.save(state if is_due else msgspec.structs.replace(state, due_ms=self._open_until_ms), step)
            return None
        state = msgspec.structs.replace(state, has_conflicts=state.has_conflicts or bool(arrival.conflicts))
        history = self.history(state, arrival)
        step.writes.records += history.unwritten.records
        stale = AffectedPeriods(self.method, state).of_conflicts(arrival.conflicts, self._open_from_ms)
        if arrival.conflicts and self._window:
            self.context = history.context(self.method, self._window.start_ms, LATEST_MS)
        return (yield from self._advance(state, ResultWriter(history, step), late, stale))

    def rate_postponed(self, step: Step) -> RatingTask[RatingUpdate | None]:
        watermark_ms, self.postponed_ms = self.postponed_ms, None
        return None if watermark_ms is None else (yield from self.close_until(watermark_ms, step))

    def close_until(self, time_ms: int, step: Step) -> RatingTask[RatingUpdate | None]:
        """Move a silent meter's watermark on, but not past the period of its last reading."""
        if self.state is None:
            return None
        last_end_ms = self.method.calendar.window_at(self.state.last_ms - 1).end_ms
        watermark_ms = max(self.state.closed_ms, min(time_ms, last_end_ms))
        state = msgspec.structs.replace(self.state, closed_ms=watermark_ms)
        return (yield from self._advance(state, ResultWriter(self.history(state), step)))

    def annotate(self, annotation: Annotation, before: Sequence[Annotation], now_ms: int) -> None:
        """All that a new or withdrawn annotation touches becomes stale."""
        self.mendings = Mendings.of(self._annotations, self.meter.meter)
        self._window = self._runs = None  # So that the context is read again.
        if self.state or annotation.ranges:
            state = self.state or progress.first_state(self.meter, self._site, annotation.start_ms, now_ms)
            self.state = progress.with_annotation(
                self.history(state), annotation, before, self.method, now_ms
            )

    def catch_up(self, count: int, step: Step) -> RatingTask[RatingUpdate | None]:
        """Rate up to `count` of the stale periods."""
        if self.state is None:
            return None
        state, windows, cause = progress.next_stale(self.state, self.method.calendar, count)
        return (
            yield from self._advance(
                state, ResultWriter(self.history(state), step), stale=windows, cause=cause
            )
        )

    def rate_again(self, windows: Sequence[PeriodWindow], step: Step) -> RatingTask[RatingUpdate | None]:
        """Rate these consecutive periods under today's settings."""
        if self.state is None or not windows:
            return None
        start_ms, end_ms = windows[0].start_ms, windows[-1].end_ms
        starts_ms = {window.start_ms for window in windows}
        for period in self._store.records(PERIODS, *self.meter, start_ms, end_ms):
            if period.start_ms not in starts_ms:  # Rated under another calendar; its revisions stay.
                step.writes.records.append(PERIODS.remove(period))
        state = progress.with_service(self.state, self._site)
        stale = AffectedPeriods(self.method, state).of_range(start_ms, end_ms)
        writer = ResultWriter(self.history(state), step)
        return (yield from self._advance(state, writer, stale=stale, cause=Cause.RATED_AGAIN))

    def history(self, state: MeterState, arrival: Arrival | None = None) -> History:
        """Background and calibration readings take effect when their interval closes."""
        open_from_ms = self._interval_at(state.closed_ms)[0]
        return History(
            self._store, state, self._annotations, open_from_ms, arrival.writes() if arrival else Writes()
        )

    def save(self, state: MeterState, step: Step) -> None:
        if self.mendings.offsets or state.last_offset_db:
            offset_db = float(self.mendings.offset_db(np.array([state.last_ms - 1]))[0])
            state = msgspec.structs.replace(state, last_offset_db=offset_db)
        self.state = state
        step.writes.records.append(METERS.put(state))

    def _advance(
        self,
        state: MeterState,
        writer: ResultWriter,
        late: Sequence[PackedSummary] = (),
        stale: Iterable[PeriodWindow] = (),
        cause: Cause = Cause.LATE_READINGS,
    ) -> RatingTask[RatingUpdate]:
        """Bring the meter's results up to the watermark in `state`."""
        history, running = writer.history, self.method.calendar.window_at(state.closed_ms)
        pending = self._take_pending()
        closing = [
            row
            for window, rows in pending.items()
            for row in self._closed_rows(rows, window, self.method, state)
        ]
        if (
            closing
            and any(self.mendings)
            and any(self.mendings.near(closing[0].minute_ms, closing[-1].minute_ms + 1))
        ):
            late, closing = [*late, *closing], []  # They are not what stands, so the layers must be read.
        marks = self._closing_marks(state, late)
        checks_changed = self._window is None or any(row.condition & _CALIBRATION for row in marks)
        stale = {*stale, *self._stale_periods(state, history, late, marks)}
        if late:
            self._runs = None
        stuck: set[RowKey] = set()
        if closing and self.method.stuck_test and cause == Cause.LATE_READINGS:  # Else nothing new closes.
            stuck = yield from self._find_stuck(closing, stale, history)
        tally, intervals = yield from self._rate_periods(pending, stale, stuck, state, writer, cause)
        self._window, self._tally, self._is_fresh = running, tally, False
        self._move_open_interval(running, state, writer.step)
        may_have_checks = state.conditions & _CALIBRATION or self._annotations
        checks = history.checks(self.method) if checks_changed and may_have_checks else None
        return RatingUpdate(
            state.closed_ms, running, tally, intervals, stale, writer.changes, checks, writer.removed, cause
        )

    def _closing_marks(self, state: MeterState, late: Sequence[PackedSummary]) -> list[PackedSummary]:
        """The background and calibration rows that take effect in this step."""
        if not state.conditions & MARKS:
            return []
        open_from_ms, rows = self._interval_at(state.closed_ms)[0], (*late, *self._recent.values())
        return [row for row in rows if row.condition & MARKS and row.minute_ms < open_from_ms]

    def _stale_periods(
        self, state: MeterState, history: History, late: Sequence[PackedSummary], marks: list[PackedSummary]
    ) -> set[PeriodWindow]:
        """The periods that must be rated whole, since no running tally is right for them."""
        affected = AffectedPeriods(self.method, state)
        stale = affected.of_late_rows(late, history)
        window_at = self.method.calendar.window_at
        if self._window is None and self.state is not None:
            stale.add(window_at(self.state.closed_ms))
        if has_taken_over(state) and not has_taken_over(self.state) and state.service:
            stale.add(window_at(state.service.installed_ms))
        if marks:
            earlier = replace(history, unwritten=Writes(), marks_until_ms=self._open_from_ms)
            stale |= affected.of_marked_rows(marks, earlier, history)
        return stale

    def _take_pending(self) -> dict[PeriodWindow, list[PackedSummary]]:
        pending: dict[PeriodWindow, list[PackedSummary]] = {self._window: []} if self._window else {}
        for row in sorted(self._pending.values()):
            pending.setdefault(self.method.calendar.window_at(row.minute_ms), []).append(row)
        self._pending = {}
        return pending

    def _find_stuck(
        self, closing: list[PackedSummary], stale: set[PeriodWindow], history: History
    ) -> RatingTask[set[RowKey]]:
        """The stuck rows among those that close now. If they show that earlier ones were, `stale` grows."""
        runs = self._runs or Runs()
        if self._runs is None and (before := history.rows_before(closing[0], self.method)):
            _, runs, _ = yield from together(follow_runs, self.method, StuckRequest(before, runs))
        stuck, self._runs, since_ms = yield from together(
            follow_runs, self.method, StuckRequest(closing, runs)
        )
        if since_ms < LATEST_MS:
            stale |= AffectedPeriods(self.method, history.state).of_range(
                int(since_ms), int(max(run.end_ms for run in runs))
            )
        return stuck

    def _rate_periods(
        self,
        pending: dict[PeriodWindow, list[PackedSummary]],
        stale: set[PeriodWindow],
        stuck: set[RowKey],
        state: MeterState,
        writer: ResultWriter,
        cause: Cause,
    ) -> RatingTask[RatedBatch]:
        """Rebuild the stale periods and extend the others. The tally given back is the running period's."""
        running = self.method.calendar.window_at(state.closed_ms)
        if stale or self._window is None or (self.context.packed_conflicts and running != self._window):
            self.context = writer.history.context(self.method, min([running, *pending]).start_ms, LATEST_MS)
        running_tally = Tally()
        intervals: list[Interval] = []
        for window in sorted({*stale, *pending}):
            if window in stale:
                tally, rated = self._rebuild(window, state, writer, cause)
            else:
                tally, rated = yield from self._extend(window, pending[window], stuck, state, writer)
            intervals += rated
            if window == running:
                running_tally = tally
        return running_tally, intervals

    def _move_open_interval(self, running: PeriodWindow, state: MeterState, step: Step) -> None:
        """Drop the rows of closed intervals, and save the state with the time of its next closing."""
        self._open_from_ms, self._open_until_ms = self._interval_at(state.closed_ms)
        self._recent = {key: row for key, row in self._recent.items() if row.minute_ms >= self._open_from_ms}
        period_due_ms = running.end_ms if self._tally.has_data else None
        due_ms = self._open_until_ms if self._recent or self._pending else period_due_ms
        self.save(msgspec.structs.replace(state, due_ms=due_ms), step)

    def _extend(
        self,
        window: PeriodWindow,
        rows: list[PackedSummary],
        stuck: set[RowKey],
        state: MeterState,
        writer: ResultWriter,
    ) -> RatingTask[RatedBatch]:
        """Add the intervals that have just closed to the period's tally."""
        tally = self._tally if window == self._window else Tally()
        period_closes = window.end_ms <= state.closed_ms
        closed = self._closed_rows(rows, window, self.method, state)
        intervals: list[Interval] = []
        if closed:
            key = RatingKey(window, self.method, self.context)
            tally, intervals = yield from together(rate, key, RatingRequest(self.meter, tally, closed, stuck))
            writer.add_intervals(intervals)
            writer.refresh_events(closed[0].minute_ms, closed[-1].minute_ms + MINUTE_MS, self.method)
        if tally.has_data and (closed or period_closes) and is_judged(state, window, self._site_states()):
            writer.add_period(judge(tally, *self.meter, window, self.method, period_closes), self.method)
        return tally, intervals

    def _rebuild(
        self, window: PeriodWindow, state: MeterState, writer: ResultWriter, cause: Cause
    ) -> RatedBatch:
        """Rate a whole period again from its summaries."""
        history, is_closed = writer.history, window.end_ms <= state.closed_ms
        method, revision = self.method, writer.latest_revision(window) if is_closed else None
        if revision and revision.period.end_ms == window.end_ms and cause != Cause.RATED_AGAIN:
            method = revision.method  # A changed site file does not rewrite the past.
        around, inside = history.surrounded(window.start_ms, window.end_ms, method)
        tally = first_tally(self._site, history, window, method, self._site_states())
        replaced = [each for each in self._annotations if each.meter == state.meter and each.ranges]
        if not (around or tally.has_data or replaced or state.service):
            return tally, []
        intervals: list[Interval] = []
        if closed := self._closed_rows(around[inside], window, method, state):
            key = RatingKey(window, method, history.context(method, window.start_ms, window.end_ms))
            stuck = set(map(row_key, compress(around, stuck_rows(unpack(around), method).tolist())))
            # Alone, because whole periods of many meters would fill the memory.
            ((tally, intervals),) = rate(key, [RatingRequest(self.meter, tally, closed, stuck)])
        writer.replace_intervals(window, intervals)
        writer.refresh_events(
            window.start_ms, window.end_ms, method, replaced if cause == Cause.ANNOTATION else ()
        )
        period = judge(tally, *self.meter, window, method, is_closed)
        is_own = is_judged(state, window, self._site_states())
        writer.remove_displaced(period, window)
        if revision and is_own:
            writer.revise_period(period, revision, method, cause)
        elif tally.has_data and is_own:
            writer.add_period(period, method, Cause.CLOSED if cause == Cause.LATE_READINGS else cause)
        if not (tally.has_data and is_own):
            writer.remove_period(window)
        return tally, intervals

    def _closed_rows(
        self, rows: list[PackedSummary], window: PeriodWindow, method: RatingMethod, state: MeterState
    ) -> list[PackedSummary]:
        """The rows of closed intervals. The others become pending."""
        if any(row.part for row in rows):
            ends_ms = interval_bounds(unpack(rows), window, method.interval_ms)[1].tolist()
        else:
            length_ms = method.interval_ms
            ends_ms = [window.interval_start(row.minute_ms, length_ms) + length_ms for row in rows]
        closed = []
        for row, end_ms in zip(rows, ends_ms, strict=True):
            if min(end_ms, window.end_ms) <= state.closed_ms:
                closed.append(row)
            else:
                self._pending[row_key(row)] = row
        return closed

    def _closes_one_at_most(self, watermark_ms: int) -> bool:
        """Each interval gets a step of its own, as it would have without postponing, and so its budget."""
        return self.state is not None and self._interval_at(watermark_ms)[0] <= self._open_until_ms

    def _interval_at(self, time_ms: int) -> tuple[int, int]:
        return self.method.calendar.window_at(time_ms).interval_at(time_ms, self.method.interval_ms)
