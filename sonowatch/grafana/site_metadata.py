"""Copies into InfluxDB what the dashboards need of the site file: names, places, meters and hours."""

from collections.abc import Iterator

from connectors.influx.views import LISTED_AT_MS, LISTINGS, NO_DATA, Listing
from processors.rating.calendar import clock_ms
from processors.rating.results import SEVERITY, Verdict
from processors.time_units import DAY_MS, HOUR_MS, MINUTE_MS
from sonowatch.clock import now_ms
from sonowatch.settings import Settings
from sonowatch.settings.sites import SiteSettings
from sonowatch.stores import is_influx
from streams.storage.protocol import Store, Writes

_CLOCK_SLACK_MS = 2 * HOUR_MS


def list_sites(store: Store, settings: Settings, whole_network: bool = True) -> None:
    """Call it whenever the file is read. A file that may be a part of the network only adds sites."""
    if not is_influx(settings.store):
        return
    stored = set(store.records(LISTINGS, start_ms=LISTED_AT_MS, end_ms=LISTED_AT_MS + 1))
    wanted = {listing for site_id, site in settings.sites.items() for listing in _listings(site_id, site)}
    if not whole_network:
        stored_sites = {listing.site for listing in stored}
        wanted = stored | {listing for listing in wanted if listing.site not in stored_sites}
    if wanted != stored:
        store.write(Writes([*map(LISTINGS.remove, stored - wanted), *map(LISTINGS.put, wanted - stored)]))


def _listings(site_id: str, site: SiteSettings) -> Iterator[Listing]:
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
        )


def _minutes(clock_time_ms: int) -> int:
    return clock_time_ms % DAY_MS // MINUTE_MS
