"""Turns ratings into record writes. Each result of a closed period is also kept as a revision."""

from dataclasses import dataclass, field
from typing import TypeVar

from msgspec.structs import replace

from processors.rating.calendar import PeriodWindow
from processors.rating.events import REACH_MS, find_events
from processors.rating.method import FIRST_RULES, RatingMethod
from processors.rating.results import Interval, PeriodResult
from processors.time_units import MINUTE_MS
from streams.alerts.records import BUDGETS
from streams.engine.history import History
from streams.step import Cause, PeriodChange, Step
from streams.storage.protocol import RecordType
from streams.storage.tables import EVENTS, INTERVALS, PERIODS, REVISIONS, Revision
from streams.version import __version__

T = TypeVar("T")

_EVENT_MARGIN_MS = REACH_MS + MINUTE_MS


@dataclass(frozen=True)
class ResultWriter:
    """Adds one meter's intervals, periods and events to a step, as far as they differ from the store."""

    history: History
    step: Step
    changes: list[PeriodChange] = field(default_factory=list)  # This meter's part of `step.periods`.

    def latest_revision(self, window: PeriodWindow) -> Revision | None:
        store, meter = self.history.store, self.history.meter
        revisions = store.records(REVISIONS, *meter, window.start_ms, window.start_ms + 1, latest=1)
        return revisions[0] if revisions else None

    def add_intervals(self, intervals: list[Interval]) -> None:
        self.step.writes.records += map(INTERVALS.put, intervals)

    def replace_intervals(self, window: PeriodWindow, intervals: list[Interval]) -> None:
        stored = self._stored(INTERVALS, window.start_ms, window.end_ms)
        self._replace(INTERVALS, stored, intervals)
        # A budget from an interval that is no longer rated or trusted would pass for the latest one.
        rated_ms = max(
            (interval.end_ms for interval in intervals if interval.trusted), default=window.start_ms
        )
        if any(interval.trusted and interval.end_ms > rated_ms for interval in stored):
            self._replace(BUDGETS, self._stored(BUDGETS, rated_ms + 1, window.end_ms), [])

    def add_period(self, period: PeriodResult, method: RatingMethod) -> None:
        """A period that was not closed before. It stays revision 1 for as long as it runs."""
        period = replace(period, revision=1, version=__version__)
        self._publish(PeriodChange(period, None, Cause.CLOSED), method)

    def revise_period(
        self, period: PeriodResult, before: PeriodResult, method: RatingMethod, cause: Cause
    ) -> None:
        if _outcome(period) != _outcome(before):
            period = replace(period, revision=(before.revision or 0) + 1, version=__version__)
            self._publish(PeriodChange(period, before, cause), method)
        elif self._stored(PERIODS, period.start_ms, period.start_ms + 1) != [before]:
            self.step.writes.records.append(PERIODS.put(before))

    def refresh_events(self, start_ms: int, end_ms: int, method: RatingMethod) -> None:
        """Find again every event that readings in this range could change."""
        if method.event_threshold_db is None:
            return
        start_ms, end_ms = start_ms - _EVENT_MARGIN_MS, end_ms + _EVENT_MARGIN_MS
        trace = self.history.trace(start_ms - _EVENT_MARGIN_MS, end_ms + _EVENT_MARGIN_MS)
        events = find_events(trace, *self.history.meter, method, start_ms, end_ms)
        # An event outlives its trace, so one whose readings are gone is left as it is.
        kept_ms = set(trace["start_ms"].tolist())
        stored = [event for event in self._stored(EVENTS, start_ms, end_ms) if event.peak_ms in kept_ms]
        self._replace(EVENTS, stored, events)

    def _publish(self, change: PeriodChange, method: RatingMethod) -> None:
        self.changes.append(change)
        self.step.periods.append(change)
        self.step.writes.records.append(PERIODS.put(change.period))
        if change.period.closed:
            revision = Revision(change.period, method, self.step.now_ms, change.cause.value)
            self.step.writes.records.append(REVISIONS.put(revision))

    def _replace(self, record_type: RecordType[T], stored: list[T], current: list[T]) -> None:
        address_of, writes = record_type.address_of, self.step.writes.records
        old = {address_of(record): record for record in stored}
        writes += [record_type.put(new) for new in current if old.pop(address_of(new), None) != new]
        writes += map(record_type.remove, old.values())

    def _stored(self, record_type: RecordType[T], start_ms: int, end_ms: int) -> list[T]:
        return self.history.store.records(record_type, *self.history.meter, start_ms, end_ms)


def _outcome(period: PeriodResult) -> PeriodResult:
    """All of a result that calls for a new revision when it changes."""
    period = replace(period, revision=None, version="")
    if period.rules != FIRST_RULES:
        return period
    # The first release worded its reasons in another way, and stored fewer figures.
    maximum = period.maximum and replace(period.maximum, unproven=None, la1=None, intervals_over=None)
    octaves = [replace(octave, u_a_formula=None) for octave in period.octaves]
    period = replace(period, u_a_formula=None, percentile_step_seconds=None, maximum=maximum, octaves=octaves)
    return replace(period, reasons=[], findings=[], tone_spectra=[])
