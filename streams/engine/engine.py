"""The engine: readings and ticks of the wall clock in; what to store out.

It reads the store that it is handed, and never writes to it or looks at a clock. Each call's `Step` must be
written before the next call; if that fails, `forget` returns the engine to what the store holds.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from msgspec.structs import replace

from processors.language import Text
from processors.rating.annotations import Annotation
from processors.rating.calendar import PeriodWindow
from processors.time_units import LATEST_MS, MAX_AHEAD_MS, MINUTE_MS
from streams.alerts.evaluator import AlertEvaluator, EvaluationTime
from streams.alerts.outbox import Outbox
from streams.alerts.state import ALERT_STATES, AlertState
from streams.batch import Batch, MeterId, Rejection
from streams.engine import progress, recovery
from streams.engine.batch_rating import RatingTask, run_together
from streams.engine.duplicates import Absorbed, absorb, absorb_replaced
from streams.engine.handover import has_taken_over
from streams.engine.history import History
from streams.engine.meter_windows import MeterWindows
from streams.engine.receipts import IngestStep
from streams.site import Site
from streams.step import Arrival, Cause, MeterUpdate, RatingUpdate, Step
from streams.storage.layers import Mendings, meter_of
from streams.storage.protocol import Store
from streams.storage.stints import upgraded
from streams.storage.tables import ANNOTATIONS, METERS, ConflictRecord, MeterState, Service

MAX_METERS_PER_SITE = 100
# A meter is silent after this long without a new reading, and its windows close this long after their end.
CLOSE_AFTER_MS = 90_000
# A busy worker is often a moment behind; if that counted, it would never find a meter offline.
_BRIEF_PAUSE_MS = MINUTE_MS
_MAX_SITES_LOADED_SINGLY = 20
# Each step keeps other writers waiting, so periods are rated again, and old states upgraded, a few at a time.
PERIODS_PER_STEP = 8
_UPGRADES_PER_STEP = 50
# After this long, a running service takes over the stale periods of a command that has stopped.
_STALE_AFTER_MS = 30_000
_REPEATED_TIME = "they are for a time that is already stored, with other levels; check the clock"


@dataclass(slots=True)
class _SiteState:
    meter_states: dict[str, MeterState] = field(default_factory=dict)  # Until they move into `windows`.
    windows: dict[str, MeterWindows] = field(default_factory=dict)
    annotations: list[Annotation] = field(default_factory=list)
    alert_states: dict[str, AlertState] = field(default_factory=dict)  # Until they move into `evaluators`.
    evaluators: dict[str, AlertEvaluator] = field(default_factory=dict)
    unsaved: set[str] = field(default_factory=set)  # Meters whose state has changed since it was read.
    due_ms: int = 0  # A tick has nothing to do here before this.

    def states(self) -> Iterator[MeterState]:
        yield from self.meter_states.values()
        yield from (windows.state for windows in self.windows.values() if windows.state)

    def state_of(self, meter: str) -> MeterState | None:
        return self.windows[meter].state if meter in self.windows else self.meter_states.get(meter)


class Engine:
    """Turns readings, ticks and annotations into a `Step`: the summaries, results and alerts to store.

    For each meter it holds a `MeterWindows`, which rates, and an `AlertEvaluator`, which raises alerts.
    """

    def __init__(self, sites: Mapping[str, Site], store: Store, alerts: bool = True) -> None:
        self.sites, self._store = sites, store
        self._loaded: dict[str, _SiteState] = {}
        self._outbox = Outbox() if alerts else None
        self._listening_ms: int | None = None  # Since when every reading has reached it without delay.
        self._ticked_ms, self._paused = 0, False
        self._swapped: set[tuple[MeterId, PeriodWindow]] = set()  # Stale through another meter's task.

    def ingest(self, batch: Batch, now_ms: int, importing: bool = False) -> IngestStep:
        """The alerts of an import are recorded, but not sent."""
        step, when = IngestStep(now_ms), self._evaluation_time(now_ms, importing)
        step.new, step.conflicting, step.richer = np.zeros((3, len(batch)), dtype=np.bool_)
        rejections = list(batch.rejections)
        self._load_sites({meter.site for meter in (*batch.meters, *(each.meter for each in rejections))})
        for meter in batch.meters:
            if reason := self._refusal(meter):
                step.refused[meter] = reason
            else:
                self._recover_if_ahead(meter, batch, step)
        admitted = np.flatnonzero(~batch.rows_of(step.refused))
        if step.refused:
            batch = batch.take(admitted)
        arrivals, absorbed = self._arrivals(batch)
        self._run(step, [self._ingest_meter(*arrival, step, when) for arrival in arrivals.items()])
        for name in ("new", "conflicting", "richer"):
            getattr(step, name)[admitted] = getattr(absorbed, name)
        repeating = np.unique(batch.meter_index[absorbed.conflicting]).tolist()
        rejections += [Rejection(batch.meters[index], _REPEATED_TIME) for index in repeating]
        for meter, cause in () if importing else rejections:
            if not (arrivals.get(meter, Arrival()).update or self._refusal(meter)):
                self._note_rejection(meter, cause, when)
        return step

    def replay(self, update: MeterUpdate, now_ms: int, importing: bool = False) -> Step:
        """Take summaries from another store, as if their readings had just come."""
        step, when = Step(now_ms), self._evaluation_time(now_ms, importing)
        self._run(step, [self._ingest_meter(update.meter, Arrival(update), step, when)])
        return step

    def tick(self, now_ms: int, sites: Iterable[str] | None = None) -> Step:
        """Close the windows of silent meters. Call it only when all that has arrived has been ingested."""
        listening_ms = self._evaluation_time(now_ms).listening_ms
        if listening_ms is None or listening_ms > now_ms + MAX_AHEAD_MS:  # The clock may have been set back.
            self._listening_ms = now_ms
        if now_ms < self._ticked_ms - MAX_AHEAD_MS:
            for each in self._loaded.values():
                each.due_ms = 0
        self._ticked_ms, self._paused = now_ms, False
        step, when, loaded = Step(now_ms), self._evaluation_time(now_ms), self._loaded
        due = [
            site
            for site in (self.sites if sites is None else sites)
            if site in self.sites
            and ((site_state := loaded.get(site)) is None or site_state.due_ms <= now_ms)
        ]
        self._load_sites(due)
        self._upgrade([state for site in due for state in loaded[site].states()], step)
        stale = [s for site in due for s in loaded[site].states() if s.stale and s.stale_due_ms <= now_ms][:1]
        catching_up = [MeterId(state.site, state.meter) for state in stale]
        tasks = [self._catch_up(meter, PERIODS_PER_STEP, step, when) for meter in catching_up]
        for site in due:
            loaded[site].due_ms = now_ms if stale and stale[0].site == site else LATEST_MS
            tasks += [self._tick_meter(m, step, when) for m in self._meters_of(site) if m not in catching_up]
        self._run(step, tasks)
        return step

    def pause(self) -> None:
        """Readings are held up on their way here. If no tick follows soon, silence is counted anew."""
        self._paused = True

    def finish(self, meters: Iterable[MeterId], now_ms: int) -> Step:
        """Close what is over for meters whose log has ended, without waiting for them to fall silent."""
        step, when = Step(now_ms), self._evaluation_time(now_ms, importing=True)
        until_ms = now_ms - CLOSE_AFTER_MS
        for meter in meters:
            windows = self._windows_of(meter)
            if windows.state and windows.state.due_ms is not None and windows.state.due_ms <= until_ms:
                self._run(step, [self._with_alerts(windows, windows.close_until(until_ms, step), step, when)])
            if evaluator := self._evaluator_of(meter, windows.state):
                step.writes.records += evaluator.tick(when, self._store)
        return step

    def annotate(self, annotation: Annotation, now_ms: int) -> Step:
        """Store an annotation, or its withdrawn form in its place, and begin to rate what it touches."""
        step, site, when = Step(now_ms), self._site(annotation.site), self._evaluation_time(now_ms)
        names = [annotation.meter] if annotation.meter else [state.meter for state in site.states()]
        meters = [MeterId(annotation.site, name) for name in names]
        for meter in meters:
            self._recover_if_ahead(meter, None, step)
            self._windows_of(meter)  # Now, so that it starts from the annotations before this one.
        before = list(site.annotations)
        site.annotations[:] = [*(other for other in before if other.id != annotation.id), annotation]
        for name, windows in site.windows.items():
            if annotation.meter in (None, name):
                had_taken_over = has_taken_over(windows.state)
                windows.annotate(annotation, before, now_ms)
                self._pass_on(windows, had_taken_over, None)
        count = max(PERIODS_PER_STEP // max(len(meters), 1), 1)
        self._run(
            step, [self._catch_up(meter, count, step, when, now_ms + _STALE_AFTER_MS) for meter in meters]
        )
        # Last, so that an annotation that is in the store has had its effect, or left it to be had.
        step.writes.records.append(ANNOTATIONS.put(annotation))
        return step

    def catch_up(self, site: str, now_ms: int, importing: bool = False) -> Step:
        """Rate a few of the site's stale periods. The step is empty once there are none."""
        step, when = Step(now_ms), self._evaluation_time(now_ms, importing)
        stale = [MeterId(site, state.meter) for state in self._site(site).states() if state.stale]
        if stale:
            self._run(
                step, [self._catch_up(stale[0], PERIODS_PER_STEP, step, when, now_ms + _STALE_AFTER_MS)]
            )
        return step

    def rate_again(self, site: str, first: date, last: date, now_ms: int, meter: str | None = None) -> Step:
        """Store new revisions of these dates' periods under today's settings, for one meter or for all."""
        step, periods = Step(now_ms), self.sites[site].method.calendar.windows_dated(first, last)
        for name in [meter] if meter else [state.meter for state in self._site(site).states()]:
            self._recover_if_ahead(MeterId(site, name), None, step)
            windows = self._windows_of(MeterId(site, name))
            task = windows.rate_again(periods, step)
            self._run(step, [self._with_alerts(windows, task, step, self._evaluation_time(now_ms))])
        return step

    def reconfigure(self, sites: Mapping[str, Site]) -> None:
        """New settings hold for the periods that are still open, and for all later ones."""
        self.forget([site for site in self._loaded if sites.get(site) != self.sites.get(site)])
        self.sites = sites

    def forget(self, sites: Collection[str] | None = None) -> None:
        """Drop what is held of these sites, or of all; it is loaded from the store when next needed."""
        if sites is None:
            self._swapped.clear()
            self._listening_ms = None  # As at a start: readings may have been turned away.
        for site in list(self._loaded) if sites is None else sites:
            self._loaded.pop(site, None)

    def _evaluation_time(self, now_ms: int, importing: bool = False) -> EvaluationTime:
        behind = self._paused and now_ms - self._ticked_ms > _BRIEF_PAUSE_MS
        return EvaluationTime(now_ms, None if behind else self._listening_ms, importing)

    def _arrivals(self, batch: Batch) -> tuple[dict[MeterId, Arrival], Absorbed]:
        absorbed = absorb(
            batch, lambda meter, minutes: self._windows_of(meter).existing_rows(minutes), self._store
        )
        arrivals = {update.meter: Arrival(update) for update in absorbed.updates}
        replacements = {
            meter: windows.mendings.replacements
            for meter in batch.meters
            if (site := self._loaded.get(meter.site))
            and site.annotations
            and (windows := site.windows.get(meter.meter))
        }
        layered = (
            absorb_replaced(batch, absorbed, replacements, self._store)
            if any(replacements.values())
            else None
        )
        for update in layered.updates if layered else ():
            arrival = arrivals.get(meter := meter_of(update.meter), Arrival())
            arrivals[meter] = arrival._replace(replaced=[*arrival.replaced, update])
        by_meter: dict[MeterId, list[ConflictRecord]] = {}
        for record in (*absorbed.conflicts, *(layered.conflicts if layered else ())):
            by_meter.setdefault(meter_of(MeterId(record.site, record.meter)), []).append(record)
        for meter, records in by_meter.items():
            arrivals[meter] = arrivals.get(meter, Arrival())._replace(conflicts=records)
        return arrivals, absorbed

    def _run(self, step: Step, tasks: Sequence[RatingTask[None]]) -> None:
        """Only once all have ended may one meter's task change the state of another."""
        run_together(tasks)
        while self._swapped:
            meter, window = self._swapped.pop()
            if (windows := self._windows_of(meter)).state:
                windows.save(progress.with_stale(windows.state, [window], Cause.SERVICE_DATES), step)
                self._loaded[meter.site].due_ms = 0

    def _ingest_meter(
        self, meter: MeterId, arrival: Arrival, step: Step, when: EvaluationTime
    ) -> RatingTask[None]:
        windows = self._windows_of(meter)
        update = _as_it_stands(arrival, windows.mendings) if any(windows.mendings) else arrival.update
        return self._with_alerts(windows, windows.ingest(arrival, step), step, when, update)

    def _catch_up(
        self, meter: MeterId, count: int, step: Step, when: EvaluationTime, next_ms: int = 0
    ) -> RatingTask[None]:
        """Ticks leave the rest of its stale periods alone until `next_ms`."""
        windows = self._windows_of(meter)
        windows.state = windows.state and replace(windows.state, stale_due_ms=next_ms)
        return self._with_alerts(windows, windows.catch_up(count, step), step, when)

    def _with_alerts(
        self,
        windows: MeterWindows,
        task: RatingTask[RatingUpdate | None],
        step: Step,
        when: EvaluationTime,
        update: MeterUpdate | None = None,
    ) -> RatingTask[None]:
        """Run a meter's task, pass its outcome to the alert rules, and set when a tick is next due."""
        before = windows.state
        ratings = yield from task
        site = self._loaded[windows.meter.site]
        if windows.state and windows.state.service:
            self._pass_on(windows, has_taken_over(before), ratings)
        if evaluator := site.evaluators.get(windows.meter.meter):
            step.writes.records += evaluator.evaluate(when, update, ratings, windows.context)
            site.due_ms = min(site.due_ms, evaluator.due_ms)
        site.due_ms = min(site.due_ms, _due_ms(windows.state))

    def _pass_on(self, windows: MeterWindows, had_taken_over: bool, ratings: RatingUpdate | None) -> None:
        """The period of a swap is stale for one meter when the other's part in it changes."""
        service, window_at = windows.state and windows.state.service, windows.method.calendar.window_at
        if service and service.predecessor and has_taken_over(windows.state) != had_taken_over:
            self._swapped.add(
                (windows.meter._replace(meter=service.predecessor), window_at(service.installed_ms))
            )
        if service and service.successor and ratings:
            swap = window_at(service.retired_ms)
            if swap in ratings.rebuilt or any(
                swap.start_ms <= each.start_ms < swap.end_ms for each in ratings.intervals
            ):
                self._swapped.add((windows.meter._replace(meter=service.successor), swap))

    def _meters_of(self, site_id: str) -> list[MeterId]:
        """Also those that the site lists, or that were only ever rejected."""
        site = self._loaded[site_id]
        names = [
            *site.meter_states,
            *site.windows,
            *self.sites[site_id].meters,
            *site.alert_states,
            *site.evaluators,
        ]
        return [MeterId(site_id, name) for name in dict.fromkeys(names)]

    def _tick_meter(self, meter: MeterId, step: Step, when: EvaluationTime) -> RatingTask[None]:
        site = self._loaded[meter.site]
        state = site.state_of(meter.meter)
        if state and meter.meter in site.unsaved:
            site.unsaved.remove(meter.meter)
            step.writes.records.append(METERS.put(state))
        if _closing_ms(state) <= when.now_ms:
            windows = self._windows_of(meter)
            task = windows.close_until(when.now_ms - CLOSE_AFTER_MS, step)
            yield from self._with_alerts(windows, task, step, when)
        else:
            site.due_ms = min(site.due_ms, _due_ms(state))
        if evaluator := self._evaluator_of(meter, state):
            if evaluator.due_ms <= when.now_ms:
                step.writes.records += evaluator.tick(when, self._store)
            site.due_ms = min(site.due_ms, evaluator.due_ms)

    def _note_rejection(self, meter: MeterId, cause: str, when: EvaluationTime) -> None:
        site = self._loaded[meter.site]
        if evaluator := self._evaluator_of(meter, site.state_of(meter.meter)):
            evaluator.note_rejection(when, cause)
            site.due_ms = min(site.due_ms, evaluator.due_ms)

    def _upgrade(self, states: Sequence[MeterState], step: Step) -> None:
        """Those that the first release stored."""
        for old in [state for state in states if state.stints is None][:_UPGRADES_PER_STEP]:
            meter = MeterId(old.site, old.meter)
            self._recover_if_ahead(meter, None, step)
            windows = self._windows_of(meter)
            windows.save(upgraded(self._store, windows.state or old), step)

    def _recover_if_ahead(self, meter: MeterId, batch: Batch | None, step: Step) -> None:
        """Pulls back a watermark that has passed the present, and starts the meter anew from there."""
        site, now_ms = self._site(meter.site), step.now_ms
        state = site.state_of(meter.meter)
        if state is None or state.closed_ms <= now_ms:
            return
        calendar, aside = self.sites[meter.site].method.calendar, None
        if recovery.has_readings_from_the_future(state, now_ms):
            aside = recovery.setting_aside(self._store, state, now_ms)
        elif batch is None or not recovery.has_run_ahead(self._store, state, batch, now_ms, calendar):
            return
        step.writes.records += recovery.premature_results(self._store, meter, now_ms, calendar)
        state = replace(
            upgraded(self._store, state),
            closed_ms=now_ms,
            arrived_ms=min(state.arrived_ms, now_ms),
            due_ms=now_ms,
        )
        if aside:
            site.annotations.append(aside)
            step.writes.records.append(ANNOTATIONS.put(aside))
            state = progress.with_replacement(
                History(self._store, state, site.annotations), aside, now_ms, calendar
            )
            state = progress.with_stale(state, [calendar.window_at(now_ms)], Cause.LATE_READINGS)
        step.writes.records.append(METERS.put(state))
        if evaluator := self._evaluator_of(meter, state):
            site.alert_states[meter.meter], writes = evaluator.pulled_back(now_ms)
            step.writes.records += writes
            del site.evaluators[meter.meter]
        site.windows.pop(meter.meter, None)
        site.meter_states[meter.meter], site.due_ms = state, 0

    def _refusal(self, meter: MeterId) -> str | None:
        if meter.site not in self.sites:
            return Text("site {site!r} is not in the site file").bind(site=meter.site)
        site = self._site(meter.site)
        is_known = meter.meter in site.windows or meter.meter in site.meter_states
        if not is_known and meter.meter not in self.sites[meter.site].meters:
            if len(site.windows) + len(site.meter_states) >= MAX_METERS_PER_SITE:
                text = Text("site {site!r} has {count} meters; list more in the site file")
                return text.bind(site=meter.site, count=MAX_METERS_PER_SITE)
            self._windows_of(meter)  # So that it counts towards the limit at once.
        return None

    def _site(self, site: str) -> _SiteState:
        if site not in self._loaded:
            self._read_sites([site], site)
        return self._loaded[site]

    def _load_sites(self, sites: Iterable[str]) -> None:
        missing = [site for site in sites if site not in self._loaded and site in self.sites]
        if len(missing) > _MAX_SITES_LOADED_SINGLY:  # A few queries for all cost less than a few for each.
            self._read_sites([site for site in self.sites if site not in self._loaded], None)
        for site in missing:
            self._site(site)

    def _read_sites(self, sites: list[str], only_site: str | None) -> None:
        loaded = {site: _SiteState() for site in sites}
        for state in self._store.records(METERS, only_site):
            if state.site in loaded:
                # Of two processes with different site files, the one that read its file later is right.
                site = self.sites[state.site]
                dated = progress.with_service(state, site) if site.read_ms >= state.service_read_ms else state
                loaded[state.site].meter_states[state.meter] = dated
                if dated is not state:
                    loaded[state.site].unsaved.add(state.meter)
        for annotation in self._store.records(ANNOTATIONS, only_site):
            if annotation.site in loaded:
                loaded[annotation.site].annotations.append(annotation)
        for alert_state in self._store.records(ALERT_STATES, only_site) if self._outbox else ():
            if alert_state.site in loaded:
                loaded[alert_state.site].alert_states[alert_state.meter] = alert_state
        self._loaded |= loaded

    def _windows_of(self, meter: MeterId) -> MeterWindows:
        site = self._site(meter.site)
        if meter.meter not in site.windows:
            state = site.meter_states.get(meter.meter)
            site.windows[meter.meter] = MeterWindows(
                self._store, meter, self.sites[meter.site], site.annotations, state, site.states
            )
            site.meter_states.pop(meter.meter, None)
            self._evaluator_of(meter, state)  # Now, so that it starts from the state before any change.
        return site.windows[meter.meter]

    def _evaluator_of(self, meter: MeterId, state: MeterState | None) -> AlertEvaluator | None:
        site = self._loaded[meter.site]
        if self._outbox and meter.meter not in site.evaluators:
            alert_state = site.alert_states.pop(meter.meter, None) or AlertState(*meter)
            settings = self.sites[meter.site].alert_settings(meter.meter)
            settings = settings._replace(service=state.service or Service()) if state else settings
            site.evaluators[meter.meter] = AlertEvaluator(settings, alert_state, state, self._outbox)
        return site.evaluators.get(meter.meter)


def _as_it_stands(arrival: Arrival, mendings: Mendings) -> MeterUpdate | None:
    """The new readings as the alert rules must see them."""
    updates = [arrival.update, *arrival.replaced] if arrival.update else arrival.replaced
    traces = [
        (mendings.of_base if each is arrival.update else mendings.offset)(each.trace) for each in updates
    ]
    if not sum(map(len, traces)):
        return None
    trace = np.sort(np.concatenate(traces), order="start_ms")
    start_ms, length_ms, level_db, _, _ = trace.item(-1)
    first_ms = int(trace["start_ms"][0])
    return updates[0]._replace(
        trace=trace, first_ms=first_ms, last_ms=start_ms + length_ms, last_laeq=level_db
    )


def _due_ms(state: MeterState | None) -> int:
    """When a tick next has something to do for the meter's results."""
    if state and state.stints is None:
        return 0
    return min(_closing_ms(state), state.stale_due_ms if state and state.stale else LATEST_MS)


def _closing_ms(state: MeterState | None) -> int:
    """When silence closes the meter's next window."""
    if state is None or state.due_ms is None:
        return LATEST_MS
    return max(state.due_ms, state.arrived_ms) + CLOSE_AFTER_MS
