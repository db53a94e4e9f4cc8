"""A site file with channels, and its dispatcher beside an engine."""

import json
import time
from contextlib import closing, contextmanager

from sonowatch.clock import now_ms
from sonowatch.notifications import dispatcher
from sonowatch.settings import load_settings
from sonowatch.stores import open_store
from streams.alerts import ALERTS
from streams.engine.runner import EngineRunner
from tests.support.alerts import bang_just_now
from tests.support.readings import batch
from tests.support.stores import store_table

NAME = "=1+1 <b>x</b> a'b\"#$ {x} Вязы"


def site_file(folder, *channels, sites=("elm",), store="sqlite:///noise.db"):
    site = f'name = {json.dumps(NAME)}\ntimezone = "Europe/Moscow"\nlimits = "ru/dwelling-grounds"\n'
    text = store_table(store)
    for site_id in sites:
        text += f"[sites.{site_id}]\n{site}"
        for channel in channels:
            text += f"[[sites.{site_id}.alerts]]\n" + "".join(
                f"{k} = {json.dumps(v)}\n" for k, v in channel.items()
            )
    (folder / "sites.toml").write_text(text, encoding="utf-8")
    return load_settings(folder / "sites.toml")


@contextmanager
def running(settings, owned=None, registry=None):
    """Gives the store, and a function that makes a meter raise a LAmax alert."""
    with (
        closing(open_store(settings.store)) as store,
        dispatcher.delivering(
            lambda: settings, owned or (lambda: frozenset(settings.sites)), registry
        ) as deliver,
    ):
        runner = EngineRunner(settings.engine_sites, store)

        def bang(meter="m1", site="elm"):
            step = runner.ingest(batch(bang_just_now(meter=meter, site=site)), now_ms())
            deliver(step)
            return step.writes.records_of(ALERTS)[0].id

        yield store, bang


def ids(receiver):
    return [sent["id"] for sent in receiver.taken]


def is_idle(receiver):
    before = len(receiver.requests)
    time.sleep(0.4)
    return len(receiver.requests) == before
