"""The rules on levels: maxima as they arrive, and intervals as they close. Only measured time counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processors.arrays import run_starts
from processors.rating.budget import least_uncertainty
from processors.rating.calendar import PeriodKind
from processors.rating.context import Context
from processors.rating.corrections import room_correction, source_corrections, uncounted_part
from processors.rating.results import Interval
from processors.summary.trace import Trace
from processors.time_units import HOUR_MS, MINUTE_MS
from streams.alerts.lifecycle import AlertLifecycle, Observation
from streams.alerts.records import AlertKind
from streams.alerts.settings import IntervalRule, MaximumRule

# After a longer gap, time towards a firing or a resolution is counted anew.
_MAX_GAP_MS = HOUR_MS // 2
_FEW_READINGS = 64  # Up to here a list is quicker than an array.
_HALF_STEP_DB = 0.005  # Levels are compared as they are reported, to 0.01 dB.


class LoudMinute(NamedTuple):
    """A minute's readings that are over the limit for the maximum."""

    start_ms: int  # Of the first.
    end_ms: int
    level_db: float  # Of the highest.
    limit_db: float


class LevelRules:
    def __init__(self, journal: AlertLifecycle) -> None:
        self._journal, method = journal, journal.method
        k3, k4 = source_corrections(method, np.array([bool(method.impulsive or method.tonal)]))
        # What the verdict adds to a maximum, as far as that is known before the interval closes.
        self._added_db = float(room_correction(method.room)[0] + k3[0] + k4[0]) + least_uncertainty(method)
        watched = journal.rules.lamax.enabled and method.maximum != "la1"
        self._limits = {kind: method.limits_for(kind).lamax if watched else None for kind in PeriodKind}
        self._lowest_db = min(filter(None, self._limits.values()), default=np.inf) - self._added_db

    def peaks(self, trace: Trace, start_ms: int, end_ms: int, context: Context) -> list[LoudMinute]:
        highest_db = trace["lamax"].max() if len(trace) > _FEW_READINGS else max(trace["lamax"].tolist())
        found: list[LoudMinute] = []
        if highest_db < self._lowest_db:
            return found
        for window in self._journal.calendar.windows_between(start_ms, end_ms):
            limit = self._limits[window.kind]
            if limit is None or highest_db < (threshold_db := limit - self._added_db + _HALF_STEP_DB):
                continue
            first, last = np.searchsorted(trace["start_ms"], [window.start_ms, window.end_ms])
            over = trace[first:last][trace["lamax"][first:last] >= threshold_db]
            minute_ms = over["start_ms"] // MINUTE_MS * MINUTE_MS
            rated = context.rated(
                minute_ms, over["condition"].astype(np.int64), self._journal.method.all_weather
            )
            if rated.any():
                over, firsts = over[rated], np.flatnonzero(run_starts(minute_ms[rated]))
                levels = np.maximum.reduceat(over["lamax"], firsts).tolist()
                times = over[firsts][["start_ms", "duration_ms"]].tolist()
                found += [
                    LoudMinute(at, at + ms, db, limit) for (at, ms), db in zip(times, levels, strict=True)
                ]
        return found

    def follow(self, peaks: Sequence[LoudMinute], intervals: Sequence[Interval]) -> None:
        """Both are in time order, and are taken in that order however they were batched."""
        waiting = list(reversed(peaks))
        for interval in intervals:
            while waiting and waiting[-1].start_ms < interval.end_ms:
                self._on_peak(waiting.pop())
            self._on_interval(interval)
        for peak in reversed(waiting):
            self._on_peak(peak)

    def _on_peak(self, peak: LoudMinute) -> None:
        journal = self._journal
        if peak.end_ms <= journal.memory.rated_ms and not journal.is_fresh(peak.end_ms):
            return  # It fills a gap in the past; the period's verdict speaks for it.
        if journal.would_fire(AlertKind.LAMAX, peak.end_ms, journal.rules.lamax.hold_off_minutes):
            journal.lapse_unsent(AlertKind.LAMAX)
            details = {"compared": round(peak.level_db + self._added_db, 2)}
            journal.fire(
                Observation(AlertKind.LAMAX, peak.start_ms, peak.level_db, peak.limit_db, details),
                peak.end_ms,
            )
        journal.changed |= bool(journal.memory.streak_ms.pop(AlertKind.LAMAX, None))

    def _on_interval(self, interval: Interval) -> None:
        journal = self._journal
        memory, rules, method = journal.memory, journal.rules, journal.method
        if interval.start_ms - memory.rated_ms > _MAX_GAP_MS:
            memory.streak_ms.clear()
            for kind in (AlertKind.LEVEL, AlertKind.TONAL, AlertKind.IMPULSIVE, AlertKind.OVERLOAD):
                journal.lapse_unsent(kind)
        memory.rated_ms, journal.changed = interval.end_ms, True

        if (limit := method.limits_for(interval.period).laeq) is None:
            journal.lapse(AlertKind.LEVEL)
        else:
            level = round(interval.rating - uncounted_part(interval.k5, method.night_correction), 2)
            holds = True if level > limit else False if level <= limit - rules.level.hysteresis_db else None
            self._count(AlertKind.LEVEL, rules.level, holds, interval, level, limit)
        if AlertKind.LAMAX in memory.open:
            limit = self._limits[interval.period]
            gone = limit is None or interval.lamax + self._added_db <= limit - rules.lamax.hysteresis_db
            self._count(
                AlertKind.LAMAX, rules.lamax, False if gone else None, interval, interval.lamax, limit
            )
        for kind, rule, found, declared in (
            (AlertKind.TONAL, rules.tonal, interval.tonal, method.tonal),
            (AlertKind.IMPULSIVE, rules.impulsive, interval.impulsive, method.impulsive),
        ):
            # By day it raises nothing, but it has not gone either.
            holds = None if found and interval.period == PeriodKind.DAY else found
            self._count(kind, rule, holds if declared is None else False, interval, interval.laeq, None)
        self._count(AlertKind.OVERLOAD, rules.overload, interval.overload, interval, interval.lamax, None)

    def _count(
        self,
        kind: AlertKind,
        rule: IntervalRule | MaximumRule,
        holds: bool | None,
        interval: Interval,
        value: float,
        limit: float | None,
    ) -> None:
        """`holds` is None in between: that neither ends a run-up to a firing nor counts as relief."""
        journal, streaks = self._journal, self._journal.memory.streak_ms
        is_open = kind in journal.memory.open
        if holds is not None and holds != is_open:
            length_ms, measured_ms = interval.end_ms - interval.start_ms, round(interval.seconds * 1000)
            # Silence is no relief, so an interval that is mostly unmeasured counts for less.
            streaks[kind] = streaks.get(kind, 0) + (length_ms if holds else min(length_ms, 2 * measured_ms))
        elif is_open or holds is False:
            streaks.pop(kind, None)
        if holds and isinstance(rule, IntervalRule):
            lasted = is_open or streaks[kind] >= rule.minutes * MINUTE_MS
            if lasted and journal.would_fire(kind, interval.end_ms, rule.hold_off_minutes):
                journal.fire(_sighting(kind, interval, value, limit))
                streaks.pop(kind, None)
        elif holds is False and is_open and streaks[kind] >= rule.clear_minutes * MINUTE_MS:
            journal.resolve(_sighting(kind, interval, value, limit))


def _sighting(kind: AlertKind, interval: Interval, value: float, limit: float | None) -> Observation:
    details: dict[str, str | float | None] = {
        "start": interval.start,
        "end": interval.end,
        "laeq": interval.laeq,
    }
    if kind == AlertKind.TONAL and interval.tones_hz:
        details["tone_hz"] = interval.tones_hz[0]
    return Observation(kind, interval.end_ms, value, limit, details)
