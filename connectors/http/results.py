"""The routes that read a site's results."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Query

from connectors.http.access import Access
from connectors.http.bodies import Json
from connectors.http.latest_level import latest_doubt
from processors.errors import InputError
from processors.language import Language
from processors.rating.calendar import Calendar, PeriodKind
from processors.rating.method import Limits
from processors.rating.reasons import in_language
from processors.rating.results import PeriodResult
from processors.time_units import EARLIEST_MS, LATEST_MS
from streams.alerts import OPEN_ALERTS, Alert
from streams.review.results import Result, Scope
from streams.review.site import review
from streams.site import Site
from streams.storage.protocol import Store
from streams.storage.tables import METERS, PERIODS, MeterState

DEFAULT_DAYS = 31
MAX_DAYS = 366

First = Annotated[str | None, Query(alias="from", description="A date, or an RFC 3339 time.")]
Last = Annotated[str | None, Query(alias="to", description="A date (included), or a time (not included).")]


@dataclass(frozen=True)
class ReadContext:
    """What read-only routes work from."""

    sites: Mapping[str, Site]
    store: Callable[[], Store]  # The calling thread's own.
    clock: Callable[[], int]

    def site(self, site_id: str) -> Site:
        if site_id not in self.sites:
            raise HTTPException(404, f"there is no site {site_id!r}")
        return self.sites[site_id]


class MeterStatus(msgspec.Struct):
    id: str
    first_reading: str
    last_reading: str
    laeq: float
    doubt: str | None  # Why that level cannot be taken at its word.
    period: PeriodResult | None  # The latest that is stored; it may still be running.


class SiteStatus(msgspec.Struct):
    id: str
    name: str
    timezone: str
    limits: Limits  # Those that it is judged by, so with the offset.
    limit_offset_db: float
    limit_offset_reason: str
    meters: list[MeterStatus]


def result_routes(reads: ReadContext, access: Access) -> APIRouter:
    router = APIRouter(prefix="/api/v1/sites", dependencies=[Depends(access.viewer)])

    @router.get("", summary="Every site, with its meters' latest level and period")
    def sites() -> Json:
        store = reads.store()
        meters: dict[str, list[MeterStatus]] = {site_id: [] for site_id in reads.sites}
        alerts = defaultdict(list)
        for alert in store.records(OPEN_ALERTS):
            alerts[alert.site].append(alert)
        for state in store.records(METERS):
            if state.site in meters:
                meters[state.site].append(_status(store, reads.sites[state.site], state, alerts[state.site]))
        return Json([_site_status(site, meters[site.id]) for site in reads.sites.values()])

    @router.get("/{site}/periods", summary="Days and nights that have data, with their verdicts")
    def periods(
        site: str,
        first: First = None,
        last: Last = None,
        meter: str | None = None,
        lang: Language = Language.EN,
    ) -> Json:
        result = _rated(reads, site, first, last, meter, intervals=False)
        return Json([in_language(period, lang) for period in result.periods])

    @router.get("/{site}/intervals", summary="Rated intervals")
    def intervals(site: str, first: First = None, last: Last = None, meter: str | None = None) -> Json:
        return Json(_rated(reads, site, first, last, meter, intervals=True).intervals)

    return router


def _site_status(site: Site, meters: list[MeterStatus]) -> SiteStatus:
    method = site.method
    day, night = method.limits_for(PeriodKind.DAY), method.limits_for(PeriodKind.NIGHT)
    limits = msgspec.structs.replace(method.limits, day=day, night=night)
    offset = (method.limit_offset_db, method.limit_offset_reason)
    return SiteStatus(site.id, site.name, method.timezone, limits, *offset, meters)


def _status(store: Store, site: Site, state: MeterState, open_alerts: list[Alert]) -> MeterStatus:
    calendar = site.method.calendar
    periods = store.records(PERIODS, state.site, state.meter, latest=1)
    first, last = calendar.text(state.first_ms), calendar.text(state.last_ms)
    laeq, doubt = round(state.last_laeq, 2), latest_doubt(store, site, state, open_alerts)
    return MeterStatus(state.meter, first, last, laeq, doubt, periods[0] if periods else None)


def _rated(
    reads: ReadContext, site_id: str, first: str | None, last: str | None, meter: str | None, intervals: bool
) -> Result:
    """The periods and intervals that overlap the dates or times asked for."""
    site = reads.site(site_id)
    first_date, start_ms = _bound(first, site.method.calendar, EARLIEST_MS)
    last_date, end_ms = _bound(last, site.method.calendar, LATEST_MS)
    scope = Scope(
        first_date, last_date, meter, empty_periods=False, intervals=intervals, latest_days=DEFAULT_DAYS
    )
    if intervals and first_date:
        latest = last_date or site.method.calendar.moment(reads.clock()).date()
        if latest - first_date > timedelta(days=MAX_DAYS):
            raise InputError(f"intervals are given for at most {MAX_DAYS} days at a time; set from and to")
    result = review(reads.store(), site, scope, reads.clock())
    result.periods = [row for row in result.periods if row.end_ms > start_ms and row.start_ms < end_ms]
    result.intervals = [row for row in result.intervals if row.end_ms > start_ms and row.start_ms < end_ms]
    return result


def _bound(text: str | None, calendar: Calendar, open_ms: int) -> tuple[date | None, int]:
    if not text:
        return None, open_ms
    try:
        return date.fromisoformat(text), open_ms
    except ValueError:
        # An unescaped + in a query arrives as a space.
        time_ms = calendar.parse(text[:11] + text[11:].replace(" ", "+"))
        return calendar.window_at(time_ms).date, time_ms
