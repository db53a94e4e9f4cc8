"""Puts logs through the engine: into the site's store for `import`, and into a temporary one for `assess`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec

from connectors.sqlite import SqliteStore
from processors.errors import InputError
from processors.language import Text
from processors.rating.calendar import WALL_CLOCK, zone_of_offsets
from processors.rating.method import RatingMethod
from processors.time_units import LATEST_MS
from sonowatch.api.log_source import LogSource
from sonowatch.settings import Settings
from sonowatch.settings.overrides import with_overrides
from streams.batch import Batch, MeterId
from streams.engine.engine import Engine, IngestStep
from streams.engine.runner import EngineRunner
from streams.review.results import ReadingCounts, Result, Scope
from streams.review.site import review
from streams.site import Site

# By then every period is over.
_END_OF_TIME_MS = 2 * LATEST_MS


def load(
    runner: EngineRunner,
    batches: Iterable[Batch],
    now_ms: int,
    before_write: Callable[[Batch, IngestStep], None] = lambda *_: None,
) -> tuple[ReadingCounts, list[str]]:
    """Ingest whole logs, and close the periods that are over. Also gives the causes of any refusal.

    Alerts are recorded, and not sent.
    """
    counts, refusals = ReadingCounts(), []
    meters: set[MeterId] = set()
    for batch in batches:
        step = runner.apply(
            partial(Engine.ingest, batch=batch, now_ms=now_ms, importing=True), partial(before_write, batch)
        )
        receipt = step.receipt(batch)
        counts.accepted += receipt.accepted
        counts.duplicate += receipt.duplicate
        counts.rejected += receipt.rejected
        refusals += [cause for cause in receipt.errors if cause not in refusals]
        meters.update(meter for meter, _ in step.writes.summaries)
    if refusals and not counts.accepted and not counts.duplicate:
        raise InputError(refusals[0])
    runner.apply(lambda engine: engine.finish(sorted(meters), now_ms))
    return counts, refusals


def assess_logs(
    source: LogSource, settings: Settings | None, overrides: Mapping[str, Any], show_progress: bool = False
) -> Result:
    zone = source.options.timezone
    overrides = {"timezone": zone, **overrides} if zone and not settings else overrides
    result = assess_batches(source.batches(show_progress), settings, overrides, source)
    result.readings.rejected += source.rejected
    result.warnings[:0] = source.warnings
    return result


def assess_batches(
    batches: Iterable[Batch],
    settings: Settings | None,
    overrides: Mapping[str, Any],
    source: LogSource | None = None,
) -> Result:
    """With no site file and no time zone, the site's clock is the one that the source writes."""
    sites: dict[str, Site] = {}
    unnamed = with_overrides(Site("", "", RatingMethod(timezone=WALL_CLOCK)), overrides)

    def with_their_sites() -> Iterator[Batch]:
        for batch in batches:
            for site_id in {meter.site for meter in batch.meters} - sites.keys():
                if not settings:
                    sites[site_id] = replace(unnamed, id=site_id, name=site_id)
                elif site_id in settings.sites:
                    sites[site_id] = with_overrides(settings.site(site_id), overrides)
            yield batch

    result = Result()
    with closing(SqliteStore(None)) as store:
        counts, result.warnings = load(
            EngineRunner(sites, store, alerts=False), with_their_sites(), _END_OF_TIME_MS
        )
        for _, site in sorted(sites.items()):
            if source and site.method.timezone == WALL_CLOCK:
                site = with_overrides(site, {"timezone": zone_of_offsets(source.offsets)})
            reviewed = review(store, site, Scope(stored_settings=False, empty_periods=False), _END_OF_TIME_MS)
            text = site.method.calendar.text
            reviewed.events = [
                msgspec.structs.replace(event, start=text(event.start_ms)) for event in reviewed.events
            ]
            result.add(reviewed)
    result.readings = counts
    if counts.duplicate:
        result.warnings.append(
            Text("{count:,} reading(s) repeat a time that an earlier one covers, and were passed over").bind(
                count=counts.duplicate
            )
        )
    for overall in result.meters:
        if seconds := overall.left_out_seconds.get("marked_in_log"):
            result.warnings.append(
                Text(
                    "{seconds:g} s that the log marks as excluded were left out; --keep-excluded rates them"
                ).bind(seconds=seconds)
            )
    return result
