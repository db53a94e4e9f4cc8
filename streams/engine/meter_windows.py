"""One meter's event time.

- Its watermark is the end of its latest reading. Only a tick, once the meter is silent, moves it further.
- An interval is rated when the watermark passes its end, and joins the running tally of its period.
- Anything that changes closed time has its period rated again from the summaries, by the same functions.
- All that is held here can be rebuilt from the store.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress

import msgspec

from processors.rating.annotations import Annotation, AnnotationKind
from processors.rating.calendar import PeriodWindow
from processors.rating.context import Context
from processors.rating.intervals import interval_bounds
from processors.rating.method import RatingMethod
from processors.rating.results import Interval
from processors.rating.stuck import Runs, find_stuck_alone
from processors.rating.tally import Tally
from processors.rating.verdict import judge
from processors.summary.minutes import Condition
from processors.summary.packing import PackedSummary, unpack
from processors.time_units import HOUR_MS, LATEST_MS, MINUTE_MS
from streams.batch import MeterId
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
from streams.engine.history import MARKS, History, RowKey, row_key
from streams.engine.invalidation import AffectedPeriods
from streams.engine.result_writer import ResultWriter
from streams.step import Cause, MeterUpdate, RatingUpdate, Step
from streams.storage.protocol import Store
from streams.storage.tables import METERS, PERIODS, MeterState

_CALIBRATION = Condition.CALIBRATION.value


class MeterWindows:
    """One meter's open interval and running period, which it closes and rates as the watermark moves."""

    def __init__(
        self,
        store: Store,
        meter: MeterId,
        method: RatingMethod,
        annotations: list[Annotation],
        state: MeterState | None,
    ) -> None:
        self._store, self.meter, self.method, self._annotations = store, meter, method, annotations
        self.state = state
        self._window: PeriodWindow | None = None  # The running period; None until `_tally` is rebuilt for it.
        self._tally = Tally()
        self._runs: Runs | None = None  # At the end of the closed intervals; None until they are read.
        self.context = Context()
        self._pending: dict[RowKey, PackedSummary] = {}  # Rows of the interval that is still open.
        self._recent: dict[RowKey, PackedSummary] = {}  # Every row from `_open_from_ms` on.
        self._open_from_ms = self._open_until_ms = -LATEST_MS  # The interval that holds the watermark.
        if state is not None:
            self._open_from_ms = self._interval_at(state.closed_ms)[0]
            rows = store.summaries(meter, self._open_from_ms, LATEST_MS)
            self._recent = {row_key(row): row for row in rows}
            self._pending = dict(self._recent)

    def existing_rows(self, minutes_ms: list[int]) -> list[PackedSummary]:
        rows = list(self._recent.values())
        if minutes_ms[0] < self._open_from_ms:
            closed_minutes_ms = [minute for minute in minutes_ms if minute < self._open_from_ms]
            for start_ms, end_ms in _ranges_of(closed_minutes_ms):
                rows += self._store.summaries(self.meter, start_ms, end_ms)
        wanted = set(minutes_ms)
        return [row for row in rows if row.minute_ms in wanted]

    def ingest(self, update: MeterUpdate, step: Step) -> RatingTask[RatingUpdate | None]:
        before = self.state
        conditions = before.conditions if before else 0
        late, has_long_reading = [], False
        for row in update.rows:
            key = row_key(row)
            conditions |= row.condition
            has_long_reading |= row.part > 0
            if row.minute_ms < self._open_from_ms or (row.part and key in self._recent):
                late.append(row)
            else:
                self._pending[key] = row
            self._recent[key] = row
        newest = update if before is None or update.last_ms >= before.last_ms else before
        state = MeterState(
            site=self.meter.site,
            meter=self.meter.meter,
            first_ms=min(update.first_ms, before.first_ms if before else update.first_ms),
            last_ms=newest.last_ms,
            last_laeq=newest.last_laeq,
            arrived_ms=step.now_ms,
            closed_ms=max(update.last_ms, before.closed_ms if before else update.last_ms),
            due_ms=self._open_until_ms,
            conditions=conditions,
        )
        step.writes.summaries.append((self.meter, update.rows))
        step.writes.traces.append((self.meter, update.trace))
        if late or has_long_reading or state.closed_ms >= self._open_until_ms:
            history = replace(self._history(state), unwritten=update.rows, unwritten_trace=update.trace)
            return (yield from self._advance(state, ResultWriter(history, step), late))
        self._save(state, step)
        return None

    def close_until(self, time_ms: int, step: Step) -> RatingTask[RatingUpdate | None]:
        """Move a silent meter's watermark on, but not past the period of its last reading."""
        if self.state is None:
            return None
        last_end_ms = self.method.calendar.window_at(self.state.last_ms - 1).end_ms
        watermark_ms = max(self.state.closed_ms, min(time_ms, last_end_ms))
        state = msgspec.structs.replace(self.state, closed_ms=watermark_ms)
        return (yield from self._advance(state, ResultWriter(self._history(state), step)))

    def annotate(
        self, annotation: Annotation, before: Sequence[Annotation], step: Step
    ) -> RatingTask[RatingUpdate | None]:
        """Rate again all that a new or withdrawn annotation touches."""
        if self.state is None:
            return None
        history, affected = self._history(self.state), AffectedPeriods(self.method, self.state)
        stale = affected.of_changed_spans(replace(history, site_annotations=before), history)
        if annotation.kind == AnnotationKind.BACKGROUND:
            stale |= affected.of_background(annotation.start_ms)
        self._window = None  # So that the context is read again.
        writer = ResultWriter(history, step)
        return (yield from self._advance(self.state, writer, stale=stale, cause=Cause.ANNOTATION))

    def rate_again(self, windows: Sequence[PeriodWindow], step: Step) -> RatingTask[RatingUpdate | None]:
        """Rate these consecutive periods under today's settings."""
        if self.state is None or not windows:
            return None
        start_ms, end_ms = windows[0].start_ms, windows[-1].end_ms
        starts_ms = {window.start_ms for window in windows}
        for period in self._store.records(PERIODS, *self.meter, start_ms, end_ms):
            if period.start_ms not in starts_ms:  # Rated under another calendar; its revisions stay.
                step.writes.records.append(PERIODS.remove(period))
        stale = AffectedPeriods(self.method, self.state).of_range(start_ms, end_ms)
        writer = ResultWriter(self._history(self.state), step)
        return (yield from self._advance(self.state, writer, stale=stale, cause=Cause.RATED_AGAIN))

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
        marks = self._closing_marks(state, late)
        checks_changed = self._window is None or any(row.condition & _CALIBRATION for row in marks)
        stale = {*stale, *self._stale_periods(state, history, late, marks)}
        pending = self._take_pending()
        stuck: set[RowKey] = set()
        if late:
            self._runs = None
        if cause == Cause.LATE_READINGS:  # Under any other cause the watermark stands still.
            stuck = yield from self._find_stuck(pending, stale, history)
        tally, intervals = yield from self._rate_periods(pending, stale, stuck, state, writer, cause)
        self._window, self._tally = running, tally
        self._move_open_interval(running, state, writer.step)
        may_have_checks = state.conditions & _CALIBRATION or self._annotations
        checks = history.checks(self.method) if checks_changed and may_have_checks else None
        return RatingUpdate(state.closed_ms, running, tally, intervals, stale, writer.changes, checks)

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
        if self._window is None and self.state is not None:
            stale.add(self.method.calendar.window_at(self.state.closed_ms))
        if marks:
            earlier = replace(history, unwritten=(), marks_until_ms=self._open_from_ms)
            stale |= affected.of_marked_rows(marks, earlier, history)
        return stale

    def _take_pending(self) -> dict[PeriodWindow, list[PackedSummary]]:
        pending: dict[PeriodWindow, list[PackedSummary]] = {self._window: []} if self._window else {}
        for row in sorted(self._pending.values()):
            pending.setdefault(self.method.calendar.window_at(row.minute_ms), []).append(row)
        self._pending = {}
        return pending

    def _find_stuck(
        self, pending: dict[PeriodWindow, list[PackedSummary]], stale: set[PeriodWindow], history: History
    ) -> RatingTask[set[RowKey]]:
        """The stuck rows among those that close now. If they show that earlier ones were, `stale` grows."""
        closing = [
            row
            for window, rows in pending.items()
            for row in self._closed_rows(rows, window, self.method, history.state)
        ]
        if not closing or not self.method.stuck_test:
            return set()
        runs = self._runs or history.runs_before(closing[0], self.method)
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
        if stale or self._window is None:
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
        due_ms = self._open_until_ms if self._recent else period_due_ms
        self._save(msgspec.structs.replace(state, due_ms=due_ms), step)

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
        if tally.has_data and (closed or period_closes):
            writer.add_period(judge(tally, *self.meter, window, self.method, period_closes), self.method)
        return tally, intervals

    def _rebuild(
        self, window: PeriodWindow, state: MeterState, writer: ResultWriter, cause: Cause
    ) -> RatedBatch:
        """Rate a whole period again from its summaries."""
        method, revision = self.method, writer.latest_revision(window)
        if revision and revision.period.end_ms == window.end_ms and cause != Cause.RATED_AGAIN:
            method = revision.method  # A changed site file does not rewrite the past.
        around, inside = writer.history.surrounded(window.start_ms, window.end_ms, method)
        if not around:
            return Tally(), []
        closed = self._closed_rows(around[inside], window, method, state)
        if not closed:
            writer.replace_intervals(window, [])
            return Tally(), []
        key = RatingKey(window, method, writer.history.context(method, window.start_ms, window.end_ms))
        stuck = set(map(row_key, compress(around, find_stuck_alone(unpack(around), method).rows.tolist())))
        # Alone, because whole periods of many meters would fill the memory.
        ((tally, intervals),) = rate(key, [RatingRequest(self.meter, Tally(), closed, stuck)])
        writer.replace_intervals(window, intervals)
        writer.refresh_events(window.start_ms, window.end_ms, method)
        period = judge(tally, *self.meter, window, method, closed=window.end_ms <= state.closed_ms)
        if revision and period.closed:
            writer.revise_period(period, revision.period, method, cause)
        else:
            writer.add_period(period, method)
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

    def _history(self, state: MeterState) -> History:
        """Background and calibration readings take effect when their interval closes."""
        open_from_ms = self._interval_at(state.closed_ms)[0]
        return History(self._store, state, self._annotations, open_from_ms)

    def _interval_at(self, time_ms: int) -> tuple[int, int]:
        window, interval_ms = self.method.calendar.window_at(time_ms), self.method.interval_ms
        start_ms = window.interval_start(time_ms, interval_ms)
        return max(start_ms, window.start_ms), min(start_ms + interval_ms, window.end_ms)

    def _save(self, state: MeterState, step: Step) -> None:
        self.state = state
        step.writes.records.append(METERS.put(state))


def _ranges_of(minutes_ms: list[int]) -> Iterator[tuple[int, int]]:
    """Ranges that hold these rising minutes, split wherever over an hour lies between two."""
    first = 0
    for index, minute_ms in enumerate(minutes_ms):
        if index + 1 == len(minutes_ms) or minutes_ms[index + 1] - minute_ms > HOUR_MS:
            yield minutes_ms[first], minute_ms + MINUTE_MS
            first = index + 1
