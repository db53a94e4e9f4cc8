"""Many requests at once: each gets its own answer, and those that cannot be stored soon are refused."""

import asyncio
import json
from concurrent.futures import Future

import httpx
import pytest
from prometheus_client import CollectorRegistry

from connectors.http import grouping, server
from connectors.http.access import Access
from connectors.http.readings import reading_routes
from connectors.intake import IntakeContext
from connectors.metrics import IntakeMetrics
from connectors.payloads.devices import Devices
from connectors.sqlite import SqliteStore
from sonowatch.clock import now_ms
from sonowatch.services.engine_thread import MAX_RATED_AT_ONCE, EngineThread
from streams.engine.runner import EngineRunner
from streams.sink import Receipt
from streams.storage.tables import INTERVALS
from tests.support.readings import DAY, batch, message, site
from tests.support.waiting import eventually

READINGS = "/api/v1/readings"


class Sink:
    """It keeps nothing until it is let go."""

    def __init__(self, is_held):
        self.is_held, self.submitted = is_held, []

    def submit(self, readings):
        self.submitted.append((readings, receipt := Future()))
        if not self.is_held:
            receipt.set_result(Receipt(len(readings)))
        return receipt

    def let_go(self):
        self.is_held = False
        for readings, receipt in self.submitted:
            receipt.set_result(Receipt(len(readings)))


def client_of(sink):
    registry, access = CollectorRegistry(), Access({"elm": ["elm-token"]})
    context = IntakeContext(Devices(lambda sources={}: sources), IntakeMetrics(registry), now_ms, now_ms)
    routes = reading_routes(sink, context, access, 2**20, lambda _: "UTC")
    transport = httpx.ASGITransport(server.create_app([routes], access, registry, lambda: None))
    headers = {"Authorization": "Bearer elm-token"}
    return httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1", headers=headers)


def set_limits(monkeypatch, **limits):
    for name, limit in limits.items():
        monkeypatch.setattr(grouping, name, limit)


async def waiting_posts(client, sink, count):
    posts = [
        asyncio.create_task(client.post(READINGS, json=message(DAY, 50, after_s=n))) for n in range(count)
    ]
    while len(sink.submitted) < count:
        await asyncio.sleep(0.01)
    return posts


@pytest.mark.parametrize("limits", [{"MAX_WAIT_S": 0, "MIN_CROWD": 3}, {"MAX_WAITING_BYTES": 200}])
def test_a_server_that_is_behind_refuses_without_decoding_and_answers_those_that_wait(monkeypatch, limits):
    set_limits(monkeypatch, **limits)

    async def scene():
        client = client_of(sink := Sink(is_held=True))
        posts = await waiting_posts(client, sink, 3)
        for path in (READINGS, "/api/v1/sites/elm/meters/m1/readings"):
            refused = await client.post(path, content="not even JSON")
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "5")
            assert refused.json() == {"errors": ["too many readings are waiting to be stored"]}
        stranger = await client.post(READINGS, json=message(DAY, 50), headers={"Authorization": ""})
        assert stranger.status_code == 401
        assert len(sink.submitted) == 3
        assert not any(post.done() for post in posts)
        sink.let_go()
        assert [answer.json()["accepted"] for answer in await asyncio.gather(*posts)] == [1, 1, 1]
        assert (await client.post(READINGS, json=message(DAY, 50))).status_code == 200

    asyncio.run(scene())


def test_an_event_loop_that_stays_behind_refuses_most_requests_and_then_recovers(monkeypatch):
    set_limits(monkeypatch, MAX_WAIT_S=0, MIN_CROWD=10, SLOW_TURN_S=-1)

    async def scene():
        client = client_of(sink := Sink(is_held=False))
        statuses = [(await client.post(READINGS, json=message(DAY, 50))).status_code for _ in range(40)]
        assert statuses == [200] * 10 + [503] * 9 + [200] + [503] * 19 + [200]
        assert len(sink.submitted) == 12
        monkeypatch.setattr(grouping, "SLOW_TURN_S", 600)
        await asyncio.sleep(0.01)
        assert (await client.post(READINGS, json=message(DAY, 50))).status_code == 200

    asyncio.run(scene())


@pytest.mark.parametrize("limits", [{"MAX_WAIT_S": 0}, {"MAX_WAIT_S": 600, "MIN_CROWD": 1}])
def test_neither_a_few_that_wait_long_nor_many_that_have_just_come_are_refused(monkeypatch, limits):
    set_limits(monkeypatch, **limits)

    async def scene():
        client = client_of(sink := Sink(is_held=True))
        posts = await waiting_posts(client, sink, 20)
        posts.pop(0).cancel()  # Nor does one that has gone take the others' answers with it.
        await asyncio.sleep(0)
        sink.let_go()
        assert {answer.status_code for answer in await asyncio.gather(*posts)} == {200}

    asyncio.run(scene())


GOOD_AND_BAD = [
    [message(DAY, [50, 51], meter="a", lasmax=[52, 53], third_octaves=[[30, 31], [32, 33]])],
    [message(DAY, 50, meter="b"), message(DAY, [50, 888, 52], meter="c"), message(DAY, 51, meter="a")],
    [],
    [message(DAY, 50, meter="d", lasmax=999), {"site": "elm"}],
    [message(DAY, 50, site="oak"), message(DAY, 50, meter="e", octaves=[40, 41])],
    [message(DAY, 888, site="oak")],
    [message(DAY, None, meter="f")],
    [{"site": "elm", "meter": "a", "time": DAY, "laeq": 50}],
    [{"site": "elm", "meter": "a", "time": DAY, "laeq": 50, "LCeq": "loud"}],
]
TOO_LONG = [message(DAY, [50] * 700, 3600, meter=name) for name in "wxyz"]


@pytest.mark.parametrize("bodies", [GOOD_AND_BAD, [*GOOD_AND_BAD, TOO_LONG]])
def test_requests_that_are_decoded_together_get_the_answers_that_each_gets_alone(bodies):
    async def scene(together):
        client = client_of(sink := Sink(is_held=False))
        posts = [client.post(READINGS, content=json.dumps(body)) for body in bodies]
        answers = await asyncio.gather(*posts) if together else [await post for post in posts]
        stored = [
            (meter, readings.start_ms.tolist(), readings.laeq.tolist(), each.rejections)
            for each, _ in sink.submitted
            for meter, readings in each.by_meter()
        ]
        return [(answer.status_code, answer.json()) for answer in answers], sorted(stored)

    answers, stored = asyncio.run(scene(together=True))
    assert [status for status, _ in answers] == [200, 200, 400, 200, 200, 403, 400, 200, 200, 413][
        : len(bodies)
    ]
    assert (answers, stored) == asyncio.run(scene(together=False))


def test_meters_that_are_answered_before_their_rating_are_rated_with_no_further_request(tmp_path):
    names = [f"m{number}" for number in range(2 * MAX_RATED_AT_ONCE)]
    end_ms = now_ms() // 300_000 * 300_000
    runner = EngineRunner({"elm": site()}, SqliteStore(tmp_path / "noise.db"))
    runner.ingest(batch(*(message(end_ms - 2000, 40, meter=name) for name in names)), now_ms())
    steps = []
    thread = EngineThread(runner, steps.append)
    receipts = [thread.submit(batch(message(end_ms - 1000, [41, 42], meter=name))) for name in names]
    with thread:
        assert {receipt.result(60).accepted for receipt in receipts} == {2}
        eventually(lambda: sum(len(step.writes.records_of(INTERVALS)) for step in steps) == len(names))
    rated = [len(step.writes.records_of(INTERVALS)) for step in steps]
    assert rated[0] == 0
    assert max(rated) <= MAX_RATED_AT_ONCE
