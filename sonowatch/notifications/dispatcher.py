"""Empties the outbox. The engine stores each message with its cause; here it is sent, and then removed.

A crash between the two sends a message again, under the same id.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from connectors.notifiers.notification import RefusalError
from connectors.notifiers.scheduler import DeliveryScheduler
from processors.time_units import EARLIEST_MS, MINUTE_MS
from sonowatch.clock import now_ms
from sonowatch.notifications.channels import alert_message, check_channels, send
from sonowatch.notifications.scheduled_reports import queue_reports, report_message
from sonowatch.settings import Settings
from sonowatch.settings.alerts import ChannelSettings, by_name
from sonowatch.stores import open_store
from streams.alerts.outbox import OUTBOX, OUTBOX_SITE, OutboxMessage
from streams.step import Step
from streams.storage.protocol import Address, Store, StoreError, Writes

ROUND_S = 0.2
# Other processes queue messages too, and so does a step that failed half way.
POLL_S = 5.0
_FULL_POLL_S = 600.0
_POLL_OVERLAP_MS = 10 * MINUTE_MS
_REMEMBER_S = 120.0  # A step can arrive after a poll has found its message, sent it and removed it.
_MAX_ALERT_SENDS, _MAX_REPORT_SENDS = 200, 16
_TIMEOUT_S = 2.0

log = logging.getLogger(__name__)


@contextmanager
def delivering(
    settings: Callable[[], Settings], owned_sites: Callable[[], frozenset[str]]
) -> Iterator[Callable[[Step], None]]:
    """Delivers the alerts of the sites that this process owns. Its listener takes each stored step."""
    check_channels(settings())
    with closing(OutboxDispatcher(settings, owned_sites)) as dispatcher:
        yield lambda step: dispatcher.post(step.writes.records_of(OUTBOX))


class OutboxDispatcher:
    """Hands the outbox's messages to the schedulers, and removes those that are sent.

    Only its own thread waits for the store, so a slow store delays neither readings nor new alerts.
    """

    def __init__(self, settings: Callable[[], Settings], owned_sites: Callable[[], frozenset[str]]) -> None:
        self._settings, self._owned_sites = settings, owned_sites
        self._alerts = DeliveryScheduler(self._send, self._address_of, self._finished, _MAX_ALERT_SENDS)
        self._reports = DeliveryScheduler(self._send, self._address_of, self._finished, _MAX_REPORT_SENDS)
        self._sent: dict[Address, OutboxMessage] = {}  # Sent, but still in the store.
        self._removed: dict[Address, float] = {}  # When each was removed from the store.
        self._store: Store | None = None
        self._served_settings: Settings | None = None  # None until the sites' stored messages are read.
        self._served_sites: frozenset[str] = frozenset()
        self._polled_ms, self._next_poll, self._next_full_poll, self._reports_due_ms = 0, 0.0, 0.0, 0
        self._last_error: str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="outbox", daemon=True)
        self._thread.start()

    def post(self, messages: list[OutboxMessage]) -> None:
        if messages:
            self._alerts.add(message for message in messages if message.alert and self._is_unsent(message))
            self._reports.add(message for message in messages if message.report and self._is_unsent(message))

    def close(self) -> None:
        self._alerts.stop(_TIMEOUT_S)
        self._reports.stop(_TIMEOUT_S)
        self._closing.set()
        self._thread.join(_TIMEOUT_S)

    def _is_unsent(self, message: OutboxMessage) -> bool:
        """Called under the scheduler's lock, as `_finished` is. A message enters `_removed` first."""
        address = OUTBOX.address_of(message)
        return address not in self._sent and address not in self._removed

    def _finished(self, message: OutboxMessage) -> None:
        self._sent[OUTBOX.address_of(message)] = message

    def _channel_of(self, message: OutboxMessage) -> ChannelSettings | None:
        site = self._settings().sites.get(message.site)
        return by_name(site.alerts).get(message.channel) if site else None

    def _address_of(self, message: OutboxMessage) -> str:
        channel = self._channel_of(message)
        return (channel and (channel.webhook or channel.notify)) or ""

    def _send(self, message: OutboxMessage) -> None:
        if not (channel := self._channel_of(message)):
            raise RefusalError("the site file no longer has this channel")
        if message.alert:
            send(channel, alert_message(message.alert, channel.lang))
        elif message.report:
            send(channel, report_message(self._settings(), message.site, message.id, message.report, channel))

    def _run(self) -> None:
        while not self._closing.is_set():
            self._run_tasks(self._follow_sites, self._remove_sent, self._poll, self._queue_reports)
            self._closing.wait(POLL_S if self._last_error else ROUND_S)
        self._run_tasks(self._remove_sent)
        if self._store:
            self._store.close()

    def _run_tasks(self, *tasks: Callable[[], None]) -> None:
        last_error = None
        for task in tasks:
            try:
                task()
            except Exception as error:
                last_error = str(error)
                if last_error != self._last_error:
                    log.warning("the alert outbox: %s", error, exc_info=not isinstance(error, StoreError))
                    self._last_error = last_error
        self._last_error = last_error

    def _open_store(self) -> Store:
        self._store = self._store or open_store(self._settings().store)
        return self._store

    def _follow_sites(self) -> None:
        settings, owned = self._settings(), self._owned_sites()
        if self._served_settings is settings and self._served_sites == owned:
            return
        self._serve(owned & self._served_sites)
        self._served_settings, self._served_sites = None, frozenset()
        if any(settings.sites[site].alerts for site in owned if site in settings.sites):
            self._read(owned, EARLIEST_MS)
            self._reports_due_ms = 0
        self._serve(owned)
        self._served_settings, self._served_sites = settings, owned

    def _serve(self, sites: frozenset[str]) -> None:
        self._alerts.serve(sites)
        self._reports.serve(sites)

    def _remove_sent(self) -> None:
        now = time.monotonic()
        if sent := self._sent.copy():
            self._open_store().write(Writes([OUTBOX.remove(message) for message in sent.values()]))
            recent = {address: at for address, at in self._removed.items() if now - at < _REMEMBER_S}
            self._removed = recent | dict.fromkeys(sent, now)
            for address in sent:
                del self._sent[address]

    def _poll(self) -> None:
        if self._store and self._served_settings and (now := time.monotonic()) >= self._next_poll:
            is_full = now >= self._next_full_poll
            self._read(self._served_sites, EARLIEST_MS if is_full else self._polled_ms - _POLL_OVERLAP_MS)

    def _read(self, sites: frozenset[str], start_ms: int) -> None:
        polled_ms = now_ms()
        messages = self._open_store().records(OUTBOX, OUTBOX_SITE, start_ms=start_ms)
        self.post([message for message in messages if message.site in sites])
        self._polled_ms, self._next_poll = polled_ms, time.monotonic() + POLL_S
        if start_ms == EARLIEST_MS:
            self._next_full_poll = time.monotonic() + _FULL_POLL_S

    def _queue_reports(self) -> None:
        if self._store and self._served_settings and now_ms() >= self._reports_due_ms:
            settings, sites = self._served_settings, self._served_sites
            messages, self._reports_due_ms = queue_reports(self._store, settings, sites, now_ms())
            self.post(messages)
