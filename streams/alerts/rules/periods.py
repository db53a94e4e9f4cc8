"""The rules on a whole day or night: its budget while it runs, and its verdict once it has closed."""

from processors.rating.budget import RECENT_MS, NoiseBudget, RecentInterval, budget_of, certain_loss
from processors.rating.calendar import PeriodWindow
from processors.rating.deciding import deciding
from processors.rating.results import PeriodResult, Verdict
from processors.time_units import LATEST_MS, MINUTE_MS
from streams.alerts.lifecycle import AlertLifecycle, Observation
from streams.alerts.records import BUDGETS, AlertKind, Details
from streams.alerts.state import PendingRevision
from streams.step import Cause, PeriodChange, RatingUpdate
from streams.storage.protocol import Store
from streams.storage.tables import PERIODS

# Until this much is used, one loud interval says little about the hours ahead.
_MIN_USED = 0.1
_OF_RUNNING_PERIOD = (AlertKind.BUDGET_WARNING, AlertKind.BUDGET_LOST)


class PeriodRules:
    """Warns when the noise budget runs out, and announces a period's exceedance or changed verdict."""

    def __init__(self, lifecycle: AlertLifecycle) -> None:
        self._lifecycle = lifecycle
        self._recent: list[RecentInterval] = []
        self._revised_ms: int | None = None  # When late readings last changed a closed period.

    def evaluate(self, ratings: RatingUpdate, watermark_before_ms: int) -> None:
        self._evaluate_conflicts(ratings)
        for change in ratings.changes:
            if change.period.closed:
                self._on_closed(change, watermark_before_ms)
        for kind in _OF_RUNNING_PERIOD:
            firing = self._lifecycle.state.open.get(kind)
            if firing and firing.time_ms <= ratings.window.start_ms:
                self._lifecycle.lapse(kind)
        self._evaluate_budget(ratings)

    def due_ms(self) -> int:
        lifecycle = self._lifecycle
        if not lifecycle.state.revised:
            return LATEST_MS
        if self._revised_ms is None:
            self._revised_ms = lifecycle.now_ms
        return self._revised_ms + round(lifecycle.rules.verdict_changed.settle_seconds * 1000)

    def settle(self, store: Store) -> None:
        """Late readings have stopped coming: announce once what they did to each period."""
        lifecycle, state = self._lifecycle, self._lifecycle.state
        for start_ms, (before, imported) in sorted(state.revised.items()):
            if lifecycle.importing and not imported:
                continue
            for period in store.records(PERIODS, state.site, state.meter, start_ms, start_ms + 1):
                if before is None:
                    self._announce_exceeded(period, is_news=not imported)
                else:
                    self._announce_change(period, before, Cause.LATE_READINGS, is_news=not imported)
            del state.revised[start_ms]
            lifecycle.changed = True

    def _evaluate_conflicts(self, ratings: RatingUpdate) -> None:
        """Each period that a conflict keeps from a verdict fires the alert anew. The last one resolves it."""
        lifecycle, kind = self._lifecycle, AlertKind.CONFLICT
        conflicted, settled = lifecycle.state.conflicted, [window.start_ms for window in ratings.removed]
        for period, _, _ in ratings.changes:
            finding = period.findings[0]
            if finding.code != "conflict":
                settled.append(period.start_ms)
            elif period.start_ms not in conflicted:
                conflicted[period.start_ms], lifecycle.changed = _details(period), True
                details = {**_details(period), "verdict": finding.values["verdict"]}
                lifecycle.lapse(kind)
                observation = Observation(kind, lifecycle.now_ms, finding.values["duration"], None, details)
                resolved_ms = lifecycle.resolved_ms(kind)
                lifecycle.fire(
                    observation, max(lifecycle.now_ms, resolved_ms), (period.start_ms, resolved_ms)
                )
        for start_ms in filter(conflicted.__contains__, settled):
            details, lifecycle.changed = conflicted.pop(start_ms), True
            if not conflicted:
                lifecycle.resolve(Observation(kind, lifecycle.now_ms, details=details))

    def _on_closed(self, change: PeriodChange, watermark_before_ms: int) -> None:
        lifecycle, (period, before, cause) = self._lifecycle, change
        if cause not in (Cause.CLOSED, Cause.LATE_READINGS):  # A person caused it, so it is not sent.
            if before:
                self._announce_change(period, before.verdict, cause, is_news=False)
            else:
                self._announce_exceeded(period, is_news=False)
        elif before or period.end_ms <= watermark_before_ms:
            revised = PendingRevision(before.verdict if before else None, lifecycle.importing)
            lifecycle.state.revised.setdefault(period.start_ms, revised)
            self._revised_ms, lifecycle.changed = lifecycle.now_ms, True
        else:
            self._announce_exceeded(period, is_news=True)
            warning = lifecycle.state.open.get(AlertKind.BUDGET_WARNING)
            if warning and period.verdict == Verdict.COMPLIANT and period.start_ms < warning.time_ms:
                details = {**_details(period), "closed": period.end}
                observation = Observation(warning.kind, period.end_ms, period.compared, period.limit, details)
                lifecycle.resolve(observation)

    def _announce_exceeded(self, period: PeriodResult, is_news: bool) -> None:
        """However late it is known, a period in which the meter was live is news."""
        lifecycle = self._lifecycle
        if period.verdict == Verdict.EXCEEDED:
            was_live = period.end_ms > (lifecycle.state.live_since_ms or LATEST_MS)
            is_news &= was_live or lifecycle.is_recent(period.end_ms)
            observation = _observation(AlertKind.PERIOD_EXCEEDED, period.end_ms, period)
            lifecycle.announce(observation, is_news, anchor=period.start_ms)

    def _announce_change(self, period: PeriodResult, before: Verdict, cause: Cause, is_news: bool) -> None:
        if period.verdict != before:
            observation = _observation(AlertKind.VERDICT_CHANGED, self._lifecycle.now_ms, period)
            details = {**observation.details, "before": before.value, "cause": cause.value}
            anchor = (period.start_ms, period.revision)
            self._lifecycle.announce(observation._replace(details=details), is_news, anchor)

    def _evaluate_budget(self, ratings: RatingUpdate) -> None:
        lifecycle, window, tally = self._lifecycle, ratings.window, ratings.tally
        added = [
            RecentInterval.of(new)
            for new in ratings.intervals
            if new.trusted and new.start_ms >= window.start_ms
        ]
        if window in ratings.rebuilt:
            self._recent = []
        elif not added:
            return
        recent = sorted(interval for interval in (*self._recent, *added) if interval.end_ms > window.start_ms)
        self._recent = recent = [kept for kept in recent if kept.end_ms > recent[-1].end_ms - RECENT_MS]
        if not recent:  # Whatever raised these no longer counts.
            if AlertKind.BUDGET_LOST in lifecycle.state.open:
                lifecycle.resolve(
                    Observation(AlertKind.BUDGET_LOST, ratings.watermark_ms, details=_of_window(window))
                )
            lifecycle.lapse(AlertKind.BUDGET_WARNING)
            return
        time_ms, loss = recent[-1].end_ms, certain_loss(tally, window, lifecycle.method)
        site, meter = lifecycle.state.site, lifecycle.state.meter
        budget = budget_of(tally, recent, site, meter, window, lifecycle.method, bool(loss))
        if budget:
            lifecycle.writes.append(BUDGETS.put(budget))
        if loss:
            details = {**_of_window(window), "quantity": loss.quantity}
            observation = Observation(AlertKind.BUDGET_LOST, time_ms, loss.level_db, loss.limit_db, details)
            self._fire(observation, window)
            lifecycle.lapse(AlertKind.BUDGET_WARNING)
            return
        if AlertKind.BUDGET_LOST in lifecycle.state.open:
            lifecycle.resolve(Observation(AlertKind.BUDGET_LOST, time_ms, details=_of_window(window)))
        if budget:
            self._warn(budget, window)

    def _warn(self, budget: NoiseBudget, window: PeriodWindow) -> None:
        lifecycle, kind = self._lifecycle, AlertKind.BUDGET_WARNING
        rule, allowed_db = lifecycle.rules.budget_warning, budget.allowed_laeq
        if budget.passes_ms is not None:
            soon = budget.passes_ms - budget.time_ms <= rule.ahead_minutes * MINUTE_MS
            running_out = budget.used >= rule.used or (soon and budget.used >= _MIN_USED)
            running_out &= budget.recent_laeq > lifecycle.method.self_noise_db
            if running_out and lifecycle.would_fire(kind, budget.time_ms, rule.hold_off_minutes):
                self._fire(_forecast(budget, window), window)
        elif allowed_db is not None and budget.recent_laeq <= allowed_db - rule.hysteresis_db:
            lifecycle.resolve(_forecast(budget, window))

    def _fire(self, observation: Observation, window: PeriodWindow) -> None:
        anchor = (window.start_ms, self._lifecycle.resolved_ms(observation.kind))
        self._lifecycle.fire(observation, anchor=anchor)


def _of_window(window: PeriodWindow) -> Details:
    return {"period": window.kind.value, "date": window.date.isoformat()}


def _forecast(budget: NoiseBudget, window: PeriodWindow) -> Observation:
    figures = {"used": budget.used, "allowed_laeq": budget.allowed_laeq, "passes": budget.passes}
    details = {**_of_window(window), **figures}
    return Observation(AlertKind.BUDGET_WARNING, budget.time_ms, budget.recent_laeq, budget.limit, details)


def _details(period: PeriodResult) -> Details:
    return {"period": period.period.value, "date": period.date, "verdict": period.verdict.value}


def _observation(kind: AlertKind, time_ms: int, period: PeriodResult) -> Observation:
    """With the comparison that decided the verdict."""
    quantity, value, limit = "laeq", period.compared or period.at_least, period.limit
    if period.verdict == Verdict.EXCEEDED:
        quantity, _, value, limit = deciding(period.findings)
    return Observation(kind, time_ms, value, limit, {**_details(period), "quantity": quantity})
