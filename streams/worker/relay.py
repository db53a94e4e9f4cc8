"""Publishes what imports and annotations have changed in the store of a worker's sites."""

from functools import partial

from streams.engine.engine import Engine
from streams.engine.unpublished import UNPUBLISHED, results_of
from streams.step import Step
from streams.storage.protocol import Writes
from streams.worker.fenced_runner import FencedRunner

_RESULTS_PER_STEP, _QUERIES_PER_STEP = 2000, 100  # Live readings wait meanwhile.
_MAX_SITES_READ_SINGLY = 20
_QUIET_MS = (
    3000  # While a command still writes to a site, each step here would wait for it, and be done again.
)


class ResultRelay:
    def __init__(self, fenced: FencedRunner) -> None:
        self._fenced = fenced
        self.due: set[str] = set()  # The sites that may have something. Add those that are newly owned.
        self._changed_ms: dict[str, int] = {}  # Those that are not quiet yet.

    def publish_some(self, owned: frozenset[str], now_ms: int) -> None:
        changed = self._fenced.runner.changed_elsewhere
        self._changed_ms |= dict.fromkeys(changed, now_ms)
        changed.clear()
        busy = {site: ms for site, ms in self._changed_ms.items() if abs(now_ms - ms) < _QUIET_MS}
        self.due = ((self.due | set(self._changed_ms)) - set(busy)) & owned
        self._changed_ms = busy
        if self.due:
            unfinished: set[str] = set()
            self._fenced.apply(partial(self._step, unfinished, now_ms))
            self.due = unfinished

    def _step(self, unfinished: set[str], now_ms: int, _: Engine) -> Step:
        """Within a step, so that it is done again if a command was still writing."""
        store, step, results = self._fenced.runner.store, Step(now_ms), Writes()
        queried = self.due if len(self.due) <= _MAX_SITES_READ_SINGLY else (None,)
        for left in (each for site in queried for each in store.records(UNPUBLISHED, site)):
            if len(results.records) >= _RESULTS_PER_STEP or len(step.writes.records) >= _QUERIES_PER_STEP:
                unfinished.add(left.site)
            elif left.site in self.due:
                results.records += results_of(left, store)
                step.writes.records.append(UNPUBLISHED.remove(left))
        self._fenced.publish(results)
        return step
