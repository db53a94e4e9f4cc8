"""The engine: readings and ticks of the wall clock in; what to store out.

It reads the store that it is handed, and never writes to it or looks at a clock. Each call's `Step` must be
written before the next call; if that fails, `forget` returns the engine to what the store holds.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from processors.arrays import Mask
from processors.language import Text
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
    """A step that also says what became of each reading of a batch."""

    new: Mask = field(default_factory=lambda: np.empty(0, dtype=np.bool_))  # For each row of the batch.
    refused: dict[MeterId, str] = field(default_factory=dict)  # Why each of these meters was not admitted.

    def receipt(self, batch: Batch, first_row: int = 0) -> Receipt:
        """For the batch that was ingested, or for one that was joined into it from `first_row` on."""
        refused = {meter: self.refused[meter] for meter in batch.meters if meter in self.refused}
        accepted = int(self.new[first_row : first_row + len(batch)].sum())
        rejected = int(batch.rows_of(refused).sum()) if refused else 0
        duplicate = len(batch) - accepted - rejected
        return Receipt(accepted, duplicate, rejected, errors=list(dict.fromkeys(refused.values())))


@dataclass(slots=True)
class _SiteState:
    meter_states: dict[str, MeterState] = field(default_factory=dict)  # Until they move into `windows`.
    windows: dict[str, MeterWindows] = field(default_factory=dict)
    annotations: list[Annotation] = field(default_factory=list)
    alert_states: dict[str, AlertState] = field(default_factory=dict)  # Until they move into `evaluators`.
    evaluators: dict[str, AlertEvaluator] = field(default_factory=dict)
    due_ms: int = 0  # A tick has nothing to do here before this.

    def states(self) -> list[MeterState]:
        active = [windows.state for windows in self.windows.values() if windows.state]
        return [*self.meter_states.values(), *active]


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

    def ingest(self, batch: Batch, now_ms: int, importing: bool = False) -> IngestStep:
        """The alerts of an import are recorded, but not sent."""
        step = IngestStep(now_ms, new=np.zeros(len(batch), dtype=np.bool_))
        self._load_sites({meter.site for meter in batch.meters})
        for meter in batch.meters:
            if reason := self._refusal(meter):
                step.refused[meter] = reason
        admitted = np.flatnonzero(~batch.rows_of(step.refused))
        if step.refused:
            batch = batch.take(admitted)
        when = self._evaluation_time(now_ms, importing)
        updates = merge_batch(batch, lambda meter, minutes: self._windows_of(meter).existing_rows(minutes))
        run_together([self._ingest_meter(update, step, when) for update in updates])
        for update in updates:
            step.new[admitted[update.batch_rows]] = True
        return step

    def replay(self, update: MeterUpdate, now_ms: int, importing: bool = False) -> Step:
        """Take summaries from another store, as if their readings had just come."""
        step = Step(now_ms)
        run_together([self._ingest_meter(update, step, self._evaluation_time(now_ms, importing))])
        return step

    def tick(self, now_ms: int, sites: Iterable[str] | None = None) -> Step:
        """Close the windows of silent meters. Call it only when all that has arrived has been ingested."""
        if self._evaluation_time(now_ms).listening_ms is None:
            self._listening_ms = now_ms
        self._ticked_ms, self._paused = now_ms, False
        step, when, loaded = Step(now_ms), self._evaluation_time(now_ms), self._loaded
        due = [
            site
            for site in (self.sites if sites is None else sites)
            if (site_state := loaded.get(site)) is None or site_state.due_ms <= now_ms
        ]
        self._load_sites(due)
        tasks = []
        for site in filter(self.sites.__contains__, due):
            loaded[site].due_ms = LATEST_MS
            tasks += [self._tick_meter(state, step, when) for state in loaded[site].states()]
        run_together(tasks)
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
                run_together([self._with_alerts(windows, windows.close_until(until_ms, step), step, when)])
            if evaluator := self._evaluator_of(meter, windows.state):
                step.writes.records += evaluator.tick(when, self._store)
        return step

    def annotate(self, annotation: Annotation, now_ms: int) -> Step:
        """Store an annotation, or its withdrawn form in its place, and rate again what it touches."""
        step, site = Step(now_ms), self._site(annotation.site)
        before = list(site.annotations)
        site.annotations[:] = [*(other for other in before if other.id != annotation.id), annotation]
        for state in site.states():
            if annotation.meter in (None, state.meter):
                windows = self._windows_of(MeterId(annotation.site, state.meter))
                task = windows.annotate(annotation, before, step)
                run_together([self._with_alerts(windows, task, step, self._evaluation_time(now_ms))])
        # Last, so that an annotation that is in the store has had its effect.
        step.writes.records.append(ANNOTATIONS.put(annotation))
        return step

    def rate_again(self, site: str, first: date, last: date, now_ms: int) -> Step:
        """Store new revisions of these dates' periods under today's settings."""
        step, periods = Step(now_ms), self.sites[site].method.calendar.windows_dated(first, last)
        for state in self._site(site).states():
            windows = self._windows_of(MeterId(site, state.meter))
            task = windows.rate_again(periods, step)
            run_together([self._with_alerts(windows, task, step, self._evaluation_time(now_ms))])
        return step

    def reconfigure(self, sites: Mapping[str, Site]) -> None:
        """New settings hold for the periods that are still open, and for all later ones."""
        self.forget([site for site in self._loaded if sites.get(site) != self.sites.get(site)])
        self.sites = sites

    def forget(self, sites: Collection[str] | None = None) -> None:
        """Drop what is held of these sites, or of all; it is loaded from the store when next needed."""
        if sites is None:
            self._listening_ms = None  # As at a start: readings may have been turned away.
        for site in list(self._loaded) if sites is None else sites:
            self._loaded.pop(site, None)

    def _evaluation_time(self, now_ms: int, importing: bool = False) -> EvaluationTime:
        behind = self._paused and now_ms - self._ticked_ms > _BRIEF_PAUSE_MS
        return EvaluationTime(now_ms, None if behind else self._listening_ms, importing)

    def _ingest_meter(self, update: MeterUpdate, step: Step, when: EvaluationTime) -> RatingTask[None]:
        windows = self._windows_of(update.meter)
        return self._with_alerts(windows, windows.ingest(update, step), step, when, update)

    def _with_alerts(
        self,
        windows: MeterWindows,
        task: RatingTask[RatingUpdate | None],
        step: Step,
        when: EvaluationTime,
        update: MeterUpdate | None = None,
    ) -> RatingTask[None]:
        """Run a meter's task, pass its outcome to the alert rules, and set when a tick is next due."""
        ratings = yield from task
        site = self._loaded[windows.meter.site]
        if evaluator := site.evaluators.get(windows.meter.meter):
            step.writes.records += evaluator.evaluate(when, update, ratings, windows.context)
            site.due_ms = min(site.due_ms, evaluator.due_ms)
        site.due_ms = min(site.due_ms, _closing_ms(windows.state))

    def _tick_meter(self, state: MeterState, step: Step, when: EvaluationTime) -> RatingTask[None]:
        meter, site = MeterId(state.site, state.meter), self._loaded[state.site]
        if (closing_ms := _closing_ms(state)) <= when.now_ms:
            windows = self._windows_of(meter)
            task = windows.close_until(when.now_ms - CLOSE_AFTER_MS, step)
            yield from self._with_alerts(windows, task, step, when)
        else:
            site.due_ms = min(site.due_ms, closing_ms)
        if evaluator := self._evaluator_of(meter, state):
            if evaluator.due_ms <= when.now_ms:
                step.writes.records += evaluator.tick(when, self._store)
            site.due_ms = min(site.due_ms, evaluator.due_ms)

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
                loaded[state.site].meter_states[state.meter] = state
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
            method = self.sites[meter.site].method_of(meter.meter)
            state = site.meter_states.get(meter.meter)
            site.windows[meter.meter] = MeterWindows(self._store, meter, method, site.annotations, state)
            site.meter_states.pop(meter.meter, None)
            self._evaluator_of(meter, state)  # Now, so that it starts from the state before any change.
        return site.windows[meter.meter]

    def _evaluator_of(self, meter: MeterId, state: MeterState | None) -> AlertEvaluator | None:
        site = self._loaded[meter.site]
        if self._outbox and meter.meter not in site.evaluators:
            alert_state = site.alert_states.pop(meter.meter, None) or AlertState(*meter)
            settings = self.sites[meter.site].alert_settings(meter.meter)
            site.evaluators[meter.meter] = AlertEvaluator(settings, alert_state, state, self._outbox)
        return site.evaluators.get(meter.meter)


def _closing_ms(state: MeterState | None) -> int:
    """When silence closes the meter's next window."""
    if state is None or state.due_ms is None:
        return LATEST_MS
    return max(state.due_ms, state.arrived_ms) + CLOSE_AFTER_MS
