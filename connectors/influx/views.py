"""Points that only dashboards read. InfluxQL has no joins and no lists, so some records are written again.

Each has an address that follows from its source's, so it is replaced and removed together with it.
"""

from collections.abc import Iterable, Iterator

import msgspec

from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.rating.budget import NoiseBudget
from processors.rating.calendar import PeriodKind
from processors.rating.results import SEVERITY, PeriodResult, Rating, Verdict
from processors.time_units import EARLIEST_MS, LATEST_MS
from streams.alerts.records import BUDGETS
from streams.storage.protocol import Address, RecordType, RecordWrite
from streams.storage.tables import PERIODS

NO_DATA = -1  # The severity of a site whose meters have no verdict yet.
LISTED_AT_MS = 1  # No period starts then.


class Standing(msgspec.Struct, frozen=True):
    """A closed period's verdict, as a number that can be compared."""

    period: PeriodKind
    date: str
    end_ms: int
    severity: int


class Listing(msgspec.Struct, frozen=True, kw_only=True):
    """A site, or a meter that it lists, as the site file has it."""

    site: str
    meter: str  # Empty for the site itself.
    severity: int  # Where no period says otherwise.
    name: str
    latitude: float | None
    longitude: float | None
    interval_minutes: int
    lden_start: int  # In minutes, on the site's clock.
    lden_evening: int  # Minutes after that.
    lden_night: int
    # A UTC minute some way before each part. 24 hours from there hold the part whole, summer and winter.
    before_lday: int
    before_levening: int
    before_lnight: int
    # From when, and until when, the last day or night that has ended is one in which the meter is expected.
    day_from_ms: int = EARLIEST_MS
    day_until_ms: int = LATEST_MS
    night_from_ms: int = EARLIEST_MS
    night_until_ms: int = LATEST_MS


class OctaveView(msgspec.Struct, frozen=True):
    """One octave of a closed period."""

    period: PeriodKind
    date: str
    end_ms: int
    band_hz: float | None
    level: float
    rating: float
    uncertainty: float | None
    compared: float | None
    limit: float | None
    verdict: Verdict | None


def _no_address(_: object) -> Address:
    raise TypeError("a view's address is that of its source")


# They share a measurement, since only then can one query take both in.
LISTINGS = RecordType("standing", Listing, lambda listing: Address(listing.site, listing.meter, LISTED_AT_MS))
_STANDINGS = RecordType("standing", Standing, _no_address)
_BANDS = RecordType("period_octave", OctaveView, _no_address)
_LATEST_BUDGETS = RecordType(
    "latest_budget", NoiseBudget, lambda budget: Address(budget.site, budget.meter, budget.start_ms)
)


def with_views(record_writes: Iterable[RecordWrite]) -> Iterator[RecordWrite]:
    for write in record_writes:
        yield write
        if write.record_type is PERIODS:
            yield from _of_period(write.address, write.record)
        elif write.record_type is BUDGETS and write.record:
            yield _LATEST_BUDGETS.put(write.record)


def _of_period(address: Address, period: PeriodResult | None) -> Iterator[RecordWrite]:
    standing, bands = None, {}
    if period and period.closed:
        standing = Standing(period.period, period.date, period.end_ms, SEVERITY[period.verdict])
        bands = {rating.band_hz: _band(period, rating) for rating in period.octaves}
    yield RecordWrite(_STANDINGS, address, standing)
    for key, hz in enumerate(RATED_OCTAVES_HZ):
        yield RecordWrite(_BANDS, address._replace(key=key), bands.get(hz))
    if not period or period.closed or not period.trusted_seconds:
        yield RecordWrite(_LATEST_BUDGETS, address, None)


def _band(period: PeriodResult, rating: Rating) -> OctaveView:
    return OctaveView(
        period.period,
        period.date,
        period.end_ms,
        rating.band_hz,
        rating.level,
        rating.rating,
        rating.uncertainty,
        rating.compared,
        rating.limit,
        rating.verdict,
    )
