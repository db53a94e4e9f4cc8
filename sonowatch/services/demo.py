"""`serve` on a store of its own, with simulated meters and a week of their history."""

import logging
from calendar import SATURDAY
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread

from processors.rating.annotations import Annotation, AnnotationKind, Signature
from processors.rating.calendar import Calendar
from processors.time_units import DAY_MS, HOUR_MS, MINUTE_MS
from sonowatch.api.ingest import load
from sonowatch.clock import now_ms
from sonowatch.services.serve import service
from sonowatch.settings import Settings, load_settings
from sonowatch.simulation.meters import SimulatedMeter, history, live, simulated_meters, site_file
from sonowatch.simulation.scenes import FIREWORKS_HOUR, FIREWORKS_MINUTES, PARK
from sonowatch.stores import open_store
from streams.engine.engine import Engine
from streams.engine.runner import EngineRunner
from streams.sink import ReadingSink

_HISTORY_DAYS = 7
_HISTORY_STEP_S = 10

log = logging.getLogger(__name__)


def run_demo(host: str, port: int, seed: int) -> None:
    meters, stop = simulated_meters(seed=seed), Event()
    with TemporaryDirectory(prefix="sonowatch-demo-") as folder:
        path = Path(folder, "sites.toml")
        path.write_text(site_file(meters), encoding="utf-8")
        settings = load_settings(path)
        with service(settings, host, port) as running:
            print(f"Simulating a week at {len(meters)} sites...", flush=True)
            end_ms = store_history(settings, meters, now_ms())
            feeder = Thread(target=_feed, args=(meters, end_ms, running.engine_thread, stop), daemon=True)
            feeder.start()
            print(f"Sonowatch is at {running.address}")
            print(f"Try also: sonowatch review --config {path}")
            print("Ctrl-C stops the demo and removes its data.", flush=True)
            try:
                running.run()
            finally:
                stop.set()
                feeder.join()


def store_history(settings: Settings, meters: Sequence[SimulatedMeter], time_ms: int) -> int:
    """A week of coarse readings. It ends at the time returned, so that the last hour is left to fine ones."""
    end_ms, calendar = time_ms // HOUR_MS * HOUR_MS - HOUR_MS, settings.site(PARK.id).method.calendar
    start_ms = calendar.window_at(end_ms - _HISTORY_DAYS * DAY_MS).start_ms
    with closing(open_store(settings.store)) as store:
        runner = EngineRunner(settings.engine_sites, store)
        load(runner, history(meters, start_ms, end_ms, _HISTORY_STEP_S), time_ms)
        for exclusion in _fireworks(calendar, start_ms, end_ms, time_ms):
            runner.apply(partial(Engine.annotate, annotation=exclusion, now_ms=time_ms))
    return end_ms


def _fireworks(calendar: Calendar, start_ms: int, end_ms: int, time_ms: int) -> Iterator[Annotation]:
    """The exclusions that an operator would enter, so that the demo has a revised verdict to show."""
    signature = Signature("Demo operator", "Fireworks in the park, not the source under watch", time_ms)
    for hour_ms in range(start_ms, end_ms, HOUR_MS):
        moment = calendar.moment(hour_ms)
        if moment.weekday() == SATURDAY and moment.hour == FIREWORKS_HOUR:
            yield Annotation(
                id=f"fireworks-{moment.date()}",
                kind=AnnotationKind.EXCLUSION,
                site=PARK.id,
                meter=None,
                start_ms=hour_ms + FIREWORKS_MINUTES.start * MINUTE_MS,
                end_ms=hour_ms + FIREWORKS_MINUTES.stop * MINUTE_MS,
                entered=signature,
            )


def _feed(meters: Sequence[SimulatedMeter], start_ms: int, sink: ReadingSink, stop: Event) -> None:
    for batch in live(meters, start_ms, 1, stop):
        if error := sink.submit(batch).exception():
            log.warning("simulated readings were not stored: %s", error)
