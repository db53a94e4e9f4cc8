"""One meter's alerts: what is open, what is only recorded, and what is sent.

- An id comes from the meter, the kind and a time in the data, so a replay makes no new one.
- An alert that is only recorded is sent after all if its condition is seen again in live readings.
- A resolution is sent exactly when its firing was.
"""

from collections.abc import Mapping
from typing import NamedTuple

from msgspec.structs import replace

from processors.language import Language
from processors.time_units import EARLIEST_MS, MINUTE_MS
from streams.alerts.messages import worded
from streams.alerts.outbox import Outbox
from streams.alerts.records import ALERTS, OPEN_ALERTS, Alert, AlertKind, AlertStatus, stable_id
from streams.alerts.schedule import is_scheduled
from streams.alerts.settings import MeterAlertSettings
from streams.alerts.state import ALERT_STATES, AlertState
from streams.storage.protocol import RecordWrite


class Observation(NamedTuple):
    """What a rule saw."""

    kind: AlertKind
    time_ms: int
    value: float | None = None
    limit: float | None = None
    details: Mapping[str, str | float | None] = {}


class AlertLifecycle:
    def __init__(self, settings: MeterAlertSettings, memory: AlertState, outbox: Outbox) -> None:
        self.settings, self.memory, self._outbox = settings, memory, outbox
        self.rules, self.method = settings.rules, settings.method
        self.calendar = self.method.calendar
        self.now_ms, self.importing = 0, False  # Of the step in hand.
        self.entries: list[RecordWrite] = []
        self.changed = False  # The memory must be stored.

    def is_fresh(self, time_ms: int) -> bool:
        return not self.importing and self.now_ms - time_ms <= self.rules.backlog_minutes * MINUTE_MS

    def may_send(self, kind: AlertKind, time_ms: int) -> bool:
        schedule = self.rules.of(kind).schedule
        return self.is_fresh(time_ms) and (
            not schedule or is_scheduled(schedule, self.calendar.moment(time_ms))
        )

    def would_fire(self, kind: AlertKind, seen_ms: int, hold_off_minutes: float = 0) -> bool:
        """Whether a sighting at this time would change anything."""
        if known := self.memory.open.get(kind):
            return not known.live and self.may_send(kind, seen_ms)
        return (
            self.rules.of(kind).enabled and seen_ms >= self.resolved_ms(kind) + hold_off_minutes * MINUTE_MS
        )

    def resolved_ms(self, kind: AlertKind) -> int:
        return self.memory.resolved_ms.get(kind, EARLIEST_MS)

    def fire(self, sighting: Observation, seen_ms: int | None = None, anchor: object = None) -> None:
        """`seen_ms` is when the condition last held. `anchor` takes the place of the time in the id."""
        kind, seen_ms = sighting.kind, sighting.time_ms if seen_ms is None else seen_ms
        if not self.would_fire(kind, seen_ms):
            return
        if known := self.memory.open.get(kind):
            sighting, alert_id = sighting._replace(time_ms=known.time_ms), known.id
        else:
            alert_id = self._id(kind, sighting.time_ms if anchor is None else anchor)
        alert = self._record(sighting, AlertStatus.FIRING, alert_id, alert_id, self.may_send(kind, seen_ms))
        self.memory.open[kind] = alert
        self.entries.append(OPEN_ALERTS.put(alert))

    def announce(self, sighting: Observation, is_news: bool, anchor: object) -> None:
        """Something that happened once, and has no resolution."""
        if self.rules.of(sighting.kind).enabled:
            alert_id, live = self._id(sighting.kind, anchor), self.may_send(sighting.kind, self.now_ms)
            self._record(sighting, AlertStatus.FIRING, alert_id, alert_id, is_news and live)

    def resolve(self, sighting: Observation) -> None:
        firing = self.memory.open.get(sighting.kind)
        # An import cannot tell those who were woken, so it leaves their alert to live readings.
        if firing and not (firing.live and self.importing):
            sighting = sighting._replace(time_ms=max(sighting.time_ms, firing.time_ms + 1))
            self._record(
                sighting, AlertStatus.RESOLVED, stable_id(firing.id, "resolved"), firing.id, firing.live
            )
            self.memory.resolved_ms[sighting.kind] = sighting.time_ms
            self.lapse(sighting.kind)

    def lapse(self, kind: AlertKind) -> None:
        """End an alert without saying that all is well."""
        if firing := self.memory.open.pop(kind, None):
            self.memory.streak_ms.pop(kind, None)
            self.entries.append(OPEN_ALERTS.remove(firing))
            self.changed = True

    def lapse_unsent(self, kind: AlertKind) -> None:
        if kind in self.memory.open and not self.memory.open[kind].live:
            self.lapse(kind)

    def take_entries(self) -> list[RecordWrite]:
        """The memory comes last: once it is stored, all that it speaks of is."""
        entries, self.entries = self.entries, []
        if self.changed:
            memory, self.changed = self.memory, False
            tables = {
                name: dict(getattr(memory, name)) for name in ("open", "resolved_ms", "streak_ms", "revised")
            }
            entries.append(ALERT_STATES.put(replace(memory, **tables)))
        return entries

    def _id(self, kind: AlertKind, anchor: object) -> str:
        return stable_id(self.memory.site, self.memory.meter, kind, anchor)

    def _record(
        self, sighting: Observation, state: AlertStatus, alert_id: str, firing_id: str, live: bool
    ) -> Alert:
        alert = Alert(
            id=alert_id,
            kind=sighting.kind,
            state=state,
            site=self.memory.site,
            meter=self.memory.meter,
            time=self.calendar.text(sighting.time_ms),
            time_ms=sighting.time_ms,
            value=None if sighting.value is None else round(float(sighting.value), 2),
            limit=None if sighting.limit is None else float(sighting.limit),
            message="",
            site_name=self.settings.site_name,
            firing_id=firing_id,
            raised_ms=self.now_ms,
            live=live,
            details=dict(sighting.details),
        )
        alert = replace(alert, message=worded(alert, Language.EN))
        self.entries.append(ALERTS.put(alert))
        if live:
            self.entries += self._outbox.letters(alert, self.settings.routes, self.now_ms)
        self.changed = True
        return alert
