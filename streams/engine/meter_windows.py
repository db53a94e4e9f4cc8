"""One meter's event time.

- The meter's clock is the end of its latest reading. Only a tick, once the meter is silent, moves it further.
- An interval is rated when the clock passes its end, and joins the running tally of its period.
- Anything that changes closed time has its period rated again from the summaries, by the same functions.
- All that is held here can be rebuilt from the store.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import msgspec

from processors.rating.annotations import Annotation, AnnotationKind
from processors.rating.calendar import PeriodWindow
from processors.rating.context import Context
from processors.rating.intervals import interval_bounds
from processors.rating.method import RatingMethod
from processors.rating.results import Interval
from processors.rating.tally import Tally
from processors.rating.verdict import judge
from processors.summary.minutes import Condition
from processors.summary.packing import PackedSummary, unpack
from processors.time_units import HOUR_MS, LATEST_MS, MINUTE_MS
from streams.batch import MeterId
from streams.engine.batch_rating import RatedBatch, RatingKey, RatingRequest, RatingTask, rate
from streams.engine.history import MARKS, History
from streams.engine.invalidation import AffectedPeriods
from streams.engine.result_writer import ResultWriter
from streams.step import Cause, MeterUpdate, RatingUpdate, Step
from streams.storage.protocol import Store
from streams.storage.tables import METERS, PERIODS, MeterState

_Key = tuple[int, int, int]
_CALIBRATION = Condition.CALIBRATION.value


class MeterWindows:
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
        self.window: PeriodWindow | None = (
            None  # The period that holds the clock, once `tally` stands for it.
        )
        self.tally = Tally()
        self.context = Context()
        self.pending: dict[_Key, PackedSummary] = {}  # Rows of the interval that is still open.
        self._recent: dict[_Key, PackedSummary] = {}  # Every row from `_open_from_ms` on.
        self._open_from_ms = self._open_until_ms = -LATEST_MS  # The interval that holds the clock.
        if state is not None:
            self._open_from_ms = self._interval_at(state.closed_ms)[0]
            self._recent = {row[:3]: row for row in store.summaries(meter, self._open_from_ms, LATEST_MS)}

    def known_rows(self, minutes_ms: list[int]) -> list[PackedSummary]:
        rows = list(self._recent.values())
        if minutes_ms[0] < self._open_from_ms:
            for start_ms, end_ms in _stretches(
                [minute for minute in minutes_ms if minute < self._open_from_ms]
            ):
                rows += self._store.summaries(self.meter, start_ms, end_ms)
        wanted = set(minutes_ms)
        return [row for row in rows if row.minute_ms in wanted]

    def take_in(self, fresh: MeterUpdate, step: Step) -> RatingTask[RatingUpdate | None]:
        before = self.state
        conditions = before.conditions if before else 0
        late, has_long_reading = [], False
        for row in fresh.rows:
            key = row[:3]
            conditions |= row.condition
            has_long_reading |= row.part > 0
            if row.minute_ms < self._open_from_ms or (row.part and key in self._recent):
                late.append(row)
            else:
                self.pending[key] = row
            self._recent[key] = row
        newest = fresh if before is None or fresh.last_ms >= before.last_ms else before
        state = MeterState(
            site=self.meter.site,
            meter=self.meter.meter,
            first_ms=min(fresh.first_ms, before.first_ms if before else fresh.first_ms),
            last_ms=newest.last_ms,
            last_laeq=newest.last_laeq,
            arrived_ms=step.now_ms,
            closed_ms=max(fresh.last_ms, before.closed_ms if before else fresh.last_ms),
            due_ms=self._open_until_ms,
            conditions=conditions,
        )
        step.writes.summaries.append((self.meter, fresh.rows))
        step.writes.traces.append((self.meter, fresh.trace))
        if late or has_long_reading or state.closed_ms >= self._open_until_ms:
            history = replace(self._history(state), unwritten=fresh.rows, unwritten_trace=fresh.trace)
            return (yield from self._advance(state, ResultWriter(history, step), late))
        self._save(state, step)
        return None

    def close_until(self, time_ms: int, step: Step) -> RatingTask[RatingUpdate | None]:
        """Move a silent meter's clock on, but not past the period of its last reading."""
        if self.state is None:
            return None
        last_end_ms = self.method.calendar.window_at(self.state.last_ms - 1).end_ms
        closed_ms = max(self.state.closed_ms, min(time_ms, last_end_ms))
        state = msgspec.structs.replace(self.state, closed_ms=closed_ms)
        return (yield from self._advance(state, ResultWriter(self._history(state), step)))

    def annotate(
        self, annotation: Annotation, before: Sequence[Annotation], step: Step
    ) -> RatingTask[RatingUpdate | None]:
        """Rate again all that a new or withdrawn annotation touches."""
        if self.state is None:
            return None
        history, reach = self._history(self.state), AffectedPeriods(self.method, self.state)
        stale = reach.of_changed_spans(replace(history, site_annotations=before), history)
        if annotation.kind == AnnotationKind.BACKGROUND:
            stale |= reach.of_background(annotation.start_ms)
        self.window = None  # So that the context is read again.
        recorder = ResultWriter(history, step)
        return (yield from self._advance(self.state, recorder, stale=stale, cause=Cause.ANNOTATION))

    def rate_again(self, windows: Sequence[PeriodWindow], step: Step) -> RatingTask[RatingUpdate | None]:
        """Rate these consecutive periods under today's settings."""
        if self.state is None or not windows:
            return None
        start_ms, end_ms = windows[0].start_ms, windows[-1].end_ms
        starts_ms = {window.start_ms for window in windows}
        for period in self._store.records(PERIODS, *self.meter, start_ms, end_ms):
            if period.start_ms not in starts_ms:  # Rated under another clock; its revisions stay.
                step.writes.records.append(PERIODS.remove(period))
        stale = AffectedPeriods(self.method, self.state).of_range(start_ms, end_ms)
        recorder = ResultWriter(self._history(self.state), step)
        return (yield from self._advance(self.state, recorder, stale=stale, cause=Cause.RATED_AGAIN))

    def _advance(
        self,
        state: MeterState,
        recorder: ResultWriter,
        late: Sequence[PackedSummary] = (),
        stale: Iterable[PeriodWindow] = (),
        cause: Cause = Cause.LATE_READINGS,
    ) -> RatingTask[RatingUpdate]:
        calendar, history = self.method.calendar, recorder.history
        checks_changed = self.window is None
        current = calendar.window_at(state.closed_ms)
        open_from_ms, open_until_ms = self._interval_at(state.closed_ms)
        stale = {*stale, *(calendar.window_at(row.minute_ms) for row in late)}
        if self.window is None and self.state is not None:
            stale.add(calendar.window_at(self.state.closed_ms))
        if state.conditions & MARKS:
            closing = [row for row in (*late, *self._recent.values()) if row.minute_ms < open_from_ms]
            earlier = replace(history, unwritten=(), marks_until_ms=self._open_from_ms)
            stale |= AffectedPeriods(self.method, state).of_marked_rows(closing, earlier, history)
            checks_changed |= any(row.condition & _CALIBRATION for row in closing)

        waiting: dict[PeriodWindow, list[PackedSummary]] = {self.window: []} if self.window else {}
        for row in sorted(self.pending.values()):
            waiting.setdefault(calendar.window_at(row.minute_ms), []).append(row)
        if stale or self.window is None:
            self.context = history.context(self.method, min([current, *waiting]).start_ms, LATEST_MS)
        running = Tally()
        intervals: list[Interval] = []
        self.pending = {}
        for window in sorted({*stale, *waiting}):
            if window in stale:
                tally, rated = self._rebuild(window, state, recorder, cause)
            else:
                tally, rated = yield from self._extend(window, waiting[window], state, recorder)
            intervals += rated
            if window == current:
                running = tally
        self.window, self.tally = current, running
        self._open_from_ms, self._open_until_ms = open_from_ms, open_until_ms
        self._recent = {key: row for key, row in self._recent.items() if row.minute_ms >= open_from_ms}
        due_ms = open_until_ms if self._recent else current.end_ms if running.has_data else None
        self._save(msgspec.structs.replace(state, due_ms=due_ms), recorder.step)
        may_have_checks = state.conditions & _CALIBRATION or self._annotations
        checks = history.checks() if checks_changed and may_have_checks else None
        return RatingUpdate(state.closed_ms, current, running, intervals, stale, recorder.changes, checks)

    def _extend(
        self, window: PeriodWindow, rows: list[PackedSummary], state: MeterState, recorder: ResultWriter
    ) -> RatingTask[RatedBatch]:
        tally, closes = self.tally if window == self.window else Tally(), window.end_ms <= state.closed_ms
        closed = self._closed_part(rows, window, self.method, state)
        intervals: list[Interval] = []
        if closed:
            tally, intervals = yield RatingRequest(
                self.meter, tally, closed, RatingKey(window, self.method, self.context)
            )
            recorder.add_intervals(intervals)
            recorder.refresh_events(closed[0].minute_ms, closed[-1].minute_ms + MINUTE_MS, self.method)
        if tally.has_data and (closed or closes):
            recorder.add_period(judge(tally, *self.meter, window, self.method, closes), self.method)
        return tally, intervals

    def _rebuild(
        self, window: PeriodWindow, state: MeterState, recorder: ResultWriter, cause: Cause
    ) -> RatedBatch:
        rows = recorder.history.rows(window.start_ms, window.end_ms)
        if not rows:
            return Tally(), []
        method, revision = self.method, recorder.latest_revision(window)
        if revision and revision.period.end_ms == window.end_ms and cause != Cause.RATED_AGAIN:
            method = revision.method  # A changed site file does not rewrite the past.
        closed = self._closed_part(rows, window, method, state)
        if not closed:
            recorder.replace_intervals(window, [])
            return Tally(), []
        context = recorder.history.context(method, window.start_ms, window.end_ms)
        # Alone, because whole periods of many meters would fill the memory.
        ((tally, intervals),) = rate(
            [RatingRequest(self.meter, Tally(), closed, RatingKey(window, method, context))]
        )
        recorder.replace_intervals(window, intervals)
        recorder.refresh_events(window.start_ms, window.end_ms, method)
        period = judge(tally, *self.meter, window, method, closed=window.end_ms <= state.closed_ms)
        if revision and period.closed:
            recorder.revise_period(period, revision.period, method, cause)
        else:
            recorder.add_period(period, method)
        return tally, intervals

    def _closed_part(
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
                self.pending[row[:3]] = row
        return closed

    def _history(self, state: MeterState) -> History:
        """Background and calibration readings take effect when their interval closes."""
        open_from_ms = self._interval_at(state.closed_ms)[0]
        return History(self._store, self.meter, self._annotations, state.conditions, open_from_ms)

    def _interval_at(self, time_ms: int) -> tuple[int, int]:
        window, interval_ms = self.method.calendar.window_at(time_ms), self.method.interval_ms
        start_ms = window.interval_start(time_ms, interval_ms)
        return max(start_ms, window.start_ms), min(start_ms + interval_ms, window.end_ms)

    def _save(self, state: MeterState, step: Step) -> None:
        self.state = state
        step.writes.records.append(METERS.put(state))


def _stretches(minutes_ms: list[int]) -> Iterator[tuple[int, int]]:
    """Ranges that hold these rising minutes, split wherever over an hour lies between two."""
    first = 0
    for index, minute_ms in enumerate(minutes_ms):
        if index + 1 == len(minutes_ms) or minutes_ms[index + 1] - minute_ms > HOUR_MS:
            yield minutes_ms[first], minute_ms + MINUTE_MS
            first = index + 1
