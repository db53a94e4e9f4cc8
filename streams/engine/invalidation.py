"""Which periods a background, a calibration check, an exclusion or a stuck meter bears on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from processors.rating.calendar import PeriodWindow
from processors.rating.method import RatingMethod
from processors.rating.stuck import find_stuck_alone
from processors.summary.minutes import Condition
from processors.summary.packing import PackedSummary, unpack
from processors.time_units import MINUTE_MS
from streams.engine.history import History
from streams.storage.tables import MeterState


@dataclass(frozen=True)
class AffectedPeriods:
    """Finds periods between one meter's first reading and its watermark."""

    method: RatingMethod
    state: MeterState

    def of_range(self, start_ms: int, end_ms: int) -> set[PeriodWindow]:
        calendar = self.method.calendar
        start_ms = max(start_ms, calendar.window_at(self.state.first_ms).start_ms)
        end_ms = min(end_ms, calendar.window_at(self.state.closed_ms).end_ms)
        return set(calendar.windows_between(start_ms, end_ms))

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
        window_at = self.method.calendar.window_at
        windows: set[PeriodWindow] = set()
        for window, group in groupby(sorted(row.minute_ms for row in rows), window_at):
            minutes_ms = list(group)
            windows.add(window)
            for version in (replace(history, unwritten=()), history):
                around, _ = version.surrounded(
                    minutes_ms[0], minutes_ms[-1] + MINUTE_MS, self.method, even_if_empty=True
                )
                summaries = unpack(around)
                stuck_ms = summaries.minute_ms[find_stuck_alone(summaries, self.method).rows]
                windows.update(map(window_at, stuck_ms.tolist()))
        return windows

    def _background_expires_ms(self, time_ms: int) -> int:
        return self.method.calendar.window_at(time_ms).end_ms + self.method.background.valid_ms
