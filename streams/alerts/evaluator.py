"""All the rules for one meter. What they raise goes into the same step as the readings behind it."""

from typing import NamedTuple

from processors.rating.context import Context
from processors.rating.results import Interval
from processors.summary.totals import SHORT_READING_MS
from processors.time_units import EARLIEST_MS
from streams.alerts.lifecycle import AlertLifecycle
from streams.alerts.outbox import Outbox
from streams.alerts.rules.health import HealthRules
from streams.alerts.rules.levels import LevelRules, LoudMinute
from streams.alerts.rules.periods import PeriodRules
from streams.alerts.settings import MeterAlertSettings
from streams.alerts.state import AlertState
from streams.step import MeterUpdate, RatingUpdate
from streams.storage.protocol import RecordWrite, Store
from streams.storage.tables import MeterState


class EvaluationTime(NamedTuple):
    now_ms: int
    listening_ms: int | None  # Since when readings have reached the engine without delay.
    importing: bool = False


class AlertEvaluator:
    def __init__(
        self, settings: MeterAlertSettings, memory: AlertState, state: MeterState | None, outbox: Outbox
    ) -> None:
        self._journal = journal = AlertLifecycle(settings, memory, outbox)
        self._levels: LevelRules | None = None  # Made when first needed, since a silent meter needs none.
        self._health, self._periods = HealthRules(journal, state), PeriodRules(journal)
        self._last_ms, self._closed_ms = (
            (state.last_ms, state.closed_ms) if state else (EARLIEST_MS, EARLIEST_MS)
        )
        self._waiting: list[Interval] = []  # Closed by silence alone; the meter may still send their rest.
        self.due_ms = 0  # `tick` has nothing to do before this.

    def follow(
        self,
        moment: EvaluationTime,
        fresh: MeterUpdate | None,
        progress: RatingUpdate | None,
        context: Context,
    ) -> list[RecordWrite]:
        journal = self._at(moment)
        levels = self._levels = self._levels or LevelRules(journal)
        peaks: list[LoudMinute] = []
        if fresh:
            self._last_ms = max(self._last_ms, fresh.last_ms)
            self._health.hear(fresh, moment.listening_ms)
            peaks = levels.peaks(fresh.trace, fresh.first_ms, fresh.last_ms, context)
        if not (progress or peaks or self._waiting or journal.changed):
            return []  # A reading only puts off what is due, so `due_ms` is still early enough.
        intervals = self._complete_intervals(progress)
        if peaks or intervals:
            levels.follow(peaks, intervals)
        if progress:
            self._periods.follow(progress, self._closed_ms)
            self._closed_ms = progress.closed_ms
            if progress.checks is not None:
                self._health.calibrated(progress.checks)
        self.due_ms = min(self.due_ms, self._health.due_ms(), self._periods.due_ms())
        return journal.take_entries()

    def tick(self, moment: EvaluationTime, store: Store) -> list[RecordWrite]:
        journal = self._at(moment)
        listening_ms = moment.now_ms if moment.listening_ms is None else moment.listening_ms
        for kind in [kind for kind in journal.memory.open if not journal.rules.of(kind).enabled]:
            journal.lapse(kind)
        if not moment.importing:
            self._health.tick(listening_ms)
        if moment.importing or moment.now_ms >= self._periods.due_ms():
            self._periods.settle(store)
        self.due_ms = min(self._health.due_ms(listening_ms), self._periods.due_ms())
        return journal.take_entries()

    def _at(self, moment: EvaluationTime) -> AlertLifecycle:
        self._journal.now_ms, self._journal.importing = moment.now_ms, moment.importing
        return self._journal

    def _complete_intervals(self, progress: RatingUpdate | None) -> list[Interval]:
        """Those that the rules have not seen, and whose end the meter's own readings have reached."""
        if progress:
            kept = [
                interval
                for interval in self._waiting
                if not any(
                    window.start_ms <= interval.start_ms < window.end_ms for window in progress.rebuilt
                )
            ]
            rated_ms = self._journal.memory.rated_ms
            unseen = (interval for interval in (*kept, *progress.intervals) if interval.end_ms > rated_ms)
            self._waiting = sorted(unseen, key=lambda interval: interval.end_ms)
        complete = [each for each in self._waiting if each.end_ms <= self._last_ms + SHORT_READING_MS]
        del self._waiting[: len(complete)]
        return complete
