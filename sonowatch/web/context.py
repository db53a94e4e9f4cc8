"""What the routes of `serve` are built from."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol, TypeVar

from connectors.http.access import Access
from connectors.http.results import ReadContext
from sonowatch.settings import Settings
from streams.engine.engine import Engine
from streams.step import Step

S = TypeVar("S", bound=Step)


class EngineExecutor(Protocol):
    def apply(self, work: Callable[[Engine], S]) -> Future[S]:
        """Call the engine on its own thread, and store the step."""


@dataclass(frozen=True)
class RouteContext:
    settings: Settings
    reads: ReadContext
    access: Access
    executor: EngineExecutor
