"""Several `serve` processes on one store."""

import time
from contextlib import closing

import pytest

from sonowatch.clock import now_ms
from sonowatch.notifications import sender_lease
from sonowatch.notifications.sender_lease import SenderLease
from sonowatch.stores import open_store
from streams.alerts.outbox import OUTBOX
from streams.storage.protocol import Writes
from streams.storage.senders import SENDERS, Sender
from tests.support.alerts import bang_just_now, receiving
from tests.support.outbox import ids, running, site_file
from tests.support.server import serving
from tests.support.stores import influx_settings
from tests.support.waiting import eventually

CHANNEL = {"webhook": "http://127.0.0.1:9/"}


def test_two_processes_on_one_file_send_each_alert_once(tmp_path):
    with receiving() as hook:
        settings = site_file(tmp_path, {"webhook": hook.url})
        with running(settings, lambda: frozenset()) as (store, bang):
            waiting = [bang("m1"), bang("m2")]
            hook.status = 503
            with serving("serve", "--config", settings.path) as first:
                eventually(lambda: hook.requests)
                with serving("serve", "--config", settings.path) as second:
                    for server, meter in ((first, "m3"), (second, "m4")):
                        loud = bang_just_now(meter=meter)
                        server.client.post("/api/v1/readings", json=loud).raise_for_status()
                    hook.status = 200
                    eventually(lambda: not store.records(OUTBOX))
                    first.process.terminate()
                    first.process.wait()
                    bang("m5")
                    eventually(lambda: not store.records(OUTBOX))
                    assert "sonowatch_alerts_undelivered 0.0" in second.client.get("/metrics").text

    assert [sent["meter"] for sent in hook.taken] == ["m1", "m2", "m3", "m4", "m5"]
    assert ids(hook)[:2] == waiting


@pytest.mark.parametrize("kind", ["sqlite", "influxdb"])
def test_each_site_has_one_sender_among_processes_that_start_together(tmp_path, request, monkeypatch, kind):
    monkeypatch.setattr(sender_lease, "LEASE_S", 3)
    url = influx_settings(request.getfixturevalue(kind)).url if kind == "influxdb" else "sqlite:///noise.db"
    west, east = (site_file(tmp_path, CHANNEL, sites=s, store=url) for s in (("ash", "elm"), ("elm", "oak")))
    open_store(west.store).close()

    with SenderLease("west", lambda: west) as first, SenderLease("east", lambda: east) as second:
        eventually(lambda: first.owned_sites() and second.owned_sites())
        for _ in range(20):
            assert not first.owned_sites() & second.owned_sites()
            time.sleep(0.05)
        eventually(lambda: first.owned_sites() | second.owned_sites() == {"ash", "elm", "oak"})


def test_the_sites_of_a_killed_process_go_to_another_when_its_lease_lapses(tmp_path, monkeypatch):
    monkeypatch.setattr(sender_lease, "LEASE_S", 1)
    settings = site_file(tmp_path, CHANNEL, sites=("ash", "elm"))
    with closing(open_store(settings.store)) as store:
        store.write(Writes([SENDERS.put(Sender("killed", ("elm",), now_ms()))]))
        with SenderLease("next", lambda: settings) as lease:
            assert eventually(lease.owned_sites) == {"ash"}
            eventually(lambda: lease.owned_sites() == {"ash", "elm"})
        assert store.records(SENDERS) == []
