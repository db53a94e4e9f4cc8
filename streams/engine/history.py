"""Reads one meter's past for rating: its summaries, trace, calibration checks and backgrounds."""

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
    left_out_spans,
)
from processors.rating.method import RatingMethod
from processors.summary.minutes import Condition
from processors.summary.packing import PackedSummary, unpack
from processors.summary.trace import TRACE, Trace
from processors.time_units import EARLIEST_MS, LATEST_MS
from streams.batch import MeterId
from streams.storage.protocol import Store

# Readings under these conditions bear on the rating of other times than their own.
MARKS = (Condition.SOURCE_OFF | Condition.CALIBRATION).value

_NO_CONTEXT = Context()

RowKey = tuple[int, int, int]
row_key: Callable[[PackedSummary], RowKey] = attrgetter("minute_ms", "condition", "part")


@dataclass(frozen=True)
class History:
    """One meter's past as the store has it, together with what the present step is about to write."""

    store: Store
    meter: MeterId
    site_annotations: Sequence[Annotation]
    conditions: int  # Those that the meter has ever had; asking for others is skipped.
    marks_until_ms: int = LATEST_MS  # Later rows with `MARKS` have not taken effect yet.
    unwritten: Sequence[PackedSummary] = ()
    unwritten_trace: Trace = field(default_factory=lambda: np.empty(0, dtype=TRACE))

    @property
    def annotations(self) -> list[Annotation]:
        return [annotation for annotation in self.site_annotations if annotation.applies_to(self.meter.meter)]

    def rows(self, start_ms: int, end_ms: int, condition: int = 0) -> list[PackedSummary]:
        if condition and not condition & self.conditions:
            return []
        stored = self.store.summaries(self.meter, start_ms, end_ms, condition)
        newer = [
            row
            for row in self.unwritten
            if start_ms <= row.minute_ms < end_ms and (not condition or row.condition & condition)
        ]
        return sorted({row_key(row): row for row in (*stored, *newer)}.values()) if newer else stored

    def trace(self, start_ms: int, end_ms: int) -> Trace:
        starts_ms = self.unwritten_trace["start_ms"]
        newer = self.unwritten_trace[(starts_ms >= start_ms) & (starts_ms < end_ms)]
        both = np.concatenate([newer, self.store.trace(self.meter, start_ms, end_ms)])
        return both[np.unique(both["start_ms"], return_index=True)[1]]

    def source_off(self, start_ms: int, end_ms: int) -> list[PackedSummary]:
        return self.rows(start_ms, min(end_ms, self.marks_until_ms), Condition.SOURCE_OFF.value)

    def checks(self) -> list[CalibrationCheck]:
        calibration = self.rows(EARLIEST_MS, self.marks_until_ms, Condition.CALIBRATION.value)
        return calibration_checks(unpack(calibration), self.annotations)

    def spans(self) -> tuple[Span, ...]:
        return left_out_spans(self.checks(), self.annotations)

    def context(self, method: RatingMethod, start_ms: int, end_ms: int) -> Context:
        """The context for rating the periods of this range."""
        if not self.conditions & MARKS and not self.site_annotations:
            return _NO_CONTEXT
        # From a period's start, so that no run of background minutes is cut.
        oldest_ms = method.calendar.window_at(start_ms - method.background.valid_ms).start_ms
        return context_of(self.spans(), unpack(self.source_off(oldest_ms, end_ms)), self.annotations, method)
