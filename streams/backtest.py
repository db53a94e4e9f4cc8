"""What the rules would have sent: stored summaries go through a second engine, a minute at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import msgspec
import numpy as np

from processors.rating.calendar import PeriodWindow
from processors.summary.packing import PackedSummary, unpack
from processors.summary.trace import TRACE, Trace
from processors.time_units import EARLIEST_MS, HOUR_MS, MINUTE_MS
from streams.alerts.records import ALERTS, Alert
from streams.alerts.settings import ClockRule
from streams.batch import MeterId
from streams.engine.engine import Engine
from streams.engine.history import MARKS
from streams.engine.loaded_site import CLOSE_AFTER_MS
from streams.engine.runner import EngineRunner
from streams.site import Site
from streams.step import MeterUpdate
from streams.storage.layers import Layers, Mendings
from streams.storage.protocol import Store, Writes
from streams.storage.tables import ANNOTATIONS


def backtest(
    store: Store,
    scratch: Store,
    site: Site,
    meter: MeterId,
    windows: Sequence[PeriodWindow],
    now_ms: int,
    on_window: Callable[[], None] = lambda: None,
) -> list[Alert]:
    """Every reading is taken to have come on time, since arrival times are not kept. `scratch` is empty."""
    rules = msgspec.structs.replace(site.rules, clock_drift=ClockRule(enabled=False))
    # It lists no meter, since each would count as never heard until its first reading is replayed.
    alone = replace(site, method=site.method_of(meter.meter), meters={}, rules=rules, routes=())
    runner = EngineRunner({site.id: alone}, scratch)
    annotations = store.records(ANNOTATIONS, site.id)
    layers = Layers(store, meter, Mendings.of(annotations, meter.meter), Writes())
    # The measurements are replayed as they stand, so offsets and replacements must not apply again.
    scratch.write(
        Writes([ANNOTATIONS.put(each) for each in annotations if not (each.ranges or each.offset_db)])
    )
    start_ms, end_ms = windows[0].start_ms, windows[-1].end_ms
    # Earlier backgrounds and calibration checks bear on these periods.
    marked = layers.rows(EARLIEST_MS, start_ms, MARKS)
    for update in _arrivals(meter, marked, np.empty(0, TRACE), EARLIEST_MS, start_ms):
        runner.apply(partial(Engine.replay, update=update, now_ms=update.last_ms, importing=True))
    simulated_ms = start_ms
    for window in windows:
        rows = layers.rows(window.start_ms, window.end_ms + HOUR_MS)
        trace = layers.trace(window.start_ms, window.end_ms)
        for update in _arrivals(meter, rows, trace, window.start_ms, window.end_ms):
            _pass_time(runner, simulated_ms, update.last_ms)
            simulated_ms = max(simulated_ms, update.last_ms)
            runner.apply(partial(Engine.replay, update=update, now_ms=simulated_ms))
        on_window()
    _pass_time(runner, simulated_ms, min(end_ms + 2 * CLOSE_AFTER_MS, now_ms))
    return [alert for alert in scratch.records(ALERTS, end_ms=end_ms + 1) if alert.live]


def _pass_time(runner: EngineRunner, from_ms: int, until_ms: int) -> None:
    """Ticks come each minute, and ever more rarely in a gap of days."""
    time_ms = from_ms
    while time_ms < until_ms:
        runner.tick(time_ms)
        time_ms += max(MINUTE_MS, (time_ms - from_ms) // 1000)


def _arrivals(
    meter: MeterId, rows: list[PackedSummary], trace: Trace, start_ms: int, end_ms: int
) -> Iterator[MeterUpdate]:
    """One for each minute of the range in which readings began. A long reading's rows stay together."""
    if not rows:
        return
    summaries = unpack(rows)
    began_ms = np.where(summaries.part > 0, summaries.reading_start_ms, summaries.minute_ms)
    minutes = (began_ms // MINUTE_MS * MINUTE_MS).tolist()
    # Where single readings are no longer kept, each summary stands in for its readings.
    stand_ins = np.empty(len(rows), TRACE)
    stand_ins["start_ms"] = summaries.first_ms
    stand_ins["duration_ms"] = summaries.last_ms - summaries.first_ms
    stand_ins["laeq"], stand_ins["lamax"] = summaries.totals.laeq, summaries.totals.lamax
    stand_ins["condition"] = summaries.condition
    starts_ms, lasts_ms = np.ascontiguousarray(trace["start_ms"]), summaries.last_ms
    for minute_ms, group in groupby(sorted(range(len(rows)), key=minutes.__getitem__), minutes.__getitem__):
        if start_ms <= minute_ms < end_ms:
            indexes = list(group)
            first, last = np.searchsorted(starts_ms, [minute_ms, minute_ms + MINUTE_MS])
            readings = trace[first:last] if last > first else np.sort(stand_ins[indexes], order="start_ms")
            yield MeterUpdate(
                meter,
                [rows[index] for index in indexes],
                readings,
                np.arange(len(readings)),
                int(stand_ins["start_ms"][indexes].min()),
                int(lasts_ms[indexes].max()),
                float(readings["laeq"][-1]),
            )
