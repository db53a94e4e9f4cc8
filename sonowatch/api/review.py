"""Reviews of the store that a site file names (docs/review.md)."""

import os
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from connectors.toml_file import as_toml_data
from processors.errors import InputError
from processors.language import Text
from sonowatch.api.keywords import keywords_in_errors
from sonowatch.clock import now_ms
from sonowatch.settings import Settings, load_settings
from sonowatch.settings.overrides import with_overrides
from sonowatch.stores import open_store
from streams.engine.annotations import check_meter
from streams.review.chunk import ChunkMapper, in_this_process
from streams.review.digest import with_earlier
from streams.review.results import Result, Scope
from streams.review.site import review as review_range
from streams.site import Site
from streams.storage.protocol import Store
from streams.storage.restores import check_no_open_restore
from streams.storage.snapshot import snapshot

Day = date | str


@keywords_in_errors()
def review(
    config: str | os.PathLike[str],
    site: str | None = None,
    first: Day | None = None,
    last: Day | None = None,
    *,
    meter: str | None = None,
    compare: tuple[Day, Day] | None = None,
    current_settings: bool = False,
    **what_if: Any,
) -> Result:
    """Rate stored data, as `sonowatch review` does. Nothing in the store changes. Levels are in dB.

    Args:
        config: The site file, which names the store.
        site, meter: Which to review; by default, all.
        first, last: The dates, both included, such as "2026-03-02"; by default, all that have readings.
        compare: The first and last date of an earlier range to compare with.
        current_settings: Rate closed periods under today's site file, not under their stored settings.
        **what_if: Settings to try, such as `limits="ru/hospital-grounds"`.
    """
    scope = Scope(
        as_date(first) if first else None, as_date(last) if last else None, meter, not current_settings
    )
    earlier = (as_date(compare[0]), as_date(compare[1])) if compare else None
    return review_sites(load_settings(Path(config)), site, scope, what_if, earlier)


def review_sites(
    settings: Settings,
    site_id: str | None,
    scope: Scope,
    overrides: Mapping[str, Any],
    earlier: tuple[date, date] | None = None,
    map_chunks: ChunkMapper = in_this_process,
) -> Result:
    """A what-if is laid over the site file as it is now."""
    if not settings.sites:
        raise InputError(f"{settings.path} has no sites")
    sites = settings.chosen_sites(site_id)
    if scope.meter and len(sites) > 1:
        raise InputError("--meter needs --site")
    scope = replace(scope, stored_settings=scope.stored_settings and not overrides)
    result = Result(what_if=as_toml_data(overrides))
    with closing(open_store(settings.store, read_only=True)) as store:
        for site in sites:
            result.add(review_site(store, with_overrides(site, overrides), scope, earlier, map_chunks))
    if "event_threshold_db" in overrides:
        result.warnings.append(
            Text("events are found as readings arrive, so event_threshold_db does not change them").bind()
        )
    return result


def review_site(
    store: Store,
    site: Site,
    scope: Scope,
    earlier: tuple[date, date] | None = None,
    map_chunks: ChunkMapper = in_this_process,
) -> Result:
    now = now_ms()
    with snapshot(store):
        check_no_open_restore(store)
        check_meter(store, site, scope.meter)
        result = review_range(store, site, scope, now, map_chunks)
        if not any(period.seconds or period.left_out_seconds for period in result.periods):
            result.warnings.append(Text("{site}: no readings are stored for these dates").bind(site=site.id))
        if earlier and result.sites:
            before = review_range(
                store,
                site,
                replace(scope, first=earlier[0], last=earlier[1], intervals=False),
                now,
                map_chunks,
            )
            result.sites = [with_earlier(result.sites[0], before.sites[0])]
            if not before.meters:
                result.warnings.append(
                    Text("{site}: no readings are stored for the dates to compare with").bind(site=site.id)
                )
            if before.settings.keys() - result.settings.keys() and before.meters:
                result.warnings.append(
                    Text(
                        "{site}: the two ranges were rated under different settings, so their levels "
                        "compare but their verdicts may not; --current-settings rates both alike"
                    ).bind(site=site.id)
                )
    return result


def as_date(day: Day) -> date:
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    try:
        return date.fromisoformat(day)
    except ValueError:
        raise InputError(f"{day[:40]!r} is not a date such as 2026-03-02") from None
