"""The engine: readings and clock ticks in; what to store out.

It reads the store that it is handed, and never writes to it or looks at a clock. Each call's `Step` must be
written before the next call; if that fails, `forget` returns the engine to what the store holds.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from processors.arrays import Mask
from processors.rating.annotations import Annotation
from processors.time_units import LATEST_MS, MINUTE_MS
from streams.alerts.evaluator import AlertEvaluator, EvaluationTime
from streams.alerts.outbox import Outbox
from streams.alerts.state import ALERT_STATES, AlertState
from streams.batch import Batch, MeterId
from streams.engine.batch_rating import RatingTask, run_together
from streams.engine.merge import merge_batch
from streams.engine.meter_windows import MeterWindows
from streams.sink import Receipt
from streams.site import Site
from streams.step import MeterUpdate, RatingUpdate, Step
from streams.storage.protocol import Store
from streams.storage.tables import ANNOTATIONS, METERS, MeterState

MAX_METERS_PER_SITE = 100
# A meter is silent after this long without a new reading, and its windows close this long after their end.
CLOSE_AFTER_MS = 90_000
# A busy worker is often a moment behind; if that counted, it would never find a meter offline.
_BRIEF_PAUSE_MS = MINUTE_MS
_MAX_SITES_LOADED_SINGLY = 20


@dataclass
class IngestStep(Step):
    new: Mask = field(default_factory=lambda: np.empty(0, dtype=np.bool_))  # For each row of the batch.
    refused: dict[MeterId, str] = field(default_factory=dict)  # Why each of these meters was not admitted.

    def receipt(self, batch: Batch, first_row: int = 0) -> Receipt:
        """For the batch that was ingested, or for one that was joined into it from `first_row` on."""
        refused = {meter: self.refused[meter] for meter in batch.meters if meter in self.refused}
        accepted = int(self.new[first_row : first_row + len(batch)].sum())
        rejected = int(batch.rows_of(refused).sum()) if refused else 0
        return Receipt(
            accepted, len(batch) - accepted - rejected, rejected, list(dict.fromkeys(refused.values()))
        )


@dataclass(slots=True)
class _SiteState:
    stored: dict[str, MeterState] = field(default_factory=dict)  # Meters that have no track yet.
    tracks: dict[str, MeterWindows] = field(default_factory=dict)
    annotations: list[Annotation] = field(default_factory=list)
    memories: dict[str, AlertState] = field(default_factory=dict)  # Of meters that have no watch yet.
    watches: dict[str, AlertEvaluator] = field(default_factory=dict)
    due_ms: int = 0  # A tick has nothing to do here before this.

    def states(self) -> list[MeterState]:
        return [*self.stored.values(), *(track.state for track in self.tracks.values() if track.state)]


class Engine:
    def __init__(self, sites: Mapping[str, Site], store: Store, alerts: bool = True) -> None:
        self.sites, self._store = sites, store
        self._states: dict[str, _SiteState] = {}
        self._outbox = Outbox() if alerts else None
        self._listening_ms: int | None = None  # Since when every reading has reached it without delay.
        self._ticked_ms, self._paused = 0, False

    def ingest(self, batch: Batch, now_ms: int, importing: bool = False) -> IngestStep:
        """The alerts of an import are recorded, and wake nobody."""
        intake = IngestStep(now_ms, new=np.zeros(len(batch), dtype=np.bool_))
        self._load({meter.site for meter in batch.meters})
        for meter in batch.meters:
            if cause := self._refusal(meter):
                intake.refused[meter] = cause
        admitted = np.flatnonzero(~batch.rows_of(intake.refused))
        if intake.refused:
            batch = batch.take(admitted)
        moment = self._moment(now_ms, importing)
        merged = merge_batch(batch, lambda meter, minutes: self._track(meter).known_rows(minutes))
        run_together([self._take_in(fresh, intake, moment) for fresh in merged])
        for fresh in merged:
            intake.new[admitted[fresh.batch_rows]] = True
        return intake

    def replay(self, fresh: MeterUpdate, now_ms: int, importing: bool = False) -> Step:
        """Take summaries from another store, as if their readings had just come."""
        step = Step(now_ms)
        run_together([self._take_in(fresh, step, self._moment(now_ms, importing))])
        return step

    def tick(self, now_ms: int, sites: Iterable[str] | None = None) -> Step:
        """Close the windows of silent meters. Call it only when all that has arrived has been ingested."""
        if self._moment(now_ms).listening_ms is None:
            self._listening_ms = now_ms
        self._ticked_ms, self._paused = now_ms, False
        step, moment, known = Step(now_ms), self._moment(now_ms), self._states
        due = [
            site
            for site in (self.sites if sites is None else sites)
            if (site_state := known.get(site)) is None or site_state.due_ms <= now_ms
        ]
        self._load(due)
        works = []
        for site in filter(self.sites.__contains__, due):
            known[site].due_ms = LATEST_MS
            works += [self._tick_meter(state, step, moment) for state in known[site].states()]
        run_together(works)
        return step

    def pause(self) -> None:
        """Readings are held up on their way here. If no tick follows soon, silence is counted anew."""
        self._paused = True

    def finish(self, meters: Iterable[MeterId], now_ms: int) -> Step:
        """Close what is over for meters whose log has ended, without waiting for them to fall silent."""
        step, until_ms, moment = Step(now_ms), now_ms - CLOSE_AFTER_MS, self._moment(now_ms, importing=True)
        for meter in meters:
            track = self._track(meter)
            if track.state and track.state.due_ms is not None and track.state.due_ms <= until_ms:
                run_together([self._follow(track, track.close_until(until_ms, step), step, moment)])
            if watch := self._watch(meter, track.state):
                step.writes.records += watch.tick(moment, self._store)
        return step

    def annotate(self, annotation: Annotation, now_ms: int) -> Step:
        """Store an annotation, or its withdrawn form in its place, and rate again what it touches."""
        step, site = Step(now_ms), self._site(annotation.site)
        before = list(site.annotations)
        site.annotations[:] = [*(note for note in before if note.id != annotation.id), annotation]
        for state in site.states():
            if annotation.meter in (None, state.meter):
                track = self._track(MeterId(annotation.site, state.meter))
                work = track.annotate(annotation, before, step)
                run_together([self._follow(track, work, step, self._moment(now_ms))])
        # Last, so that an annotation that is in the store has had its effect.
        step.writes.records.append(ANNOTATIONS.put(annotation))
        return step

    def rate_again(self, site: str, first: date, last: date, now_ms: int) -> Step:
        """Store new revisions of these dates' periods under today's settings."""
        step, windows = Step(now_ms), self.sites[site].method.calendar.windows_dated(first, last)
        for state in self._site(site).states():
            track = self._track(MeterId(site, state.meter))
            run_together([self._follow(track, track.rate_again(windows, step), step, self._moment(now_ms))])
        return step

    def reconfigure(self, sites: Mapping[str, Site]) -> None:
        """New settings hold for the periods that are still open, and for all later ones."""
        self.forget([site for site in self._states if sites.get(site) != self.sites.get(site)])
        self.sites = sites

    def forget(self, sites: Collection[str] | None = None) -> None:
        """Drop what is held of these sites, or of all; it is loaded from the store when next needed."""
        if sites is None:
            self._listening_ms = None  # As at a start: readings may have been turned away.
        for site in list(self._states) if sites is None else sites:
            self._states.pop(site, None)

    def _moment(self, now_ms: int, importing: bool = False) -> EvaluationTime:
        behind = self._paused and now_ms - self._ticked_ms > _BRIEF_PAUSE_MS
        return EvaluationTime(now_ms, None if behind else self._listening_ms, importing)

    def _take_in(self, fresh: MeterUpdate, step: Step, moment: EvaluationTime) -> RatingTask[None]:
        track = self._track(fresh.meter)
        return self._follow(track, track.take_in(fresh, step), step, moment, fresh)

    def _follow(
        self,
        track: MeterWindows,
        work: RatingTask[RatingUpdate | None],
        step: Step,
        moment: EvaluationTime,
        fresh: MeterUpdate | None = None,
    ) -> RatingTask[None]:
        """Do a meter's work, show the alert rules what came of it, and note when a tick must look at it."""
        progress = yield from work
        site = self._states[track.meter.site]
        if watch := site.watches.get(track.meter.meter):
            step.writes.records += watch.follow(moment, fresh, progress, track.context)
        site.due_ms = min(site.due_ms, _closing_ms(track.state), watch.due_ms if watch else LATEST_MS)

    def _tick_meter(self, state: MeterState, step: Step, moment: EvaluationTime) -> RatingTask[None]:
        meter, site = MeterId(state.site, state.meter), self._states[state.site]
        if (closing_ms := _closing_ms(state)) <= moment.now_ms:
            track = self._track(meter)
            yield from self._follow(
                track, track.close_until(moment.now_ms - CLOSE_AFTER_MS, step), step, moment
            )
        else:
            site.due_ms = min(site.due_ms, closing_ms)
        if watch := self._watch(meter, state):
            if watch.due_ms <= moment.now_ms:
                step.writes.records += watch.tick(moment, self._store)
            site.due_ms = min(site.due_ms, watch.due_ms)

    def _refusal(self, meter: MeterId) -> str | None:
        if meter.site not in self.sites:
            return f"site {meter.site!r} is not in the site file"
        site = self._site(meter.site)
        known = meter.meter in site.tracks or meter.meter in site.stored
        if not known and meter.meter not in self.sites[meter.site].meters:
            if len(site.tracks) + len(site.stored) >= MAX_METERS_PER_SITE:
                return f"site {meter.site!r} has {MAX_METERS_PER_SITE} meters; list more in the site file"
            self._track(meter)
        return None

    def _site(self, site: str) -> _SiteState:
        if site not in self._states:
            self._read([site], site)
        return self._states[site]

    def _load(self, sites: Iterable[str]) -> None:
        missing = [site for site in sites if site not in self._states and site in self.sites]
        if len(missing) > _MAX_SITES_LOADED_SINGLY:  # A few queries for all cost less than a few for each.
            self._read([site for site in self.sites if site not in self._states], None)
        for site in missing:
            self._site(site)

    def _read(self, sites: list[str], only: str | None) -> None:
        loaded = {site: _SiteState() for site in sites}
        for state in self._store.records(METERS, only):
            if state.site in loaded:
                loaded[state.site].stored[state.meter] = state
        for note in self._store.records(ANNOTATIONS, only):
            if note.site in loaded:
                loaded[note.site].annotations.append(note)
        for memory in self._store.records(ALERT_STATES, only) if self._outbox else ():
            if memory.site in loaded:
                loaded[memory.site].memories[memory.meter] = memory
        self._states |= loaded

    def _track(self, meter: MeterId) -> MeterWindows:
        site = self._site(meter.site)
        if meter.meter not in site.tracks:
            method = self.sites[meter.site].method_of(meter.meter)
            state = site.stored.get(meter.meter)
            site.tracks[meter.meter] = MeterWindows(self._store, meter, method, site.annotations, state)
            site.stored.pop(meter.meter, None)
            self._watch(meter, state)  # Now, so that it starts from the state before any change.
        return site.tracks[meter.meter]

    def _watch(self, meter: MeterId, state: MeterState | None) -> AlertEvaluator | None:
        site = self._states[meter.site]
        if self._outbox and meter.meter not in site.watches:
            memory = site.memories.pop(meter.meter, None) or AlertState(*meter)
            settings = self.sites[meter.site].alert_settings(meter.meter)
            site.watches[meter.meter] = AlertEvaluator(settings, memory, state, self._outbox)
        return site.watches.get(meter.meter)


def _closing_ms(state: MeterState | None) -> int:
    """When silence closes the meter's next window."""
    if state is None or state.due_ms is None:
        return LATEST_MS
    return max(state.due_ms, state.arrived_ms) + CLOSE_AFTER_MS
