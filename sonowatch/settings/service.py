"""When each meter is in place, from `installed` and `retired`, and which took the place of which."""

from collections.abc import Mapping
from typing import NamedTuple

from processors.errors import InputError
from processors.rating.calendar import Calendar
from processors.time_units import EARLIEST_MS, LATEST_MS, MINUTE_MS
from streams.storage.tables import Service


class ServiceDates(NamedTuple):
    installed: str | None
    retired: str | None
    position: str


def services_of(meters: Mapping[str, ServiceDates], calendar: Calendar) -> dict[str, Service]:
    """A meter succeeds one that is retired in the day or night of its installation, at no other position."""
    services = {
        name: _service(name, dates, calendar)
        for name, dates in meters.items()
        if dates.installed or dates.retired
    }
    swaps = sorted(
        (meters[old].position != meters[new].position, abs(after.installed_ms - before.retired_ms), old, new)
        for old, before in services.items()
        for new, after in services.items()
        if _may_succeed(before, after, calendar)
        and len({meters[old].position, meters[new].position} - {""}) < 2
    )
    for _, _, old, new in swaps:
        if not (services[old].successor or services[new].predecessor):
            # Where both are in place for a while, the old one counts.
            from_ms = max(services[old].retired_ms, services[new].installed_ms)
            services[old] = services[old]._replace(successor=new)
            services[new] = services[new]._replace(installed_ms=from_ms, predecessor=old)
    return services


def _service(name: str, dates: ServiceDates, calendar: Calendar) -> Service:
    try:
        installed_ms, retired_ms = (
            calendar.parse(text) // MINUTE_MS * MINUTE_MS if text else never_ms
            for text, never_ms in ((dates.installed, EARLIEST_MS), (dates.retired, LATEST_MS))
        )
    except InputError as error:
        raise InputError(f"meters.{name}: {error}") from None
    if retired_ms <= installed_ms:
        raise InputError(
            f"meters.{name}: retired, {dates.retired}, is not after installed, {dates.installed}"
        )
    return Service(installed_ms, retired_ms)


def _may_succeed(before: Service, after: Service, calendar: Calendar) -> bool:
    if not (before.installed_ms < after.installed_ms and before.retired_ms < after.retired_ms):
        return False
    window = calendar.window_at(after.installed_ms)
    return window.start_ms < min(before.retired_ms, after.installed_ms) and before.retired_ms < window.end_ms
