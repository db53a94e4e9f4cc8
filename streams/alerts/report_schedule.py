"""When a daily or weekly report is due, and which ones have been queued."""

from datetime import date, timedelta
from typing import Literal

import msgspec

from processors.rating.calendar import Calendar
from processors.time_units import MINUTE_MS
from streams.alerts.outbox import OUTBOX_SITE, OutboxMessage, ReportDates
from streams.alerts.records import stable_id
from streams.storage.protocol import Address, RecordType
from streams.storage.tables import key_of

ReportFrequency = Literal["daily", "weekly"]

_SETTLING_MS = 10 * MINUTE_MS  # For the last readings to come, and the night to close.
_MAX_MISSED = 7


class LastReport(msgspec.Struct, frozen=True):
    site: str
    channel: str
    last: date  # Of the latest report that was queued, or that was over before reports were asked for.


REPORTED = RecordType(
    "reported", LastReport, lambda report: Address(OUTBOX_SITE, report.site, 0, key_of(report.channel))
)


def due_ms(calendar: Calendar, report: ReportDates) -> int:
    return calendar.windows_dated(report.last, report.last)[-1].end_ms + _SETTLING_MS


def coming_report(calendar: Calendar, frequency: ReportFrequency, now_ms: int) -> ReportDates:
    """The first that is not due yet. A week runs from Monday's day to Sunday's night."""
    day = calendar.window_at(now_ms - _SETTLING_MS).date
    if frequency == "daily":
        return ReportDates(day, day)
    monday = day - timedelta(days=day.weekday())
    return ReportDates(monday, monday + timedelta(days=6))


def due_messages(calendar: Calendar, coming: ReportDates, previous: LastReport) -> list[OutboxMessage]:
    """Those since the last report. They come out the same each time, so queueing them twice is harmless."""
    return [
        OutboxMessage(
            previous.site,
            previous.channel,
            due_ms(calendar, report),
            stable_id(previous.site, "report", report.first, report.last),
            report=report,
        )
        for report in map(coming.earlier, range(_MAX_MISSED, 0, -1))
        if report.last > previous.last
    ]
