"""A meter from which nothing usable comes, and why: it is silent, was never heard, or is rejected."""

from processors.time_units import DAY_MS, LATEST_MS, MINUTE_MS
from streams.alerts.lifecycle import AlertLifecycle, Observation
from streams.alerts.records import AlertKind, Details
from streams.storage.tables import MeterState

_OFFLINE_MS = 5 * MINUTE_MS
_MAX_RHYTHM_MS = DAY_MS
_KIND = AlertKind.OFFLINE


class SilenceRule:
    def __init__(self, lifecycle: AlertLifecycle, meter_state: MeterState | None) -> None:
        self._lifecycle = lifecycle
        self._arrived_ms = meter_state.arrived_ms if meter_state else 0
        self._last_ms = meter_state.last_ms if meter_state else None
        self._waited_ms = lifecycle.state.rhythm_ms
        # Since its last accepted reading: when the first and the latest rejection came, and why the latest.
        # It is not stored, since a meter that is still rejected soon says so again.
        self._rejected: tuple[int, int, str] | None = None

    def on_readings(self, last_ms: int) -> None:
        lifecycle, state = self._lifecycle, self._lifecycle.state
        if not lifecycle.importing:
            if state.live_since_ms:
                waited_ms = lifecycle.now_ms - self._arrived_ms
                state.rhythm_ms, self._waited_ms = min(waited_ms, self._waited_ms, _MAX_RHYTHM_MS), waited_ms
            if state.open and _KIND in state.open:
                lifecycle.resolve(Observation(_KIND, lifecycle.now_ms))
            self._rejected = None
        self._arrived_ms, self._last_ms = lifecycle.now_ms, max(last_ms, self._last_ms or last_ms)

    def on_rejection(self, cause: str) -> None:
        now_ms = self._lifecycle.now_ms
        self._rejected = (self._rejected[0] if self._rejected else now_ms, now_ms, cause)

    def due_ms(self, listening_ms: int) -> int:
        lifecycle = self._lifecycle
        firing = lifecycle.state.open.get(_KIND)
        if firing and self._rejected and "rejected" not in firing.details:
            return lifecycle.now_ms
        if firing and not lifecycle.settings.listed and self._last_ms is None:
            return self._forgotten_ms(firing.raised_ms)
        silent_ms = self._silent_since_ms(listening_ms)
        return lifecycle.due_ms(_KIND, LATEST_MS if silent_ms is None else silent_ms + self._timeout_ms())

    def tick(self, listening_ms: int) -> None:
        lifecycle, now_ms, timeout_ms = self._lifecycle, self._lifecycle.now_ms, self._timeout_ms()
        silent_ms = self._silent_since_ms(listening_ms)
        if firing := lifecycle.state.open.get(_KIND):
            if (
                not lifecycle.settings.listed
                and self._last_ms is None
                and now_ms >= self._forgotten_ms(firing.raised_ms)
            ):
                self._rejected, silent_ms = None, None
                lifecycle.lapse(_KIND)
            elif "never" in firing.details and self._last_ms is not None:  # Its logs are imported.
                lifecycle.lapse(_KIND)
            elif self._rejected and "rejected" not in firing.details:  # It is back, and the cause is another.
                silent_ms = now_ms - timeout_ms
                lifecycle.lapse(_KIND)
        if silent_ms is None or now_ms < silent_ms + timeout_ms:
            return
        details: Details = (
            {"never": "heard"} if self._last_ms is None else {"end": lifecycle.calendar.text(self._last_ms)}
        )
        anchor: tuple[object, ...] = (self._last_ms, self._arrived_ms)
        if self._rejected:
            details, anchor = {"rejected": self._rejected[2]}, (*anchor, self._rejected[0])
        minutes = (now_ms - (self._arrived_ms if lifecycle.state.live_since_ms else silent_ms)) / MINUTE_MS
        observation = Observation(
            _KIND, silent_ms + timeout_ms, minutes, round(timeout_ms / MINUTE_MS, 2), details
        )
        lifecycle.fire(observation, now_ms, anchor=anchor)

    def _silent_since_ms(self, listening_ms: int) -> int | None:
        """None for a meter that is not watched: one that was only ever imported."""
        settings = self._lifecycle.settings
        if self._lifecycle.state.live_since_ms is not None:
            since_ms = self._arrived_ms
        elif self._rejected:
            since_ms = self._rejected[0]
        elif settings.listed and self._last_ms is None:
            since_ms = listening_ms
        else:
            return None
        return max(since_ms, listening_ms, settings.service.installed_ms)

    def _forgotten_ms(self, raised_ms: int) -> int:
        """A meter that no site lists and that was never accepted may be a slip of the keyboard."""
        return (self._rejected[1] if self._rejected else raised_ms) + DAY_MS

    def _timeout_ms(self) -> int:
        if (minutes := self._lifecycle.rules.offline.minutes) is not None:
            return round(minutes * MINUTE_MS)
        return _OFFLINE_MS + max(self._lifecycle.state.reading_ms, self._lifecycle.state.rhythm_ms)
