"""What the routes of `serve` are built from."""

from dataclasses import dataclass

from connectors.http.access import Access
from connectors.http.results import Library
from sonowatch.services.engine_thread import Writer
from sonowatch.settings import Settings


@dataclass(frozen=True)
class Parts:
    settings: Settings
    library: Library
    access: Access
    writer: Writer
