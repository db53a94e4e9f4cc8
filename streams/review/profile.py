"""One meter's levels by hour and weekday, and its gaps, gathered period by period."""

from dataclasses import dataclass, field

import numpy as np

from processors.acoustics.levels import to_level
from processors.arrays import Floats
from processors.rating.calendar import Calendar, PeriodKind, PeriodWindow
from processors.rating.method import RatingMethod
from processors.rating.results import Overall, round_for_output
from processors.summary.coverage import joined_ranges
from processors.summary.minutes import Summaries
from processors.summary.totals import Sum
from processors.time_units import HOUR_MS, MINUTE_MS
from streams.review.digest import MAX_LISTED, Gap, MeasuredLevels, MeterDigest

MIN_GAP_MS = MINUTE_MS
# Lden and Lnight of the WHO Environmental Noise Guidelines for the European Region (2018).
WHO_LEVELS_DB = {"road": (53.0, 45.0), "rail": (54.0, 44.0), "air": (45.0, 40.0)}


@dataclass
class Profile:
    # The first axis of both is energy, then ms.
    _hours: Floats = field(default_factory=lambda: np.zeros((2, 24)))
    _weekdays: Floats = field(default_factory=lambda: np.zeros((2, len(PeriodKind), 7)))
    _measured: list[tuple[int, int]] = field(default_factory=list)

    def add(self, measured: Summaries, rated: Summaries, window: PeriodWindow, calendar: Calendar) -> None:
        """Time that was measured and then left out is no gap, and is not in the levels."""
        self._measured += joined_ranges(*measured.covered_ranges(), MIN_GAP_MS)
        if len(rated):
            hour = calendar.clock_times(rated.minute_ms) // HOUR_MS
            sums = np.array([np.bincount(hour, rated.totals.sums[:, c], 24) for c in (Sum.ENERGY, Sum.MS)])
            self._hours += sums
            self._weekdays[:, list(PeriodKind).index(window.kind), window.date.weekday()] += sums.sum(axis=1)

    def extend(self, later: "Profile") -> None:
        self._hours += later._hours
        self._weekdays += later._weekdays
        self._measured += later._measured

    def digest(
        self, meter: str, start_ms: int, end_ms: int, method: RatingMethod, overall: Overall
    ) -> MeterDigest:
        gap_starts = np.array([start_ms, *(end for _, end in self._measured)])
        gap_ends = np.array([*(start for start, _ in self._measured), end_ms])
        lengths_ms = gap_ends - gap_starts
        gaps = np.flatnonzero(lengths_ms >= MIN_GAP_MS)
        longest = gaps[np.argsort(-lengths_ms[gaps], kind="stable")[:MAX_LISTED]]
        day, night = round_for_output(to_level(*self._weekdays.sum(axis=2)))
        who_lden, who_lnight = WHO_LEVELS_DB.get(method.source, (None, None))
        text = method.calendar.text
        _, rated_ms = self._hours
        measured = [span for span in self._measured if span[0] < end_ms and span[1] > start_ms]
        return MeterDigest(
            meter=meter,
            coverage=round(min(float(rated_ms.sum()) / max(end_ms - start_ms, 1), 1.0), 3),
            levels=MeasuredLevels(day, night, overall.lden, overall.lnight, overall.l10, overall.l90),
            who_lden=who_lden,
            who_lnight=who_lnight,
            by_hour=round_for_output(to_level(*self._hours)),
            by_weekday=dict(zip(PeriodKind, round_for_output(to_level(*self._weekdays)), strict=True)),
            measured_from=text(max(measured[0][0], start_ms)) if measured else None,
            measured_to=text(min(measured[-1][1], end_ms)) if measured else None,
            gaps=len(gaps),
            gap_seconds=int(lengths_ms[gaps].sum()) / 1000,
            longest_gaps=[
                Gap(text(start), text(end), (end - start) / 1000)
                for start, end in zip(gap_starts[longest].tolist(), gap_ends[longest].tolist(), strict=True)
            ],
        )
