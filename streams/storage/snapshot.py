"""Many reads that see one state of a store, while others write to it."""

from contextlib import AbstractContextManager, nullcontext
from typing import Protocol, runtime_checkable

from streams.storage.protocol import Store


@runtime_checkable
class HasSnapshots(Protocol):
    def snapshot(self) -> AbstractContextManager[None]: ...


def snapshot(store: Store) -> AbstractContextManager[None]:
    """A store without transactions gives each read as it stands at that moment."""
    return store.snapshot() if isinstance(store, HasSnapshots) else nullcontext()
