"""What the routes of `serve` are built from."""

from dataclasses import dataclass

from connectors.http.access import Access
from connectors.http.results import ReadContext
from sonowatch.services.engine_thread import EngineThread
from sonowatch.settings import Settings


@dataclass(frozen=True)
class RouteContext:
    settings: Settings
    reads: ReadContext
    access: Access
    writer: EngineThread
