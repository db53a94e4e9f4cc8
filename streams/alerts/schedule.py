"""Weekly schedules, such as "mon-fri 22:00-07:00", "sat,sun" or "23:00-07:00"."""

import re
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache

from processors.errors import InputError
from processors.rating.calendar import clock_ms
from processors.time_units import DAY_MS, MINUTE_MS

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEK_MS = 7 * DAY_MS
_ENTRY = re.compile(r"(?P<days>[a-z][a-z, -]*?)? ?(?:(?P<start>\d[\d:]*)-(?P<end>\d[\d:]*))?")


def is_scheduled(schedule: Iterable[str], moment: datetime) -> bool:
    week_ms = moment.weekday() * DAY_MS + (moment.hour * 60 + moment.minute) * MINUTE_MS
    return any((week_ms - start) % _WEEK_MS < length for entry in schedule for start, length in spans(entry))


@lru_cache(maxsize=1024)
def spans(entry: str) -> tuple[tuple[int, int], ...]:
    """Starts in ms from Monday 00:00, and lengths. Hours that cross midnight belong to their first day."""
    text = re.sub(r" ?[-–—] ?", "-", " ".join(entry.lower().split()))
    match = _ENTRY.fullmatch(text) if 0 < len(text) <= 100 else None
    if not match:
        raise InputError(f'{entry[:100]!r} is not a schedule such as "mon-fri 22:00-07:00" or "sat,sun"')
    times = match.group("start", "end")
    start_ms, end_ms = (0 if time in (None, "24:00") else clock_ms(time) for time in times)
    days: list[int] = []
    for part in (match["days"] or "mon-sun").replace(",", " ").split():
        first, _, last = part.partition("-")
        days += [(_day(first) + later) % 7 for later in range((_day(last or first) - _day(first)) % 7 + 1)]
    return tuple((day * DAY_MS + start_ms, (end_ms - start_ms) % DAY_MS or DAY_MS) for day in days)


def _day(name: str) -> int:
    for index, day in enumerate(_DAYS):
        if len(name) >= 3 and day.startswith(name):
            return index
    raise InputError(f"{name!r} is not a day; the days are {', '.join(day[:3] for day in _DAYS)}")
