"""Reads one meter's past for rating: its summaries, trace, calibration checks and backgrounds."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from processors.arrays import Mask
from processors.rating.annotations import Annotation, AnnotationKind
from processors.rating.context import (
    CalibrationCheck,
    Context,
    LeftOut,
    Span,
    calibration_checks,
    context_of,
    spans_of,
)
from processors.rating.method import RatingMethod
from processors.rating.stuck import MAX_GAP_MS, is_one_short_run, stuck_rows
from processors.summary.minutes import Condition, Summaries
from processors.summary.packing import PackedSummary, peak_of, unpack
from processors.summary.totals import Peak
from processors.summary.trace import Trace
from processors.time_units import EARLIEST_MS, LATEST_MS, MINUTE_MS
from streams.batch import MeterId
from streams.storage.layers import Layers, Mendings
from streams.storage.protocol import Store, Writes
from streams.storage.tables import MeterState

# Readings under these conditions bear on the rating of other times than their own.
MARKS = (Condition.SOURCE_OFF | Condition.CALIBRATION).value

_NO_CONTEXT = Context()
# How far to look beside a range for the rest of a run, and how much further each time that is not enough.
_FIRST_LOOK_MS, _LOOK_FURTHER = 15 * MINUTE_MS, 8


@dataclass(frozen=True)
class History:
    """One meter's past as the store has it, together with what the present step is about to write."""

    store: Store
    state: MeterState  # Nothing is looked for outside its readings, or under conditions that it never had.
    site_annotations: Sequence[Annotation]
    marks_until_ms: int = LATEST_MS  # Later rows with `MARKS` have not taken effect yet.
    unwritten: Writes = field(default_factory=Writes)  # Of this meter only.

    @property
    def meter(self) -> MeterId:
        return MeterId(self.state.site, self.state.meter)

    @cached_property
    def layers(self) -> Layers:
        return Layers(
            self.store, self.meter, Mendings.of(self.site_annotations, self.state.meter), self.unwritten
        )

    @property
    def annotations(self) -> list[Annotation]:
        return [annotation for annotation in self.site_annotations if annotation.applies_to(self.meter.meter)]

    def rows(self, start_ms: int, end_ms: int, condition: int = 0) -> list[PackedSummary]:
        if condition and not condition & self.state.conditions:
            return []
        return self.layers.rows(start_ms, end_ms, condition)

    def rows_and_stuck(self, start_ms: int, end_ms: int, method: RatingMethod) -> tuple[Summaries, Mask]:
        around, inside = self.surrounded(start_ms, end_ms, method)
        rows = unpack(around)
        return rows.take(inside), stuck_rows(rows, method)[inside]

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

    def rows_before(self, row: PackedSummary, method: RatingMethod) -> list[PackedSummary]:
        """Enough to show the runs that lead up to it."""
        if self.state.first_ms >= row.minute_ms and not row.part:
            return []
        rows = [
            other for other in self.rows(row.minute_ms - _FIRST_LOOK_MS, row.minute_ms + 1) if other < row
        ]
        return self._beside(rows, row.minute_ms, -1, method)

    def _beside(
        self, near: list[PackedSummary], edge_ms: int, side: int, method: RatingMethod
    ) -> list[PackedSummary]:
        """Widens the first look, `near`, which is before (`side` is -1) or after (1) the edge."""
        rows, look_ms = near, _FIRST_LOOK_MS
        first_ms, last_ms = self.state.first_ms // MINUTE_MS * MINUTE_MS, self.state.last_ms
        while method.stuck_test and look_ms < (edge_ms - first_ms if side < 0 else last_ms - edge_ms):
            far_ms = edge_ms + side * look_ms
            furthest_ms = max((abs(row.minute_ms - edge_ms) for row in rows), default=0)
            if look_ms - furthest_ms > MAX_GAP_MS or (rows and not _may_run_on(rows, method)):
                break
            look_ms *= _LOOK_FURTHER
            further = self.rows(*sorted((far_ms, edge_ms + side * look_ms)))
            rows = further + rows if side < 0 else rows + further
        return rows

    def trace(self, start_ms: int, end_ms: int) -> Trace:
        return self.layers.trace(start_ms, end_ms)

    def source_off(self, start_ms: int, end_ms: int) -> list[PackedSummary]:
        return self.rows(start_ms, min(end_ms, self.marks_until_ms), Condition.SOURCE_OFF.value)

    def checks(self, method: RatingMethod) -> list[CalibrationCheck]:
        calibration = self.rows(EARLIEST_MS, self.marks_until_ms, Condition.CALIBRATION.value)
        entered = [each for each in self.annotations if each.kind == AnnotationKind.CALIBRATION]
        offsets_db = self.layers.mendings.offset_db(np.array([each.start_ms for each in entered], np.int64))
        shown = (
            replace(each, level_db=(each.level_db or 0) + db)
            for each, db in zip(entered, offsets_db.tolist(), strict=True)
        )
        return calibration_checks(unpack(calibration), shown, method)

    def spans(self, method: RatingMethod) -> tuple[Span, ...]:
        spans = spans_of(self.checks(method), self.annotations, method)
        if service := self.state.service:
            ranges = ((EARLIEST_MS, service.installed_ms), (service.retired_ms, LATEST_MS))
            spans += tuple(Span(start, end, LeftOut.OUT_OF_SERVICE) for start, end in ranges if start < end)
        return spans

    def context(self, method: RatingMethod, start_ms: int, end_ms: int) -> Context:
        """The context for rating the periods of this range."""
        state = self.state
        if not (state.conditions & MARKS or self.site_annotations or state.service or state.has_conflicts):
            return _NO_CONTEXT
        # From a period's start, so that no run of background minutes is cut.
        oldest_ms = method.calendar.window_at(start_ms - method.background.valid_ms).start_ms
        source_off = unpack(self.source_off(oldest_ms, end_ms))
        context = context_of(self.spans(method), source_off, self.annotations, method)
        conflicts = self.layers.conflicts(start_ms, end_ms).tobytes() if state.has_conflicts else b""
        return Context(context.spans, context.backgrounds, conflicts)


def _may_run_on(rows: list[PackedSummary], method: RatingMethod) -> bool:
    """Nearly always, two rows show that there is no run, without the cost of `unpack`."""
    level_db = peak_of(rows[0], Peak.LAEQ)
    peaks_db = (peak_of(rows[0], Peak.LASMAX), peak_of(rows[0], Peak.LAFMAX_WITHOUT_LASMAX))
    return level_db in (peak_of(rows[-1], Peak.LAEQ), *peaks_db) and is_one_short_run(unpack(rows), method)
