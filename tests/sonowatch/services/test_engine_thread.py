"""The bound on the queue that the engine thread shares with the gateway's sink."""

import pytest

from connectors.sqlite import SqliteStore
from sonowatch.services.engine_thread import EngineThread
from streams import sink
from streams.engine.runner import EngineRunner
from streams.storage.protocol import StoreUnavailableError
from tests.support.readings import DAY, batch, message, site


def test_a_full_queue_refuses_readings_until_those_in_it_are_stored(monkeypatch, tmp_path):
    monkeypatch.setattr(sink, "MAX_WAITING_READINGS", 5)
    first, second = batch(message(DAY, [50] * 6)), batch(message(DAY, 50, after_s=10))
    thread = EngineThread(EngineRunner({"elm": site()}, SqliteStore(tmp_path / "noise.db")), lambda _: None)
    waiting = thread.submit(first)
    with pytest.raises(StoreUnavailableError, match="too many readings"):
        thread.submit(second).result()
    with thread:
        assert waiting.result(60).accepted == 6
        thread.apply(lambda engine: engine.tick(0)).result(60)  # By then the queue's count is lowered.
        assert thread.submit(second).result(60).accepted == 1
        assert thread.last_error() is None
    assert thread.last_error() == "the writer has stopped"
