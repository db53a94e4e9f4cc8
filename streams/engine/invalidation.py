"""Which periods an annotation, a background, a calibration check or a stuck meter bears on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from processors.rating.annotations import Annotation, AnnotationKind
from processors.rating.calendar import PeriodWindow
from processors.rating.method import RatingMethod
from processors.rating.stuck import stuck_rows
from processors.summary.duplicates import CONFLICT
from processors.summary.minutes import Condition
from processors.summary.packing import PackedSummary, unpack
from processors.time_units import MINUTE_MS
from streams.engine.history import History
from streams.storage.protocol import Writes
from streams.storage.stints import stints_of
from streams.storage.tables import ConflictRecord, MeterState


@dataclass(frozen=True)
class AffectedPeriods:
    """Finds periods in one meter's stints, up to its watermark."""

    method: RatingMethod
    state: MeterState

    def of_range(self, start_ms: int, end_ms: int) -> set[PeriodWindow]:
        calendar = self.method.calendar
        end_ms = min(end_ms, calendar.window_at(self.state.closed_ms).end_ms)
        windows: set[PeriodWindow] = set()
        for stint in stints_of(self.state):
            first_ms = max(start_ms, calendar.window_at(stint.first_ms).start_ms)
            windows.update(
                calendar.windows_between(first_ms, min(end_ms, calendar.window_at(stint.last_ms).end_ms))
            )
        return windows

    def of_annotation(self, annotation: Annotation, earlier: History, history: History) -> set[PeriodWindow]:
        """`earlier` is without the annotation, or without its withdrawal."""
        start_ms, end_ms, windows = (
            annotation.start_ms,
            annotation.end_ms,
            self.of_changed_spans(earlier, history),
        )
        if annotation.kind == AnnotationKind.BACKGROUND:
            windows |= self.of_background(start_ms)
        elif annotation.kind in (AnnotationKind.OFFSET, AnnotationKind.REPLACEMENT):
            start_ms -= start_ms % MINUTE_MS
            has_background = any(version.source_off(start_ms, end_ms) for version in (earlier, history))
            windows |= self.of_range(
                start_ms, self._background_expires_ms(end_ms) if has_background else end_ms
            )
            for edge_ms in (start_ms, end_ms - end_ms % MINUTE_MS):
                windows |= self._of_stuck_runs(edge_ms, edge_ms + MINUTE_MS, earlier, history)
        return windows

    def of_conflicts(self, records: Iterable[ConflictRecord], open_from_ms: int) -> set[PeriodWindow]:
        """Those in the open interval are met when it closes."""
        windows: set[PeriodWindow] = set()
        for record in records:
            if record.minute_ms < open_from_ms:
                conflicts = np.frombuffer(record.readings, CONFLICT)
                end_ms = int((conflicts["start_ms"] + conflicts["duration_ms"]).max())
                windows.update(
                    self.method.calendar.windows_between(record.minute_ms, min(end_ms, open_from_ms))
                )
        return windows

    def of_background(self, time_ms: int) -> set[PeriodWindow]:
        measured_in = self.method.calendar.window_at(time_ms)
        later = self.of_range(measured_in.start_ms, self._background_expires_ms(time_ms))
        return {window for window in later if window.kind == measured_in.kind}

    def of_changed_spans(self, earlier: History, history: History) -> set[PeriodWindow]:
        windows: set[PeriodWindow] = set()
        for start_ms, end_ms, _ in set(earlier.spans(self.method)) ^ set(history.spans(self.method)):
            holds_background = history.source_off(start_ms - MINUTE_MS, end_ms)
            windows |= self.of_range(
                start_ms, self._background_expires_ms(end_ms) if holds_background else end_ms
            )
        return windows

    def of_marked_rows(
        self, rows: Sequence[PackedSummary], earlier: History, history: History
    ) -> set[PeriodWindow]:
        """`rows` are in `history` as they are now, and were not in `earlier`."""
        windows: set[PeriodWindow] = set()
        off_ms = [row.minute_ms for row in rows if row.condition & Condition.SOURCE_OFF.value]
        for window in set(map(self.method.calendar.window_at, off_ms)):
            windows |= self.of_background(window.start_ms)
        if any(row.condition & Condition.CALIBRATION.value for row in rows):
            windows |= self.of_changed_spans(earlier, history)
        return windows

    def of_late_rows(self, rows: Sequence[PackedSummary], history: History) -> set[PeriodWindow]:
        """Their own periods, and those in which they make or break a stuck run. `history` holds them."""
        windows: set[PeriodWindow] = set()
        earlier = replace(history, unwritten=Writes())
        for window, group in groupby(sorted(row.minute_ms for row in rows), self.method.calendar.window_at):
            minutes_ms = list(group)
            windows |= {
                window,
                *self._of_stuck_runs(minutes_ms[0], minutes_ms[-1] + MINUTE_MS, earlier, history),
            }
        return windows

    def _of_stuck_runs(self, start_ms: int, end_ms: int, *versions: History) -> set[PeriodWindow]:
        """The periods near this range in which the meter is stuck, before its change or after."""
        stuck_ms: list[int] = []
        for version in versions:
            rows = unpack(version.surrounded(start_ms, end_ms, self.method, even_if_empty=True)[0])
            stuck_ms += rows.minute_ms[stuck_rows(rows, self.method)].tolist()
        return {self.method.calendar.window_at(ms) for ms in stuck_ms if ms < self.state.closed_ms}

    def _background_expires_ms(self, time_ms: int) -> int:
        return self.method.calendar.window_at(time_ms).end_ms + self.method.background.valid_ms
