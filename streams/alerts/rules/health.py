"""The rules on the meter itself."""

import math
from collections.abc import Sequence
from datetime import timedelta

from processors.acoustics.readings import MAX_READING_MS
from processors.rating.context import CalibrationCheck
from processors.rating.trust import MAX_CALIBRATION_ERROR_DB, is_off
from processors.summary.totals import SHORT_READING_MS
from processors.time_units import DAY_MS, LATEST_MS, MAX_AHEAD_MS, MAX_YEAR, MIN_YEAR, MINUTE_MS
from streams.alerts.lifecycle import AlertLifecycle, Observation
from streams.alerts.records import AlertKind
from streams.alerts.rules.offline import SilenceRule
from streams.alerts.rules.stuck import StuckRule
from streams.step import MeterUpdate
from streams.storage.tables import MeterState

_LAG_SPAN_MS = 5 * MINUTE_MS


class HealthRules:
    """Finds a meter that is offline, stuck or out of calibration, a wrong clock, an expired certificate."""

    def __init__(self, lifecycle: AlertLifecycle, meter_state: MeterState | None) -> None:
        self._lifecycle, self._stuck = lifecycle, StuckRule(lifecycle)
        self.silence = SilenceRule(lifecycle, meter_state)
        # Readings far beyond the watermark came under a wrong clock, and must not mask those that follow.
        self._last_ms = -LATEST_MS
        if meter_state and meter_state.last_ms <= meter_state.closed_ms + MAX_AHEAD_MS + MAX_READING_MS:
            self._last_ms = meter_state.last_ms
        # The least delay of its readings in this span of `_LAG_SPAN_MS`, and in the one before.
        self._lag_from_ms, self._lag_ms, self._lag_before_ms = 0, math.inf, math.inf
        self._expires, self._expiry_ms = lifecycle.settings.certificate_expires, LATEST_MS
        if self._expires and MIN_YEAR <= self._expires.year <= MAX_YEAR:
            self._expiry_ms = lifecycle.calendar.time_ms(self._expires + timedelta(days=1))

    def on_readings(self, update: MeterUpdate, listening_ms: int | None) -> list[tuple[int, int]]:
        """Gives the ranges in which it is stuck. `listening_ms` is None while the pipeline is behind."""
        lifecycle, state = self._lifecycle, self._lifecycle.state
        trace, first_ms, last_ms = update.trace, update.first_ms, update.last_ms
        self.silence.on_readings(last_ms)
        if last_ms <= self._last_ms:
            return []
        if first_ms < self._last_ms - SHORT_READING_MS:
            trace = trace[trace["start_ms"] + trace["duration_ms"] > self._last_ms]
        start_ms, reading_ms, _, _, _ = trace.item(-1)
        # Jitter changes the length all the time, and is no reason to store the state.
        lifecycle.changed |= abs(reading_ms - state.reading_ms) > SHORT_READING_MS
        self._last_ms, state.reading_ms = last_ms, reading_ms
        if state.live_since_ms is None and lifecycle.is_recent(last_ms):
            state.live_since_ms, lifecycle.changed = lifecycle.now_ms, True
        stuck_ranges = self._stuck.on_readings(update, trace)
        if not lifecycle.importing:
            self._check_clock(start_ms, listening_ms)
        return stuck_ranges

    def on_checks(self, checks: Sequence[CalibrationCheck]) -> None:
        """The latest check is compared with the one before it, and with the calibrator."""
        lifecycle, text = self._lifecycle, self._lifecycle.calendar.text
        for kind, count in ((AlertKind.CALIBRATION_DRIFT, 2), (AlertKind.MISCALIBRATED, 1)):
            if len(checks) < count:
                lifecycle.resolve(Observation(kind, lifecycle.now_ms, None, MAX_CALIBRATION_ERROR_DB))
                continue
            first, latest = checks[-count], checks[-1]
            error_db = round(latest.deviation_db - (first.deviation_db if count > 1 else 0), 6)
            details = {"start": text(first.start_ms), "end": text(latest.start_ms)}
            observation = Observation(kind, latest.end_ms, error_db, MAX_CALIBRATION_ERROR_DB, details)
            if is_off(error_db):
                # A check counts only once its interval has closed.
                closed_ms = min(latest.end_ms + lifecycle.method.interval_ms, lifecycle.now_ms)
                lifecycle.fire(observation, max(latest.end_ms, closed_ms), anchor=latest.start_ms)
            else:
                lifecycle.resolve(observation)

    def due_ms(self, listening_ms: int = 0) -> int:
        """When `tick` next has something to do, unless a reading comes first."""
        lifecycle, retired_ms = self._lifecycle, self._lifecycle.settings.service.retired_ms
        if lifecycle.now_ms >= retired_ms:
            return lifecycle.now_ms if lifecycle.state.open.keys() - {AlertKind.CONFLICT} else LATEST_MS
        expiry_ms = LATEST_MS if lifecycle.state.live_since_ms is None else self._expiry_ms
        certificate_ms = lifecycle.due_ms(AlertKind.CERTIFICATE_EXPIRED, expiry_ms)
        return min(self.silence.due_ms(listening_ms), certificate_ms, retired_ms)

    def tick(self, listening_ms: int) -> None:
        lifecycle = self._lifecycle
        if lifecycle.now_ms >= lifecycle.settings.service.retired_ms:
            lifecycle.resolve(Observation(AlertKind.OFFLINE, lifecycle.now_ms, details={"retired": "yes"}))
            for kind in lifecycle.state.open.keys() - {AlertKind.CONFLICT}:  # No reading will end them.
                lifecycle.lapse(kind)
            return
        self.silence.tick(listening_ms)
        if (live_since_ms := lifecycle.state.live_since_ms) is not None:  # Not if it was only ever imported.
            self._check_certificate(live_since_ms)

    def _check_certificate(self, live_since_ms: int) -> None:
        lifecycle, now_ms, kind = self._lifecycle, self._lifecycle.now_ms, AlertKind.CERTIFICATE_EXPIRED
        details = {"expires": self._expires.isoformat() if self._expires else None}
        if now_ms >= self._expiry_ms:
            observation = Observation(kind, max(self._expiry_ms, live_since_ms), details=details)
            lifecycle.fire(observation, now_ms, anchor=(self._expires, lifecycle.resolved_ms(kind)))
        else:
            lifecycle.resolve(Observation(kind, now_ms, details=details))

    def _check_clock(self, start_ms: int, listening_ms: int | None) -> None:
        """A reading from the future proves a fast clock. A slow one is a delay that does not shrink."""
        lifecycle, now_ms = self._lifecycle, self._lifecycle.now_ms
        limit_ms = lifecycle.rules.clock_drift.seconds * 1000
        if start_ms - now_ms > limit_ms:
            self._fire_clock_drift(start_ms - now_ms)
        if listening_ms is None or listening_ms > self._lag_from_ms:
            self._lag_from_ms, self._lag_ms, self._lag_before_ms = now_ms, math.inf, math.inf
        # A reading that is under way when it arrives shows no error.
        lag_ms = min(self._lag_ms, max(now_ms - self._last_ms, min(now_ms - start_ms, 0)))
        self._lag_ms = lag_ms
        if now_ms - self._lag_from_ms >= _LAG_SPAN_MS:
            if lag_ms > limit_ms and abs(lag_ms - self._lag_before_ms) < limit_ms / 2:
                self._fire_clock_drift(-lag_ms)
            elif abs(lag_ms) <= limit_ms / 2:
                lifecycle.resolve(Observation(AlertKind.CLOCK_DRIFT, now_ms, -lag_ms / 1000, limit_ms / 1000))
            self._lag_from_ms, self._lag_ms, self._lag_before_ms = now_ms, math.inf, lag_ms

    def _fire_clock_drift(self, ahead_ms: float) -> None:
        lifecycle, kind = self._lifecycle, AlertKind.CLOCK_DRIFT
        limit_s = lifecycle.rules.clock_drift.seconds
        observation = Observation(kind, lifecycle.now_ms, ahead_ms / 1000, limit_s)
        lifecycle.fire(observation, anchor=(self._last_ms // DAY_MS, lifecycle.resolved_ms(kind)))
