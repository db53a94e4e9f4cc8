"""Reads one meter's past for rating: its summaries, trace, calibration checks and backgrounds."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from processors.rating.annotations import Annotation
from processors.rating.context import (
    CalibrationCheck,
    Context,
    Span,
    calibration_checks,
    context_of,
    spans_of,
)
from processors.rating.method import RatingMethod
from processors.rating.stuck import MAX_GAP_MS, Runs, find_stuck_alone, is_one_short_run
from processors.summary.minutes import Condition
from processors.summary.packing import PackedSummary, unpack
from processors.summary.trace import TRACE, Trace
from processors.time_units import EARLIEST_MS, LATEST_MS, MINUTE_MS
from streams.batch import MeterId
from streams.storage.protocol import Store
from streams.storage.tables import MeterState

# Readings under these conditions bear on the rating of other times than their own.
MARKS = (Condition.SOURCE_OFF | Condition.CALIBRATION).value

_NO_CONTEXT = Context()
# How far to look beside a range for the rest of a run, and how much further each time that is not enough.
_FIRST_LOOK_MS, _LOOK_FURTHER = 15 * MINUTE_MS, 8

RowKey = tuple[int, int, int]
row_key: Callable[[PackedSummary], RowKey] = attrgetter("minute_ms", "condition", "part")


@dataclass(frozen=True)
class History:
    """One meter's past as the store has it, together with what the present step is about to write."""

    store: Store
    state: MeterState  # Nothing is looked for outside its readings, or under conditions that it never had.
    site_annotations: Sequence[Annotation]
    marks_until_ms: int = LATEST_MS  # Later rows with `MARKS` have not taken effect yet.
    unwritten: Sequence[PackedSummary] = ()
    unwritten_trace: Trace = field(default_factory=lambda: np.empty(0, dtype=TRACE))

    @property
    def meter(self) -> MeterId:
        return MeterId(self.state.site, self.state.meter)

    @property
    def annotations(self) -> list[Annotation]:
        return [annotation for annotation in self.site_annotations if annotation.applies_to(self.meter.meter)]

    def rows(self, start_ms: int, end_ms: int, condition: int = 0) -> list[PackedSummary]:
        if condition and not condition & self.state.conditions:
            return []
        stored = self.store.summaries(self.meter, start_ms, end_ms, condition)
        newer = [
            row
            for row in self.unwritten
            if start_ms <= row.minute_ms < end_ms and (not condition or row.condition & condition)
        ]
        return sorted({row_key(row): row for row in (*stored, *newer)}.values()) if newer else stored

    def surrounded(
        self, start_ms: int, end_ms: int, method: RatingMethod, even_if_empty: bool = False
    ) -> tuple[list[PackedSummary], slice]:
        """The rows of the range, at the slice, between enough others to show whether the meter was stuck."""
        rows = self.rows(start_ms - _FIRST_LOOK_MS, end_ms + _FIRST_LOOK_MS)
        first, end = (bisect_left(rows, (time_ms,)) for time_ms in (start_ms, end_ms))
        if first == end and not even_if_empty:
            return [], slice(0, 0)
        before = self._beside(rows[:first], start_ms, -1, method)
        after = self._beside(rows[end:], end_ms, 1, method)
        return before + rows[first:end] + after, slice(len(before), len(before) + end - first)

    def runs_before(self, row: PackedSummary, method: RatingMethod) -> Runs:
        if self.state.first_ms >= row.minute_ms and not row.part:
            return Runs()
        rows = [
            other for other in self.rows(row.minute_ms - _FIRST_LOOK_MS, row.minute_ms + 1) if other < row
        ]
        return find_stuck_alone(unpack(self._beside(rows, row.minute_ms, -1, method)), method).latest[0]

    def _beside(
        self, near: list[PackedSummary], edge_ms: int, side: int, method: RatingMethod
    ) -> list[PackedSummary]:
        """Widens the first look, `near`, which is before (`side` is -1) or after (1) the edge."""
        rows, look_ms = near, _FIRST_LOOK_MS
        first_ms, last_ms = self.state.first_ms // MINUTE_MS * MINUTE_MS, self.state.last_ms
        while method.stuck_test and look_ms < (edge_ms - first_ms if side < 0 else last_ms - edge_ms):
            far_ms = edge_ms + side * look_ms
            furthest_ms = max((abs(row.minute_ms - edge_ms) for row in rows), default=0)
            if look_ms - furthest_ms > MAX_GAP_MS or (rows and not is_one_short_run(unpack(rows), method)):
                break
            look_ms *= _LOOK_FURTHER
            further = self.rows(*sorted((far_ms, edge_ms + side * look_ms)))
            rows = further + rows if side < 0 else rows + further
        return rows

    def trace(self, start_ms: int, end_ms: int) -> Trace:
        starts_ms = self.unwritten_trace["start_ms"]
        newer = self.unwritten_trace[(starts_ms >= start_ms) & (starts_ms < end_ms)]
        both = np.concatenate([newer, self.store.trace(self.meter, start_ms, end_ms)])
        return both[np.unique(both["start_ms"], return_index=True)[1]]

    def source_off(self, start_ms: int, end_ms: int) -> list[PackedSummary]:
        return self.rows(start_ms, min(end_ms, self.marks_until_ms), Condition.SOURCE_OFF.value)

    def checks(self, method: RatingMethod) -> list[CalibrationCheck]:
        calibration = self.rows(EARLIEST_MS, self.marks_until_ms, Condition.CALIBRATION.value)
        return calibration_checks(unpack(calibration), self.annotations, method)

    def spans(self, method: RatingMethod) -> tuple[Span, ...]:
        return spans_of(self.checks(method), self.annotations, method)

    def context(self, method: RatingMethod, start_ms: int, end_ms: int) -> Context:
        """The context for rating the periods of this range."""
        if not self.state.conditions & MARKS and not self.site_annotations:
            return _NO_CONTEXT
        # From a period's start, so that no run of background minutes is cut.
        oldest_ms = method.calendar.window_at(start_ms - method.background.valid_ms).start_ms
        return context_of(
            self.spans(method), unpack(self.source_off(oldest_ms, end_ms)), self.annotations, method
        )
