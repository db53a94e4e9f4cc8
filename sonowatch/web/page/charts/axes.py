"""Scales and their ticks. A position is a percentage of the plot, so that a chart fits any width."""

import math
from collections.abc import Iterable
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from processors.arrays import Floats
from processors.rating.calendar import Calendar
from processors.time_units import DAY_MS, HOUR_MS, MINUTE_MS
from sonowatch.web.page.locale import Locale

_MAX_TICKS = 9
_CLOCK_STEPS_MS = tuple(minutes * MINUTE_MS for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720))
_MARGIN = 2.5  # No label is centred closer than this to either end.


class Tick(NamedTuple):
    at: float
    label: str


class Scale(NamedTuple):
    """A linear scale, with `start` at 0 % and `end` at 100 %. Called on one value, it clips to that."""

    start: float
    end: float

    def all(self, values: ArrayLike) -> Floats:
        return np.asarray((np.asarray(values) - self.start) / (self.end - self.start) * 100).round(2)

    def __call__(self, value: float) -> float:
        return min(max(float(self.all(value)), 0.0), 100.0)


def level_range(levels_db: Iterable[float | None], min_range_db: int = 20) -> tuple[int, int]:
    """Multiples of 5 dB that hold these levels, with some room."""
    levels = [level for level in levels_db if level is not None and math.isfinite(level)] or [50.0]
    margin_db = max(1.0, (min_range_db - 5 - max(levels) + min(levels)) / 2)
    return 5 * math.floor((min(levels) - margin_db) / 5), 5 * math.ceil((max(levels) + margin_db) / 5)


def level_ticks(scale: Scale, locale: Locale) -> list[Tick]:
    low, high = sorted(map(int, scale))
    step = next((step for step in (5, 10, 20) if high - low <= 6 * step), 40)
    return [Tick(scale(level), locale.number(level, 0)) for level in range(low, high + 1) if not level % step]


def time_ticks(start_ms: int, end_ms: int, calendar: Calendar, locale: Locale) -> list[Tick]:
    """Round times of the site's clock, which are not evenly spaced over a clock change."""
    first, length_ms = calendar.moment(start_ms).date(), end_ms - start_ms
    dates = [first + timedelta(days=count) for count in range(length_ms // DAY_MS + 2)]
    step_ms = next((step for step in _CLOCK_STEPS_MS if length_ms <= step * _MAX_TICKS), None)
    if step_ms:
        every_ms = min(step_ms, HOUR_MS)
        times_ms = range(start_ms - (start_ms + calendar.offset_ms(start_ms)) % every_ms, end_ms, every_ms)
        moments = {time_ms: calendar.moment(time_ms) for time_ms in times_ms}
        labels = {
            time_ms: f"{moment:%H:%M}" if moment.hour or moment.minute else locale.day(moment, narrow=True)
            for time_ms, moment in moments.items()
            if not (moment.hour * HOUR_MS + moment.minute * MINUTE_MS) % step_ms
        }
    else:
        if len(dates) > 100:
            dates = [day for day in dates if day.day == 1]
        every = math.ceil((len(dates) - 2) / _MAX_TICKS) or 1
        labels = {calendar.time_ms(day): locale.day(day, narrow=True) for day in dates[::every]}
    scale = Scale(start_ms, end_ms)
    return [Tick(scale(ms), label) for ms, label in labels.items() if _MARGIN < scale(ms) < 100 - _MARGIN]
