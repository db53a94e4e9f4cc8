"""Claims on a real InfluxDB, whose clock seems to jump: the stamps and `now()` are moved on the way to it."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

import pytest

from connectors.influx import site_locks
from connectors.influx.site_locks import SiteLocks
from sonowatch.stores import open_store
from streams.storage.protocol import StoreConflictError
from tests.support.stores import influx_settings
from tests.support.waiting import eventually

pytestmark = [pytest.mark.xdist_group("influxdb"), pytest.mark.parametrize("jump_s", [86_400, -86_400])]


class JumpingServer:
    def __init__(self, client):
        self._client, self.endpoint, self.ahead_s = client, client.endpoint, 0

    def _now_ns(self):
        return time.time_ns() + self.ahead_s * 10**9

    def query(self, statement):
        return self._client.query(statement.replace("now()", str(self._now_ns())))

    def write(self, policy, lines):
        return self._client.write(policy, [b"%b %d\n" % (line.rstrip(), self._now_ns()) for line in lines])


@pytest.fixture
def server(influxdb):
    with closing(open_store(influx_settings(influxdb))) as store:
        server = JumpingServer(store._client)
        write(SiteLocks(server), "earlier")
        yield server


def write(locks, site):
    locks.claim({site})
    finish(locks, site)


def finish(locks, site):
    locks.mark_dirty({site})
    locks.release()
    locks.flush()


def test_a_claim_holds_through_a_brief_jump_and_no_change_is_missed(server, jump_s):
    holder, rival = SiteLocks(server), SiteLocks(server)
    holder.claim({"elm"})
    with ThreadPoolExecutor(1) as pool:
        server.ahead_s = jump_s
        claim = pool.submit(rival.claim, {"elm"})
        assert not wait([claim], timeout=1).done
        finish(holder, "elm")
        server.ahead_s = 0
        holder.changed_by_others()  # As its next step begins.
        holder.flush()
        with pytest.raises(StoreConflictError, match="elm"):
            claim.result()
    assert rival.changed_by_others() == {"elm"}

    later = SiteLocks(server)
    write(holder, "oak")
    assert later.changed_by_others() == rival.changed_by_others() == {"oak"}


def test_writers_go_on_after_a_lasting_jump_and_after_its_end(server, jump_s, monkeypatch):
    monkeypatch.setattr(site_locks, "_SAMPLE_S", 0.2)
    writer, reader = SiteLocks(server), SiteLocks(server)
    for site, server.ahead_s in (("elm", jump_s), ("oak", 0)):
        for number in range(3):
            write(writer, f"{site}{number}")
            eventually(lambda name=f"{site}{number}": name in reader.changed_by_others())
            time.sleep(0.25)
