"""Tries alert rules on stored data, for `sonowatch alerts backtest`."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from connectors.sqlite import SqliteStore
from connectors.toml_file import convert
from processors.errors import InputError
from processors.json_output import to_dict
from sonowatch.clock import now_ms
from streams.alerts import Alert
from streams.alerts.settings import AlertRules
from streams.backtest import backtest
from streams.batch import MeterId
from streams.review.extent import current_states, last_reading_ms, main_span
from streams.site import Site
from streams.storage.protocol import Store
from streams.storage.tables import METERS

BACKTEST_DAYS = 7


def with_rules(site: Site, overrides: Mapping[str, Any]) -> Site:
    """Keys are those under `alert_rules`, such as `level.minutes`."""
    fields = to_dict(site.rules)
    for key, value in overrides.items():
        kind, dot, name = key.partition(".")
        if dot and isinstance(fields.setdefault(kind, {}), dict):
            fields[kind][name] = [value] if name == "schedule" and isinstance(value, str) else value
        else:
            fields[key] = value
    return replace(site, rules=convert(fields, AlertRules, "--rule"))


def would_have_sent(
    store: Store,
    site: Site,
    meter: str | None,
    first: date | None,
    last: date | None,
    advance: Callable[[float], None] = lambda _: None,
) -> tuple[list[Alert], date, date]:
    """The alerts, and the dates replayed: by default, the last week that has readings.

    `advance` is called after each period with the fraction of the whole work that it was.
    """
    if not (states := current_states(store, site, store.records(METERS, site.id, meter))):
        of_meter = f", meter {meter}" if meter else ""
        raise InputError(f"the store has no readings of site {site.id}{of_meter}")
    calendar = site.method.calendar
    earliest = calendar.window_at(min(state.first_ms for state in states)).date
    latest = calendar.window_at(last_reading_ms(states, now_ms()) - 1).date
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    last = min(last or latest, latest)
    if first is None:
        begun = calendar.window_at(main_span(states, now_ms())[0]).date
        first = max(last - timedelta(days=BACKTEST_DAYS - 1), begun if begun <= last else earliest)
    first = max(first, earliest)
    if first > last:
        raise InputError(f"site {site.id} has readings only from {earliest} to {latest}")
    windows, alerts = calendar.windows_dated(first, last), []
    fraction = 1 / (len(states) * len(windows))
    for state in states:
        with closing(SqliteStore(None)) as scratch:
            meter_id = MeterId(site.id, state.meter)
            alerts += backtest(store, scratch, site, meter_id, windows, now_ms(), lambda: advance(fraction))
    return sorted(alerts, key=lambda alert: (alert.time_ms, alert.raised_ms)), first, last
