"""A site at this moment: its meters' latest levels, their budgets and their open alerts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from processors.acoustics.readings import MAX_READING_MS
from processors.rating.calendar import PeriodWindow
from processors.time_units import MAX_AHEAD_MS, MINUTE_MS
from streams.alerts import Alert, NoiseBudget
from streams.site import Site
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

    @property
    def is_live(self) -> bool:
        return self.state is not None and -_MAX_AHEAD_MS <= self.age_ms <= STALE_AFTER_MS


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
        site: Site,
        states: Iterable[MeterState],
        budgets: Iterable[NoiseBudget],
        alerts: Sequence[Alert],
        now_ms: int,
    ) -> "LiveStatus":
        """`budgets` are in time order."""
        window = site.method.calendar.window_at(now_ms)
        latest_budgets = {budget.meter: budget for budget in budgets if budget.start_ms == window.start_ms}
        heard = {
            state.meter: MeterNow(state.meter, state, now_ms - state.last_ms, latest_budgets.get(state.meter))
            for state in states
        }
        names = sorted({*heard, *site.meters})
        return cls(site, window, [heard.get(name, MeterNow(name, None, 0, None)) for name in names], alerts)

    @property
    def limit(self) -> float | None:
        return self.site.method.limits_for(self.window.kind).laeq

    @property
    def main_meter(self) -> MeterNow | None:
        """The loudest live meter, or else the one that was heard last."""

        def rank(meter: MeterNow) -> tuple[bool, float]:
            if meter.state and meter.is_live:
                return True, meter.state.last_laeq
            return False, -meter.age_ms

        return max((meter for meter in self.meters if meter.state), key=rank, default=None)

    @property
    def silent(self) -> list[MeterNow]:
        """A meter that the site file does not list counts as silent only when no meter is live."""
        any_live = any(meter.is_live for meter in self.meters)
        return [m for m in self.meters if not m.is_live and (m.id in self.site.meters or not any_live)]

    @property
    def budget(self) -> NoiseBudget | None:
        """The most used one. A silent meter's budget counts only if it is already lost."""
        budgets = (m.budget for m in self.meters if m.budget and (m.is_live or m.budget.lost))
        return max(budgets, key=lambda budget: (budget.lost, budget.used), default=None)
