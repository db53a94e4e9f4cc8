"""Copies into InfluxDB what the dashboards need of the site file: names, places, meters and hours."""

from collections.abc import Iterator, Mapping

from connectors.influx.views import LISTED_AT_MS, LISTINGS, NO_DATA, Listing
from processors.rating.calendar import Calendar, PeriodKind, clock_ms
from processors.rating.results import SEVERITY, Verdict
from processors.time_units import DAY_MS, EARLIEST_MS, HOUR_MS, LATEST_MS, MINUTE_MS
from sonowatch.clock import now_ms
from sonowatch.settings import Settings
from sonowatch.settings.sites import SiteSettings
from sonowatch.stores import is_influx
from streams.storage.protocol import Store, Writes
from streams.storage.tables import Service

_CLOCK_SLACK_MS = 2 * HOUR_MS


def list_sites(store: Store, settings: Settings, whole_network: bool = True) -> None:
    """Call it whenever the file is read. A file that may be a part of the network only adds sites."""
    if not is_influx(settings.store):
        return
    stored = set(store.records(LISTINGS, start_ms=LISTED_AT_MS, end_ms=LISTED_AT_MS + 1))
    wanted = {
        listing
        for site_id, site in settings.sites.items()
        for listing in _listings(site_id, site, settings.site(site_id).services)
    }
    if not whole_network:
        stored_sites = {listing.site for listing in stored}
        wanted = stored | {listing for listing in wanted if listing.site not in stored_sites}
    if wanted != stored:
        store.write(Writes([*map(LISTINGS.remove, stored - wanted), *map(LISTINGS.put, wanted - stored)]))


def _listings(site_id: str, site: SiteSettings, services: Mapping[str, Service]) -> Iterator[Listing]:
    day_ms, evening_ms, night_ms = map(clock_ms, site.lden_starts)
    ahead_ms = site.calendar.offset_ms(now_ms()) + _CLOCK_SLACK_MS
    for meter in ("", *site.meters):
        yield Listing(
            site=site_id,
            meter=meter,
            severity=SEVERITY[Verdict.UNDETERMINED] if meter else NO_DATA,
            name=site.name or site_id,
            latitude=site.latitude,
            longitude=site.longitude,
            interval_minutes=site.interval_minutes,
            lden_start=_minutes(day_ms),
            lden_evening=_minutes(evening_ms - day_ms),
            lden_night=_minutes(night_ms - day_ms),
            before_lday=_minutes(day_ms - ahead_ms),
            before_levening=_minutes(evening_ms - ahead_ms),
            before_lnight=_minutes(night_ms - ahead_ms),
            **(_expected_times(services[meter], site.calendar) if meter in services else {}),
        )


def _expected_times(service: Service, calendar: Calendar) -> dict[str, int]:
    """The period of a swap is the successor's alone."""

    def next_end_ms(kind: PeriodKind, from_ms: int) -> int:
        windows = calendar.windows_between(from_ms, from_ms + 2 * DAY_MS)
        return next(window.end_ms for window in windows if window.kind == kind)

    times_ms = {}
    for kind in PeriodKind:
        if service.installed_ms > EARLIEST_MS:
            times_ms[f"{kind}_from_ms"] = next_end_ms(kind, service.installed_ms)
        if service.retired_ms < LATEST_MS:
            last = calendar.window_at(service.retired_ms - 1)
            times_ms[f"{kind}_until_ms"] = next_end_ms(
                kind, last.start_ms if service.successor else last.end_ms
            )
    return times_ms


def _minutes(clock_time_ms: int) -> int:
    return clock_time_ms % DAY_MS // MINUTE_MS
