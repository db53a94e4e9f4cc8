"""Sorts a batch by meter, and within a meter by the layer that each reading goes to."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from processors.acoustics.readings import Readings
from processors.arrays import Mask
from processors.summary.coverage import jitter_ms
from streams.batch import Batch, MeterId
from streams.engine.duplicates import Absorbed, absorb, stored_rows
from streams.engine.loaded_site import LoadedSite
from streams.step import Arrival, MeterUpdate
from streams.storage.layers import Mendings, layer_of, meter_of
from streams.storage.protocol import Store
from streams.storage.tables import ConflictRecord


def arrivals_of(
    batch: Batch, sites: Mapping[str, LoadedSite], store: Store
) -> tuple[dict[MeterId, Arrival], Absorbed]:
    """Also gives what each reading counts as."""
    absorbed = absorb(
        batch, lambda meter, minutes: sites[meter.site].windows_of(meter.meter).existing_rows(minutes), store
    )
    arrivals = {update.meter: Arrival(update) for update in absorbed.updates}
    conflicts: dict[MeterId, list[ConflictRecord]] = {}
    if layered := _absorb_replaced(batch, absorbed, sites, store):
        absorbed.conflicts += layered.conflicts
        for update in layered.updates:
            arrival = arrivals.get(meter := meter_of(update.meter), Arrival())
            arrivals[meter] = arrival._replace(replaced=[*arrival.replaced, update])
    for record in absorbed.conflicts:
        conflicts.setdefault(meter_of(MeterId(record.site, record.meter)), []).append(record)
    for meter, records in conflicts.items():
        arrivals[meter] = arrivals.get(meter, Arrival())._replace(conflicts=records)
    return arrivals, absorbed


def as_it_stands(arrival: Arrival, mendings: Mendings) -> MeterUpdate | None:
    """The new readings as the alert rules must see them."""
    updates = arrival.updates
    traces = [
        (mendings.of_base if each is arrival.update else mendings.offset)(each.trace) for each in updates
    ]
    if not sum(map(len, traces)):
        return None
    trace = np.sort(np.concatenate(traces), order="start_ms")
    first_ms, (start_ms, length_ms, level_db, _, _) = int(trace["start_ms"][0]), trace.item(-1)
    return updates[0]._replace(
        trace=trace, first_ms=first_ms, last_ms=start_ms + length_ms, last_laeq=level_db
    )


def _absorb_replaced(
    batch: Batch, absorbed: Absorbed, sites: Mapping[str, LoadedSite], store: Store
) -> Absorbed | None:
    """Readings for replaced time also go to the replacement, which decides what they count as.

    They are in the base layer too, so that a withdrawal leaves all as if there had been no replacement.
    """
    layers: list[MeterId] = []
    layer_index = np.full(len(batch), -1)
    for index, (site_id, meter) in enumerate(batch.meters):
        if (site := sites.get(site_id)) and site.annotations and meter in site.windows:
            for replacement in site.windows[meter].mendings.replacements:
                layer_index[(batch.meter_index == index) & _within(batch.readings, replacement.ranges)] = len(
                    layers
                )
                layers.append(layer_of(replacement))
    replaced = layer_index >= 0
    if not replaced.any():
        return None
    rows = np.flatnonzero(replaced & ~absorbed.replayed)
    by_layer = replace(batch, meters=tuple(layers), meter_index=layer_index)
    layered = absorb(by_layer.take(rows), stored_rows(store), store)
    for mask, in_layer in (
        (absorbed.new, layered.new),
        (absorbed.conflicting, layered.conflicting),
        (absorbed.richer, layered.richer),
    ):
        mask[replaced], mask[rows] = False, in_layer
    return layered


def _within(readings: Readings, ranges: Sequence[tuple[int, int]]) -> Mask:
    slack_ms, (starts_ms, ends_ms) = jitter_ms(readings.duration_ms), np.array(ranges, np.int64).T
    index = np.searchsorted(starts_ms, readings.start_ms + slack_ms, side="right") - 1
    return np.asarray((index >= 0) & (readings.end_ms - slack_ms <= ends_ms[index]))
