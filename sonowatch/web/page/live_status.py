"""A site at this moment: its meters' latest levels, their budgets and their open alerts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from connectors.http.latest_level import NOISE_FLOOR, latest_doubt
from processors.acoustics.readings import MAX_READING_MS
from processors.rating.calendar import PeriodWindow
from processors.time_units import MAX_AHEAD_MS, MINUTE_MS
from streams.alerts import Alert, NoiseBudget
from streams.alerts.records import AlertKind
from streams.site import Site
from streams.storage.protocol import Store
from streams.storage.tables import MeterState

# An older reading is not shown as the level now.
STALE_AFTER_MS = 5 * MINUTE_MS
# Live input may be this far ahead. A log from a meter with a wrong date can be ahead by any amount.
_MAX_AHEAD_MS = MAX_AHEAD_MS + MAX_READING_MS


@dataclass(frozen=True)
class MeterNow:
    id: str
    state: MeterState | None  # None for a listed meter that has never sent a reading.
    age_ms: int
    budget: NoiseBudget | None
    doubt: str | None = None  # Why its latest level cannot be taken at its word.

    @property
    def is_live(self) -> bool:
        return self.state is not None and -_MAX_AHEAD_MS <= self.age_ms <= STALE_AFTER_MS

    @property
    def has_current_budget(self) -> bool:
        """A forecast needs a live level that can be trusted. What is already lost needs none."""
        return self.budget is not None and (self.budget.lost or (self.is_live and not self.doubt))


@dataclass(frozen=True)
class LiveStatus:
    """A site at this moment, within the day or night that is running."""

    site: Site
    window: PeriodWindow
    meters: list[MeterNow]
    alerts: Sequence[Alert]

    @classmethod
    def of(
        cls,
        store: Store,
        site: Site,
        states: Iterable[MeterState],
        budgets: Iterable[NoiseBudget],
        alerts: Sequence[Alert],
        now_ms: int,
    ) -> "LiveStatus":
        """`budgets` are in time order."""
        window = site.method.calendar.window_at(now_ms)
        latest_budgets = {budget.meter: budget for budget in budgets if budget.start_ms == window.start_ms}
        heard = {}
        for state in states:
            doubt, budget = latest_doubt(store, site, state, alerts), latest_budgets.get(state.meter)
            if budget and budget.lost and not _is_still_lost(site, state.meter, alerts, doubt):
                budget = None
            heard[state.meter] = MeterNow(state.meter, state, now_ms - state.last_ms, budget, doubt)
        names = sorted({*heard, *site.meters})
        return cls(site, window, [heard.get(name, MeterNow(name, None, 0, None)) for name in names], alerts)

    @property
    def limit(self) -> float | None:
        return self.site.method.limits_for(self.window.kind).laeq

    @property
    def main_meter(self) -> MeterNow | None:
        """The loudest live meter, a trusted one if there is any; or else the one that was heard last."""

        def rank(meter: MeterNow) -> tuple[bool, bool, float]:
            if meter.state and meter.is_live:
                return True, not meter.doubt, meter.state.last_laeq
            return False, False, -meter.age_ms

        return max((meter for meter in self.meters if meter.state), key=rank, default=None)

    @property
    def silent(self) -> list[MeterNow]:
        """A meter that the site file does not list counts as silent only when no meter is live."""
        any_live = any(meter.is_live for meter in self.meters)
        return [m for m in self.meters if not m.is_live and (m.id in self.site.meters or not any_live)]

    @property
    def in_doubt(self) -> list[MeterNow]:
        return [meter for meter in self.meters if meter.is_live and meter.doubt not in (None, NOISE_FLOOR)]

    @property
    def budget(self) -> NoiseBudget | None:
        """The most used of those that are current. A site with a meter in doubt is not on course."""
        budgets = (meter.budget for meter in self.meters if meter.budget and meter.has_current_budget)
        if self.in_doubt:
            budgets = (budget for budget in budgets if budget.lost or budget.passes_ms is not None)
        return max(budgets, key=lambda budget: (budget.lost, budget.used), default=None)


def _is_still_lost(site: Site, meter: str, alerts: Sequence[Alert], doubt: str | None) -> bool:
    """A stored budget outlives the time that it rests on, when that turns out to be doubtful."""
    if not site.rules.budget_lost.enabled:
        return doubt in (None, NOISE_FLOOR)
    return any(alert.kind == AlertKind.BUDGET_LOST and alert.meter == meter for alert in alerts)
