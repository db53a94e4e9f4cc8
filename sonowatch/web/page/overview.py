"""Every site at a glance. However many sites there are, it takes the same few queries."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, cached_property
from typing import Protocol, TypeVar

from connectors.http.results import ReadContext
from processors.rating.calendar import Calendar, PeriodKind, PeriodWindow
from processors.rating.results import SEVERITY, Verdict, worst
from processors.time_units import DAY_MS, HOUR_MS, MINUTE_MS
from sonowatch.web.page.binning import pooled_levels
from sonowatch.web.page.charts.level_chart import sparkline
from sonowatch.web.page.live_status import LiveStatus
from sonowatch.web.page.series import INTERVAL_LEVELS, IntervalLevels, edges_of, stretches_of
from sonowatch.web.page.verdicts import OUTCOMES, CalendarDate, PeriodCell, Status, cells_of, dates_of
from streams.alerts import BUDGETS, OPEN_ALERTS
from streams.storage.tables import METERS

MAX_CARDS = 24  # A larger network is a table, which needs less of the store.
MAX_ROWS = 2000
TABLE_REUSED_MS = 10_000
_WEEK_DAYS = 7
_SPARKLINE_STEP_MS = 15 * MINUTE_MS


class _OfSite(Protocol):
    @property
    def site(self) -> str: ...


T = TypeVar("T", bound=_OfSite)


@dataclass(frozen=True)
class SiteSummary:
    present: LiveStatus
    cells: list[PeriodCell]
    week: list[CalendarDate]
    sparkline: dict[str, str]

    @cached_property
    def last_closed(self) -> dict[PeriodKind, PeriodCell]:
        return {cell.window.kind: cell for cell in self.cells if cell.closed}

    @cached_property
    def standing(self) -> Verdict:
        """The worse of the last closed day and night. What is not known never reads as compliant."""
        cells = [self.last_closed.get(kind) for kind in PeriodKind]
        return worst(
            [c.verdict if c and c.status != Status.OTHER_CLOCK else Verdict.UNDETERMINED for c in cells]
        )


FILTERS: Mapping[str, Callable[[SiteSummary], bool]] = {
    "exceeded": lambda glance: glance.standing == Verdict.EXCEEDED,
    "undetermined": lambda glance: glance.standing == Verdict.UNDETERMINED,
    "compliant": lambda glance: glance.standing == Verdict.COMPLIANT,
    "alerts": lambda glance: bool(glance.present.alerts),
    "silent": lambda glance: bool(glance.present.silent or not glance.present.meters),
}


class Overview:
    def __init__(self, reads: ReadContext) -> None:
        self._reads, self._lock = reads, threading.Lock()
        self._table: tuple[int, list[SiteSummary]] | None = None

    @property
    def has_cards(self) -> bool:
        return len(self._reads.sites) <= MAX_CARDS

    def glances(self) -> list[SiteSummary]:
        """The worst sites first. All who look at a large network share one reading of the store."""
        if self.has_cards:
            return self._read()
        with self._lock:
            if not self._table or abs(self._reads.clock() - self._table[0]) > TABLE_REUSED_MS:
                self._table = self._reads.clock(), self._read()
            return self._table[1]

    def _read(self) -> list[SiteSummary]:
        store, now_ms, cards = self._reads.store(), self._reads.clock(), self.has_cards
        start_ms = now_ms - (_WEEK_DAYS * DAY_MS if cards else DAY_MS + 2 * HOUR_MS)

        @cache
        def windows_of(calendar: Calendar) -> list[PeriodWindow]:
            return list(calendar.windows_between(start_ms, now_ms + 1))

        sites = self._reads.sites.values()
        first_ms = min((windows_of(site.method.calendar)[0].start_ms for site in sites), default=now_ms)
        states, alerts = _by_site(store.records(METERS)), _by_site(store.records(OPEN_ALERTS))
        outcomes = _by_site(store.records(OUTCOMES, start_ms=first_ms))
        budgets = _by_site(
            store.records(BUDGETS, start_ms=now_ms - (2 * HOUR_MS if cards else 12 * MINUTE_MS))
        )
        intervals = _by_site(store.records(INTERVAL_LEVELS, start_ms=now_ms - 2 * DAY_MS) if cards else [])
        glances = []
        for site in sites:
            present = LiveStatus.of(site, states[site.id], budgets[site.id], alerts[site.id], now_ms)
            cells = cells_of(
                site, states[site.id], outcomes[site.id], windows_of(site.method.calendar), now_ms
            )
            today = present.window.date
            week = dates_of(cells, today - timedelta(days=_WEEK_DAYS - 1), today) if cards else []
            glances.append(SiteSummary(present, cells, week, _sparkline(present, intervals[site.id], now_ms)))
        return sorted(glances, key=lambda glance: -SEVERITY[glance.standing])


def _by_site(records: Iterable[T]) -> dict[str, list[T]]:
    grouped = defaultdict(list)
    for record in records:
        grouped[record.site].append(record)
    return grouped


def _sparkline(present: LiveStatus, intervals: list[IntervalLevels], now_ms: int) -> dict[str, str]:
    """The last 24 hours of the meter whose level is shown."""
    method, meter = present.site.method, present.leading
    own = [found for found in intervals if meter and found.meter == meter.id]
    if not own:
        return {}
    edges_ms = edges_of(method.calendar, now_ms - DAY_MS, now_ms, _SPARKLINE_STEP_MS)
    limits = [method.limits_for(method.calendar.window_at(ms).kind).laeq for ms in edges_ms[:-1].tolist()]
    return sparkline(pooled_levels(edges_ms, stretches_of(own)), limits)
