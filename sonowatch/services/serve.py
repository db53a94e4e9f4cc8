"""The wiring of `serve`: HTTP and MQTT in, one engine, one store."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from fastapi import FastAPI
from prometheus_client import CollectorRegistry

from connectors.http import server
from connectors.http.results import ReadContext, result_routes
from sonowatch.clock import now_ms
from sonowatch.grafana.site_metadata import list_sites
from sonowatch.notifications.dispatcher import delivering
from sonowatch.services.engine_thread import EngineThread
from sonowatch.services.inputs import access_of, live_inputs, store_per_thread
from sonowatch.settings import Settings
from sonowatch.stores import open_store
from sonowatch.web.alert_routes import alert_routes
from sonowatch.web.context import RouteContext
from sonowatch.web.page import page_routes
from sonowatch.web.review_routes import review_routes
from streams.engine.runner import EngineRunner


@dataclass(frozen=True)
class Service:
    app: FastAPI
    listener: socket.socket
    writer: EngineThread

    @property
    def address(self) -> str:
        return server.address_of(self.listener)

    def run(self) -> None:
        server.run(self.app, self.listener)


@contextmanager
def service(settings: Settings, host: str, port: int) -> Iterator[Service]:
    access, registry = access_of(settings), CollectorRegistry()
    with ExitStack() as stack:
        listener = stack.enter_context(server.listen(host, port, access))
        store = stack.enter_context(closing(open_store(settings.store)))
        list_sites(store, settings)
        all_sites = frozenset(settings.sites)
        deliver = stack.enter_context(delivering(lambda: settings, lambda: all_sites))
        writer = stack.enter_context(EngineThread(EngineRunner(settings.engine_sites, store), deliver))
        reads = ReadContext(settings.engine_sites, store_per_thread(settings), now_ms)
        parts = RouteContext(settings, reads, access, writer)
        routers = [
            *stack.enter_context(live_inputs(settings, writer, access, registry)),
            result_routes(reads, access),
            alert_routes(reads, access),
            review_routes(parts),
            page_routes(parts),
        ]
        yield Service(server.create_app(routers, access, registry, writer.last_error), listener, writer)
