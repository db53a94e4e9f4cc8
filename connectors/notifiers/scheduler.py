"""Gets messages to their channels. It holds nothing that the store's outbox does not.

- One site's messages to one channel form a queue. They go one at a time, in order, each until it is taken.
- Only a few queues use one address at once, and retries take at most half of the threads. So a dead or slow
  receiver holds up no other.
"""

import logging
import time
from bisect import insort
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from threading import Condition, Thread

from connectors.notifiers.notification import RefusalError
from processors.errors import SonowatchError
from streams.alerts.outbox import OUTBOX, OutboxMessage

MAX_SENDS_PER_ADDRESS = 4
FIRST_RETRY_S, MAX_RETRY_S = 1.0, 60.0
GIVE_UP_S = 3600.0  # On a message that the receiver rejects as bad, so that those behind it can go.

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _ChannelQueue:
    site: str
    channel: str
    messages: list[OutboxMessage] = field(default_factory=list)
    failing_since: float | None = None
    refused_since: float | None = None

    def __str__(self) -> str:
        return f"site {self.site}, channel {self.channel}"


class DeliveryScheduler:
    """Sends each channel's messages in order, on threads, and retries those that fail."""

    def __init__(
        self,
        send: Callable[[OutboxMessage], None],
        address_of: Callable[[OutboxMessage], str],
        finished: Callable[[OutboxMessage], None],
        max_sends: int,
    ) -> None:
        """`send` may block, and raises if the message was not taken. The other two must not block."""
        self._send, self._address_of, self._finished, self._max_sends = send, address_of, finished, max_sends
        self._changed = Condition()
        self._sites: frozenset[str] = frozenset()
        self._queues: dict[tuple[str, str], _ChannelQueue] = {}
        # A queue is in one of these, or it is sending, or its site is not served yet.
        self._ready: dict[str, deque[_ChannelQueue]] = {}  # By address.
        self._retrying: dict[str, deque[_ChannelQueue]] = {}
        self._delayed: list[tuple[float, int, _ChannelQueue]] = []  # A heap, by the time of the next try.
        self._sending: Counter[str] = Counter()
        self._failing: set[str] = set()
        self._stopped = False
        self._thread = Thread(target=self._run, name="delivery", daemon=True)
        self._thread.start()

    def add(self, messages: Iterable[OutboxMessage]) -> None:
        with self._changed:
            for message in messages:
                key = message.site, message.channel
                if queue := self._queues.get(key):
                    if message not in queue.messages:
                        insort(queue.messages, message, key=OUTBOX.address_of)
                else:
                    queue = self._queues[key] = _ChannelQueue(*key, [message])
                    self._schedule(queue)
            self._changed.notify_all()

    def serve(self, sites: frozenset[str]) -> None:
        """Send for these sites only. Add a site's stored messages first, so that they go before new ones."""
        with self._changed:
            before, self._sites = self._sites, sites
            self._queues = {key: queue for key, queue in self._queues.items() if queue.site in sites}
            for queue in self._queues.values():
                if queue.site not in before:
                    self._schedule(queue)
            self._changed.notify_all()

    def stop(self, timeout_s: float) -> None:
        """A send that outlasts the timeout is repeated after the next start."""
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._sending, timeout_s)
        self._thread.join()

    def _run(self) -> None:
        with self._changed:
            while not self._stopped:
                while self._delayed and self._delayed[0][0] <= time.monotonic():
                    *_, queue = heappop(self._delayed)
                    self._schedule(queue)
                self._start(self._ready, self._max_sends)
                self._start(self._retrying, self._max_sends // 2)
                self._changed.wait(self._delayed[0][0] - time.monotonic() if self._delayed else None)

    def _is_served(self, queue: _ChannelQueue) -> bool:
        return queue.site in self._sites and self._queues.get((queue.site, queue.channel)) is queue

    def _schedule(self, queue: _ChannelQueue) -> None:
        if self._is_served(queue):
            by_address = self._ready if queue.failing_since is None else self._retrying
            by_address.setdefault(self._address_of(queue.messages[0]), deque()).append(queue)

    def _start(self, by_address: dict[str, deque[_ChannelQueue]], max_sends: int) -> None:
        while self._sending.total() < max_sends:
            free = (address for address in by_address if self._sending[address] < MAX_SENDS_PER_ADDRESS)
            if (address := next(free, None)) is None:
                return
            waiting = by_address.pop(address)
            queue = waiting.popleft()
            if waiting:
                by_address[address] = waiting  # Behind the other addresses.
            if self._is_served(queue):
                self._sending[address] += 1
                Thread(target=self._attempt, args=(queue, queue.messages[0], address), daemon=True).start()

    def _attempt(self, queue: _ChannelQueue, message: OutboxMessage, address: str) -> None:
        failure = None
        try:
            self._send(message)
        except Exception as error:
            failure = error
        with self._changed:
            self._sending -= Counter([address])
            self._log_change(queue, address, failure)
            if failure is None or self._gives_up(queue, message, failure):
                self._finish(queue, message)
            else:
                now = time.monotonic()
                queue.failing_since = queue.failing_since or now
                delay_s = min(max((now - queue.failing_since) / 4, FIRST_RETRY_S), MAX_RETRY_S)
                heappush(self._delayed, (now + delay_s, id(queue), queue))
            self._changed.notify_all()

    def _finish(self, queue: _ChannelQueue, message: OutboxMessage) -> None:
        self._finished(message)
        queue.messages.remove(message)
        queue.failing_since = queue.refused_since = None
        if queue.messages:
            self._schedule(queue)
        elif self._is_served(queue):
            del self._queues[queue.site, queue.channel]

    def _gives_up(self, queue: _ChannelQueue, message: OutboxMessage, failure: Exception) -> bool:
        now = time.monotonic()
        queue.refused_since = (queue.refused_since or now) if isinstance(failure, RefusalError) else None
        if queue.refused_since is None or now - queue.refused_since < GIVE_UP_S:
            return False
        log.error("%s: gave up on message %s: %s", queue, message.id, failure)
        return True

    def _log_change(self, queue: _ChannelQueue, address: str, failure: Exception | None) -> None:
        if failure is None and address in self._failing:
            self._failing.remove(address)
            log.warning("%s: messages get through again", queue)
        elif failure and address not in self._failing:
            self._failing.add(address)
            # The text of an unexpected error may hold the address.
            cause = failure if isinstance(failure, SonowatchError) else type(failure).__name__
            log.warning("%s: %s; trying again", queue, cause)
