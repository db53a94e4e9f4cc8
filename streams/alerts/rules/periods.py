"""The rules on a whole day or night: its budget while it runs, and its verdict once it has closed."""

from processors.rating.budget import RECENT_MS, NoiseBudget, RecentInterval, budget_of, certain_loss
from processors.rating.calendar import PeriodWindow
from processors.rating.results import PeriodResult, Verdict
from processors.time_units import LATEST_MS, MINUTE_MS
from streams.alerts.lifecycle import AlertLifecycle, Observation
from streams.alerts.records import BUDGETS, AlertKind
from streams.alerts.state import PendingRevision
from streams.step import Cause, PeriodChange, RatingUpdate
from streams.storage.protocol import Store
from streams.storage.tables import PERIODS

# Until this much is used, one loud interval says little about the hours ahead.
_MIN_USED = 0.1
_OF_RUNNING_PERIOD = (AlertKind.BUDGET_WARNING, AlertKind.BUDGET_LOST)


class PeriodRules:
    def __init__(self, journal: AlertLifecycle) -> None:
        self._journal = journal
        self._recent: list[RecentInterval] = []
        self._revised_ms: int | None = None  # When late readings last changed a closed period.

    def follow(self, progress: RatingUpdate, closed_before_ms: int) -> None:
        for change in progress.changes:
            if change.period.closed:
                self._on_closed(change, closed_before_ms)
        for kind in _OF_RUNNING_PERIOD:
            known = self._journal.memory.open.get(kind)
            if known and known.time_ms <= progress.window.start_ms:
                self._journal.lapse(kind)
        self._follow_budget(progress)

    def due_ms(self) -> int:
        journal = self._journal
        if not journal.memory.revised:
            return LATEST_MS
        if self._revised_ms is None:
            self._revised_ms = journal.now_ms
        return self._revised_ms + round(journal.rules.verdict_changed.settle_seconds * 1000)

    def settle(self, store: Store) -> None:
        """The upload is over: say once what it did to each period."""
        journal, memory = self._journal, self._journal.memory
        for start_ms, (before, imported) in sorted(memory.revised.items()):
            if journal.importing and not imported:
                continue
            for period in store.records(PERIODS, memory.site, memory.meter, start_ms, start_ms + 1):
                if before is None:
                    self._announce_exceeded(period, is_news=not imported)
                else:
                    self._announce_change(period, before, Cause.LATE_READINGS, is_news=not imported)
            del memory.revised[start_ms]
            journal.changed = True

    def _on_closed(self, change: PeriodChange, closed_before_ms: int) -> None:
        journal, (period, before, cause) = self._journal, change
        if before and cause != Cause.LATE_READINGS:  # A person did it, and knows.
            self._announce_change(period, before.verdict, cause, is_news=False)
        elif before or period.end_ms <= closed_before_ms:
            revised = PendingRevision(before.verdict if before else None, journal.importing)
            journal.memory.revised.setdefault(period.start_ms, revised)
            self._revised_ms, journal.changed = journal.now_ms, True
        else:
            self._announce_exceeded(period, is_news=True)
            warning = journal.memory.open.get(AlertKind.BUDGET_WARNING)
            if warning and period.verdict == Verdict.COMPLIANT and period.start_ms < warning.time_ms:
                details = {**_details(period), "closed": period.end}
                journal.resolve(
                    Observation(
                        AlertKind.BUDGET_WARNING, period.end_ms, period.compared, period.limit, details
                    )
                )

    def _announce_exceeded(self, period: PeriodResult, is_news: bool) -> None:
        """However late it is known, a period in which the meter was being watched is news."""
        journal = self._journal
        if period.verdict == Verdict.EXCEEDED:
            watched = period.end_ms > (journal.memory.live_since_ms or LATEST_MS)
            is_news &= watched or journal.is_fresh(period.end_ms)
            journal.announce(
                _sighting(AlertKind.PERIOD_EXCEEDED, period.end_ms, period), is_news, period.start_ms
            )

    def _announce_change(self, period: PeriodResult, before: Verdict, cause: Cause, is_news: bool) -> None:
        if period.verdict != before:
            sighting = _sighting(AlertKind.VERDICT_CHANGED, self._journal.now_ms, period)
            details = {**sighting.details, "before": before.value, "cause": cause.value}
            self._journal.announce(
                sighting._replace(details=details), is_news, (period.start_ms, period.revision)
            )

    def _follow_budget(self, progress: RatingUpdate) -> None:
        journal, window, tally = self._journal, progress.window, progress.tally
        fresh = [
            RecentInterval.of(interval)
            for interval in progress.intervals
            if interval.start_ms >= window.start_ms
        ]
        if window in progress.rebuilt:
            self._recent = []
        elif not fresh:
            return
        recent = sorted(each for each in (*self._recent, *fresh) if each.end_ms > window.start_ms)
        self._recent = recent = [each for each in recent if each.end_ms > recent[-1].end_ms - RECENT_MS]
        if not recent:
            return
        time_ms, loss = recent[-1].end_ms, certain_loss(tally, window, journal.method)
        budget = budget_of(
            tally, recent, journal.memory.site, journal.memory.meter, window, journal.method, bool(loss)
        )
        if budget:
            journal.entries.append(BUDGETS.put(budget))
        if loss:
            details = {**_of_window(window), "quantity": loss.quantity}
            self._fire(
                Observation(AlertKind.BUDGET_LOST, time_ms, loss.level_db, loss.limit_db, details), window
            )
            journal.lapse(AlertKind.BUDGET_WARNING)
            return
        if AlertKind.BUDGET_LOST in journal.memory.open:
            journal.resolve(Observation(AlertKind.BUDGET_LOST, time_ms, details=_of_window(window)))
        if budget:
            self._warn(budget, window)

    def _warn(self, budget: NoiseBudget, window: PeriodWindow) -> None:
        journal, rule = self._journal, self._journal.rules.budget_warning
        if budget.passes_ms is not None:
            soon = budget.passes_ms - budget.time_ms <= rule.ahead_minutes * MINUTE_MS
            if (budget.used >= rule.used or (soon and budget.used >= _MIN_USED)) and journal.would_fire(
                AlertKind.BUDGET_WARNING, budget.time_ms, rule.hold_off_minutes
            ):
                self._fire(_forecast(budget, window), window)
        elif (
            AlertKind.BUDGET_WARNING in journal.memory.open
            and budget.allowed_laeq is not None
            and budget.recent_laeq <= budget.allowed_laeq - rule.hysteresis_db
        ):
            journal.resolve(_forecast(budget, window))

    def _fire(self, sighting: Observation, window: PeriodWindow) -> None:
        self._journal.fire(sighting, anchor=(window.start_ms, self._journal.resolved_ms(sighting.kind)))


def _of_window(window: PeriodWindow) -> dict[str, str | float | None]:
    return {"period": window.kind.value, "date": window.date.isoformat()}


def _forecast(budget: NoiseBudget, window: PeriodWindow) -> Observation:
    figures = {"used": budget.used, "allowed_laeq": budget.allowed_laeq, "passes": budget.passes}
    return Observation(
        AlertKind.BUDGET_WARNING,
        budget.time_ms,
        budget.recent_laeq,
        budget.limit,
        {**_of_window(window), **figures},
    )


def _details(period: PeriodResult) -> dict[str, str | float | None]:
    return {"period": period.period.value, "date": period.date, "verdict": period.verdict.value}


def _sighting(kind: AlertKind, time_ms: int, period: PeriodResult) -> Observation:
    """With the comparison that decided the verdict."""
    quantity, value, limit = "laeq", period.compared or period.at_least, period.limit
    if period.verdict == Verdict.EXCEEDED:
        finding = period.findings[0]
        value, limit = finding.values["value"], finding.values["limit"]
        quantity = "lamax" if "band" not in finding.values else "octave" if finding.values["band"] else "laeq"
    return Observation(kind, time_ms, value, limit, {**_details(period), "quantity": quantity})
