"""Gets letters to their channels. It holds nothing that the store's outbox does not.

- One site's letters to one channel form a lane. They go one at a time, in order, each until it is taken.
- Only a few lanes use one address at once, and retries take at most half of the threads. So a dead or slow
  receiver holds up no other.
"""

import logging
import threading
import time
from bisect import insort
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from heapq import heappop, heappush

from connectors.notifiers.notification import RefusalError
from processors.errors import SonowatchError
from streams.alerts.outbox import OUTBOX, OutboxMessage

MAX_SENDS_PER_ADDRESS = 4
FIRST_RETRY_S, MAX_RETRY_S = 1.0, 60.0
GIVE_UP_S = 3600.0  # On a message that the receiver calls bad, so that those behind it can go.

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _ChannelQueue:
    site: str
    channel: str
    letters: list[OutboxMessage] = field(default_factory=list)
    failing_since: float | None = None
    refused_since: float | None = None


class DeliveryScheduler:
    """`send` may block, and raises if the letter was not taken. The other two must not block."""

    def __init__(
        self,
        send: Callable[[OutboxMessage], None],
        address_of: Callable[[OutboxMessage], str],
        finished: Callable[[OutboxMessage], None],
        most_sends: int,
    ) -> None:
        self._send, self._address_of, self._finished, self._most = send, address_of, finished, most_sends
        self._changed = threading.Condition()
        self._sites: frozenset[str] = frozenset()
        self._lanes: dict[tuple[str, str], _ChannelQueue] = {}
        # A lane is in one of these, or it is sending, or its site is not served yet.
        self._fresh: dict[str, deque[_ChannelQueue]] = {}  # By address.
        self._retrying: dict[str, deque[_ChannelQueue]] = {}
        self._resting: list[tuple[float, int, _ChannelQueue]] = []  # A heap, by the time of the next try.
        self._sending: Counter[str] = Counter()
        self._failing: set[str] = set()
        self._stopped = False
        self._thread = threading.Thread(target=self._run, name="courier", daemon=True)
        self._thread.start()

    def add(self, letters: Iterable[OutboxMessage]) -> None:
        with self._changed:
            for letter in letters:
                key = letter.site, letter.channel
                if lane := self._lanes.get(key):
                    if letter not in lane.letters:
                        insort(lane.letters, letter, key=OUTBOX.address_of)
                else:
                    lane = self._lanes[key] = _ChannelQueue(*key, [letter])
                    self._line_up(lane)
            self._changed.notify_all()

    def serve(self, sites: frozenset[str]) -> None:
        """Send for these sites only. Add a site's stored letters first, so that they go before new ones."""
        with self._changed:
            before, self._sites = self._sites, sites
            self._lanes = {key: lane for key, lane in self._lanes.items() if lane.site in sites}
            for lane in self._lanes.values():
                if lane.site not in before:
                    self._line_up(lane)
            self._changed.notify_all()

    def stop(self, timeout_s: float) -> None:
        """A send that outlasts the patience is repeated after the next start."""
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._sending, timeout_s)
        self._thread.join()

    def _run(self) -> None:
        with self._changed:
            while not self._stopped:
                while self._resting and self._resting[0][0] <= time.monotonic():
                    self._line_up(heappop(self._resting)[2])
                self._start(self._fresh, self._most)
                self._start(self._retrying, self._most // 2)
                self._changed.wait(self._resting[0][0] - time.monotonic() if self._resting else None)

    def _is_served(self, lane: _ChannelQueue) -> bool:
        return lane.site in self._sites and self._lanes.get((lane.site, lane.channel)) is lane

    def _line_up(self, lane: _ChannelQueue) -> None:
        if self._is_served(lane):
            lines = self._fresh if lane.failing_since is None else self._retrying
            lines.setdefault(self._address_of(lane.letters[0]), deque()).append(lane)

    def _start(self, lines: dict[str, deque[_ChannelQueue]], most: int) -> None:
        while self._sending.total() < most:
            address = next((each for each in lines if self._sending[each] < MAX_SENDS_PER_ADDRESS), None)
            if address is None:
                return
            line = lines.pop(address)
            lane = line.popleft()
            if line:
                lines[address] = line  # Behind the other addresses.
            if self._is_served(lane):
                self._sending[address] += 1
                threading.Thread(target=self._try, args=(lane, lane.letters[0], address), daemon=True).start()

    def _try(self, lane: _ChannelQueue, letter: OutboxMessage, address: str) -> None:
        failure = None
        try:
            self._send(letter)
        except Exception as error:
            failure = error
        with self._changed:
            self._sending -= Counter([address])
            self._log_change(lane, address, failure)
            if failure is None or self._gives_up(lane, letter, failure):
                self._finish(lane, letter)
            else:
                now = time.monotonic()
                lane.failing_since = lane.failing_since or now
                rest_s = min(max((now - lane.failing_since) / 4, FIRST_RETRY_S), MAX_RETRY_S)
                heappush(self._resting, (now + rest_s, id(lane), lane))
            self._changed.notify_all()

    def _finish(self, lane: _ChannelQueue, letter: OutboxMessage) -> None:
        self._finished(letter)
        lane.letters.remove(letter)
        lane.failing_since = lane.refused_since = None
        if lane.letters:
            self._line_up(lane)
        elif self._is_served(lane):
            del self._lanes[lane.site, lane.channel]

    def _gives_up(self, lane: _ChannelQueue, letter: OutboxMessage, failure: Exception) -> bool:
        now = time.monotonic()
        lane.refused_since = (lane.refused_since or now) if isinstance(failure, RefusalError) else None
        if lane.refused_since is None or now - lane.refused_since < GIVE_UP_S:
            return False
        log.error(
            "site %s, channel %s: gave up on message %s: %s", lane.site, lane.channel, letter.id, failure
        )
        return True

    def _log_change(self, lane: _ChannelQueue, address: str, failure: Exception | None) -> None:
        if failure is None and address in self._failing:
            self._failing.remove(address)
            log.warning("site %s, channel %s: messages get through again", lane.site, lane.channel)
        elif failure and address not in self._failing:
            self._failing.add(address)
            # The text of an error that nobody foresaw may hold the address.
            cause = failure if isinstance(failure, SonowatchError) else type(failure).__name__
            log.warning("site %s, channel %s: %s; trying again", lane.site, lane.channel, cause)
