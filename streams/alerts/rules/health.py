"""The rules on the meter itself."""

import math
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from processors.arrays import run_starts
from processors.rating.context import MAX_DRIFT_DB, CalibrationCheck
from processors.rating.stuck import STUCK_MS
from processors.summary.totals import SHORT_READING_MS
from processors.summary.trace import Trace
from processors.time_units import DAY_MS, LATEST_MS, MAX_YEAR, MIN_YEAR, MINUTE_MS
from streams.alerts.lifecycle import AlertLifecycle, Observation
from streams.alerts.records import AlertKind
from streams.alerts.state import LevelRun
from streams.step import MeterUpdate
from streams.storage.tables import MeterState

_OFFLINE_MS = 5 * MINUTE_MS
_MAX_RHYTHM_MS = DAY_MS
_CLOCK_WATCH_MS = 5 * MINUTE_MS


class HealthRules:
    def __init__(self, journal: AlertLifecycle, state: MeterState | None) -> None:
        self._journal = journal
        self._arrived_ms, self._last_ms = (state.arrived_ms, state.last_ms) if state else (0, -LATEST_MS)
        self._waited_ms = journal.memory.rhythm_ms
        # The least delay of its readings in this spell of `_CLOCK_WATCH_MS`, and in the one before.
        self._spell_from_ms, self._lag_ms, self._lag_before_ms = 0, math.inf, math.inf
        expires = journal.settings.certificate_expires
        self._expires = expires
        known = expires and MIN_YEAR <= expires.year <= MAX_YEAR
        self._expiry_ms = (
            journal.calendar.time_ms(expires + timedelta(days=1)) if expires and known else LATEST_MS
        )

    def hear(self, fresh: MeterUpdate, listening_ms: int | None) -> None:
        """New readings came. `listening_ms` is None while the pipeline itself is behind."""
        journal, memory = self._journal, self._journal.memory
        trace, first_ms, last_ms = fresh.trace, fresh.first_ms, fresh.last_ms
        if memory.live_since_ms and not journal.importing:
            waited_ms = journal.now_ms - self._arrived_ms
            memory.rhythm_ms, self._waited_ms = min(waited_ms, self._waited_ms, _MAX_RHYTHM_MS), waited_ms
            if memory.open and AlertKind.OFFLINE in memory.open:
                journal.resolve(Observation(AlertKind.OFFLINE, journal.now_ms))
        self._arrived_ms = journal.now_ms
        if last_ms <= self._last_ms:
            return
        if first_ms < self._last_ms - SHORT_READING_MS:
            trace = trace[trace["start_ms"] + trace["duration_ms"] > self._last_ms]
        start_ms, reading_ms, level_db, _, _ = trace.item(-1)
        # Jitter changes the length all the time, and is no reason to store the memory.
        journal.changed |= abs(reading_ms - memory.reading_ms) > SHORT_READING_MS
        self._last_ms, memory.reading_ms = last_ms, reading_ms
        if memory.live_since_ms is None and journal.is_fresh(last_ms):
            memory.live_since_ms, journal.changed = journal.now_ms, True
        self._find_stuck(trace, last_ms - first_ms, LevelRun(level_db, start_ms, reading_ms))
        if not journal.importing:
            self._check_clock(start_ms, listening_ms)

    def calibrated(self, checks: Sequence[CalibrationCheck]) -> None:
        journal = self._journal
        if len(checks) < 2:
            journal.resolve(Observation(AlertKind.CALIBRATION_DRIFT, journal.now_ms, None, MAX_DRIFT_DB))
            return
        before, latest = checks[-2:]
        drift_db = round(latest.deviation_db - before.deviation_db, 6)
        details = {
            "start": journal.calendar.text(before.start_ms),
            "end": journal.calendar.text(latest.start_ms),
        }
        sighting = Observation(AlertKind.CALIBRATION_DRIFT, latest.end_ms, drift_db, MAX_DRIFT_DB, details)
        if abs(drift_db) <= MAX_DRIFT_DB:
            journal.resolve(sighting)
        else:
            # A check counts only once its interval has closed.
            seen_ms = max(latest.end_ms, min(latest.end_ms + journal.method.interval_ms, journal.now_ms))
            journal.fire(sighting, seen_ms, anchor=latest.start_ms)

    def due_ms(self, listening_ms: int = 0) -> int:
        """When `tick` next has something to do, unless a reading comes first."""
        if self._journal.memory.live_since_ms is None:
            return LATEST_MS
        offline_ms = max(self._arrived_ms, listening_ms) + self._patience_ms()
        return min(
            self._due(AlertKind.OFFLINE, offline_ms),
            self._due(AlertKind.CERTIFICATE_EXPIRED, self._expiry_ms),
        )

    def tick(self, listening_ms: int) -> None:
        """A meter that was only ever imported is not watched."""
        journal, now_ms = self._journal, self._journal.now_ms
        if (live_since_ms := journal.memory.live_since_ms) is None:
            return
        patience_ms = self._patience_ms()
        if now_ms >= (time_ms := max(self._arrived_ms, listening_ms) + patience_ms):
            minutes, since = (now_ms - self._arrived_ms) / MINUTE_MS, journal.calendar.text(self._last_ms)
            sighting = Observation(
                AlertKind.OFFLINE, time_ms, minutes, round(patience_ms / MINUTE_MS, 2), {"end": since}
            )
            journal.fire(sighting, now_ms, anchor=(self._last_ms, self._arrived_ms))
        details = {"expires": self._expires.isoformat() if self._expires else None}
        if now_ms >= self._expiry_ms:
            sighting = Observation(
                AlertKind.CERTIFICATE_EXPIRED, max(self._expiry_ms, live_since_ms), details=details
            )
            journal.fire(
                sighting, now_ms, (self._expires, journal.resolved_ms(AlertKind.CERTIFICATE_EXPIRED))
            )
        else:
            journal.resolve(Observation(AlertKind.CERTIFICATE_EXPIRED, now_ms, details=details))

    def _due(self, kind: AlertKind, time_ms: int) -> int:
        journal = self._journal
        if known := journal.memory.open.get(kind):  # If it is not sent yet, it waits for its schedule.
            return LATEST_MS if known.live else journal.now_ms + MINUTE_MS
        return time_ms if time_ms == LATEST_MS or journal.rules.of(kind).enabled else LATEST_MS

    def _patience_ms(self) -> int:
        if (minutes := self._journal.rules.offline.minutes) is not None:
            return round(minutes * MINUTE_MS)
        return _OFFLINE_MS + max(self._journal.memory.reading_ms, self._journal.memory.rhythm_ms)

    def _find_stuck(self, trace: Trace, span_ms: int, newest: LevelRun) -> None:
        journal, memory = self._journal, self._journal.memory
        run, is_open = memory.run, AlertKind.STUCK in memory.open
        if not is_open and run.measured_ms + span_ms < STUCK_MS - SHORT_READING_MS:
            # The usual cases, without arrays.
            if newest.measured_ms > SHORT_READING_MS:
                memory.run = LevelRun()
                return
            if len(trace) == 1 and newest.level_db == run.level_db:
                memory.run = LevelRun(run.level_db, run.start_ms, run.measured_ms + newest.measured_ms)
                return
            if len(trace) == 1 or trace["laeq"].item(-2) != newest.level_db:
                memory.run = newest
                return
        short = trace["duration_ms"] <= SHORT_READING_MS
        earlier_db = math.nan if run.level_db is None else run.level_db
        levels = np.append(earlier_db, np.where(short, trace["laeq"], np.nan))
        starts_ms = np.append(run.start_ms, trace["start_ms"])
        lengths_ms = np.append(run.measured_ms, trace["duration_ms"] * short)
        firsts = np.flatnonzero(run_starts(levels))
        runs_ms, ends = np.add.reduceat(lengths_ms, firsts), np.append(firsts[1:], len(levels))
        for index in np.flatnonzero(runs_ms >= STUCK_MS).tolist():
            first, end = int(firsts[index]), int(ends[index])
            reached = first + int(np.searchsorted(lengths_ms[first:end].cumsum(), STUCK_MS))
            if end > 1:  # Otherwise the run ended before these readings.
                details = {"start": journal.calendar.text(int(starts_ms[first]))}
                time_ms, seen_ms = (int(starts_ms[row] + lengths_ms[row]) for row in (reached, end - 1))
                journal.fire(
                    Observation(AlertKind.STUCK, time_ms, levels[first], None, details),
                    seen_ms,
                    starts_ms[first],
                )
            if end < len(levels):
                journal.resolve(Observation(AlertKind.STUCK, int(starts_ms[end]), trace["laeq"][end - 1]))
        if is_open and runs_ms[0] < STUCK_MS > runs_ms[-1]:  # An import saw it end, and had to leave it open.
            journal.resolve(Observation(AlertKind.STUCK, newest.start_ms, newest.level_db))
        memory.run = (
            LevelRun(newest.level_db, int(starts_ms[firsts[-1]]), int(runs_ms[-1]))
            if short[-1]
            else LevelRun()
        )

    def _check_clock(self, start_ms: int, listening_ms: int | None) -> None:
        """A reading from the future proves a fast clock. A slow one is a delay that does not shrink."""
        journal, now_ms = self._journal, self._journal.now_ms
        most_ms = journal.rules.clock_drift.seconds * 1000
        if start_ms - now_ms > most_ms:
            self._fire_clock_drift(start_ms - now_ms)
        if listening_ms is None or listening_ms > self._spell_from_ms:
            self._spell_from_ms, self._lag_ms, self._lag_before_ms = now_ms, math.inf, math.inf
        # A reading that is under way when it arrives shows no error.
        lag_ms = min(self._lag_ms, max(now_ms - self._last_ms, min(now_ms - start_ms, 0)))
        self._lag_ms = lag_ms
        if now_ms - self._spell_from_ms >= _CLOCK_WATCH_MS:
            if lag_ms > most_ms and abs(lag_ms - self._lag_before_ms) < most_ms / 2:
                self._fire_clock_drift(-lag_ms)
            elif abs(lag_ms) <= most_ms / 2:
                journal.resolve(Observation(AlertKind.CLOCK_DRIFT, now_ms, -lag_ms / 1000, most_ms / 1000))
            self._spell_from_ms, self._lag_ms, self._lag_before_ms = now_ms, math.inf, lag_ms

    def _fire_clock_drift(self, ahead_ms: float) -> None:
        journal = self._journal
        sighting = Observation(
            AlertKind.CLOCK_DRIFT, journal.now_ms, ahead_ms / 1000, journal.rules.clock_drift.seconds
        )
        journal.fire(sighting, anchor=(self._last_ms // DAY_MS, journal.resolved_ms(AlertKind.CLOCK_DRIFT)))
