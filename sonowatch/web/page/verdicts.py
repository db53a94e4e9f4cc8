"""Days and nights with their stored verdicts, each judged at the site's worst meter as `review` judges it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum

import msgspec

from processors.rating.calendar import PeriodKind, PeriodWindow
from processors.rating.results import Finding, Verdict, worst
from streams.review.meter import is_expected, is_over
from streams.site import Site
from streams.storage.protocol import Address, RecordType
from streams.storage.tables import PERIODS, MeterState


class Outcome(msgspec.Struct, frozen=True, gc=False):
    """The few fields of a stored `Period` that a calendar needs. The rest is not decoded."""

    site: str
    meter: str
    period: PeriodKind
    start_ms: int
    end_ms: int
    closed: bool
    verdict: Verdict
    seconds: float
    limit: float | None
    findings: list[Finding]
    laeq: float | None = None
    lamax: float | None = None
    compared: float | None = None


OUTCOMES = RecordType(PERIODS.name, Outcome, lambda found: Address(found.site, found.meter, found.start_ms))


class Status(StrEnum):
    COMPLIANT = Verdict.COMPLIANT.value
    UNDETERMINED = Verdict.UNDETERMINED.value
    EXCEEDED = Verdict.EXCEEDED.value
    EMPTY = "empty"  # Undetermined, since nothing was measured.
    RUNNING = "running"
    OTHER_CLOCK = "other-clock"  # Stored under another time zone, or other day and night hours.


@dataclass(frozen=True)
class PeriodCell:
    window: PeriodWindow
    verdict: Verdict
    closed: bool
    deciding: Outcome | None  # None when the meter that decides has measured nothing.
    measured: bool
    other_clock: bool

    @property
    def status(self) -> Status:
        if self.other_clock:
            return Status.OTHER_CLOCK
        if not self.closed:
            return Status.RUNNING
        return Status(self.verdict) if self.measured else Status.EMPTY


@dataclass(frozen=True)
class CalendarDate:
    """A date in a calendar. A cell is None before the site's first reading, and in the future."""

    date: date
    day: PeriodCell | None
    night: PeriodCell | None

    @property
    def cells(self) -> list[PeriodCell]:
        return [cell for cell in (self.day, self.night) if cell]


def cells_of(
    site: Site,
    states: Sequence[MeterState],
    outcomes: Iterable[Outcome],
    windows: Sequence[PeriodWindow],
    now_ms: int,
) -> list[PeriodCell]:
    if not states:
        return []
    stored = {(found.start_ms, found.end_ms, found.meter): found for found in outcomes}
    calendar, known = site.method.calendar, {window[:2] for window in windows}
    strays = {key[:2] for key in stored if key[:2] not in known and calendar.window_at(key[0])[:2] != key[:2]}
    first_ms, cells = min(state.first_ms for state in states), []
    for window in windows:
        start_ms, end_ms = window[:2]
        if end_ms <= first_ms or start_ms > now_ms:
            continue
        of_meters = [stored.get((start_ms, end_ms, s.meter)) for s in states if is_expected(site, s, window)]
        found = [outcome for outcome in of_meters if outcome]
        verdict = worst([o.verdict if o else Verdict.UNDETERMINED for o in of_meters or [None]])
        deciding = max((o for o in found if o.verdict == verdict), key=_height, default=None)
        is_whole = bool(found) and len(found) == len(of_meters)
        closed = all(o.closed for o in found) and (is_whole or is_over(window, now_ms))
        other_clock = not is_whole and any(start < end_ms and end > start_ms for start, end in strays)
        cells.append(PeriodCell(window, verdict, closed, deciding, bool(found), other_clock))
    return cells


def dates_of(cells: Iterable[PeriodCell], first: date, last: date) -> list[CalendarDate]:
    by_name = {(cell.window.date, cell.window.kind): cell for cell in cells}
    days = (first + timedelta(days=count) for count in range((last - first).days + 1))
    return [
        CalendarDate(d, by_name.get((d, PeriodKind.DAY)), by_name.get((d, PeriodKind.NIGHT))) for d in days
    ]


def _height(outcome: Outcome) -> float:
    return outcome.compared or outcome.laeq or 0
