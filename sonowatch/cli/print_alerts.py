"""Alerts for people at a terminal."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rich import box
from rich.table import Column, Table

from processors.language import Language, Text, time_text
from sonowatch.cli.console import terminal
from streams.alerts import Alert, AlertStatus
from streams.alerts.messages import what_happened
from streams.alerts.outbox import OUTBOX, OUTBOX_SITE
from streams.storage.protocol import Store

_HEADS = Text("Time|Meter|Kind|State|Message")
_STATES = {AlertStatus.FIRING: Text("firing"), AlertStatus.RESOLVED: Text("resolved")}
_RECORDED = Text("(not sent)")
_NONE = Text("No alerts.")


def print_alerts(alerts: Sequence[Alert], language: Language) -> None:
    table = Table(
        *(Column(head, overflow="fold") for head in _HEADS(language).split("|")), box=box.SIMPLE_HEAD
    )
    for alert in alerts:
        table.add_row(
            time_text(alert.time, language),
            f"{alert.site}/{alert.meter}",
            alert.kind.value,
            _STATES[alert.state](language) + ("" if alert.live else f"\n{_RECORDED(language)}"),
            what_happened(alert, language),
            style="dim" if alert.state == AlertStatus.RESOLVED else None,
        )
    terminal().print(table if alerts else _NONE(language))


def waiting_notes(store: Store, site_id: str | None) -> Iterator[str]:
    waiting = Counter((letter.site, letter.channel) for letter in store.records(OUTBOX, OUTBOX_SITE, site_id))
    for (site, channel), count in sorted(waiting.items()):
        yield f"{count} message(s) of site {site} still wait for channel {channel}"
