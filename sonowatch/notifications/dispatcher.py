"""Empties the outbox. The engine stores each letter with its cause; here it is sent, and then removed.

A crash between the two sends a letter again, under the same id.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
# Other processes queue letters too, and so does a step that failed half way.
LOOK_S = 5.0
_WHOLE_LOOK_S = 600.0
_LOOK_BACK_MS = 10 * MINUTE_MS
_REMEMBER_S = 120.0  # A step can be heard of after its letter was found in the store, sent and removed.
_MAX_ALERT_SENDS, _MAX_REPORT_SENDS = 200, 16
_TIMEOUT_S = 2.0

log = logging.getLogger(__name__)


@contextmanager
def delivering(
    settings: Callable[[], Settings], owned_sites: Callable[[], frozenset[str]]
) -> Iterator[Callable[[Step], None]]:
    """Delivers the alerts of the sites that this process owns. Its listener takes each stored step."""
    check_channels(settings())
    office = OutboxDispatcher(settings, owned_sites)
    try:
        yield lambda step: office.post(step.writes.records_of(OUTBOX))
    finally:
        office.close()


class OutboxDispatcher:
    """Only its own thread waits for the store, so a slow store delays neither readings nor new alerts."""

    def __init__(self, settings: Callable[[], Settings], owned_sites: Callable[[], frozenset[str]]) -> None:
        self._settings, self._owned_sites = settings, owned_sites
        self._alerts = DeliveryScheduler(self._send, self._address_of, self._finished, _MAX_ALERT_SENDS)
        self._reports = DeliveryScheduler(self._send, self._address_of, self._finished, _MAX_REPORT_SENDS)
        self._sent: dict[Address, OutboxMessage] = {}  # And still in the store.
        self._removed: dict[Address, float] = {}  # And when.
        self._store: Store | None = None
        self._served: tuple[Settings, frozenset[str]] | None = None
        self._looked_ms, self._next_look, self._next_whole_look, self._reports_due_ms = 0, 0.0, 0.0, 0
        self._last_error: str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="outbox", daemon=True)
        self._thread.start()

    def post(self, letters: list[OutboxMessage]) -> None:
        if letters:
            self._alerts.add(letter for letter in letters if letter.alert and self._is_unsent(letter))
            self._reports.add(letter for letter in letters if letter.report and self._is_unsent(letter))

    def close(self) -> None:
        self._alerts.stop(_TIMEOUT_S)
        self._reports.stop(_TIMEOUT_S)
        self._closing.set()
        self._thread.join(_TIMEOUT_S)

    def _is_unsent(self, letter: OutboxMessage) -> bool:
        """Asked under the courier's lock, as `_finished` is called. A letter enters `_removed` first."""
        address = OUTBOX.address_of(letter)
        return address not in self._sent and address not in self._removed

    def _finished(self, letter: OutboxMessage) -> None:
        self._sent[OUTBOX.address_of(letter)] = letter

    def _channel_of(self, letter: OutboxMessage) -> ChannelSettings | None:
        site = self._settings().sites.get(letter.site)
        return by_name(site.alerts).get(letter.channel) if site else None

    def _address_of(self, letter: OutboxMessage) -> str:
        channel = self._channel_of(letter)
        return (channel and (channel.webhook or channel.notify)) or ""

    def _send(self, letter: OutboxMessage) -> None:
        if not (channel := self._channel_of(letter)):
            raise RefusalError("the site file no longer has this channel")
        if letter.alert:
            send(channel, alert_message(letter.alert, channel.lang))
        elif letter.report:
            send(channel, report_message(self._settings(), letter.site, letter.id, letter.report, channel))

    def _run(self) -> None:
        while not self._closing.is_set():
            self._guarded(self._follow_sites, self._remove_sent, self._look, self._queue_reports)
            self._closing.wait(LOOK_S if self._last_error else ROUND_S)
        self._guarded(self._remove_sent)
        if self._store:
            self._store.close()

    def _guarded(self, *tasks: Callable[[], None]) -> None:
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

    def _opened(self) -> Store:
        self._store = self._store or open_store(self._settings().store)
        return self._store

    def _follow_sites(self) -> None:
        settings, owned = self._settings(), self._owned_sites()
        if self._served and self._served[0] is settings and self._served[1] == owned:
            return
        self._serve(owned & self._served[1] if self._served else frozenset())
        self._served = None
        if any(settings.sites[site].alerts for site in owned if site in settings.sites):
            self._read(owned, EARLIEST_MS)
            self._reports_due_ms = 0
        self._serve(owned)
        self._served = settings, owned

    def _serve(self, sites: frozenset[str]) -> None:
        self._alerts.serve(sites)
        self._reports.serve(sites)

    def _remove_sent(self) -> None:
        now = time.monotonic()
        if sent := self._sent.copy():
            self._opened().write(Writes([OUTBOX.remove(letter) for letter in sent.values()]))
            recent = {address: then for address, then in self._removed.items() if now - then < _REMEMBER_S}
            self._removed = recent | dict.fromkeys(sent, now)
            for address in sent:
                del self._sent[address]

    def _look(self) -> None:
        if self._store and self._served and (now := time.monotonic()) >= self._next_look:
            whole = now >= self._next_whole_look
            self._read(self._served[1], EARLIEST_MS if whole else self._looked_ms - _LOOK_BACK_MS)

    def _read(self, sites: frozenset[str], start_ms: int) -> None:
        looked_ms = now_ms()
        letters = self._opened().records(OUTBOX, OUTBOX_SITE, start_ms=start_ms)
        self.post([letter for letter in letters if letter.site in sites])
        self._looked_ms, self._next_look = looked_ms, time.monotonic() + LOOK_S
        if start_ms == EARLIEST_MS:
            self._next_whole_look = time.monotonic() + _WHOLE_LOOK_S

    def _queue_reports(self) -> None:
        if self._store and self._served and now_ms() >= self._reports_due_ms:
            letters, self._reports_due_ms = queue_reports(self._store, *self._served, now_ms())
            self.post(letters)
